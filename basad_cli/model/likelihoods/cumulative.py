"""Ordered levels: the latent response of the probit, cut at thresholds. `kernel/_ordinal.pxi` has the chain."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.covariance.spaces import LatentSpace
from basad_cli.model.likelihoods.probit import POINT_INTERVALS, ProbitLikelihood
from basad_cli.model.mcmc.chains import Chains
from basad_cli.model.mcmc.grid_target import GridTarget
from basad_cli.model.mcmc.kernel import _sweep
from basad_cli.model.mcmc.problem import Rows, stored_rows
from basad_cli.model.mcmc.sampler import Sampler
from basad_cli.model.mcmc.tuning import FROM_AFAR, tune_working_set
from basad_cli.model.mcmc.working_set import Scout
from basad_cli.model.noise import KnownNoise
from basad_cli.model.posterior.draws import Draws
from basad_cli.model.posterior.sampled import Posterior
from basad_cli.model.predictive import Predictive
from basad_cli.model.refit.cumulative import (
    THRESHOLD_VARIANCE,
    cumulative_regression,
    level_bounds,
    log_between,
    plain_thresholds,
    threshold_weights,
)
from basad_cli.model.refit.estimate import Refit, prior_variances
from basad_cli.model.regression import Regression
from basad_cli.model.settings import Sampling, Start
from basad_cli.model.spec import ModelSpec


class CumulativeLikelihood(ProbitLikelihood):
    """The one threshold of two levels is 0, so they are the probit's own, and it has no parameters for them."""

    name = "cumulative"

    def sampler(
        self, spec: ModelSpec, regression: Regression, sampling: Sampling, start: Start | None
    ) -> Sampler[Any]:
        if regression.n_levels == 2:
            return super().sampler(spec, regression, sampling, start)
        return OrdinalSampler(spec, regression, start)

    def refit(self, regression: Regression, gene_variance: float) -> Refit:
        if regression.n_levels == 2:
            return super().refit(regression, gene_variance)
        variances = prior_variances(regression, gene_variance)
        return cumulative_regression(regression.columns, _levels(regression), regression.n_levels, variances)

    def log_densities(self, regression: Regression, predictive: Predictive) -> Floats:
        if regression.n_levels == 2:
            return super().log_densities(regression, predictive)
        levels = _levels(regression)
        bounds = level_bounds(predictive.parameters)
        low, high = ((bounds[..., own] - predictive.mean) / predictive.scale for own in (levels, levels + 1))
        return log_between(low, high)

    def origins(self, regression: Regression, parameters: Floats) -> Floats:
        """A threshold beside a rare level wanders, and takes the intercept and the other thresholds with it."""
        if regression.n_levels == 2:
            return super().origins(regression, parameters)
        return parameters @ threshold_weights(_levels(regression), regression.n_levels)


def _levels(regression: Regression) -> Ints:
    return regression.response.astype(np.int64)


class OrdinalLayout(NamedTuple):
    """What `_ordinal.pxi` reads."""

    levels: Ints
    sizes: Ints
    """The number of samples at each level."""
    thresholds: Floats
    """Where they start."""
    threshold_variance: float
    basis: Rows
    by_sample: Rows
    """The rotation that makes the background diagonal, and its transpose."""


class OrdinalSampler(Sampler[_sweep.OrdinalChain]):
    def __init__(self, spec: ModelSpec, regression: Regression, start: Start | None) -> None:
        self._regression = regression
        self._target = GridTarget(spec, LatentSpace(regression), KnownNoise(), start)
        self._problem = self._target.problem(POINT_INTERVALS)
        levels = _levels(regression)
        thresholds = plain_thresholds(levels, regression.n_levels)
        basis = self._target.grid.frames[0].rotation
        self._layout = OrdinalLayout(
            levels=levels,
            sizes=np.bincount(levels, minlength=regression.n_levels),
            thresholds=thresholds - thresholds.mean(),
            threshold_variance=THRESHOLD_VARIANCE,
            basis=stored_rows(basis),
            by_sample=stored_rows(basis.T),
        )
        self.n_candidates = self._problem.count
        self.cost = 4 * len(levels)

    def open(self, chains: Chains) -> Sequence[_sweep.OrdinalChain]:
        products = self._regression.genes @ self._regression.response
        starts = self._target.dispersed_starts(products, chains.sampling.chains)
        cache = chains.cache_bytes
        return [
            _sweep.OrdinalChain(self._problem, generator, start, control, cache, ordinal=self._layout)
            for generator, start, control in zip(chains.generators, starts, chains.controls, strict=True)
        ]

    def tune(self, chains: Chains, opened: Sequence[_sweep.OrdinalChain]) -> None:
        scout = Scout(self._problem, chains.sampling)
        tune_working_set(chains, opened, scout, chains.sampling.burn_in, FROM_AFAR)

    def posterior(self, draws: Draws) -> Posterior:
        latent, thresholds = np.split(draws.latent, [len(self._layout.levels)], axis=1)
        return replace(self._target.posterior(draws, latent=latent), parameter_draws=thresholds)
