"""Forward selection of one list of genes for one or several targets."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.model.panel.target import Formula, Target

HALF_TRUSTED_SAMPLES = 200
"""With n samples, the search takes the share √n / (√n + √this) of the correlations between genes."""
COPY_CORRELATION = 0.99
"""A gene that correlates so closely with one of the panel is a copy, on which no assay is spent."""


class Search(ABC):
    """One target's part in a forward selection."""

    def __init__(self, target: Target) -> None:
        self.target = target

    @abstractmethod
    def gains(self) -> Floats:
        """What each gene would add to those chosen so far, on a scale that several targets share."""

    @abstractmethod
    def add(self, gene: int) -> None:
        """Take this gene as chosen."""

    @abstractmethod
    def formula(self, genes: Ints) -> Formula:
        """The weights of a panel of these genes."""


class ProjectionSearch(Search):
    """The gain of a gene is r² / d: its residual covariance with the target, squared, over its residual variance.

    A greedy search seizes on errors in the correlations, so they are shrunk. They are the denoised ones for a model
    that explains little, and the samples' own as the share that it has `explained` nears 1.
    """

    def __init__(self, target: Target, explained: float) -> None:
        super().__init__(target)
        spectrum = target.spectrum
        shares = explained + (1 - explained) * spectrum.signal_shares
        trust = 1 / (1 + np.sqrt(HALF_TRUSTED_SAMPLES / spectrum.degrees))
        self._covariance = target.covariance(trust * shares)
        self._residual_covariances = self._covariance.times(target.coefficients)
        self._residual_variances = self._covariance.diagonal.copy()
        self._total = max(float(target.coefficients @ self._residual_covariances), 1e-300)
        self._cholesky_rows: list[Floats] = []

    def gains(self) -> Floats:
        return self._residual_covariances**2 / self._residual_variances / self._total

    def add(self, gene: int) -> None:
        """One step of a pivoted Cholesky decomposition."""
        row = self._covariance.rows(np.array([gene]))[0]
        for earlier in self._cholesky_rows:
            row -= earlier[gene] * earlier
        pivot = np.sqrt(self._residual_variances[gene])
        row /= pivot
        self._residual_covariances -= row * (self._residual_covariances[gene] / pivot)
        self._residual_variances = np.maximum(self._residual_variances - row**2, 1e-9)
        self._cholesky_rows.append(row)

    def formula(self, genes: Ints) -> Formula:
        return self.target.formula(genes, self.target.projection(genes))


def forward_selection(
    searches: Sequence[Search], required: Ints, needed: Bools, allowed: Bools, size: int
) -> Ints:
    """Up to `size` genes in their order of entry, each with the largest sum of gains in its turn.

    The `required` genes go first, then the `allowed` ones that the model has `needed`, and then any allowed.
    """
    spectrum = searches[0].target.spectrum
    chosen: list[int] = []
    forced = np.zeros(len(allowed), bool)
    forced[required] = True
    remaining = allowed | forced
    gains = _summed_gains(searches)
    while len(chosen) < size and remaining.any():
        turn = next(genes for genes in (remaining & forced, remaining & needed, remaining) if genes.any())
        candidates = np.flatnonzero(turn)
        gene = int(candidates[gains[candidates].argmax()])
        remaining[gene] = False
        likeness = np.abs(spectrum.correlations(np.array([gene]), np.array(chosen, np.int64)))
        if not forced[gene] and (likeness > COPY_CORRELATION).any():
            continue
        chosen.append(gene)
        for search in searches:
            search.add(gene)
        gains = _summed_gains(searches)
    return np.array(chosen, np.int64)


def _summed_gains(searches: Sequence[Search]) -> Floats:
    """In single precision, so that a gene and a rescaled copy of it tie, and the earlier one wins."""
    return np.asarray(np.sum([search.gains() for search in searches], axis=0).astype(np.float32), np.float64)
