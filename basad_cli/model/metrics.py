"""How well predictions rank outcomes, and the survival curve that shows it."""

import math

import numpy as np

from basad_cli.arrays import Bools, Floats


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
    balance = 0.0
    pairs = 0
    for part in np.array_split(np.flatnonzero(events), 1 + len(times) ** 2 // 2**22):
        later = (times > times[part, None]) | ((times == times[part, None]) & ~events)
        balance += float(np.sign(risks[part, None] - risks)[later].sum())
        pairs += int(np.count_nonzero(later))
    return (1 + balance / pairs) / 2 if pairs else math.nan


def kaplan_meier(times: Floats, events: Bools) -> tuple[Floats, Floats]:
    """Each distinct time, and the share that survives it."""
    distinct, places, counts = np.unique(times, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(counts[::-1])[::-1]
    return distinct, np.cumprod(1 - np.bincount(places, events) / at_risk, dtype=np.float64)
