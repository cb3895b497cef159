"""From a prepared regression and a prior to posterior draws and the selected genes."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.model.collapsed import sample_collapsed
from basad_cli.model.diagnostics import diagnose
from basad_cli.model.draws import Draws
from basad_cli.model.gibbs import sample_gibbs
from basad_cli.model.mixture import Mixture
from basad_cli.model.prior import Prior, trusted_size
from basad_cli.model.probit import Latent
from basad_cli.model.problem import lay_out
from basad_cli.model.regression import Regression
from basad_cli.model.rules import bic, choose, usable
from basad_cli.model.whitening import DenseWhitener, Whitened, Whitener, spike_whitener
from basad_cli.options import Options
from basad_cli.threads import Progress

FEW_GENES = 50
"""Among this few, a longer run does visit every model that matters."""


@dataclass(frozen=True)
class Inference:
    regression: Regression
    prior: Prior
    whitener: Whitener
    data: Whitened
    draws: Draws
    selected: Ints
    trapped_above: int | None
    """The size above which models fit by chance, if the chains were caught in those under the first cap."""
    seconds: float = 0.0
    """Spent sampling, under all the priors tried."""
    bics: tuple[float, ...] = ()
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

    def sample(prior: Prior) -> Draws:
        if options.sampler == "gibbs":
            return _sample_gibbs(regression, prior, options, progress)
        problem = lay_out(data, prior, regression.log_weights, latent)
        return sample_collapsed(problem, len(data.genes), options, progress)

    fits, seconds, trusted = [], 0.0, trusted_size(regression.degrees, n_candidates)
    for prior in priors:
        started = time.perf_counter()
        draws = sample(prior)
        trapped = options.sampler == "collapsed" and not regression.binary and _trapped(draws, trusted)
        if trapped and options.max_size is None:
            prior = replace(prior, max_size=trusted)
            draws = sample(prior)
        seconds += time.perf_counter() - started
        selected = choose(draws.inclusion, regression, prior, options, n_candidates)
        fits.append(
            Inference(regression, prior, whitener, data, draws, selected, trusted if trapped else None)
        )
    bics = [bic(regression, usable(regression, np.sort(fit.selected))) for fit in fits if len(fits) > 1]
    return replace(fits[int(np.argmin(bics)) if bics else 0], seconds=seconds, bics=tuple(bics))


def _trapped(draws: Draws, trusted: int) -> bool:
    """Whether the chains are caught in models that fit by chance, as with few samples and many genes.

    Such models are countless and far apart, so no length of run averages over them, and the genes of the
    one that a chain falls into look certain.
    """
    many_genes = len(draws.inclusion) > FEW_GENES
    return many_genes and (draws.every.sizes > trusted).mean() > 0.01 and not diagnose(draws).converged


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
