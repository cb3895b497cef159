"""Sampling for a response that is observed."""

from dataclasses import replace
from functools import partial

from basad_cli.model.background import spike_background
from basad_cli.model.chains import Chains
from basad_cli.model.collapsed import sample_collapsed
from basad_cli.model.diagnostics import diagnose
from basad_cli.model.draws import Draws
from basad_cli.model.gibbs import sample_gibbs
from basad_cli.model.kernel.problem import lay_out, whitened
from basad_cli.model.noise import UnknownNoise
from basad_cli.model.posterior import FixedPosterior, Posterior
from basad_cli.model.prior import Prior, trusted_size
from basad_cli.model.regression import Regression
from basad_cli.model.robust import sample_observed
from basad_cli.model.settings import Sampling, Start
from basad_cli.model.starts import sparse_starts
from basad_cli.parallel.threads import Progress

FEW_GENES = 50
"""Among this few, a longer run does visit every model that matters."""
PATIENCE = 4000
"""Iterations after which a run that chooses its length gives up on trapped chains."""


def sample_linear(
    regression: Regression, prior: Prior, sampling: Sampling, progress: Progress, start: Start | None = None
) -> Posterior:
    if prior.shift_variances or regression.groups is not None or len(regression.censored):
        return sample_observed(regression, prior, Chains(sampling, progress), start)
    background = spike_background(regression, prior.spike_variance)
    data = whitened(background, regression.genes, regression.response, UnknownNoise(regression.degrees))
    posterior = partial(FixedPosterior, noise=data.noise, background=background, data=data)
    if sampling.sampler == "gibbs":
        return posterior(prior=prior, draws=sample_gibbs(regression, prior, Chains(sampling, progress)))

    trusted = trusted_size(regression.degrees, regression.n_candidates)

    def sample(prior: Prior) -> Draws:
        return sample_collapsed(
            lay_out(data, prior, regression.log_weights),
            Chains(sampling, progress),
            sparse_starts(data.genes, data.response, regression, prior, sampling),
            hopeless=lambda draws: draws.iterations >= PATIENCE and _trapped(draws, trusted),
        )

    draws = sample(prior)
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
