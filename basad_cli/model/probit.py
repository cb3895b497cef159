"""What a binary response adds to the collapsed sampler."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.prior import COVARIATE_VARIANCE
from basad_cli.model.regression import Regression
from basad_cli.model.whitening import DenseWhitener

FOCUS_GENES = 24
JUMPS = 128


@dataclass(frozen=True)
class Latent:
    """The latent response's background covariance M = U Λ U', and the data before whitening."""

    basis: Floats
    """U', its widest directions last."""
    roots: Floats
    """The square roots of Λ."""
    signs: Floats
    genes: Floats
    focus: Ints
    """The genes that each iteration proposes to add or drop, in turn."""

    @classmethod
    def of(cls, regression: Regression, spike: float) -> Latent:
        genes, fixed, signs = regression.genes, regression.fixed, 2 * regression.response - 1
        outer_sum = genes.T @ genes if regression.outer_sum is None else regression.outer_sum
        # A flat prior on the intercept and covariates is improper under separation, so they join M.
        values, vectors = np.linalg.eigh(spike * outer_sum + COVARIATE_VARIANCE * fixed.T @ fixed)
        # Rounding decides the signs of eigenvectors, and their directions where the variance is nil.
        # Fixing the one and zeroing the other keeps rounding from changing the draws.
        vectors *= np.where(np.sin(np.arange(1, len(signs) + 1) ** 2) @ vectors < 0, -1, 1)
        roots = np.sqrt(1 + np.where(values > 1e-12 * values[-1], values, 0))
        return cls(np.ascontiguousarray(vectors.T), roots, signs, genes, focus(np.abs(genes @ signs)))

    @property
    def whitener(self) -> DenseWhitener:
        return DenseWhitener(self.basis / self.roots[:, None])


def focus(interest: Floats) -> Ints:
    """The most interesting genes, each repeated in proportion to its interest and spread evenly."""
    interest = interest.astype(np.float32).astype(np.float64) + 1e-12
    leaders = np.argsort(-interest, kind="stable")[:FOCUS_GENES]
    points = np.arange(1, min(JUMPS, 8 * len(leaders)) + 1) * (5**0.5 - 1) / 2 % 1
    return leaders[np.searchsorted(np.cumsum(interest[leaders]) / interest[leaders].sum(), points)]
