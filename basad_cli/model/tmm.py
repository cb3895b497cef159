"""The trimmed mean of M-values (Robinson and Oshlack 2010), with the defaults of edgeR's `calcNormFactors`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from basad_cli.arrays import Bools, Floats

RATIO_TRIM = 0.3
ABUNDANCE_TRIM = 0.05
"""The shares of the genes that are cut from each end."""

Libraries = Callable[[], Iterable[tuple[Floats, float]]]
"""Gives each sample's counts, with NaN where missing, and its library size."""


@dataclass(frozen=True)
class TmmReference:
    """The sample against which the others are scaled."""

    counts: Floats
    size: float
    scale: float = 1.0
    """The geometric mean of the training samples' factors, by which every factor is divided."""

    @classmethod
    def fit(cls, libraries: Libraries, is_counted: Bools) -> tuple[Self, Floats]:
        """The reference, and each sample's factor. `is_counted` marks the genes with a count in some sample."""
        quartiles = []
        spreads = []
        for counts, size in libraries():
            known = np.nan_to_num(counts[is_counted])
            quartiles.append(np.quantile(known, 0.75) / size)
            spreads.append(np.sqrt(known).sum())
        chosen = np.argmin(np.abs(np.array(quartiles) - np.mean(quartiles)))
        if np.median(quartiles) < 1e-20:
            chosen = np.argmax(spreads)
        reference = next(
            cls(counts.copy(), size) for place, (counts, size) in enumerate(libraries()) if place == chosen
        )
        factors = reference.factors(libraries())
        scale = float(np.exp(np.log(factors).mean()))
        return replace(reference, scale=scale), factors / scale

    def factors(self, libraries: Iterable[tuple[Floats, float]]) -> Floats:
        """What each library size is multiplied by. No sample's depends on another's."""
        logs = _log2(np.where(_is_counted(self.counts, self.size), self.counts / self.size, 1))
        return np.array([self._factor(counts, size, logs) / self.scale for counts, size in libraries])

    def _factor(self, counts: Floats, size: float, reference_logs: Floats) -> float:
        shared = _is_counted(counts, size) & _is_counted(self.counts, self.size)
        own = counts[shared]
        theirs = self.counts[shared]
        ratios = _log2((own / size) / (theirs / self.size))
        if np.abs(ratios).max(initial=0) < 1e-6:
            return 1.0
        abundances = (_log2(own / size) + reference_logs[shared]) / 2
        kept = _within_trim(ratios, RATIO_TRIM) & _within_trim(abundances, ABUNDANCE_TRIM)
        variances = ((size - own) / size / own + (self.size - theirs) / self.size / theirs)[kept]
        if not len(variances) or not variances.all():
            return 1.0
        return float(2 ** np.average(ratios[kept], weights=1 / variances))


def _is_counted(counts: Floats, size: float) -> Bools:
    """Cufflinks writes numbers such as 1e-310 for nothing, whose reciprocals overflow."""
    return counts > 1e-100 * max(size, 1)


def _log2(values: Floats) -> Floats:
    """By the C library, as in R. NumPy's can differ in the last bit, which decides the ties among small counts."""
    return np.fromiter(map(math.log2, values.tolist()), np.float64, len(values))


def _within_trim(values: Floats, share: float) -> Bools:
    """By rank, where tied values share the mean of theirs."""
    n = len(values)
    first = math.floor(n * share) + 1
    last = n + 1 - first
    low, high = np.partition(values, [first - 1, last - 1])[[first - 1, last - 1]]
    kept = (values > low) & (values < high)
    for edge in (low, high):
        tied = values == edge
        if first <= np.count_nonzero(values < edge) + (np.count_nonzero(tied) + 1) / 2 <= last:
            kept |= tied
    return np.asarray(kept)
