"""What `predict` and `report` need from a fit, and its stored form: `model.json` with `model.npz`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.families.response import Family
from basad_cli.options import Transform
from basad_cli.prepare.covariates import Coding
from basad_cli.prepare.groups import Arrangement
from basad_cli.prepare.scale import ResponseScale

MODEL_SCHEMA_VERSION = 2
"""From 2 on, the summary holds the checksums of the other files."""


@dataclass(frozen=True)
class Predictor:
    """A linear predictor in the input's units, on centred genes and on a 1 followed by the covariates."""

    coefficients: Floats
    """For every gene of the model; 0 for those that play no part."""
    fixed: Floats
    draw: Ints
    """With `draw_gene` and `draw_value`: sparse coefficient vectors that vary as the posterior does."""
    draw_gene: Ints
    draw_value: Floats
    fixed_draws: Floats
    noise: float
    """The scale of what a new sample adds to that variation."""
    degrees: float | None
    """Of the Student t; None makes it a normal."""


@dataclass(frozen=True)
class PlotData:
    """What the report draws, for the leading genes: the selected, the signals' members, the highest PIPs."""

    response: Floats
    """For each sample used, as its family codes it."""
    genes: Ints
    """Positions in the model's genes."""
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


class Grouping(NamedTuple):
    name: str
    arrangement: Arrangement
    fixed_means: list[float]
    """A 1 and the covariates' columns, for the average training sample."""


@dataclass(frozen=True)
class Model:
    family: Family
    genes: list[str]
    """Every numeric variable of the training matrix."""
    means: Floats
    spreads: Floats | None
    """Their standard deviations, which format 1 lacks."""
    library: Bools
    """The genes that `logcpm` sums."""
    transform: Transform
    covariates: list[Coding]
    averaged: Predictor
    selected: Predictor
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

    def stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The contents of `model.json` and of `model.npz`."""
        description: dict[str, Any] = {
            "schema_version": MODEL_SCHEMA_VERSION,
            "transform": self.transform,
            "covariates": [{"name": coding.name, "levels": coding.levels} for coding in self.covariates],
            "grouping": self.grouping,
        }
        arrays: dict[str, Any] = {"means": self.means, "library": self.library}
        if self.spreads is not None:
            arrays["spreads"] = self.spreads
        for part, (member, _) in _PARTS.items():
            for name, value in vars(getattr(self, member)).items():
                if isinstance(value, np.ndarray):
                    arrays[f"{part}.{name}"] = value
                else:
                    description[f"{part}.{name}"] = value
        return description | {"genes": self.genes}, arrays

    @classmethod
    def restore(cls, family: Family, description: Mapping[str, Any], arrays: Mapping[str, Any]) -> Model:
        # Format 1 has no groups, response scale, spreads or censoring.
        plain = {f"rescaling.{name}": value for name, value in vars(ResponseScale()).items()}
        plain["evidence.censored"] = np.zeros(len(arrays["evidence.response"]), bool)
        values = {"grouping": None, "spreads": None, **plain, **description, **arrays}
        if not len(values["genes"]) == len(values["means"]) == len(values["averaged.coefficients"]):
            raise ValueError("model.json and model.npz come from different fits")
        parts: dict[str, Any] = {
            member: kind(**{field.name: values[f"{part}.{field.name}"] for field in fields(kind)})
            for part, (member, kind) in _PARTS.items()
        }
        parts["grouping"] = values["grouping"] and Grouping(*values["grouping"])
        codings = [Coding(coding["name"], coding["levels"]) for coding in values["covariates"]]
        parts |= {name: values[name] for name in ("genes", "means", "spreads", "library", "transform")}
        return cls(family=family, covariates=codings, **parts)


_PARTS: dict[str, tuple[str, type[Predictor] | type[PlotData] | type[ResponseScale]]] = {
    "averaged": ("averaged", Predictor),
    "selected": ("selected", Predictor),
    "evidence": ("plot_data", PlotData),
    "rescaling": ("rescaling", ResponseScale),
}
"""By their stored names."""
