"""Whether a gene's effect rests on a few samples, or on noise that is wider in some samples than in others."""

import math
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, independent
from basad_cli.model.distributions import student
from basad_cli.model.likelihoods.likelihood import Likelihood
from basad_cli.model.refit.design import refit
from basad_cli.model.regression import Regression

MAX_CARRIERS = 3
"""The most samples that are left out, and never more than a tenth of them all."""
WEAK_STATISTIC = 2.5
"""An effect is gone when its t statistic falls under this, and also under half of what it was."""
MIN_FALL = 2.0
"""The statistic must also fall by this much. Any weak effect is halved without the samples that favour it most."""
MIN_LEVEL_SIZE = 5
"""The fewest samples from which the noise of one level is judged."""


def carrying_samples(likelihood: Likelihood, regression: Regression, gene: int, left_out: Bools) -> Ints:
    """The fewest samples without which a gene's effect beside the regression's others is gone. Empty if it holds.

    The samples are tried in the order of their parts in the gene's partial covariance with the response.
    """
    column = len(regression.fixed) + gene
    kept = np.flatnonzero(~left_out)
    columns = regression.columns[:, kept]
    own, response = _residuals(
        np.delete(columns, column, axis=0), np.array([columns[column], regression.response[kept]])
    )
    parts = own * response
    order = kept[np.argsort(-parts * np.sign(parts.sum()), kind="stable")]
    before = _statistic(likelihood, regression, column, left_out)
    if not before:
        return order[:0]
    left_out = left_out.copy()
    for count in range(1, min(MAX_CARRIERS, len(kept) // 10) + 1):
        left_out[order[count - 1]] = True
        after = _statistic(likelihood, regression, column, left_out) * np.sign(before)
        if after < min(WEAK_STATISTIC, abs(before) / 2, abs(before) - MIN_FALL):
            return order[:count]
    return order[:0]


def _residuals(columns: Floats, rows: Floats) -> Floats:
    return np.asarray(rows - np.linalg.lstsq(columns.T, rows.T, rcond=None)[0].T @ columns)


def _statistic(likelihood: Likelihood, regression: Regression, column: int, left_out: Bools) -> float:
    """The t statistic of one column. It is 0 if the samples that are left cannot tell that column from the others."""
    columns = regression.columns[:, ~left_out]
    # With the column last, it is the one that goes if it follows from the rest.
    order = np.append(np.delete(np.arange(len(columns)), column), column)
    usable = order[independent(columns[order], columns.shape[1] - 1)]
    if column not in usable:
        return 0.0
    rows = regression.columns[usable]
    n_fixed = int(np.count_nonzero(usable < len(regression.fixed)))
    reduced = Regression.plain(
        rows[n_fixed:], regression.response, rows[:n_fixed], regression.design, regression.slack
    )
    fit = refit(likelihood, reduced, left_out=left_out)
    return float(fit.coefficients[-1] / np.linalg.norm(fit.covariance_root[-1]))


class NoisiestLevel(NamedTuple):
    level: int
    ratio: float
    """The spread of its residuals over that of all the others."""
    p_value: float
    """For that level being no noisier, allowing for its having been chosen as the noisiest."""


def noisiest_level(regression: Regression, levels: Ints, left_out: Bools) -> NoisiestLevel | None:
    """Brown and Forsythe's test of each level against the rest, on the least-squares residuals.

    None if no level and its rest both have enough samples.
    """
    kept = ~left_out
    levels = levels[kept]
    sizes = np.bincount(levels)
    tested = np.flatnonzero((sizes >= MIN_LEVEL_SIZE) & (len(levels) - sizes >= MIN_LEVEL_SIZE))
    if not len(tested):
        return None
    residuals = _residuals(regression.columns[:, kept], regression.response[None, kept])[0]
    deviations = np.empty(len(levels))
    for level in np.flatnonzero(sizes).tolist():
        own = residuals[levels == level]
        deviations[levels == level] = np.abs(own - np.median(own))
    found = []
    for level in tested.tolist():
        inside = deviations[levels == level]
        outside = deviations[levels != level]
        degrees = len(levels) - 2
        variance = (inside.var() * len(inside) + outside.var() * len(outside)) / degrees
        error = math.sqrt(variance * (1 / len(inside) + 1 / len(outside)))
        if error and outside.any():
            tail = float(student(degrees).cdf(np.array((outside.mean() - inside.mean()) / error)))
            found.append(
                NoisiestLevel(level, float(inside.mean() / outside.mean()), min(1.0, tail * len(tested)))
            )
    return min(found, key=lambda one: one.p_value, default=None)
