"""What `predict` and `report` need from a fit, and its stored form: `model.json` with `model.npz`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.families.family import Family
from basad_cli.model.spec import ModelSpec
from basad_cli.options import Transform
from basad_cli.prepare.covariates import Coding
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


def needed_genes(coefficients: Floats, library: Bools, transform: Transform) -> Bools:
    """`Predictor.needed`, for a predictor that takes its genes as the fit did."""
    used = coefficients != 0
    return np.asarray(used | library if transform == "logcpm" else used)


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
        """Add a dataclass's fields under `prefix.field`, each to the file that suits it."""
        for name, value in vars(record).items():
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
    """By name. `fitting/predictors.py` makes them."""
    plot_data: PlotData
    rescaling: ResponseScale
    grouping: Grouping | None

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
        stored.description["genes"] = self.genes
        return stored

    @classmethod
    def restore(cls, family: Family, stored: StoredModel) -> Self:
        """Undo `stored`. Raises KeyError, TypeError or ValueError for a damaged model."""
        description, arrays = stored
        if len(description["genes"]) != len(arrays["means"]):
            raise ValueError("model.json and model.npz come from different fits")
        grouping: Mapping[str, Any] | None = description["grouping"]
        return cls(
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
        )
