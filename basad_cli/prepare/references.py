"""Reference genes, by which a few genes of a sample are put on the training scale without the rest of its matrix."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class References:
    """Every sample is shifted, on the log scale, until these genes have their training level on average.

    An "amount" is a value as the user measured it, in any unit that a sample's genes share. With no reference genes,
    the amounts are only transformed.
    """

    genes: Ints
    levels: Floats
    """Each one's mean in training: of log2 of its amounts if those are `counts`, and else of the amounts."""
    counts: bool
    """Whether the fit took logarithms itself. If not, the amounts are taken to be logarithms."""

    @classmethod
    def of(cls, genes: Ints, values: Floats, counts: bool) -> Self:
        """From the genes' training `values` after the transform, (genes, samples), all of them `measured`."""
        return cls(genes, _logs(amounts_of(values, counts), counts).mean(axis=1), counts)

    def offsets(self, amounts: Floats) -> Floats:
        """How far each sample's measured reference genes lie above their levels. NaN if it has none."""
        if not len(self.genes):
            return np.zeros(amounts.shape[1])
        excess = _logs(amounts, self.counts) - self.levels[:, None]
        known = np.count_nonzero(~np.isnan(excess), axis=0)
        return np.asarray(np.nansum(excess, axis=0) / np.where(known, known, np.nan))

    def relative(self, amounts: Floats, offsets: Floats) -> Floats:
        """Any genes' amounts as values on the training scale."""
        return np.log2(amounts * np.exp2(-offsets) + 1) if self.counts else amounts - offsets

    def adjusted(self, values: Floats, reference_values: Floats) -> Floats:
        """`relative`, for genes and reference genes that have been through the fit's transform already."""
        offsets = self.offsets(amounts_of(reference_values, self.counts))
        return self.relative(amounts_of(values, self.counts), offsets)


def amounts_of(values: Floats, counts: bool) -> Floats:
    """Undo the logarithm of a transform. A library size stays divided out."""
    return np.exp2(values) - 1 if counts else values


def measured(values: Floats, counts: bool) -> Bools:
    """Marks the values or amounts that a reference gene can be read from. A count of zero has no logarithm."""
    return values > 0 if counts else ~np.isnan(values)


def _logs(amounts: Floats, counts: bool) -> Floats:
    known = np.where(measured(amounts, counts), amounts, np.nan)
    return np.log2(known) if counts else known
