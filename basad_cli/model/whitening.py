"""Whitening by the spikes' covariance M = I + τ0² XX', which leaves a point-mass spike-and-slab model.

Genes are rows here: an array of genes has the shape (genes, samples).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.prior import ALPHA

WHOLE_GRAM = 1024
"""G = X'X is formed when there are no more genes than this, or than samples."""


class Whitener(Protocol):
    """A matrix T with T'T = M⁻¹."""

    def apply(self, rows: Floats) -> Floats:
        """T x for each row x."""

    def apply_transposed(self, rows: Floats) -> Floats:
        """T'x for each row x."""

    def precision_diagonal(self) -> Floats:
        """The diagonal of M⁻¹."""


@dataclass(frozen=True)
class DenseWhitener:
    matrix: Floats

    @classmethod
    def of(cls, spikes: Floats) -> DenseWhitener:
        """For M = I + `spikes`."""
        return cls(inverse_cholesky(np.eye(len(spikes)) + spikes))

    def apply(self, rows: Floats) -> Floats:
        return rows @ self.matrix.T

    def apply_transposed(self, rows: Floats) -> Floats:
        return rows @ self.matrix

    def precision_diagonal(self) -> Floats:
        return row_squares(self.matrix.T)


class LowRankWhitener:
    """M^(-1/2) = I - F'F, for more samples than genes: nothing of size n x n is formed."""

    def __init__(self, genes: Floats, spike_variance: float) -> None:
        values, vectors = np.linalg.eigh(genes @ genes.T)
        self._roots = np.sqrt(1 + spike_variance * np.maximum(values, 0))
        # (1 - 1 / root) / value, written so that it holds its digits as the value goes to 0
        self._factor: Floats = (
            vectors * np.sqrt(spike_variance / (self._roots * (self._roots + 1)))
        ).T @ genes

    def apply(self, rows: Floats) -> Floats:
        removed = (rows @ self._factor.T) @ self._factor
        return np.subtract(rows, removed, out=removed)

    apply_transposed = apply

    def precision_diagonal(self) -> Floats:
        diagonal: Floats = 1 - np.einsum("k,ki,ki->i", 1 + 1 / self._roots, self._factor, self._factor)
        return diagonal


def spike_whitener(genes: Floats, spike_variance: float, outer_sum: Floats | None = None) -> Whitener:
    """For the spikes of `genes`, or of all the genes whose sum of xx' is `outer_sum`."""
    if outer_sum is None and genes.shape[1] > len(genes):
        return LowRankWhitener(genes, spike_variance)
    return DenseWhitener.of(spike_variance * (genes.T @ genes if outer_sum is None else outer_sum))


def inverse_cholesky(matrices: Floats) -> Floats:
    """L⁻¹ for each matrix LL' of a stack.

    numpy has no triangular inverse, and importing scipy's would take longer than a screened fit.
    """

    def invert(lower: Floats) -> None:
        half = lower.shape[-1] // 2
        if not half:
            np.reciprocal(lower, out=lower)
            return
        top, bottom = lower[..., :half, :half], lower[..., half:, half:]
        invert(top)
        invert(bottom)
        lower[..., half:, :half] = -(bottom @ (lower[..., half:, :half] @ top))

    roots = np.asarray(np.linalg.cholesky(matrices), np.float64)
    invert(roots)
    return roots


def row_squares(rows: Floats) -> Floats:
    squares: Floats = np.einsum("...i,...i->...", rows, rows)
    return squares


@dataclass(frozen=True)
class Whitened:
    """The whitened genes X and response y, with G = X'X and c = X'y."""

    genes: Floats
    response: Floats
    degrees: int | None
    """n', or None for a binary response, whose latent variance is known."""

    @property
    def shape(self) -> float:
        """a = α + n'/2, the posterior shape of σ²; 0 when σ² is known."""
        return 0.0 if self.degrees is None else ALPHA + self.degrees / 2

    @cached_property
    def total(self) -> float:
        """R for the empty model."""
        return 2 * ALPHA + float(self.response @ self.response)

    @cached_property
    def products(self) -> Floats:
        return self.genes @ self.response

    @cached_property
    def gram(self) -> Floats | None:
        p, n = self.genes.shape
        return self.genes @ self.genes.T if p <= max(WHOLE_GRAM, n) else None

    def gram_blocks(self, models: Ints) -> Floats:
        """G_zz for each row z of `models`."""
        if self.gram is not None:
            return self.gram[models[:, :, None], models[:, None, :]]
        chosen = self.genes[models]
        return chosen @ chosen.transpose(0, 2, 1)
