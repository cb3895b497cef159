"""From a prepared regression and a prior to posterior draws and the selected genes."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.model.collapsed import sample_collapsed
from basad_cli.model.draws import Draws
from basad_cli.model.gibbs import sample_gibbs
from basad_cli.model.mixture import Mixture
from basad_cli.model.prior import Prior
from basad_cli.model.probit import Latent
from basad_cli.model.problem import lay_out
from basad_cli.model.regression import Regression
from basad_cli.model.rules import bic, choose, usable
from basad_cli.model.whitening import DenseWhitener, Whitened, Whitener, spike_whitener
from basad_cli.options import Options
from basad_cli.threads import Progress


@dataclass(frozen=True)
class Inference:
    regression: Regression
    prior: Prior
    whitener: Whitener
    data: Whitened
    draws: Draws
    selected: Ints
    seconds: float
    """Spent sampling, under all the priors tried."""
    bics: list[float]
    """Of the model selected under each prior, when there were several."""

    def mixture(self, most: int) -> Mixture:
        return Mixture.of(self.data, self.prior.excess, self.draws, most)


def infer(
    regression: Regression, priors: list[Prior], options: Options, n_candidates: int, progress: Progress
) -> Inference:
    """Sample under each prior, and keep the fit whose selected model has the lowest BIC.

    The priors differ only in their inclusion probability, so they share one whitening.
    """
    whitener, latent = _whiten(regression, priors[0].spike_variance)
    degrees = None if regression.binary else regression.degrees
    data = Whitened(whitener.apply(regression.genes), whitener.apply(regression.response), degrees)
    fits, seconds = [], 0.0
    for prior in priors:
        started = time.perf_counter()
        if options.sampler == "gibbs":
            draws = _sample_gibbs(regression, prior, options, progress)
        else:
            problem = lay_out(data, prior, regression.log_weights, latent)
            draws = sample_collapsed(problem, len(data.genes), options, progress)
        seconds += time.perf_counter() - started
        fits.append((prior, draws, choose(draws.inclusion, regression, prior, options, n_candidates)))
    bics = [bic(regression, usable(regression, np.sort(fit[2]))) for fit in fits] if len(fits) > 1 else []
    prior, draws, selected = fits[int(np.argmin(bics)) if bics else 0]
    return Inference(regression, prior, whitener, data, draws, selected, seconds, bics)


def _whiten(regression: Regression, spike: float) -> tuple[Whitener, Latent | None]:
    if not regression.binary:
        return spike_whitener(regression.genes, spike, regression.outer_sum), None
    latent = Latent.of(regression, spike)
    return latent.whitener, latent


def _sample_gibbs(regression: Regression, prior: Prior, options: Options, progress: Progress) -> Draws:
    genes, response = regression.genes, regression.response
    if regression.outer_sum is not None:
        discarded = DenseWhitener.of(prior.spike_variance * (regression.outer_sum - genes.T @ genes))
        genes, response = discarded.apply(genes), discarded.apply(response)
    return sample_gibbs(genes, response, regression.degrees, prior, regression.log_weights, options, progress)
