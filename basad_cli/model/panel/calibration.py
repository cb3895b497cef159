"""Whether held-out probabilities are as sure as they should be."""

import numpy as np

from basad_cli.arrays import Floats

LOG_SLOPES = np.linspace(-4, 4, 321)
"""The grid of the logarithm of the slope, whose prior is the standard normal."""


def probit_slope(margins: Floats) -> float:
    """The factor k with which Φ(k x margin) fits best, as the exponential of the posterior mean of its logarithm.

    A margin is the normal quantile of the probability that a sample's own class was given. NaN is passed over.
    """
    from scipy.special import log_ndtr

    known = margins[~np.isnan(margins)]
    log_posterior = log_ndtr(np.outer(np.exp(LOG_SLOPES), known)).sum(axis=1) - LOG_SLOPES**2 / 2
    return float(np.exp(np.average(LOG_SLOPES, weights=np.exp(log_posterior - log_posterior.max()))))
