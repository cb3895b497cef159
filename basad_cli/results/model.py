"""What `predict` and `report` need from a fit, and its stored form: `model.json` with `model.npz`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.errors import BasadError
from basad_cli.families.family import Family
from basad_cli.model.predictive import Predictive
from basad_cli.model.spec import ModelSpec
from basad_cli.model.tmm import TmmReference
from basad_cli.options import PER_MILLION, PredictOptions, Transform
from basad_cli.phrases import Either
from basad_cli.prepare.covariates import Coding
from basad_cli.prepare.depth import LibraryOverview
from basad_cli.prepare.references import References
from basad_cli.prepare.scale import ResponseScale

MODEL_SCHEMA_VERSION = 3
"""The format that is written. `migration.py` brings the older ones up to it."""


@dataclass(frozen=True, kw_only=True)
class Predictor:
    """A linear predictor in the input's units, on centred genes and on a 1 followed by the covariates."""

    coefficients: Floats
    """One for every gene of the model; 0 for those that play no part."""
    needed: Bools
    """Marks the genes that a new matrix must have: those with a coefficient, and those that the transform sums."""
    fixed: Floats
    """The intercept and the covariates' coefficients."""
    draw: Ints
    """With `draw_gene` and `draw_value`: the entries of sparse coefficient vectors that vary as the posterior does."""
    draw_gene: Ints
    draw_value: Floats
    fixed_draws: Floats
    """(draws, 1 + covariates): how `fixed` varies with those."""
    noise: float
    """The scale of what a new sample adds to that variation."""
    degrees: float | None
    """The degrees of freedom of a prediction's Student t. None makes it a normal."""
    parameters: Floats
    """As in `Predictive`."""
    median: float | None = None
    """That of the linear predictor in the training samples. Older results lack it, and so does a panel."""

    def predictive(self, mean: Floats, draws: Floats, lacking: Floats | float = 0.0) -> Predictive:
        """The distribution of samples whose linear predictor has this `mean`, and these (draws, samples) around it.

        `lacking` is the variance that their missing genes would have explained, in units of the noise.
        """
        added_variance = (draws / self.noise).var(axis=0) + lacking
        return Predictive(mean, self.noise * np.sqrt(1 + added_variance), self.degrees, self.parameters)


def needed_genes(coefficients: Floats, library: Bools, transform: Transform) -> Bools:
    """`Predictor.needed`, for a predictor that takes its genes as the fit did."""
    used = coefficients != 0
    return np.asarray(used | library if transform in PER_MILLION else used)


@dataclass(frozen=True)
class PlotData:
    """What the report draws, for the leading genes: the selected, the signals' members, the highest PIPs."""

    response: Floats
    """The response of each sample used, as its family plots it."""
    genes: Ints
    """The leading genes' places among the model's."""
    values: Floats
    """(genes, samples), after the transform, NaN where missing."""
    correlations: Floats
    """(genes, genes), with the covariates projected out."""
    chain_pips: Floats
    """(chains, genes)."""
    trace_iterations: Ints
    trace_log_posterior: Floats
    """(chains, trace iterations), like `trace_size`."""
    trace_size: Ints
    size_prior: Floats
    """P(size = k) from 0 to the cap, like `size_posterior`."""
    size_posterior: Floats
    censored: Bools
    """The samples whose `response` is a lower bound."""


@dataclass(frozen=True, kw_only=True)
class Followers:
    """The first genes of `association.tsv`, for the report's heatmap."""

    genes: Ints
    """Places among the model's genes."""
    values: Floats
    """(genes, samples), with the covariates projected out and unit variance."""


@dataclass(frozen=True, kw_only=True)
class Panel:
    """What goes with the predictor "panel"."""

    genes: Ints
    """Places among the model's genes, in their order of entry."""
    values: Floats
    """(genes, samples) in training, relative to the reference genes."""
    substitutes: list[list[int]]
    """For each gene."""
    references: References
    cutoff: float | None
    """As `Family.cutoff` gives it."""


@dataclass(frozen=True)
class Grouping:
    """The fit's groups. Their design is in its `ModelSpec`."""

    name: str
    fixed_means: list[float]
    """A 1 and the covariates' columns, for the average training sample."""


class StoredModel(NamedTuple):
    """The contents of `model.json` and of `model.npz`."""

    description: dict[str, Any]
    arrays: dict[str, Any]

    def put(self, prefix: str, record: Any) -> None:
        """Add a dataclass's fields under `prefix.field`, each to the file that suits it. Records in it are left."""
        for name, value in vars(record).items():
            if not is_dataclass(value):
                place = self.arrays if isinstance(value, np.ndarray) else self.description
                place[f"{prefix}.{name}"] = value

    def fields(self, prefix: str) -> dict[str, Any]:
        """What `put` added under this prefix."""
        entries = self.description | self.arrays
        start = f"{prefix}."
        return {name.removeprefix(start): value for name, value in entries.items() if name.startswith(start)}


@dataclass(frozen=True, kw_only=True)
class Model:
    family: Family
    spec: ModelSpec
    genes: list[str]
    """Every numeric variable of the training matrix."""
    means: Floats
    """Their means after the transform."""
    spreads: Floats | None
    """Their standard deviations, which format 1 lacks."""
    library: Bools
    """Marks the variables that are genes, which `logcpm` sums."""
    transform: Transform
    covariates: list[Coding]
    predictors: dict[str, Predictor]
    """By name. `fitting/predictors.py` makes those of every fit, and `fitting/panel/` a panel's."""
    plot_data: PlotData
    rescaling: ResponseScale
    grouping: Grouping | None
    followers: Followers | None
    """None in the results of older releases."""
    panel: Panel | None = None
    tmm: TmmReference | None = None
    """With a count for each gene of the `library`."""
    libraries: LibraryOverview | None = None
    """For a matrix of counts. None in the results of older releases."""

    def predictor_name(self, options: PredictOptions) -> str:
        """The predictor that these options choose."""
        usual = "panel" if self.panel else "averaged"
        name = "selected" if options.selected else options.predictor or usual
        if name not in self.predictors:
            maker = Either(command="`basad panel`", python="`select_panel`")
            raise BasadError(
                "this result has no panel. ", maker, " makes one, if the genes predict the response."
            )
        return name

    @property
    def matrix_genes(self) -> list[str]:
        """The columns that a new matrix is expected to have."""
        return [gene for gene, inside in zip(self.genes, self.library, strict=True) if inside]

    @property
    def covariate_names(self) -> list[str]:
        return [coding.name for coding in self.covariates]

    def stored(self) -> StoredModel:
        """A file is known for a result's by how it starts, so the first entries of both keep their places."""
        description = {
            "schema_version": MODEL_SCHEMA_VERSION,
            "transform": self.transform,
            "spec": self.spec.to_json(),
            "covariates": [asdict(coding) for coding in self.covariates],
            "grouping": None if self.grouping is None else asdict(self.grouping),
            "predictors": list(self.predictors),
        }
        stored = StoredModel(description, {"means": self.means, "library": self.library})
        if self.spreads is not None:
            stored.arrays["spreads"] = self.spreads
        for name, predictor in self.predictors.items():
            stored.put(name, predictor)
        stored.put("evidence", self.plot_data)
        stored.put("rescaling", self.rescaling)
        if self.followers:
            stored.put("followers", self.followers)
        if self.tmm:
            stored.put("tmm", self.tmm)
        if self.libraries:
            stored.put("libraries", self.libraries)
        if self.panel:
            stored.put("assay", self.panel)
            stored.put("references", self.panel.references)
        stored.description["genes"] = self.genes
        return stored

    @classmethod
    def restore(cls, family: Family, stored: StoredModel) -> Self:
        """Undo `stored`. Raises KeyError, TypeError or ValueError for a damaged model."""
        description, arrays = stored
        if len(description["genes"]) != len(arrays["means"]):
            raise ValueError("model.json and model.npz come from different fits")
        grouping: Mapping[str, Any] | None = description["grouping"]
        assay = stored.fields("assay")
        followers = stored.fields("followers")
        tmm = stored.fields("tmm")
        libraries = stored.fields("libraries")
        if description["transform"] == "tmm" and not tmm:
            raise KeyError("tmm")
        return cls(
            tmm=TmmReference(**tmm) if tmm else None,
            libraries=LibraryOverview(**libraries) if libraries else None,
            family=family,
            spec=ModelSpec.from_json(description["spec"]),
            genes=description["genes"],
            means=arrays["means"],
            spreads=arrays.get("spreads"),
            library=arrays["library"],
            transform=description["transform"],
            covariates=[Coding(**coding) for coding in description["covariates"]],
            predictors={name: Predictor(**stored.fields(name)) for name in description["predictors"]},
            plot_data=PlotData(**stored.fields("evidence")),
            rescaling=ResponseScale(**stored.fields("rescaling")),
            grouping=None if grouping is None else Grouping(**grouping),
            followers=Followers(**followers) if followers else None,
            panel=Panel(**assay, references=References(**stored.fields("references"))) if assay else None,
        )
