"""p-values and q-values. Importing scipy for them would take longer than a screened fit."""

import math

import numpy as np

from basad_cli.arrays import Floats

FAR = 3.0
"""From this t on, the tail is computed directly. Below it, one minus the middle loses at most three digits."""
TERMS = 24
"""The pairs of terms of the continued fraction. They give ten digits on either side of `FAR`."""


def student_tails(statistics: Floats, degrees: int) -> Floats:
    """P(|T| > |t|) for Student's T, which is the incomplete beta function I(ν / (ν + t²); ν / 2, 1 / 2)."""
    ratios = np.square(statistics) / degrees
    half = degrees / 2
    log_beta = math.lgamma(half) + math.lgamma(0.5) - math.lgamma(half + 0.5)
    front = np.exp(-half * np.log1p(ratios) - log_beta) * np.sqrt(ratios / (1 + ratios))
    far = np.abs(statistics) >= FAR
    near = ~far
    tails = np.empty(len(statistics))
    tails[far] = front[far] / (half * _beta_fraction(1 / (1 + ratios[far]), half, 0.5))
    tails[near] = 1 - front[near] / (0.5 * _beta_fraction(ratios[near] / (1 + ratios[near]), 0.5, half))
    return tails


def _beta_fraction(x: Floats, a: float, b: float) -> Floats:
    """1 + d₁ / (1 + d₂ / (1 + ...)), by which xᵃ(1 - x)ᵇ / (a B(a, b)) is divided to give I(x; a, b)."""
    fraction = np.ones(len(x))
    for m in reversed(range(TERMS)):
        even = (m + 1) * (b - m - 1) / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = -(a + m) * (a + b + m) / ((a + 2 * m) * (a + 2 * m + 1))
        for coefficient in (even, odd):
            np.divide(x, fraction, out=fraction)
            fraction *= coefficient
            fraction += 1
    return fraction


def normal_tails(statistics: Floats) -> Floats:
    """P(|Z| > |z|) for a standard normal Z."""
    scaled = (np.abs(statistics) / math.sqrt(2)).tolist()
    return np.fromiter(map(math.erfc, scaled), np.float64, len(scaled))


def q_values(p_values: Floats) -> Floats:
    """The adjusted p-values of Benjamini and Hochberg (1995). A NaN stays one, and is not counted."""
    count = int(np.count_nonzero(~np.isnan(p_values)))
    descending = np.argsort(p_values, kind="stable")[:count][::-1]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[descending] = np.minimum.accumulate(p_values[descending] * count / np.arange(count, 0, -1))
    return adjusted
