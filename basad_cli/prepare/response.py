"""The response as numbers: continuous, or two classes as 0 and 1."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.dataset import Dataset, Trait
from basad_cli.errors import BasadError, listing, suggestion
from basad_cli.options import Options
from basad_cli.prepare.covariates import labels, numbers


@dataclass(frozen=True)
class Response:
    name: str
    values: Floats
    classes: tuple[str, str] | None
    """What 0 and 1 stand for, when it is binary."""


def code_response(dataset: Dataset, trait: Trait, samples: Ints, options: Options) -> Response:
    where = f"{trait.source or dataset.source}: the response {trait.name!r}"
    found = [str(label) for label in labels(trait, samples)]
    values = None if isinstance(trait.values, list) else numbers(dataset, trait, samples)
    levels = sorted(set(found), key=None if values is None else float)
    if len(levels) == 1:
        raise BasadError(f"{where} is constant ({levels[0]} in every sample): there is nothing to explain.")

    positive = options.positive
    if positive is None:
        if values is not None and (
            options.family == "gaussian" or (options.family == "auto" and len(levels) > 2)
        ):
            return Response(trait.name, values, None)
        if options.family == "gaussian":
            raise BasadError(f"{where} holds text ({listing(levels)}), but --family gaussian needs numbers.")
        if len(levels) > 2:
            raise BasadError(
                f"{where} {'holds text with' if values is None else 'has'} {len(levels)} levels: "
                f"{listing(levels, 12)}. It must be numeric or have two; --positive sets one against the rest."
            )
        positive = levels[1]
    elif values is not None:
        with suppress(ValueError):
            positive = f"{float(positive) + 0.0:.15g}"
    if positive not in levels:
        hint = suggestion(positive, levels) or f" Its levels are {listing(levels, 12)}."
        raise BasadError(f"{where} has no level {options.positive!r} for --positive.{hint}")
    others = [level for level in levels if level != positive]
    negative = others[0] if len(others) == 1 else f"not {positive}"
    return Response(trait.name, np.array([label == positive for label in found], float), (negative, positive))
