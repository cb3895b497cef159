"""Regression with a normal random intercept for each group, by maximum likelihood.

The response has the covariance σ²(I + λZZ'), with Z the groups' indicators. Given the variance ratio λ, taking the
share 1 - 1/√(1 + λm) of its group's mean off each sample, in a group of m, leaves independent rows.
"""

import math
from collections.abc import Callable

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.refit.estimate import Refit
from basad_cli.model.refit.least_squares import least_squares

LOG_RATIOS = range(-12, 13, 2)
"""The values of log λ that are tried first. At either end, one of the two variances no longer counts."""
REFINEMENTS = 10
"""The number of times that the step around the best of them is then halved."""


def mixed_least_squares(columns: Floats, response: Floats, groups: Ints) -> Refit:
    """Generalised least squares on (columns, samples). The noise is that of a sample from a new group."""
    fit_at = _fits_by_ratio(columns, response, groups)
    return fit_at(best_ratio(lambda ratio: fit_at(ratio).deviance))


def variance_ratio(columns: Floats, response: Floats, groups: Ints) -> float:
    """The λ of that fit."""
    fit_at = _fits_by_ratio(columns, response, groups)
    return best_ratio(lambda ratio: fit_at(ratio).deviance)


def _fits_by_ratio(columns: Floats, response: Floats, groups: Ints) -> Callable[[float], Refit]:
    rows = np.vstack([columns, response])
    sizes = np.bincount(groups)
    group_means = np.array([np.bincount(groups, row)[groups] for row in rows]) / sizes[groups]

    def fit_at(ratio: float) -> Refit:
        whitened = rows - (1 - 1 / np.sqrt(1 + ratio * sizes[groups])) * group_means
        fit = least_squares(whitened[:-1], whitened[-1])
        log_determinant = float(np.log1p(ratio * sizes).sum())
        return fit._replace(noise=fit.noise * (1 + ratio), deviance=fit.deviance + log_determinant)

    return fit_at


def best_ratio(deviance: Callable[[float], float]) -> float:
    """The λ of the lowest deviance, on a grid and then on ever finer ones: there may be two local minima."""
    deviances: dict[float, float] = {log_ratio: deviance(math.exp(log_ratio)) for log_ratio in LOG_RATIOS}
    step = float(LOG_RATIOS.step)
    for _ in range(REFINEMENTS):
        step /= 2
        best = min(deviances, key=deviances.__getitem__)
        deviances |= {near: deviance(math.exp(near)) for near in (best - step, best + step)}
    return math.exp(min(deviances, key=deviances.__getitem__))
