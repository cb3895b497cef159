"""The residual variance σ²: known, as on a latent scale, or integrated out. R is the residual sum of squares."""

import math
from abc import ABC, abstractmethod

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.model.distributions import Estimates, interval, log_inverse_gamma

ALPHA = 1e-4
"""An unknown σ² has the prior InvGamma(α, α)."""


class Noise(ABC):
    known: bool
    shape: float
    """The posterior shape of σ², a in the formulas. The compiled sampler is given 0 for a known σ²."""
    degrees: float | None
    """The degrees of freedom of a coefficient's Student t given the model. None makes it a normal."""
    inflation: float
    """That distribution's variance over its squared scale."""

    @abstractmethod
    def squared_scales(self, residual_squares: Floats) -> Floats:
        """The squared scale of that distribution under each model, from the model's R."""

    @abstractmethod
    def without(self, squared_scales: Floats, parts: Floats) -> Floats:
        """(models, observations): each model's squared scale without an observation that adds this part to its R."""

    @abstractmethod
    def draw_variances(self, squared_scales: Floats, generator: np.random.Generator) -> Floats:
        """A draw of σ² for each model."""

    @abstractmethod
    def log_gain(self, explained: Floats) -> Floats:
        """The rise in log likelihood when R falls by twice `explained` squared scales."""

    @abstractmethod
    def estimates(self, weights: Floats, squared_scales: Floats) -> dict[str, Estimates]:
        """The rows that the noise adds to the posterior table, from models with these weights."""


class KnownNoise(Noise):
    """σ² = 1."""

    known = True
    shape = 0.0
    degrees = None
    inflation = 1.0

    def squared_scales(self, residual_squares: Floats) -> Floats:
        return np.ones(len(residual_squares))

    def without(self, squared_scales: Floats, parts: Floats) -> Floats:
        return np.ones_like(parts)

    def draw_variances(self, squared_scales: Floats, generator: np.random.Generator) -> Floats:
        return squared_scales

    def log_gain(self, explained: Floats) -> Floats:
        return explained

    def estimates(self, weights: Floats, squared_scales: Floats) -> dict[str, Estimates]:
        return {}


class UnknownNoise(Noise):
    """Given the model, σ² ~ InvGamma(a, R / 2) with a = α + n' / 2."""

    known = False

    def __init__(self, degrees: int) -> None:
        self.shape = ALPHA + degrees / 2
        self.degrees = 2 * self.shape
        self.inflation = self.shape / (self.shape - 1)

    def squared_scales(self, residual_squares: Floats) -> Floats:
        return residual_squares / (2 * self.shape)

    def without(self, squared_scales: Floats, parts: Floats) -> Floats:
        residual_squares = 2 * self.shape * squared_scales[:, None]
        return np.maximum(residual_squares - parts, 2 * ALPHA) / (2 * self.shape - 1)

    def draw_variances(self, squared_scales: Floats, generator: np.random.Generator) -> Floats:
        return squared_scales * self.shape / generator.standard_gamma(self.shape, len(squared_scales))

    def log_gain(self, explained: Floats) -> Floats:
        return -self.shape * np.log(np.maximum(1 - explained / self.shape, 1e-16))

    def estimates(self, weights: Floats, squared_scales: Floats) -> dict[str, Estimates]:
        # Given a model, E[σ] = √(R / 2) Γ(a - ½) / Γ(a).
        gamma_ratio = math.exp(math.lgamma(self.shape - 0.5) - math.lgamma(self.shape))
        mean = weights @ np.sqrt(self.shape * squared_scales) * gamma_ratio
        sd = np.sqrt([weights @ squared_scales * self.inflation - mean**2])
        log_lower, log_upper = interval(
            log_inverse_gamma(self.shape),
            owner=np.zeros(len(weights), np.int64),
            weights=weights,
            locations=np.log(squared_scales),
            scales=np.ones(len(weights)),
        )
        return {"sigma": Estimates(np.array([mean]), sd, np.exp(log_lower / 2), np.exp(log_upper / 2))}
