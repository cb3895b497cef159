"""A whole model's linear predictor, and how much of it a few genes keep."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.panel.covariance import GeneCovariance, Spectrum

LEADING_PIP = 0.05
TWIN_CORRELATION = 0.9
"""Two genes of that PIP or more that correlate so closely are twins, such as two probes of one transcript.

They share one effect, and no factor carries what they have in common. So their sample covariances are trusted."""


class Formula(NamedTuple):
    weights: Floats
    """Of the standardised genes."""
    kept: float
    """The share of the variance of the whole model's prediction that they reproduce."""
    lost_variance: float
    """The rest of that variance."""


class Target:
    """Z b for a new sample, where b has the posterior mean of every standardised gene's coefficient."""

    def __init__(self, spectrum: Spectrum, coefficients: Floats, pip: Floats) -> None:
        self.spectrum = spectrum
        self.coefficients = coefficients
        self.pip = pip
        leading = np.flatnonzero(pip >= LEADING_PIP)
        alike = np.abs(spectrum.correlations(leading, leading)) >= TWIN_CORRELATION
        self._twins = leading[alike.sum(axis=1) > 1]
        self._denoised = self.covariance(spectrum.signal_shares)
        self._covariances = self._denoised.times(coefficients)
        self.variance = max(float(coefficients @ self._covariances), 1e-300)
        """b'Σb."""

    def covariance(self, shares: Floats) -> GeneCovariance:
        return GeneCovariance(self.spectrum, shares, self._twins)

    @cached_property
    def components(self) -> Floats:
        """G'b: the prediction for the training samples, in the spectrum's basis."""
        return np.asarray(self.coefficients @ self.spectrum.loadings)

    def projection(self, genes: Ints) -> Floats:
        """The weights of these genes that minimise (b - w)'Σ(b - w), under the denoised Σ."""
        return np.asarray(np.linalg.solve(self._denoised.among(genes), self._covariances[genes]), np.float64)

    def formula(self, genes: Ints, direction: Floats) -> Formula:
        """The multiple of these weights that does so. For a `projection` the factor is 1."""
        spread = max(float(direction @ self._denoised.among(genes) @ direction), 1e-300)
        agreement = float(direction @ self._covariances[genes])
        factor = agreement / spread
        kept = min(factor * agreement / self.variance, 1.0)
        return Formula(factor * direction, kept, (1 - kept) * self.variance)
