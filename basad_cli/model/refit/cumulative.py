"""Cumulative probit regression: level k is observed when the latent response lies between two thresholds."""

import numpy as np

from basad_cli.arrays import Floats, Ints, inverse_cholesky
from basad_cli.model.prior import COVARIATE_VARIANCE
from basad_cli.model.refit.estimate import Refit
from basad_cli.model.refit.newton import maximise

THRESHOLD_VARIANCE = COVARIATE_VARIANCE
"""The thresholds are ordered draws of a normal of this variance, given that they sum to 0."""


def level_bounds(thresholds: Floats) -> Floats:
    """(..., levels + 1): the thresholds with an infinite one at each end."""
    ends = np.full((*thresholds.shape[:-1], 1), np.inf)
    return np.concatenate([-ends, thresholds, ends], axis=-1)


def log_between(low: Floats, high: Floats) -> Floats:
    """log(Φ(high) - Φ(low)), also far out in either tail."""
    from scipy.special import log_ndtr

    in_upper_tail = low > 0
    larger = log_ndtr(np.where(in_upper_tail, -low, high))
    smaller = log_ndtr(np.where(in_upper_tail, -high, low))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(larger + np.log(-np.expm1(smaller - larger)))


def plain_thresholds(levels: Ints, n_levels: int) -> Floats:
    """Those of a standard normal that give each level its share of the samples, were it one sample larger."""
    from scipy.special import ndtri

    counts = np.cumsum(np.bincount(levels, minlength=n_levels) + 1)
    return np.asarray(ndtri(counts[:-1] / counts[-1]))


def threshold_weights(levels: Ints, n_levels: int) -> Floats:
    """Each threshold's share of what the samples say of the thresholds' place. One beside a rare level has little."""
    sizes = np.bincount(levels, minlength=n_levels) + 0.5
    weights = 1 / (1 / sizes[:-1] + 1 / sizes[1:])
    return np.asarray(weights / weights.sum())


def cumulative_regression(columns: Floats, levels: Ints, n_levels: int, variances: Floats) -> Refit:
    """The mode under normal priors of these variances. `columns` is (columns, samples), and starts with ones.

    It is the mode in the logs of the gaps between the thresholds, which keeps a level without samples open. The
    covariance is Laplace's approximation.
    """
    count = len(columns)
    # Orthonormal columns that each sum to 0. The free parameters are the thresholds' scores on them.
    free = np.linalg.qr(np.ones((n_levels - 1, 1)), mode="complete")[0][:, 1:]
    to_thresholds = np.hstack([np.zeros((n_levels - 1, count)), free])
    to_gaps = np.diff(to_thresholds, axis=0)
    to_predictor = np.hstack([columns.T, np.zeros((len(levels), n_levels - 2))])
    padded = np.pad(to_thresholds, ((1, 1), (0, 0)))
    to_low = padded[levels] - to_predictor
    to_high = padded[levels + 1] - to_predictor
    precisions = 1 / np.append(variances, np.full(n_levels - 2, THRESHOLD_VARIANCE))

    def margins(point: Floats) -> tuple[Floats, Floats]:
        bounds = level_bounds(to_thresholds @ point)
        return bounds[levels] - to_predictor @ point, bounds[levels + 1] - to_predictor @ point

    def objective(point: Floats) -> float:
        gaps = to_gaps @ point
        if (gaps <= 0).any():
            return -np.inf
        return float(log_between(*margins(point)).sum() + np.log(gaps).sum() - precisions @ point**2 / 2)

    def derivatives(point: Floats) -> tuple[Floats, Floats]:
        low, high = margins(point)
        log_chances = log_between(low, high) + np.log(2 * np.pi) / 2
        at_low = np.exp(-(low**2) / 2 - log_chances)
        at_high = np.exp(-(high**2) / 2 - log_chances)
        scores = to_high * at_high[:, None] - to_low * at_low[:, None]
        of_gaps = to_gaps / (to_gaps @ point)[:, None]
        curvature = scores.T @ scores + of_gaps.T @ of_gaps + np.diag(precisions)
        curvature += to_high.T @ (to_high * (np.nan_to_num(high, posinf=0) * at_high)[:, None])
        curvature -= to_low.T @ (to_low * (np.nan_to_num(low, neginf=0) * at_low)[:, None])
        return scores.sum(axis=0) + of_gaps.sum(axis=0) - precisions * point, curvature

    first = plain_thresholds(levels, n_levels)
    start = np.concatenate([[-first.mean()], np.zeros(count - 1), first @ free])
    point, curvature = maximise(objective, derivatives, start)
    root = inverse_cholesky(curvature).T
    # A prediction takes the thresholds as known, so the intercept has the error of its distance from them.
    root[0] -= threshold_weights(levels, n_levels) @ to_thresholds @ root
    return Refit(
        coefficients=point[:count],
        covariance_root=np.linalg.qr(root[:count].T)[1].T,
        noise=1.0,
        degrees=None,
        deviance=-2 * float(log_between(*margins(point)).sum()),
        parameters=to_thresholds @ point,
    )
