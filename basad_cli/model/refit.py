"""Plain regression on a few chosen genes: least squares, or probit for a binary response."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.prior import COVARIATE_VARIANCE
from basad_cli.model.whitening import inverse_cholesky


@dataclass(frozen=True)
class Refit:
    coefficients: Floats
    """For the fixed columns, then the genes."""
    covariance_root: Floats
    """Its product with its own transpose is the coefficients' covariance."""
    noise: float
    degrees: int | None
    deviance: float
    """-2 log likelihood, up to a constant."""


def independent(genes: Floats, most: int) -> Ints:
    """The first `most` of these prepared genes that are not combinations of those before them."""
    basis, chosen = np.empty((0, genes.shape[1])), list[int]()
    for row, gene in enumerate(genes):
        if len(chosen) == most:
            break
        rest = gene - (basis @ gene) @ basis
        rest -= (basis @ rest) @ basis
        if rest @ rest > 1e-10 * (gene @ gene):
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
            chosen.append(row)
    return np.array(chosen, np.int64)


def refit(
    fixed: Floats, genes: Floats, response: Floats, binary: bool, gene_variance: float = COVARIATE_VARIANCE
) -> Refit:
    """Regress on the rows of `fixed` (the intercept and standardised covariates) and of `genes`.

    The rows must be independent. A probit fit is the mode under normal priors, with `gene_variance` for
    the genes, so that it stays finite when the classes are separated.
    """
    columns = np.vstack([fixed, genes]).T
    if binary:
        variances = np.repeat([COVARIATE_VARIANCE, gene_variance], [len(fixed), len(genes)])
        return _probit(columns * (2 * response - 1)[:, None], 1 / variances)
    n, k = columns.shape
    basis, upper = np.linalg.qr(columns)
    scores = basis.T @ response
    residual = response - basis @ scores
    # Sums of squares this small are rounding, and must not decide between two perfect fits.
    squares = max(float(residual @ residual), 1e-20 * float(response @ response))
    inverse, noise = np.asarray(np.linalg.inv(upper), np.float64), squares / (n - k)
    return Refit(inverse @ scores, inverse * math.sqrt(noise), noise, n - k, n * math.log(squares / n))


def _probit(signed: Floats, precisions: Floats) -> Refit:
    """Newton's method with step halving."""
    from scipy.special import log_ndtr

    def objective(point: Floats) -> float:
        return float(log_ndtr(signed @ point).sum() - precisions @ point**2 / 2)

    point = np.zeros(len(precisions))
    for _ in range(200):
        margin = signed @ point
        hazard = np.exp(-(margin**2 + math.log(2 * math.pi)) / 2 - log_ndtr(margin))
        curvature = signed.T @ (signed * (hazard * (margin + hazard))[:, None]) + np.diag(precisions)
        step = np.linalg.solve(curvature, hazard @ signed - precisions * point)
        while objective(point + step) < objective(point) - 1e-12:
            step /= 2
        point = point + step
        if np.abs(step).max() < 1e-9:
            break
    root = inverse_cholesky(curvature).T
    return Refit(point, root, 1.0, None, -2 * float(log_ndtr(signed @ point).sum()))
