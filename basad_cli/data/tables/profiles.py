"""Whether lines of a table hold values like those of its samples.

Genes differ far more than samples do, so real samples rank the genes much alike: they share a *profile*.
A statistic or a p-value does not follow it, and a mean follows it too well.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, row_squares
from basad_cli.data.store import BlockStore, Selection

FEWEST_GENES = 10
_RUNS = 8
_CLEAR_PROFILE = 0.5


class Likeness(NamedTuple):
    """For every line, beside some lines of reference."""

    has_profile: bool
    """Whether those share a profile at all. Centred data have none."""
    strays: Bools
    unrelated: Bools
    """Strays that do not run against the profile either, as another tissue may on a panel of markers."""
    too_smooth: Bools
    off_scale: Bools
    smoothest: Bools
    """Those too smooth that also lie beyond the spread of the reference, in which some sample is the least noisy."""


@dataclass(frozen=True)
class ColumnSample:
    """Up to a thousand genes from all over a table, on each of its possible samples."""

    values: Floats
    """(lines, genes)."""
    ranks: Floats
    """Centred, of length 1 in each line, and 0 where a value is missing."""
    limits: Floats
    """Each line's first and last decile."""

    @classmethod
    def of(cls, store: BlockStore, axis: int, genes: Ints, lines: Ints) -> Self:
        length = min(max(60_000 // max(len(lines), 1), 200), 1000) // _RUNS
        runs = [Selection(store, axis, run[:length], lines) for run in np.array_split(genes, _RUNS)]
        values = np.ascontiguousarray(np.vstack([run.rows(0, length) for run in runs]).T)
        values[~np.isfinite(values)] = np.nan
        ranks, limits = np.zeros(values.shape), np.full((len(values), 2), np.nan)
        for line, own in enumerate(values):
            present = ~np.isnan(own)
            if (count := int(present.sum())) >= FEWEST_GENES:
                distinct, places, ties = np.unique(own[present], return_inverse=True, return_counts=True)
                below = np.cumsum(ties)
                ranks[line, present] = (2 * below - ties - count)[places]
                limits[line] = distinct[np.searchsorted(below, [0.1 * count, 0.9 * count])]
        return cls(
            values,
            ranks / np.sqrt(np.maximum(row_squares(ranks), 1))[:, None],
            np.clip(limits, -1e150, 1e150),
        )

    @property
    def measured(self) -> Bools:
        """The lines with enough values to judge."""
        return ~np.isnan(self.limits[:, 0])

    def likeness(self, reference: Bools) -> Likeness:
        reference = reference & self.measured
        if reference.sum() < 2:
            return Likeness(False, *np.zeros((5, len(reference)), bool))
        present = ~np.isnan(self.values)
        # A line of reference is held against the others only.
        profiles = (self.ranks[reference].sum(axis=0) - self.ranks * reference[:, None]) * present
        follows = np.vecdot(self.ranks, profiles) / np.sqrt(np.maximum(row_squares(profiles), 1e-12))
        usual = _middle(follows[reference])
        clear = usual >= max(_CLEAR_PROFILE, 3 / np.sqrt(present.shape[1]))
        # Fisher's z, in standard errors and in the spread of the reference: neither chance nor variety explains it.
        z = np.arctanh(np.clip(follows, -0.9999, 0.9999))
        error = np.maximum(1 / np.sqrt(np.maximum(present.sum(axis=1) - 3, 1)), _spread(z[reference]))
        strays = clear & self.measured & (follows < 0.6 * usual) & (_middle(z[reference]) - z > 4 * error)
        too_smooth = clear & (1 - follows < 0.3 * (1 - usual))
        smoothest = too_smooth & (z - _middle(z[reference]) > 4 * _spread(z[reference]))
        unrelated = strays & (follows > -0.5 * usual)
        return Likeness(bool(clear), strays, unrelated, too_smooth, self._off_scale(reference), smoothest)

    def _off_scale(self, reference: Bools) -> Bools:
        """Whether a line has another range, sign or kind of number than any line of reference."""
        low, high = self.limits.T
        usual_low, usual_high = _middle(low[reference]), _middle(high[reference])
        width, usual_width = high - low, usual_high - usual_low
        apart = (
            (low > usual_high) | (high < usual_low) | (width > 5 * usual_width) | (5 * width < usual_width)
        )
        apart &= (abs(low - usual_low) > 6 * _spread(low[reference])) | (
            abs(high - usual_high) > 6 * _spread(high[reference])
        )
        whole = ((self.values == np.rint(self.values)) | np.isnan(self.values)).all(axis=1)
        kinds = whole[reference & (width > 0)]
        other_kind = (whole != kinds[0]) if len(set(kinds.tolist())) == 1 else False
        negative = (low < 0) & (np.nanmin(self.values[reference]) >= 0)
        return np.asarray(self.measured & (apart | other_kind | negative))

    def are_copies(self, first: Ints, second: Ints) -> bool:
        """Whether each line of `second` ranks the genes as its own line of `first` does, and the others do not."""
        own = np.vecdot(self.ranks[first], self.ranks[second])
        other = np.vecdot(self.ranks[first], self.ranks[np.roll(second, 1)])
        return 1 - _middle(own) < min(0.002, 0.05 * (1 - _middle(other)))

    def scale_spread(self, lines: Ints) -> float:
        """How much some lines differ in scale: the standard deviation of the asinh of their last deciles."""
        highs = self.limits[lines[self.measured[lines]], 1]
        return float(np.arcsinh(highs).std()) if len(highs) else 0.0

    def are_shares(self, lines: Ints) -> bool:
        """Whether all their values lie between 0 and 1, as p-values do."""
        return not ((self.values[lines] < 0) | (self.values[lines] > 1)).any()


def _middle(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2])


def _spread(values: Floats) -> float:
    return 1.48 * _middle(np.abs(values - _middle(values)))
