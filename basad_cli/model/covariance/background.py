"""The background: all that is not a gene in the model, with the covariance σ²M.

Whitening the genes and the response by M leaves a spike-and-slab model whose spike is a point mass at zero.
`fixed.py` has the paper's M = I + τ0² XX', and `grid.py` those with learned shares, groups or a latent response.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, row_squares
from basad_cli.model.regression import FixedColumns

SharedWork = dict[object, Floats]
"""Results that backgrounds may keep for one another while they are asked about the same genes."""


@dataclass(frozen=True)
class FixedPrior:
    """The intercept and the covariates' coefficients: each is its `offset` plus a part of the background."""

    offset: Floats
    variance: Floats
    """The prior variance of that part, in units of σ²."""
    covariance: Floats
    """(coefficients, coordinates): the covariance of that part with the whitened response."""
    shift_loadings: Floats
    """(coefficients, shifts): what one unit of an outlier's shift takes off each coefficient."""


class Background(ABC):
    """A covariance M, held as a matrix T with T'T = M⁻¹."""

    spike: float
    """τ0², the variance of each gene's spike."""
    noise_share = 1.0
    """The share of σ² that is each sample's own."""
    group_share = 0.0
    """The share of σ² that the samples of a group have in common."""

    @abstractmethod
    def whiten(self, rows: Floats) -> Floats:
        """T x for each row x."""

    @abstractmethod
    def precision_times(self, whitened: Floats) -> Floats:
        """M⁻¹x, from T x."""

    @abstractmethod
    def fixed_prior(self, fixed: FixedColumns, response: Floats) -> FixedPrior:
        """How the intercept and covariates depend on this background."""

    @abstractmethod
    def sample_precisions(self, fixed: FixedColumns) -> Floats:
        """One over the variance of each sample given the others: noise, spikes and covariates together."""

    def observation_precisions(self, fixed: FixedColumns) -> Floats:
        """The diagonal of M⁻¹ over the observations, with any covariates that have flat priors integrated out."""
        return self.sample_precisions(fixed)

    def squares(self, genes: Floats, shared: SharedWork) -> Floats:
        """x'M⁻¹x for each gene."""
        return row_squares(self.whiten(genes))

    def dual_coefficients(self, whitened_residual: Floats) -> Floats:
        """τ0² M⁻¹r, one for each sample. A gene's product with them is the posterior mean of its spike."""
        return self.spike * self.precision_times(whitened_residual)

    def added_variance(self, fixed: FixedColumns) -> float:
        """What the background adds to a prediction's variance, in units of σ²."""
        precisions = self.sample_precisions(fixed)
        # A sample alone in its covariate level cannot be predicted from the others, and says nothing here.
        predictable = precisions > 0.02 * precisions.max()
        return float(np.mean(1 / precisions[predictable]))
