"""How much better predictions are than a baseline's, with standard errors from each sample's influence."""

import math
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints

NORMAL_QUANTILE = 1.959964
MAX_RANKED_SAMPLES = 2000
"""Pairs are counted among at most so many samples, evenly spaced."""


class Skill(NamedTuple):
    """A measure of held-out predictions, with its 95% interval."""

    metric: str
    value: float
    lower: float
    upper: float
    baseline: float
    """The same measure of the covariates alone."""
    predictive: bool
    """Whether the gain over that baseline is more than `z` standard errors. By default its 95% interval is above 0."""


def explained_share(
    y: Floats, predicted: Floats, baseline: Floats, groups: Ints, z: float = NORMAL_QUANTILE
) -> Skill:
    """R²: the share of the baseline's squared error that the predictions remove."""
    size = np.abs(y - baseline).max()
    errors = np.square((y - predicted) / size)
    baseline_errors = np.square((y - baseline) / size)
    ratio = float(errors.sum() / baseline_errors.sum())
    error = _standard_error((errors - ratio * baseline_errors) / baseline_errors.sum(), groups)
    # The ratio is positive and skewed, so its interval is made on the log scale.
    log_error = min(error / max(ratio, 1e-300), 25)
    factor = math.exp(NORMAL_QUANTILE * log_error)
    predictive = ratio * math.exp(z * log_error) < 1
    return Skill("r2", 1 - ratio, 1 - ratio * factor, 1 - ratio / factor, 0.0, predictive)


def concordant_share(
    metric: str,
    ranks: Floats,
    exact: Bools,
    predicted: Floats,
    baseline: Floats,
    groups: Ints,
    z: float = NORMAL_QUANTILE,
) -> Skill:
    """The share of the pairs of samples that the predictions put in the order of `ranks`; a tie counts a half.

    A rank that is not `exact` is an upper bound. This is the AUC for two classes, and Harrell's C for the
    negated times. The errors are those of DeLong, DeLong and Clarke-Pearson (1988).
    """
    used = np.unique(np.linspace(0, len(ranks) - 1, MAX_RANKED_SAMPLES).astype(np.int64))
    ranks = ranks[used]
    exact = exact[used]
    groups = groups[used]
    above = exact[:, None] & ((ranks[:, None] > ranks) | ((ranks[:, None] == ranks) & ~exact))
    if not above.any():
        return Skill(metric, 0.5, 0.0, 1.0, 0.5, predictive=False)
    value, influence = _concordance(above, predicted[used])
    baseline_value, baseline_influence = _concordance(above, baseline[used])
    chance_error = _chance_error(above, groups)
    lower, upper = _share_interval(value, _standard_error(influence, groups), chance_error)
    # The baseline is fitted to these very samples, so it is never truly worse than chance.
    baseline_value = max(baseline_value, 0.5)
    gain_error = max(_standard_error(influence - baseline_influence, groups), chance_error)
    return Skill(
        metric,
        value,
        lower=lower,
        upper=upper,
        baseline=baseline_value,
        predictive=value - baseline_value > z * gain_error,
    )


def score_statistic(residuals: Floats, added: Floats, groups: Ints) -> float:
    """How far held-out scores go with a baseline's residuals, in standard errors of independent samples.

    This is the score test of a pre-validated predictor (Tibshirani and Efron, 2002). For noise its variance is not 1
    but up to 2, since each sample of a pair also helps to predict the other.
    """
    # Dividing by the sizes first keeps the squares of any finite numbers in range.
    first, second = (values / (np.abs(values).max() + 1e-300) for values in (residuals, added))
    products = (first - first.mean()) * (second - second.mean())
    return float(products.sum() / (_standard_error(products, groups) + 1e-300))


def _share_interval(share: float, error: float, chance_error: float) -> tuple[float, float]:
    """Wilson's interval, for the number of independent pairs that would give this error.

    A perfect order has no error of its own. So that number is at most the one which the variance of Hanley and McNeil
    (1982) implies for it.
    """
    pairs = 2 / (3 * chance_error**2)
    if error:
        pairs = min(pairs, share * (1 - share) / error**2)
    return wilson_interval(share, pairs)


def wilson_interval(share: float, count: float) -> tuple[float, float]:
    """The 95% interval of a share among so many independent trials."""
    pull = NORMAL_QUANTILE**2 / count
    centre = (share + pull / 2) / (1 + pull)
    half_width = float(np.sqrt(pull * share * (1 - share) + pull**2 / 4)) / (1 + pull)
    return max(centre - half_width, 0.0), min(centre + half_width, 1.0)


def _concordance(above: Bools, scores: Floats) -> tuple[float, Floats]:
    """The share of the pairs marked `above` whose first has the higher score, and each sample's influence on it."""
    pairs = int(above.sum())
    higher = above & (scores[:, None] > scores)
    tied = above & (scores[:, None] == scores)
    value = float((higher.sum() + tied.sum() / 2) / pairs)
    return value, (_pairs_with(higher) + _pairs_with(tied) / 2 - value * _pairs_with(above)) / pairs


def _pairs_with(marked: Bools) -> Ints:
    return np.asarray(marked.sum(axis=0) + marked.sum(axis=1))


def _chance_error(above: Bools, groups: Ints) -> float:
    """The standard deviation of the share for held-out predictions of noise.

    Its variance is twice that of a random order, since each sample of a pair also helps to predict the other. The
    influences miss that, and with few samples a perfect order has no influence at all.
    """
    pairs = above.sum()
    # The cases and controls of a matched group are right or wrong together.
    balance = np.bincount(groups, np.abs(above.sum(axis=1) - above.sum(axis=0)))
    return float(np.sqrt(2 * (pairs + balance @ balance) / 12) / pairs)


def _standard_error(influence: Floats, groups: Ints) -> float:
    """The samples of a group are not independent, so their influences are summed first."""
    return float(np.linalg.norm(np.bincount(groups, influence)))
