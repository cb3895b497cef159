"""Two classes: the sign of a latent normal response with unit variance. `kernel/_probit.pxi` has the chain."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.covariance.spaces import LatentSpace
from basad_cli.model.likelihoods.likelihood import Likelihood
from basad_cli.model.mcmc.chains import Chains
from basad_cli.model.mcmc.focus import FocusChooser, LatentLayout
from basad_cli.model.mcmc.grid_target import GridTarget
from basad_cli.model.mcmc.kernel import _sweep
from basad_cli.model.mcmc.problem import stored_rows
from basad_cli.model.mcmc.sampler import Sampler
from basad_cli.model.mcmc.tuning import FROM_AFAR, tune_working_set
from basad_cli.model.mcmc.working_set import Scout
from basad_cli.model.noise import KnownNoise
from basad_cli.model.posterior.draws import Draws
from basad_cli.model.posterior.sampled import Posterior
from basad_cli.model.predictive import Predictive
from basad_cli.model.prior import OutlierPrior
from basad_cli.model.refit.estimate import Refit, prior_variances
from basad_cli.model.refit.probit import probit_regression
from basad_cli.model.regression import Regression
from basad_cli.model.settings import Sampling, Start
from basad_cli.model.spec import ModelSpec

SLAB_VARIANCE = 1.0
"""The slab on the probit scale. A narrower one finds fewer genes; a wider one finds hardly more, and mixes much
more slowly."""
POINT_INTERVALS = (1, 5)
"""The fewest and the most iterations between two draws of the background's point on its grid."""
WALKED_DIRECTIONS = 6
"""The number of the background's widest directions along which the chain moves it against the likelihood."""


class ProbitSampler(Sampler[_sweep.ProbitChain]):
    def __init__(self, spec: ModelSpec, regression: Regression, start: Start | None) -> None:
        self._target = GridTarget(spec, LatentSpace(regression), KnownNoise(), start)
        self._problem = self._target.problem(POINT_INTERVALS)
        self._layout = _latent_layout(self._target)
        self.n_candidates = self._problem.count
        self.cost = 8 * len(self._problem.response)

    def open(self, chains: Chains) -> Sequence[_sweep.ProbitChain]:
        starts = self._starts(chains.sampling.chains)
        return [
            _sweep.ProbitChain(
                self._problem, generator, start, control, chains.cache_bytes, latent=self._layout
            )
            for generator, start, control in zip(chains.generators, starts, chains.controls, strict=True)
        ]

    def _starts(self, chains: int) -> list[Ints]:
        if self._target.spec.background == "fixed":
            return [np.empty(0, np.int64)] * chains
        signs = self._layout.signs
        # Matched groups are all cases of their contrasts, and have no intercept to take off.
        centred = signs if self._target.regression.design.matched else signs - signs.mean()
        return self._target.dispersed_starts(self._layout.genes @ centred, chains)

    def tune(self, chains: Chains, opened: Sequence[_sweep.ProbitChain]) -> None:
        focus = FocusChooser(self._problem, self._layout, opened, chains.generators[0].spawn(1)[0])
        scout = Scout(self._problem, chains.sampling)
        tune_working_set(chains, opened, scout, chains.sampling.burn_in, FROM_AFAR, focus.refocus)

    def posterior(self, draws: Draws) -> Posterior:
        return self._target.posterior(draws, latent=draws.latent)


def _signs(regression: Regression) -> Floats:
    """+1 for each observation that is a case, as every matched group's contrast is, and -1 for a control."""
    return np.where(regression.design.observed(regression.response) > 0.5, 1.0, -1.0)


def _latent_layout(target: GridTarget) -> LatentLayout:
    regression = target.regression
    genes = regression.genes if target.start is None else regression.genes[target.genes]
    basis = target.grid.frames[0].rotation
    return LatentLayout(
        signs=_signs(regression),
        genes=np.ascontiguousarray(regression.design.observed(genes)),
        roots=np.array([1 / point.scales for point in target.grid.points]),
        noises=np.array([point.noise_share for point in target.grid.points]),
        basis=stored_rows(basis),
        by_sample=stored_rows(basis.T),
        widest=np.ascontiguousarray(basis[-WALKED_DIRECTIONS:]),
    )


class ProbitLikelihood(Likelihood):
    name = "probit"
    outlier_prior = OutlierPrior(shift_variances=(25.0,))
    bounded_influence = True
    known_noise = True
    refit_variance = SLAB_VARIANCE

    def sampler(
        self, spec: ModelSpec, regression: Regression, sampling: Sampling, start: Start | None
    ) -> Sampler[Any]:
        return ProbitSampler(spec, regression, start)

    def refit(self, regression: Regression, gene_variance: float) -> Refit:
        variances = prior_variances(regression, gene_variance)
        return probit_regression(regression.columns, regression.response, variances)

    def log_densities(self, regression: Regression, predictive: Predictive) -> Floats:
        from scipy.special import log_ndtr

        return np.asarray(log_ndtr(_signs(regression) * predictive.mean / predictive.scale))

    def square_side(self, n: int, p: int) -> int:
        return n
