"""Sampling for two classes, by way of a latent normal response u whose sign is the class."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from basad_cli.arrays import Floats, Ints, row_squares
from basad_cli.model.background import DenseBackground, FixedPrior
from basad_cli.model.chains import Chains
from basad_cli.model.collapsed import cache_bytes, record
from basad_cli.model.draws import Batch, Draws, Models
from basad_cli.model.kernel import _sweep
from basad_cli.model.kernel.problem import lay_out
from basad_cli.model.mixture import Conditional, Mixture
from basad_cli.model.noise import Noise
from basad_cli.model.posterior import Posterior
from basad_cli.model.prior import Prior
from basad_cli.model.regression import FixedColumns, Regression
from basad_cli.model.settings import Sampling
from basad_cli.model.whitened import Whitened
from basad_cli.parallel.threads import Progress

COVARIATE_VARIANCE = 100.0
"""Of the intercept and the standardised covariates. A flat prior is improper when the classes separate."""
FOCUS_GENES = 24
JUMPS = 128
LATENT_DRAWS = 4000
"""About how many draws are stored with their u, for the summaries."""


class LatentBackground(DenseBackground):
    """The intercept and covariates are part of M = U Λ U'. The kernel reads it, and the data before whitening."""

    def __init__(self, regression: Regression, spike: float) -> None:
        self.spike, self.genes, self.signs = spike, regression.genes, 2 * regression.response - 1
        outer_sum = self.genes.T @ self.genes if regression.outer_sum is None else regression.outer_sum
        values, vectors = np.linalg.eigh(
            spike * outer_sum + COVARIATE_VARIANCE * regression.fixed.T @ regression.fixed
        )
        # Rounding decides the signs of eigenvectors, and their directions where the variance is nil.
        # Fixing the one and zeroing the other keeps rounding from changing the draws.
        vectors *= np.where(np.sin(np.arange(1, len(values) + 1) ** 2) @ vectors < 0, -1, 1)
        self.basis = np.ascontiguousarray(vectors.T)
        """U', its widest directions last."""
        self.roots = np.sqrt(1 + np.where(values > 1e-12 * values[-1], values, 0))
        self._matrix = self.basis / self.roots[:, None]

    def fixed_prior(self, fixed: FixedColumns, response: Floats) -> FixedPrior:
        covariance = COVARIATE_VARIANCE * self.whiten(fixed.to_units @ fixed.standardised)
        return FixedPrior(
            np.zeros(len(covariance)), COVARIATE_VARIANCE * row_squares(fixed.to_units), covariance
        )

    def sample_precisions(self, fixed: FixedColumns) -> Floats:
        return self.precision_diagonal()


@dataclass(frozen=True)
class LatentMixture(Mixture):
    latent: Floats
    """Each model's own whitened u."""

    def responses(self, positions: Ints) -> Floats:
        return self.latent[positions]

    def mean_response(self) -> Floats:
        return self.models.weights @ self.latent

    def products(self, positions: Ints, genes: Ints) -> Floats:
        return np.asarray(np.einsum("mkn,mn->mk", self.data.genes[genes], self.latent[positions]))

    def with_models(self, models: Models, sources: Ints) -> Self:
        return replace(self, models=models, latent=self.latent[sources])

    def conditionals(self, width: int = 1) -> Iterator[Conditional]:
        return super().conditionals(max(width, self.latent.shape[1]))


@dataclass(frozen=True)
class LatentPosterior(Posterior):
    positions: Ints
    """The draws whose whitened u is stored in `latent`."""
    latent: Floats

    def mixture(self, most: int) -> Mixture:
        chosen = np.linspace(0, len(self.positions) - 1, min(most, len(self.positions))).astype(np.int64)
        models = self.draws.every.subset(self.positions[chosen], np.full(len(chosen), 1 / len(chosen)))
        return LatentMixture(self.data, self.prior.excess, models, self.latent[chosen])


def sample_probit(regression: Regression, prior: Prior, sampling: Sampling, progress: Progress) -> Posterior:
    background, p = LatentBackground(regression, prior.spike_variance), len(regression.genes)
    data = Whitened(background.whiten(regression.genes), background.whiten(regression.response), Noise())
    problem, chains = lay_out(data, prior, regression.log_weights, tiled=True), Chains(sampling, progress)
    first = focus(np.abs(regression.genes @ background.signs))
    stride = -(-sampling.chains * sampling.iterations // LATENT_DRAWS)
    stored = np.arange(0, sampling.iterations, stride)

    def run(index: int) -> tuple[list[Batch], Floats]:
        opening = chains.generators[index], (), chains.controls[index], cache_bytes(p) // 2
        chain = _sweep.ProbitChain(problem, *opening, latent=background, focus=first)
        # The focus moves to the genes that are most in doubt, and is fixed before any draw is kept.
        seen = np.zeros(p)
        for stage, length in enumerate(np.diff(np.arange(4) * sampling.burn_in // 3).tolist(), 1):
            if length:
                seen += chain.record(length)[0][:p]
                chain.refocus(focus(seen / stage * (1 - seen / stage)))
        latent = chain.keep_latent(len(stored), stride)
        return record(chain, sampling.iterations), latent

    batches, latents = zip(*chains.each(run), strict=True)
    positions = (np.arange(sampling.chains)[:, None] * sampling.iterations + stored).ravel()
    return LatentPosterior(
        prior, background, data, Draws.gather(batches, p), None, positions, np.concatenate(latents)
    )


def focus(interest: Floats) -> Ints:
    """The genes that each iteration proposes to add or drop: the most interesting, repeated in proportion."""
    interest = interest.astype(np.float32).astype(np.float64) + 1e-12
    leaders = np.argsort(-interest, kind="stable")[:FOCUS_GENES]
    points = np.arange(1, min(JUMPS, 8 * len(leaders)) + 1) * (5**0.5 - 1) / 2 % 1
    return leaders[np.searchsorted(np.cumsum(interest[leaders]) / interest[leaders].sum(), points)]
