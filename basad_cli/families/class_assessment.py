"""How well classes were called in a second cohort, and whether their probabilities came true."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.families.assessment import Assessment, Predicted
from basad_cli.families.parts import Columns
from basad_cli.model.clinical import Estimate, calibration_bins, share_among


def assess_classes(cohort: Predicted, called: Ints, chances: Mapping[int, Floats]) -> Assessment:
    """`called` has each sample's predicted class number, and `chances` the probabilities of the classes to judge."""
    levels = list(cohort.classes.values())
    observed = cohort.y.astype(np.int64)
    estimates: dict[str, Estimate] = {}
    for number in chances:
        ending = f"_{levels[number]}" if len(chances) > 1 else ""
        estimates[f"sensitivity{ending}"] = share_among(called == number, observed == number, cohort.groups)
        estimates[f"specificity{ending}"] = share_among(called != number, observed != number, cohort.groups)
    return Assessment(
        columns={"class": [levels[one] for one in called], "observed": [levels[one] for one in observed]},
        estimates=estimates,
        tables={
            "confusion": _confusion(levels, observed, called),
            "calibration": _calibration(cohort, chances),
        },
    )


def _confusion(levels: list[str], observed: Ints, called: Ints) -> Columns:
    pairs = list(product(levels, repeat=2))
    return {
        "observed": [pair[0] for pair in pairs],
        "predicted": [pair[1] for pair in pairs],
        "n_samples": np.bincount(observed * len(levels) + called, minlength=len(pairs)).tolist(),
    }


def _calibration(cohort: Predicted, chances: Mapping[int, Floats]) -> Columns:
    levels = list(cohort.classes.values())
    table: Columns = {name: [] for name in ("class", "n_samples", "predicted", "observed", "lower", "upper")}
    for number, own in chances.items():
        bins = calibration_bins(own)
        for place in range(bins.max() + 1):
            members = bins == place
            share = share_among(cohort.y == number, members, cohort.groups)
            row = (levels[number], int(members.sum()), float(own[members].mean()), *share[:3])
            for column, cell in zip(table.values(), row, strict=True):
                column.append(cell)
    return table
