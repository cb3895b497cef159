"""An observed response with normal noise of unknown variance."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.covariance.fixed import spike_background
from basad_cli.model.covariance.spaces import ObservedSpace
from basad_cli.model.likelihoods.likelihood import Likelihood
from basad_cli.model.mcmc.chains import Chains
from basad_cli.model.mcmc.collapsed import CollapsedSampler
from basad_cli.model.mcmc.diagnostics import diagnose
from basad_cli.model.mcmc.gibbs import GibbsChain, GibbsData
from basad_cli.model.mcmc.grid_target import GridTarget
from basad_cli.model.mcmc.problem import lay_out, whiten_for_sampling
from basad_cli.model.mcmc.sampler import Sampler
from basad_cli.model.mcmc.starts import MAX_DIMENSIONS, sparse_starts
from basad_cli.model.noise import UnknownNoise
from basad_cli.model.posterior.draws import Draws
from basad_cli.model.posterior.sampled import FixedPosterior, Posterior
from basad_cli.model.predictive import Predictive
from basad_cli.model.prior import OutlierPrior, trusted_size
from basad_cli.model.refit.estimate import Refit
from basad_cli.model.refit.least_squares import least_squares
from basad_cli.model.refit.random_intercepts import mixed_least_squares
from basad_cli.model.regression import Regression
from basad_cli.model.settings import Sampling, Start
from basad_cli.model.spec import ModelSpec

POINT_INTERVALS = (1, 20)
"""The fewest and the most iterations between two draws of the background's point on its grid."""
MAX_EXPLORABLE_GENES = 50
"""Among this few genes, a longer run does visit every model that matters, so no chain counts as trapped."""
TRAPPED_PATIENCE = 4000
"""The iterations after which a run that chooses its length gives up on trapped chains."""


class GaussianLikelihood(Likelihood):
    name = "gaussian"
    # The first width alone cannot cope with a value that is a thousand times too large. At 25 instead of 100, a
    # shift of 12σ favoured models with a larger σ, and so cost a fifth of the true genes.
    outlier_prior = OutlierPrior(shift_variances=(100.0, 1e6))
    bounded_influence = False
    known_noise = False
    refit_variance = math.inf

    def sampler(
        self, spec: ModelSpec, regression: Regression, sampling: Sampling, start: Start | None
    ) -> Sampler[Any]:
        has_plain_noise = spec.outliers is None and spec.groups != "repeated" and not spec.noise_by_cohort
        if spec.background == "learned" or not has_plain_noise:
            return GridSampler(spec, regression, sampling, start)
        if sampling.sampler == "gibbs":
            return GibbsSampler(spec, regression)
        return FixedSpikeSampler(spec, regression, sampling)

    def refit(self, regression: Regression, gene_variance: float) -> Refit:
        groups = regression.design.intercepts
        if groups is None:
            return least_squares(regression.columns, regression.response)
        return mixed_least_squares(regression.columns, regression.response, groups)

    def log_densities(self, regression: Regression, predictive: Predictive) -> Floats:
        assert predictive.degrees is not None
        squares = np.square((regression.response - predictive.mean) / predictive.scale)
        log_kernel = -(predictive.degrees + 1) / 2 * np.log1p(squares / predictive.degrees)
        return np.asarray(log_kernel - np.log(predictive.scale))

    def square_side(self, n: int, p: int) -> int:
        return min(n, p)


class _FixedSpikes:
    """A regression whitened by the paper's background."""

    def __init__(self, spec: ModelSpec, regression: Regression) -> None:
        self._spec = spec
        self._background = spike_background(regression, spec.prior.spike_variance)
        noise = UnknownNoise(regression.degrees)
        self.data = whiten_for_sampling(self._background, regression.genes, regression.response, noise)

    def posterior(self, draws: Draws) -> Posterior:
        return FixedPosterior(
            spec=self._spec, noise=self.data.noise, draws=draws, background=self._background, data=self.data
        )


class FixedSpikeSampler(CollapsedSampler):
    """The paper's model. Its prior can trap the chains in models that fit by chance, which this one watches for."""

    def __init__(self, spec: ModelSpec, regression: Regression, sampling: Sampling) -> None:
        self._target = _FixedSpikes(spec, regression)
        super().__init__(lay_out(self._target.data, spec.prior, regression.log_weights), sampling, start=None)
        self.cost = 0 if self._target.data.rows is None else len(regression.response)
        self._regression = regression
        self._prior = spec.prior
        self._seed = sampling.seed
        self._trusted_size = trusted_size(regression.degrees, regression.n_candidates)

    def large_starts(self) -> Iterable[Ints]:
        data = self._target.data
        return sparse_starts(data.genes, data.response, self._regression, self._prior, self._seed)

    def is_hopeless(self, draws: Draws) -> bool:
        return draws.iterations >= TRAPPED_PATIENCE and self._is_trapped(draws)

    def posterior(self, draws: Draws) -> Posterior:
        trapped_above = self._trusted_size if self._is_trapped(draws) else None
        return replace(self._target.posterior(draws), trapped_above=trapped_above)

    def _is_trapped(self, draws: Draws) -> bool:
        """Whether the chains are caught in models that fit by chance, as with few samples and many genes.

        Such models are countless and far apart, so no length of run averages over them, and the genes of the
        one that a chain falls into look certain.
        """
        if self.n_candidates <= MAX_EXPLORABLE_GENES:
            return False
        often_too_large = (draws.every.sizes > self._trusted_size).mean() > 0.01
        return bool(often_too_large) and not diagnose(draws).converged


class GridSampler(CollapsedSampler):
    """A learned background, outliers, repeated measures or cohorts."""

    def __init__(
        self, spec: ModelSpec, regression: Regression, sampling: Sampling, start: Start | None
    ) -> None:
        self._target = GridTarget(spec, ObservedSpace(regression), UnknownNoise(regression.degrees), start)
        problem = self._target.problem(POINT_INTERVALS)
        super().__init__(problem, sampling, start)
        self.cost = 4 * len(problem.response)
        self._seed = sampling.seed

    def large_starts(self) -> Iterable[Ints]:
        """They are made under a weak background, a quarter of the way along the grid's first row."""
        grid = self._target.grid
        point = grid.points[len(grid.points) // len(grid.frames) // 4]
        if len(point.scales) > MAX_DIMENSIONS:
            return
        regression = self._target.regression
        genes = point.whiten(regression.genes)
        response = point.whiten(regression.response)
        yield from sparse_starts(genes, response, regression, self._target.spec.prior, self._seed)

    def posterior(self, draws: Draws) -> Posterior:
        return self._target.posterior(draws)


class GibbsSampler(Sampler[GibbsChain]):
    """The paper's model under the paper's own sampler."""

    cost = 0

    def __init__(self, spec: ModelSpec, regression: Regression) -> None:
        self.n_candidates = len(regression.genes)
        self._target = _FixedSpikes(spec, regression)
        self._data = GibbsData(regression, spec.prior)

    def open(self, chains: Chains) -> Sequence[GibbsChain]:
        streams = zip(chains.generators, chains.controls, strict=True)
        return [GibbsChain(self._data, generator, control) for generator, control in streams]

    def tune(self, chains: Chains, opened: Sequence[GibbsChain]) -> None:
        chains.each(lambda index: opened[index].record(chains.sampling.burn_in))

    def posterior(self, draws: Draws) -> Posterior:
        return self._target.posterior(draws)
