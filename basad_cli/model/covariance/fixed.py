"""The paper's background, M = I + τ0² XX', for an observed response. The covariates are projected out."""

from abc import abstractmethod

import numpy as np

from basad_cli.arrays import Floats, inverse_cholesky, row_squares
from basad_cli.model.covariance.background import Background, FixedPrior
from basad_cli.model.regression import FixedColumns, Regression


class SpikeBackground(Background):
    @abstractmethod
    def precision_diagonal(self) -> Floats:
        """The diagonal of M⁻¹."""

    def fixed_prior(self, fixed: FixedColumns, response: Floats) -> FixedPrior:
        """Under flat priors, the coefficients centre on the least-squares fit of the response."""
        offset = fixed.from_scores @ (fixed.basis @ response)
        return FixedPrior(
            offset=offset,
            variance=row_squares(fixed.from_scores),
            covariance=np.zeros_like(fixed.basis),
            shift_loadings=np.empty((len(offset), 0)),
        )

    def sample_precisions(self, fixed: FixedColumns) -> Floats:
        return self.precision_diagonal() - row_squares(fixed.basis.T)


class DenseBackground(SpikeBackground):
    """T is the inverse of M's Cholesky factor."""

    def __init__(self, outer_sum: Floats, spike: float) -> None:
        self.spike = spike
        self._matrix = inverse_cholesky(np.eye(len(outer_sum)) + spike * outer_sum)

    def whiten(self, rows: Floats) -> Floats:
        return rows @ self._matrix.T.astype(rows.dtype, copy=False)

    def precision_times(self, whitened: Floats) -> Floats:
        return whitened @ self._matrix

    def precision_diagonal(self) -> Floats:
        return row_squares(self._matrix.T)


class LowRankBackground(SpikeBackground):
    """T = I - F'F, for more samples than genes: nothing of size n x n is formed."""

    def __init__(self, genes: Floats, spike: float) -> None:
        values, vectors = np.linalg.eigh(genes @ genes.T)
        self.spike = spike
        self._roots = np.sqrt(1 + spike * np.maximum(values, 0))
        # (1 - 1 / root) / value, written so that it keeps its digits as the value goes to 0.
        shrinkage = spike / (self._roots * (self._roots + 1))
        self._factor: Floats = (vectors * np.sqrt(shrinkage)).T @ genes

    def whiten(self, rows: Floats) -> Floats:
        removed = (rows @ self._factor.T) @ self._factor
        return np.subtract(rows, removed, out=removed)

    def precision_times(self, whitened: Floats) -> Floats:
        return self.whiten(whitened)

    def precision_diagonal(self) -> Floats:
        diagonal: Floats = 1 - np.einsum("k,ki,ki->i", 1 + 1 / self._roots, self._factor, self._factor)
        return diagonal


def spike_background(regression: Regression, spike: float) -> SpikeBackground:
    """The cheaper of the two forms for this regression."""
    if regression.outer_sum is None and len(regression.response) > len(regression.genes):
        return LowRankBackground(regression.genes, spike)
    return DenseBackground(regression.spikes, spike)
