"""How well predictions rank outcomes, and the survival curve that shows it."""

import math

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints

HIGHER_IS_BETTER = ("auc", "c_index")
"""The other metrics are errors."""


def auc(cases: Floats, controls: Floats) -> float:
    """The chance that a case outranks a control, with a tie as a half. NaN if either is lacking."""
    if not len(cases) or not len(controls):
        return math.nan
    ordered = np.sort(controls)
    below = np.searchsorted(ordered, cases, "left") + np.searchsorted(ordered, cases, "right")
    return float(below.mean() / (2 * len(controls)))


def concordance(times: Floats, events: Bools, risks: Floats) -> float:
    """Harrell's C: how often the earlier of two events has the higher risk. Equal risks count a half.

    A sample censored at the time of an event outlived it, and two events at one time are not compared.
    """
    if np.isnan(risks).any():
        return math.nan
    # In this order, the samples that outlived an event are those after the last event at its time.
    order = np.lexsort((~events, times))
    event_places = np.flatnonzero(events[order])
    event_times = times[order][event_places]
    starts = event_places[np.searchsorted(event_times, event_times, "right") - 1] + 1
    pairs = int((len(times) - starts).sum())
    if not pairs:
        return math.nan
    ranks = np.unique(risks, return_inverse=True)[1][order]
    lower, equal = _count_from(ranks, starts, ranks[event_places])
    return (lower + equal / 2) / pairs


def _count_from(ranks: Ints, starts: Ints, bounds: Ints) -> tuple[int, int]:
    """How many of `ranks[start:]` lie below `bound`, and how many equal it, summed over the (start, bound) pairs.

    A wavelet matrix, which takes n log n steps. Bit by bit from the highest, the ranks are stably parted by that
    bit, and each pair's range follows the ranks that agree with its bound so far.
    """
    stops = np.full(len(starts), len(ranks))
    zeros_before = np.zeros(len(ranks) + 1, np.int64)
    lower = 0
    for shift in reversed(range(int(ranks.max()).bit_length())):
        is_zero = ranks & (1 << shift) == 0
        np.cumsum(is_zero, out=zeros_before[1:])
        zero_starts = zeros_before[starts]
        zero_stops = zeros_before[stops]
        bits = (bounds >> shift) & 1
        lower += int((zero_stops - zero_starts) @ bits)
        starts = np.where(bits, zeros_before[-1] + starts - zero_starts, zero_starts)
        stops = np.where(bits, zeros_before[-1] + stops - zero_stops, zero_stops)
        ranks = ranks[np.argsort(~is_zero, kind="stable")]
    return lower, int((stops - starts).sum())


def kaplan_meier(times: Floats, events: Bools) -> tuple[Floats, Floats]:
    """Each distinct time, and the share that survives it."""
    distinct, places, counts = np.unique(times, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(counts[::-1])[::-1]
    return distinct, np.cumprod(1 - np.bincount(places, events) / at_risk, dtype=np.float64)
