"""What `predict` and `report` need from a fit, and its stored form: `model.json` with `model.npz`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.options import Transform
from basad_cli.prepare.covariates import Coding

MODEL_SCHEMA_VERSION = 1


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
    """Of the Student t; None for a binary response."""


@dataclass(frozen=True)
class Evidence:
    """What the report draws, for the leading genes: the selected, the signals' members, the highest PIPs."""

    response: Floats
    """For each sample used; 0 and 1 if binary."""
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


@dataclass(frozen=True)
class Model:
    genes: list[str]
    """Every numeric variable of the training matrix."""
    means: Floats
    library: Bools
    """The genes that `logcpm` sums."""
    transform: Transform
    covariates: list[Coding]
    averaged: Predictor
    selected: Predictor
    evidence: Evidence

    def stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The contents of `model.json` and of `model.npz`."""
        description: dict[str, Any] = {
            "schema_version": MODEL_SCHEMA_VERSION,
            "transform": self.transform,
            "covariates": [{"name": coding.name, "levels": coding.levels} for coding in self.covariates],
        }
        arrays: dict[str, Any] = {"means": self.means, "library": self.library}
        for part in _PARTS:
            for name, value in vars(getattr(self, part)).items():
                if isinstance(value, np.ndarray):
                    arrays[f"{part}.{name}"] = value
                else:
                    description[f"{part}.{name}"] = value
        return description | {"genes": self.genes}, arrays

    @classmethod
    def restore(cls, description: Mapping[str, Any], arrays: Mapping[str, Any]) -> Model:
        values = {**description, **arrays}
        if not len(values["genes"]) == len(values["means"]) == len(values["averaged.coefficients"]):
            raise ValueError("model.json and model.npz come from different fits")
        parts: dict[str, Any] = {
            part: kind(**{field.name: values[f"{part}.{field.name}"] for field in fields(kind)})
            for part, kind in _PARTS.items()
        }
        codings = [Coding(coding["name"], coding["levels"]) for coding in values["covariates"]]
        return cls(values["genes"], values["means"], values["library"], values["transform"], codings, **parts)


_PARTS: dict[str, type[Predictor] | type[Evidence]] = {
    "averaged": Predictor,
    "selected": Predictor,
    "evidence": Evidence,
}
