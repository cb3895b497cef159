"""Ordinary least squares."""

import math

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.model.refit.estimate import Refit


def least_squares(columns: Floats, response: Floats) -> Refit:
    """Regress on (columns, samples), by the QR decomposition. The deviance is n log(RSS / n)."""
    k, n = columns.shape
    basis, upper = np.linalg.qr(columns.T)
    scores = basis.T @ response
    residual = response - basis @ scores
    # Sums of squares this small are rounding, and must not decide between two perfect fits.
    squares = max(float(residual @ residual), 1e-20 * float(response @ response))
    inverse = np.asarray(np.linalg.inv(upper), np.float64)
    noise = squares / (n - k)
    return Refit(
        coefficients=inverse @ scores,
        covariance_root=inverse * math.sqrt(noise),
        noise=noise,
        degrees=n - k,
        deviance=n * math.log(squares / n),
    )
