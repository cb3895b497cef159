"""The spike-and-slab prior, on the scale where the response and every gene have unit variance."""

import math
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats

COVARIATE_VARIANCE = 100.0
"""Of the intercept and standardised covariates beside a latent response. A flat prior would be improper."""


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
    shift_variances: tuple[float, ...] = ()
    """Under the robust model, of an outlier's shift. Its background is learned too, and its spike is 0."""
    cap_given: bool = False
    """Whether `max_size` must stay as it is."""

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


def log_shift_prior(samples: int, widths: int, most: int) -> Floats:
    """As `log_model_prior`, for outlying samples: ε ~ Beta(1, 200), and each width is equally likely."""
    counts = np.arange(most)
    return np.concatenate(
        [[0.0], np.cumsum(np.log((1 + counts) / (199 + samples - counts) / max(widths, 1)))]
    )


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


def default_variances(name: str, n: int, p: int) -> tuple[float, float]:
    """(τ0², τ1²) of the named prior, for n samples and p candidates."""
    spike = {"paper": 1.0, "auto": min(1, 1000 / p), "learned": min(1, 100 / p)}[name] / (10 * n)
    slab = max((p if name == "paper" else min(p, 1000)) ** 2.1 / (100 * n), math.log(n))
    return spike, 1.0 if name == "learned" else slab
