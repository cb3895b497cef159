"""Probit regression."""

import numpy as np

from basad_cli.arrays import Floats, inverse_cholesky
from basad_cli.model.refit.estimate import Refit
from basad_cli.model.refit.newton import maximise, normal_hazard


def probit_regression(columns: Floats, cases: Floats, variances: Floats) -> Refit:
    """The mode under normal priors of these variances, which stays finite when the classes separate.

    `columns` is (columns, samples), and `cases` holds 1 or 0. The covariance is Laplace's approximation.
    """
    from scipy.special import log_ndtr

    signed = columns.T * (2 * cases - 1)[:, None]
    precisions = 1 / variances

    def objective(point: Floats) -> float:
        return float(log_ndtr(signed @ point).sum() - precisions @ point**2 / 2)

    def derivatives(point: Floats) -> tuple[Floats, Floats]:
        margin = signed @ point
        hazard = normal_hazard(margin)
        curvature = signed.T @ (signed * (hazard * (margin + hazard))[:, None]) + np.diag(precisions)
        return hazard @ signed - precisions * point, curvature

    point, curvature = maximise(objective, derivatives, np.zeros(len(precisions)))
    return Refit(
        coefficients=point,
        covariance_root=inverse_cholesky(curvature).T,
        noise=1.0,
        degrees=None,
        deviance=-2 * float(log_ndtr(signed @ point).sum()),
    )
