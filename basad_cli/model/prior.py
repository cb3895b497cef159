"""The spike-and-slab prior, on the scale where the response and every gene have unit variance."""

import math
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats

COVARIATE_VARIANCE = 100.0
"""The prior variance of the intercept and standardised covariates, where a flat prior would be improper."""
OUTLIER_RARITY = 200
"""A sample is an outlier with probability ε ~ Beta(1, OUTLIER_RARITY)."""


@dataclass(frozen=True, kw_only=True)
class Prior:
    """The prior of the genes' coefficients."""

    spike_variance: float
    """τ0². It is 0 beside a learned background, which takes the spikes' place."""
    slab_variance: float
    """τ1²."""
    inclusion: float
    """A gene's prior probability q of being in the model, or the prior mean of q when that is `learned`."""
    size_bound: int | None
    """The K from which q was derived, if it was."""
    max_size: int
    n_candidates: int
    """The p for which the prior was set."""
    learned: bool = False
    """Whether q ~ Beta(1, p)."""
    cap_given: bool = False
    """Whether the user chose `max_size`, which must then stay as it is."""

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
        return _running_sum(steps)

    def size_distribution(self, n_kept: int, mean_weight: float = 1.0) -> Floats:
        """P(size = k) up to the cap, with no discarded gene in, as if each gene had the mean prior weight."""
        most = min(self.max_size, n_kept)
        log_mass = self.log_model_prior(most) + log_binomials(n_kept, most)
        log_mass += np.arange(most + 1) * math.log(mean_weight)
        mass = np.exp(log_mass - log_mass.max())
        return np.asarray(mass / mass.sum())


@dataclass(frozen=True)
class OutlierPrior:
    """An outlier's response is shifted by a normal amount."""

    shift_variances: tuple[float, ...]
    """The variances that a shift may have, in units of σ². Each is equally likely."""

    def log_count_prior(self, samples: int, most: int) -> Floats:
        """The log prior of one set of shifts of each size from 0 to `most`, relative to none."""
        counts = np.arange(most)
        odds = (1 + counts) / (OUTLIER_RARITY - 1 + samples - counts)
        return _running_sum(np.log(odds / len(self.shift_variances)))


def log_binomials(count: int, most: int) -> Floats:
    """log choose(count, k) for k from 0 to `most`."""
    sizes = np.arange(most)
    return _running_sum(np.log((count - sizes) / (sizes + 1)))


def _running_sum(steps: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(steps)])


def trusted_size(degrees: int, n_candidates: int) -> int:
    """The largest model size at which chance alone leaves 2% of a response unexplained; at least 1.

    The best of choose(p, k) unrelated models leaves about choose(p, k)^(-2 / (n' - k)) of the variance.
    """
    most = min(degrees - 1, n_candidates)
    log_left = -2 * log_binomials(n_candidates, most) / (degrees - np.arange(most + 1))
    too_good = log_left < math.log(0.02)
    if not too_good.any():
        return most
    return max(1, int(np.argmax(too_good)) - 1)


def inclusion_prior(n_candidates: int, size_bound: int) -> float:
    """The q with P(Binomial(p, q) > K) = 0.1, at most 1/2 (Narisetty and He, section 8), by bisection."""
    if size_bound >= n_candidates:
        return 0.5
    sizes = np.arange(size_bound + 1)
    log_choose = log_binomials(n_candidates, size_bound)
    low, high = 0.0, 0.5
    while high - low > 1e-13 * high:
        q = (low + high) / 2
        within = np.exp(log_choose + sizes * math.log(q) + (n_candidates - sizes) * math.log1p(-q)).sum()
        if within > 0.9:
            low = q
        else:
            high = q
    return high


def default_variances(name: str, n: int, p: int) -> tuple[float, float]:
    """(τ0², τ1²) of the named prior, for n samples and p candidates. `docs/method.md` has the table."""
    if name == "learned":
        return min(1, 100 / p) / (10 * n), 1.0
    counted = p if name == "paper" else min(p, 1000)
    spike = counted / p / (10 * n)
    slab = max(counted**2.1 / (100 * n), math.log(n))
    return spike, slab
