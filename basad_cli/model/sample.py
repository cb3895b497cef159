"""From a model's description to its posterior: the one dispatch on the model, and the one driver of its chains."""

from dataclasses import replace

from basad_cli.model.likelihoods import LIKELIHOODS
from basad_cli.model.mcmc.chains import Chains
from basad_cli.model.posterior.sampled import Posterior
from basad_cli.model.regression import Regression
from basad_cli.model.settings import Sampling, Start
from basad_cli.model.spec import ModelSpec
from basad_cli.parallel.threads import Progress


def sample(
    spec: ModelSpec,
    regression: Regression,
    sampling: Sampling,
    progress: Progress,
    start: Start | None = None,
) -> Posterior:
    """Sample the posterior. Chains that were caught in chance fits are run again under a lower size cap."""
    posterior = _run_chains(spec, regression, sampling, progress, start)
    trusted = posterior.trapped_above
    if trusted is None or spec.prior.cap_given:
        return posterior
    capped = replace(spec, prior=replace(spec.prior, max_size=trusted))
    return replace(_run_chains(capped, regression, sampling, progress, start), trapped_above=trusted)


def _run_chains(
    spec: ModelSpec, regression: Regression, sampling: Sampling, progress: Progress, start: Start | None
) -> Posterior:
    """Open the chains, tune them during the burn-in, and keep their draws."""
    sampler = LIKELIHOODS[spec.likelihood].sampler(spec, regression, sampling, start)
    chains = Chains(sampling, progress)
    opened = sampler.open(chains)
    sampler.tune(chains, opened)
    draws = chains.keep(opened, sampler.n_candidates, sampler.cost, sampler.is_hopeless)
    del opened  # Frees their caches before the summaries need the memory.
    return sampler.posterior(draws)
