"""The spike-and-slab prior, on the scale where the response and every gene have unit variance."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.errors import UsageError
from basad_cli.options import Options

ALPHA = 1e-4
"""σ² ~ InvGamma(α, α)."""
COVARIATE_VARIANCE = 100.0
"""Of the intercept and the standardised covariates, for a binary response."""
PROBIT_SLAB_VARIANCE = 1.0
"""A narrower slab finds fewer genes; a wider one finds hardly more, and mixes much more slowly."""


@dataclass(frozen=True)
class Prior:
    spike_variance: float
    """τ0²."""
    slab_variance: float
    """τ1²."""
    inclusion: float
    """q; its prior mean when `learned`."""
    size_bound: int | None
    max_size: int
    n_candidates: int
    learned: bool = False

    @property
    def excess(self) -> float:
        """δ = τ1² - τ0², the variance that inclusion adds."""
        return self.slab_variance - self.spike_variance

    def log_model_prior(self, most: int) -> Floats:
        """The log prior of one model of each size from 0 to `most`, relative to the empty model."""
        sizes = np.arange(most)
        if self.learned:
            # q ~ Beta(1, p) gives a model of size k the prior B(1 + k, 2p - k) / B(1, p).
            steps = np.log((1 + sizes) / (2 * self.n_candidates - sizes - 1))
        else:
            steps = np.full(most, math.log(self.inclusion) - math.log1p(-self.inclusion))
        return np.concatenate([[0.0], np.cumsum(steps)])

    def size_distribution(self, n_kept: int, mean_weight: float = 1.0) -> Floats:
        """P(size = k) up to the cap, with no discarded gene in, as if each gene had the mean prior weight."""
        most = min(self.max_size, n_kept)
        log_mass = self.log_model_prior(most) + log_binomials(n_kept, most)
        log_mass += np.arange(most + 1) * math.log(mean_weight)
        mass = np.exp(log_mass - log_mass.max())
        return np.asarray(mass / mass.sum())


def log_binomials(count: int, most: int) -> Floats:
    """log choose(count, k) for k from 0 to `most`."""
    sizes = np.arange(most)
    return np.concatenate([[0.0], np.cumsum(np.log((count - sizes) / (sizes + 1)))])


def trusted_size(degrees: int, n_candidates: int) -> int:
    """The largest model size at which chance alone leaves 2% of a response unexplained; at least 1.

    The best of choose(p, k) unrelated models leaves about choose(p, k)^(-2 / (n' - k)) of the variance.
    """
    most = min(degrees - 1, n_candidates)
    log_left = -2 * log_binomials(n_candidates, most) / (degrees - np.arange(most + 1))
    too_good = log_left < math.log(0.02)
    return max(1, int(np.argmax(too_good)) - 1) if too_good.any() else most


def inclusion_prior(n_candidates: int, size_bound: int) -> float:
    """The q with P(Binomial(p, q) > K) = 0.1, at most 1/2 (Narisetty and He, section 8)."""
    if size_bound >= n_candidates:
        return 0.5
    sizes, log_choose = np.arange(size_bound + 1), log_binomials(n_candidates, size_bound)
    low, high = 0.0, 0.5
    while high - low > 1e-13 * high:
        q = (low + high) / 2
        within = np.exp(log_choose + sizes * math.log(q) + (n_candidates - sizes) * math.log1p(-q)).sum()
        low, high = (q, high) if within > 0.9 else (low, q)
    return high


def make_priors(options: Options, n: int, degrees: int, p: int, response_sd: float | None) -> list[Prior]:
    """One prior for each size bound, for n samples with `degrees` of freedom left and p candidates.

    `response_sd` is None for a binary response.
    """
    spike = {"paper": 1.0, "auto": min(1, 1000 / p), "learned": min(1, 100 / p)}[options.prior] / (10 * n)
    slab = max((p if options.prior == "paper" else min(p, 1000)) ** 2.1 / (100 * n), math.log(n))
    if response_sd is None:
        if options.residual_variance is not None:
            raise UsageError("--residual-variance has no meaning for a binary response.")
        slab = slab if options.prior == "paper" else PROBIT_SLAB_VARIANCE
    else:
        share = options.residual_variance / response_sd / response_sd if options.residual_variance else 1.0
        spike, slab = spike * share, 1.0 if options.prior == "learned" else slab * share
        if not 1e-8 < share < 1e4:
            raise UsageError(
                f"--residual-variance {options.residual_variance:g} is out of all proportion to the "
                f"response's variance, {response_sd * response_sd:g}."
            )
    spike, slab = options.spike_variance or spike, options.slab_variance or slab
    if slab <= spike:
        raise UsageError(
            f"the slab variance ({slab:g}) must be larger than the spike variance ({spike:g}): "
            "set --slab-variance or --spike-variance."
        )
    max_size = options.max_size or degrees // 2
    if options.prior == "learned":
        return [Prior(spike, slab, 1 / (p + 1), None, max_size, p, learned=True)]
    if options.prior_inclusion is not None:
        return [Prior(spike, slab, options.prior_inclusion, None, max_size, p)]
    bounds = options.size_bound or (max(10, int(math.log(n))),)
    return [Prior(spike, slab, inclusion_prior(p, bound), bound, max_size, p) for bound in bounds]
