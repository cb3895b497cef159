"""A normal response of which some values are only lower bounds. `kernel/_censored.pxi` has the chain."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.model.covariance.spaces import ObservedSpace
from basad_cli.model.likelihoods.gaussian import GaussianLikelihood
from basad_cli.model.mcmc.chains import Chains
from basad_cli.model.mcmc.grid_target import GridTarget
from basad_cli.model.mcmc.kernel import _sweep
from basad_cli.model.mcmc.problem import Rows, stored_rows
from basad_cli.model.mcmc.sampler import Sampler
from basad_cli.model.mcmc.tuning import FROM_AFAR, tune_working_set
from basad_cli.model.mcmc.working_set import Scout
from basad_cli.model.noise import UnknownNoise
from basad_cli.model.posterior.draws import Draws
from basad_cli.model.posterior.sampled import Posterior
from basad_cli.model.predictive import Predictive
from basad_cli.model.prior import COVARIATE_VARIANCE
from basad_cli.model.refit.censored import censored_regression
from basad_cli.model.refit.estimate import Refit, prior_variances
from basad_cli.model.regression import Regression
from basad_cli.model.settings import Sampling, Start
from basad_cli.model.spec import ModelSpec

HEADROOM = 30.0
"""How far above its bound a censored value may lie, in units of the response's spread. No data reach it, but it
keeps the posterior proper when every sample of a covariate's level is censored."""
POINT_INTERVALS = (1, 5)
"""The fewest and the most iterations between two draws of the background's point on its grid."""


class CensoredLikelihood(GaussianLikelihood):
    name = "censored"
    refit_variance = COVARIATE_VARIANCE

    def sampler(
        self, spec: ModelSpec, regression: Regression, sampling: Sampling, start: Start | None
    ) -> Sampler[Any]:
        if not len(regression.censored):
            # Nothing is latent, so the chains of an observed response serve.
            return super().sampler(spec, regression, sampling, start)
        return CensoredSampler(spec, regression, start)

    def refit(self, regression: Regression, gene_variance: float) -> Refit:
        assert regression.slack is not None
        bounds = regression.response - np.nan_to_num(regression.slack)
        events = np.isnan(regression.slack)
        variances = prior_variances(regression, gene_variance)
        return censored_regression(
            regression.columns, bounds, events, variances, regression.design.intercepts
        )

    def log_densities(self, regression: Regression, predictive: Predictive) -> Floats:
        from scipy.special import stdtr

        assert regression.slack is not None
        censored = regression.censored
        bounds = (regression.response - regression.slack)[censored]
        above = stdtr(
            predictive.degrees, (predictive.mean[:, censored] - bounds) / predictive.scale[:, censored]
        )
        log_densities = super().log_densities(regression, predictive)
        log_densities[:, censored] = np.log(np.maximum(above, 1e-300))
        return log_densities


class CensoredLayout(NamedTuple):
    """The censored samples in the coordinates of each frame, as `_censored.pxi` reads them."""

    directions: Rows
    """Each censored sample's indicator."""
    floors: Floats
    """The response with every censored value at its bound."""
    excess: Floats
    """How far above its bound each of them starts."""
    headroom: float


class CensoredSampler(Sampler[_sweep.CensoredChain]):
    def __init__(self, spec: ModelSpec, regression: Regression, start: Start | None) -> None:
        self._regression = regression
        self._target = GridTarget(spec, ObservedSpace(regression), UnknownNoise(regression.degrees), start)
        self._problem = self._target.problem(POINT_INTERVALS)
        self._layout = _censored_layout(self._target)
        self.n_candidates = self._problem.count
        self.cost = 4 * len(self._problem.response)

    def open(self, chains: Chains) -> Sequence[_sweep.CensoredChain]:
        products = self._regression.genes @ self._regression.response
        starts = self._target.dispersed_starts(products, chains.sampling.chains)
        cache = chains.cache_bytes
        return [
            _sweep.CensoredChain(self._problem, generator, start, control, cache, censored=self._layout)
            for generator, start, control in zip(chains.generators, starts, chains.controls, strict=True)
        ]

    def tune(self, chains: Chains, opened: Sequence[_sweep.CensoredChain]) -> None:
        scout = Scout(self._problem, chains.sampling)
        tune_working_set(chains, opened, scout, chains.sampling.burn_in, FROM_AFAR)

    def posterior(self, draws: Draws) -> Posterior:
        imputed = np.zeros((len(draws.stored), len(self._regression.response)))
        imputed[:, self._regression.censored] = draws.latent - self._layout.excess
        return self._target.posterior(draws, imputed=imputed)


def _censored_layout(target: GridTarget) -> CensoredLayout:
    regression = target.regression
    assert regression.slack is not None
    indicators = regression.indicators(regression.censored)
    excess = regression.slack[regression.censored]
    floors = regression.response - excess @ indicators
    return CensoredLayout(
        directions=stored_rows(*(frame.rotate(indicators) for frame in target.grid.frames)),
        floors=np.array([frame.rotate(floors) for frame in target.grid.frames]),
        excess=excess,
        headroom=HEADROOM,
    )
