"""Sampling for a response that is observed."""

from dataclasses import replace
from functools import partial

from basad_cli.model.background import spike_background
from basad_cli.model.chains import Chains
from basad_cli.model.collapsed import sample_collapsed
from basad_cli.model.diagnostics import diagnose
from basad_cli.model.draws import Draws
from basad_cli.model.gibbs import sample_gibbs
from basad_cli.model.kernel.problem import lay_out
from basad_cli.model.noise import UnknownNoise
from basad_cli.model.posterior import FixedPosterior, Posterior
from basad_cli.model.prior import Prior, trusted_size
from basad_cli.model.regression import Regression
from basad_cli.model.robust import sample_observed
from basad_cli.model.settings import Sampling, Start
from basad_cli.model.starts import sparse_starts
from basad_cli.model.whitened import Whitened
from basad_cli.parallel.threads import Progress

FEW_GENES = 50
"""Among this few, a longer run does visit every model that matters."""


def sample_linear(
    regression: Regression, prior: Prior, sampling: Sampling, progress: Progress, start: Start | None = None
) -> Posterior:
    if prior.shift_variances or regression.groups is not None or len(regression.censored):
        return sample_observed(regression, prior, Chains(sampling, progress), start)
    background = spike_background(regression.genes, prior.spike_variance, regression.outer_sum)
    genes, response = background.whiten(regression.genes), background.whiten(regression.response)
    data = Whitened(genes, response, UnknownNoise(regression.degrees))
    posterior = partial(FixedPosterior, noise=data.noise, background=background, data=data)
    if sampling.sampler == "gibbs":
        return posterior(prior=prior, draws=sample_gibbs(regression, prior, Chains(sampling, progress)))

    def sample(prior: Prior) -> Draws:
        problem, chains = lay_out(data, prior, regression.log_weights), Chains(sampling, progress)
        return sample_collapsed(
            problem, len(genes), chains, sparse_starts(genes, response, regression, prior, sampling)
        )

    draws, trusted = sample(prior), trusted_size(regression.degrees, regression.n_candidates)
    trapped = _trapped(draws, trusted)
    if trapped and not prior.cap_given:
        prior = replace(prior, max_size=trusted)
        draws = sample(prior)
    return posterior(prior=prior, draws=draws, trapped_above=trusted if trapped else None)


def _trapped(draws: Draws, trusted: int) -> bool:
    """Whether the chains are caught in models that fit by chance, as with few samples and many genes.

    Such models are countless and far apart, so no length of run averages over them, and the genes of the
    one that a chain falls into look certain.
    """
    many_genes = len(draws.inclusion) > FEW_GENES
    return many_genes and (draws.every.sizes > trusted).mean() > 0.01 and not diagnose(draws).converged
