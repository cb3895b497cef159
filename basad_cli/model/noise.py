"""The residual variance σ²: known, as on a latent scale, or integrated out. R is the residual sum of squares."""

import math

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.model.distributions import Estimates, interval, log_inverse_gamma

ALPHA = 1e-4
"""σ² ~ InvGamma(α, α)."""


class Noise:
    """σ² = 1."""

    shape = 0.0
    """a, the posterior shape of σ²; the kernel reads 0 as a known σ²."""
    degrees: float | None = None
    """Of the Student t that a coefficient follows given the model; None makes it a normal."""
    inflation = 1.0
    """That distribution's variance over its squared scale."""

    def squared_scales(self, residuals: Floats) -> Floats:
        """From each model's R."""
        return np.ones(len(residuals))

    def variances(self, squared_scales: Floats, generator: np.random.Generator) -> Floats:
        """A draw of σ² for each model."""
        return squared_scales

    def log_gain(self, explained: Floats) -> Floats:
        """The rise in log likelihood when R falls by twice `explained` squared scales."""
        return explained

    def estimates(self, weights: Floats, squared_scales: Floats) -> dict[str, Estimates]:
        """Its rows of the posterior table."""
        return {}


class UnknownNoise(Noise):
    def __init__(self, degrees: int) -> None:
        self.shape = ALPHA + degrees / 2
        self.degrees, self.inflation = 2 * self.shape, self.shape / (self.shape - 1)

    def squared_scales(self, residuals: Floats) -> Floats:
        return residuals / (2 * self.shape)

    def variances(self, squared_scales: Floats, generator: np.random.Generator) -> Floats:
        return squared_scales * self.shape / generator.standard_gamma(self.shape, len(squared_scales))

    def log_gain(self, explained: Floats) -> Floats:
        return -self.shape * np.log(np.maximum(1 - explained / self.shape, 1e-16))

    def estimates(self, weights: Floats, squared_scales: Floats) -> dict[str, Estimates]:
        shape, count = self.shape, len(weights)
        mean = (
            weights
            @ np.sqrt(shape * squared_scales)
            * math.exp(math.lgamma(shape - 0.5) - math.lgamma(shape))
        )
        sd = np.sqrt([weights @ squared_scales * self.inflation - mean**2])
        components = np.zeros(count, np.int64), weights, np.log(squared_scales), np.ones(count)
        lower, upper = interval(log_inverse_gamma(shape), *components)
        return {"sigma": Estimates(np.array([mean]), sd, np.exp(lower / 2), np.exp(upper / 2))}
