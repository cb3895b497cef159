"""Covariances of all the genes, held as a few factors and a diagonal. Nothing of size genes x genes is formed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from basad_cli.arrays import Floats, Ints, independent, row_squares

MIN_UNIQUE_VARIANCE = 1e-8
"""Each gene keeps so much variance of its own, and so no set of genes is collinear."""


@dataclass(frozen=True)
class Spectrum:
    """The principal components of Z, the standardised (samples, genes): ZZ'/n = U diag(v) U'."""

    basis: Floats
    """U, (samples, components)."""
    eigenvalues: Floats
    """v, all above zero."""
    loadings: Floats
    """G = Z'U/√n, (genes, components), so that GG' is the genes' sample covariance. Zero for a gene that is unused."""
    degrees: float
    """n."""

    @classmethod
    def of(
        cls,
        outer_sum: Floats,
        degrees: float,
        n_genes: int,
        blocks: Callable[[Floats], Iterable[tuple[Ints, Floats]]],
    ) -> Self:
        """`outer_sum` is ZZ'. `blocks(matrix)` gives the genes' places, a block at a time, with Z'`matrix`."""
        eigenvalues, basis = np.linalg.eigh(outer_sum / degrees)
        real = eigenvalues > 1e-10 * eigenvalues[-1]
        basis = np.asarray(basis[:, real], np.float64)
        loadings = np.zeros((n_genes, basis.shape[1]))
        for genes, products in blocks(basis / np.sqrt(degrees)):
            loadings[genes] = products
        return cls(basis, np.asarray(eigenvalues[real], np.float64), loadings, degrees)

    @cached_property
    def variances(self) -> Floats:
        return row_squares(self.loadings)

    @cached_property
    def n_used(self) -> int:
        return int(np.count_nonzero(self.variances))

    @property
    def signal_shares(self) -> Floats:
        """The share of each component that stands above the noise, max(v - t, 0) / v.

        With far more genes than samples, t is the median of v. It falls to zero as the samples outnumber the genes.
        """
        noise = np.median(self.eigenvalues) * self.n_used / (self.n_used + self.degrees)
        return np.asarray(np.maximum(1 - noise / self.eigenvalues, 0))

    def values(self, genes: Ints) -> Floats:
        """(genes, samples): these columns of Z."""
        return np.asarray(np.sqrt(self.degrees) * self.loadings[genes] @ self.basis.T)

    def products(self, vector: Floats) -> Floats:
        """Z' times a vector over the samples."""
        return np.asarray(np.sqrt(self.degrees) * (self.loadings @ (vector @ self.basis)))

    def correlations(self, genes: Ints, others: Ints | slice = slice(None)) -> Floats:
        """(genes, others), in the samples. Zero for a gene that is unused."""
        spreads = np.sqrt(np.outer(self.variances[genes], self.variances[others]))
        return np.asarray(self.loadings[genes] @ self.loadings[others].T / np.maximum(spreads, 1e-300))


class GeneCovariance:
    """Σ = GMG' + D, where the diagonal D restores each gene's variance.

    M = P + (I - P) diag(`shares`) (I - P), and P projects on the `exact` genes. So those keep their sample
    covariances with every gene, and of the rest each component counts by its share.
    """

    def __init__(self, spectrum: Spectrum, shares: Floats, exact: Ints) -> None:
        loadings = spectrum.loadings
        exact = exact[independent(loadings[exact], len(exact))]
        span = np.linalg.qr(loadings[exact].T)[0]
        projector = span @ span.T
        rest = np.eye(len(shares)) - projector
        self._loadings = loadings
        self._middle = projector + (rest * shares) @ rest

        # The diagonal of GMG', without a second array of the loadings' size.
        along = loadings @ span
        weighted_span = shares[:, None] * span
        common = np.einsum("gc,gc,c->g", loadings, loadings, shares) + row_squares(along)
        common += np.vecdot(along, along @ (span.T @ weighted_span) - 2 * (loadings @ weighted_span))
        self._unique = np.maximum(spectrum.variances - common, MIN_UNIQUE_VARIANCE)
        self.diagonal: Floats = common + self._unique

    def times(self, vector: Floats) -> Floats:
        return np.asarray(self._loadings @ (vector @ self._loadings @ self._middle) + self._unique * vector)

    def rows(self, genes: Ints) -> Floats:
        """(genes, all genes)."""
        rows: Floats = self._loadings[genes] @ self._middle @ self._loadings.T
        rows[np.arange(len(genes)), genes] += self._unique[genes]
        return rows

    def among(self, genes: Ints) -> Floats:
        """(genes, genes)."""
        own = self._loadings[genes]
        return np.asarray(own @ self._middle @ own.T + np.diag(self._unique[genes]))
