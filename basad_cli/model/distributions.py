"""Quantiles of location-scale mixtures.

The component's distribution function is tabulated from its density, to within 1e-6: importing
scipy.special for it would take longer than a whole screened fit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats, Ints

_STEPS = np.linspace(-9, 9, 16385)


class Estimates(NamedTuple):
    """The posterior means, standard deviations and central 95% intervals of some quantities."""

    mean: Floats
    sd: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of_draws(cls, draws: Floats) -> Estimates:
        """From (draws, quantities)."""
        return cls(draws.mean(axis=0), draws.std(axis=0), *np.quantile(draws, [0.025, 0.975], axis=0))


@dataclass(frozen=True)
class Tabulated:
    """A distribution function, interpolated between its values at ascending points."""

    points: Floats
    probabilities: Floats

    @classmethod
    def of(cls, log_density: Callable[[Floats], Floats], unit: float = 1.0) -> Tabulated:
        """Tabulate a density that has its mode at 0 and a width of about `unit`."""
        points = unit * np.sinh(_STEPS)
        density = np.exp(log_density(points)) * np.cosh(_STEPS)
        mass = np.cumsum(density) - density / 2
        return cls(points, mass / density.sum())

    def cdf(self, values: Floats) -> Floats:
        return np.interp(values, self.points, self.probabilities)

    def quantile(self, probability: float) -> float:
        return float(np.interp(probability, self.probabilities, self.points))


@cache
def student(degrees: float | None) -> Tabulated:
    """Student's t, or the normal for None."""
    if degrees is None:
        return Tabulated.of(lambda x: -x * x / 2)
    return Tabulated.of(lambda x: -(degrees + 1) / 2 * np.log1p(x * x / degrees))


@cache
def log_inverse_gamma(shape: float) -> Tabulated:
    """The distribution of log(shape / g), for g ~ Gamma(shape, 1)."""
    return Tabulated.of(lambda x: -shape * (x + np.expm1(np.minimum(-x, 50))), shape**-0.5)


def interval(
    component: Tabulated, owner: Ints, weights: Floats, locations: Floats, scales: Floats
) -> tuple[Floats, Floats]:
    """The central 95% of each mixture, by bisection. `owner`, ascending, names each component's mixture."""
    first = np.flatnonzero(np.diff(owner, prepend=-1))

    def quantiles(probability: float) -> Floats:
        own = locations + scales * component.quantile(probability)
        low = np.minimum.reduceat(own, first)
        high = np.maximum.reduceat(own, first)
        for _ in range(24):
            middle = (low + high) / 2
            mass = np.add.reduceat(weights * component.cdf((middle[owner] - locations) / scales), first)
            low = np.where(mass < probability, middle, low)
            high = np.where(mass < probability, high, middle)
        return np.asarray((low + high) / 2)

    return quantiles(0.025), quantiles(0.975)
