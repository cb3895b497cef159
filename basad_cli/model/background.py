"""The background: all that is not a gene in the model. Its covariance is σ²M, with M = I + τ0² XX'.

Whitening by M leaves a point-mass spike-and-slab model. An array of genes has the shape (genes, samples).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, inverse_cholesky, row_squares
from basad_cli.model.regression import FixedColumns, Regression


@dataclass(frozen=True)
class FixedPrior:
    """The intercept and covariates: each is `offset`, plus a part of the background with this variance."""

    offset: Floats
    variance: Floats
    covariance: Floats
    """Of that part with the whitened response."""
    shift_loadings: Floats
    """What each unit of a shift takes off them."""


class Background(ABC):
    """Held as a matrix T with T'T = M⁻¹. Here the covariates have flat priors, and are projected out."""

    spike: float
    """τ0²."""
    noise, groups = 1.0, 0.0
    """The shares of σ² that are each sample's own, and its group's."""

    @abstractmethod
    def whiten(self, rows: Floats) -> Floats:
        """T x for each row x."""

    @abstractmethod
    def precision_times(self, whitened: Floats) -> Floats:
        """M⁻¹x, from T x."""

    def precision_diagonal(self) -> Floats:
        """The diagonal of M⁻¹."""
        raise NotImplementedError

    def squares(self, genes: Floats, shared: dict[object, Floats]) -> Floats:
        """x'M⁻¹x for each gene. Backgrounds that are given the same genes may keep work in `shared`."""
        return row_squares(self.whiten(genes))

    def spike_means(self, residual: Floats) -> Floats:
        """A gene's product with this is its spike's mean, given the whitened residual."""
        return self.spike * self.precision_times(residual)

    def fixed_prior(self, fixed: FixedColumns, response: Floats) -> FixedPrior:
        offset = fixed.from_scores @ (fixed.basis @ response)
        return FixedPrior(
            offset, row_squares(fixed.from_scores), np.zeros_like(fixed.basis), np.empty((len(offset), 0))
        )

    def sample_precisions(self, fixed: FixedColumns) -> Floats:
        """One over the variance of each sample given the others: noise, spikes and covariates together."""
        return self.precision_diagonal() - row_squares(fixed.basis.T)

    def added_variance(self, fixed: FixedColumns) -> float:
        """What the background adds to a prediction's variance, in units of σ²."""
        precisions = self.sample_precisions(fixed)
        # A sample alone in its covariate level cannot be predicted from the others, and says nothing here.
        return float(np.mean(1 / precisions[precisions > 0.02 * precisions.max()]))


class DenseBackground(Background):
    def __init__(self, outer_sum: Floats, spike: float) -> None:
        self.spike, self._matrix = spike, inverse_cholesky(np.eye(len(outer_sum)) + spike * outer_sum)

    def whiten(self, rows: Floats) -> Floats:
        return rows @ self._matrix.T.astype(rows.dtype, copy=False)

    def precision_times(self, whitened: Floats) -> Floats:
        return whitened @ self._matrix

    def precision_diagonal(self) -> Floats:
        return row_squares(self._matrix.T)


class LowRankBackground(Background):
    """T = I - F'F, for more samples than genes: nothing of size n x n is formed."""

    def __init__(self, genes: Floats, spike: float) -> None:
        values, vectors = np.linalg.eigh(genes @ genes.T)
        self.spike, self._roots = spike, np.sqrt(1 + spike * np.maximum(values, 0))
        # (1 - 1 / root) / value, written so that it holds its digits as the value goes to 0
        self._factor: Floats = (vectors * np.sqrt(spike / (self._roots * (self._roots + 1)))).T @ genes

    def whiten(self, rows: Floats) -> Floats:
        removed = (rows @ self._factor.T) @ self._factor
        return np.subtract(rows, removed, out=removed)

    def precision_times(self, whitened: Floats) -> Floats:
        return self.whiten(whitened)

    def precision_diagonal(self) -> Floats:
        diagonal: Floats = 1 - np.einsum("k,ki,ki->i", 1 + 1 / self._roots, self._factor, self._factor)
        return diagonal


def spike_background(regression: Regression, spike: float) -> Background:
    if regression.outer_sum is None and len(regression.response) > len(regression.genes):
        return LowRankBackground(regression.genes, spike)
    return DenseBackground(regression.spikes, spike)
