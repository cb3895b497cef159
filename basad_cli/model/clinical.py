"""The figures by which a clinical paper judges predictions: shares with their intervals, and hazard ratios.

Wherever there are `groups`, the samples of a group are not independent.
"""

import math
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, independent
from basad_cli.model.association.score import CoxScoreTest
from basad_cli.model.refit.cox import cox_regression
from basad_cli.model.skill import NORMAL_QUANTILE, wilson_interval

MAX_BINS = 10
"""A calibration curve of n samples has √n bins, up to this many."""
MAX_TIME_STEPS = 6


class Estimate(NamedTuple):
    """A value, with its 95% interval and its p-value where it has those."""

    value: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    p_value: float = math.nan


def share_among(marked: Bools, among: Bools, groups: Ints | None) -> Estimate:
    """The share of the samples `among` that are `marked`, with Wilson's interval.

    Under groups, that is for the number of independent samples that would vary as much.
    """
    hits = marked[among]
    if not len(hits):
        return Estimate()
    share = float(hits.mean())
    count = float(len(hits))
    if groups is not None:
        codes = np.unique(groups[among], return_inverse=True)[1]
        variance = float(np.square(np.bincount(codes, hits - share)).sum()) / count**2
        if share in (0, 1):
            # Samples that all agree do not show how far those of a group go together.
            count = codes.max() + 1.0
        elif variance:
            count = min(count, share * (1 - share) / variance)
    return Estimate(share, *wilson_interval(share, count))


def calibration_bins(probabilities: Floats) -> Ints:
    """Each sample's bin, from the lowest probabilities up. The bins are of about one size, and ties share one."""
    count = min(math.isqrt(len(probabilities)), MAX_BINS)
    edges = np.quantile(probabilities, np.arange(1, count) / count)
    return np.unique(np.searchsorted(edges, probabilities), return_inverse=True)[1]


def hazard_ratio(
    column: Floats, beside: Floats, times: Floats, events: Bools, groups: Ints | None
) -> Estimate:
    """For one unit of `column`, from a Cox regression with the rows `beside`. The interval and the test are Wald's."""
    rows = np.vstack([np.ones(len(times)), beside, column])
    estimable = independent(rows, len(rows))
    if estimable[-1] < len(rows) - 1 or not events.any():
        return Estimate()
    columns = rows[estimable[1:]]
    log_ratios, errors = cox_regression(columns - columns.mean(axis=1, keepdims=True), times, events, groups)
    log_ratio = log_ratios[-1]
    error = errors[-1]
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        value, lower, upper = np.exp(log_ratio + NORMAL_QUANTILE * error * np.array([0, -1, 1])).tolist()
        return Estimate(value, lower, upper, math.erfc(abs(log_ratio) / error / math.sqrt(2)))


def log_rank(marked: Bools, times: Floats, events: Bools, groups: Ints | None) -> Estimate:
    """The χ² of the marked samples against the others. Under groups it is that of Cox's robust score test."""
    if marked.all() or not marked.any() or not events.any():
        return Estimate()
    if groups is None:
        chi_square = _mantel_haenszel(marked, times, events)
    else:
        test = CoxScoreTest(times, events, np.ones((1, len(times))), groups, np.ones(len(times), bool))
        chi_square = float(test.statistics(marked[None] - marked.mean()).statistic[0]) ** 2
    return Estimate(chi_square, p_value=math.erfc(math.sqrt(chi_square / 2)))


def _mantel_haenszel(marked: Bools, times: Floats, events: Bools) -> float:
    distinct, counts = np.unique(times[events], return_counts=True)
    everyone = at_risk(times, distinct)
    shares = at_risk(times[marked], distinct) / everyone
    variance = float(counts * shares * (1 - shares) @ ((everyone - counts) / np.maximum(everyone - 1, 1)))
    excess = np.count_nonzero(events & marked) - float(counts @ shares)
    return excess**2 / variance if variance else math.nan


def at_risk(times: Floats, moments: Floats) -> Ints:
    """The number of samples that were still followed at each moment."""
    return len(times) - np.searchsorted(np.sort(times), moments)


def round_times(times: Floats) -> Floats:
    """A few evenly spaced moments from 0 on, at round numbers, for a table of those at risk."""
    longest = float(times.max())
    power = 10.0 ** math.floor(math.log10(longest / MAX_TIME_STEPS))
    step = next(
        power * factor for factor in (1, 2, 2.5, 5, 10, 20) if longest / (power * factor) <= MAX_TIME_STEPS
    )
    # By way of their digits, so that three steps of 0.1 are 0.3.
    return np.array([float(f"{step * place:.6g}") for place in range(int(longest / step + 1e-9) + 1)])
