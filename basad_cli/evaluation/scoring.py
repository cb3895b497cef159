"""Prediction errors on a test set, and their mean over splits."""

from __future__ import annotations

import math

import numpy as np

from basad_cli.arrays import Floats

SMALLEST_PROBABILITY = 1e-15


def scores(y: Floats, predicted: Floats, binary: bool) -> dict[str, float]:
    if not binary:
        return {"mspe": float(np.mean((y - predicted) ** 2))}
    given = np.where(y == 1, predicted, 1 - predicted)
    return {
        "log_loss": float(-np.log(np.maximum(given, SMALLEST_PROBABILITY)).mean()),
        "auc": _auc(predicted[y == 1], predicted[y == 0]),
        "error_rate": float(np.mean((predicted > 0.5) != (y == 1))),
    }


def _auc(cases: Floats, controls: Floats) -> float:
    """The chance that a case outranks a control, with a tie as a half."""
    if not len(cases) or not len(controls):
        return math.nan
    ordered = np.sort(controls)
    below = np.searchsorted(ordered, cases, "left") + np.searchsorted(ordered, cases, "right")
    return float(below.mean() / (2 * len(controls)))


def mean_and_error(values: Floats, test_sizes: Floats, n: int) -> tuple[float, float]:
    """Over the splits that have a value, with the standard error of Nadeau and Bengio (2003).

    Splits share their samples, so more of them cannot drive the error to zero: the variance between
    splits is multiplied by 1 / splits + test size / training size, not by 1 / splits alone.
    """
    known = ~np.isnan(values)
    values, test_sizes = values[known], test_sizes[known]
    if not len(values):
        return math.nan, math.nan
    mean, held_out = float(np.average(values, weights=test_sizes)), float(test_sizes.mean())
    if len(values) == 1:
        return mean, math.nan
    # Shifted first, so that equal values have a variance of exactly 0.
    variance = (values - values[0]).var(ddof=1)
    return mean, math.sqrt(variance * (1 / len(values) + held_out / (n - held_out)))
