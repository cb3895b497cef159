"""Normal regression of a response that is censored from the right."""

import math

import numpy as np

from basad_cli.arrays import Bools, Floats, inverse_cholesky
from basad_cli.model.noise import ALPHA
from basad_cli.model.refit.estimate import Refit
from basad_cli.model.refit.newton import maximise, normal_hazard


def censored_regression(columns: Floats, values: Floats, events: Bools, variances: Floats) -> Refit:
    """Regress on (columns, samples), where a value without an event is a lower bound.

    Each coefficient over σ has a normal prior of the given variance. The mode is found in the parameters of Olsen
    (1978), β / σ and then 1 / σ, in which the log likelihood is concave.
    """
    from scipy.special import log_ndtr

    k, n = columns.shape
    n_events = int(events.sum())
    rows = np.vstack([columns, -values]).T
    precisions = np.append(1 / variances, 2 * ALPHA)

    def log_likelihood(point: Floats) -> float:
        if point[-1] <= 0:
            return -math.inf
        margin = rows @ point
        fit = float(log_ndtr(margin[~events]).sum() - margin[events] @ margin[events] / 2)
        return fit + n_events * math.log(point[-1])

    def log_posterior(point: Floats) -> float:
        return log_likelihood(point) - float(precisions @ point**2) / 2

    def derivatives(point: Floats) -> tuple[Floats, Floats]:
        margin = rows @ point
        slope = np.where(events, -margin, normal_hazard(margin))
        weights = np.where(events, 1, slope * (margin + slope))
        gradient = slope @ rows - precisions * point
        gradient[-1] += n_events / point[-1]
        curvature = rows.T @ (rows * weights[:, None]) + np.diag(precisions)
        curvature[-1, -1] += n_events / point[-1] ** 2
        return gradient, curvature

    point, curvature = maximise(log_posterior, derivatives, np.append(np.zeros(k), 1.0))
    sigma = 1 / point[-1]
    # The delta method takes the covariance back to β, and n / (n - k) makes it least squares' when none is censored.
    jacobian = sigma * np.column_stack([np.eye(k), -sigma * point[:-1]])
    root = jacobian @ inverse_cholesky(curvature).T
    inflation = n / (n - k)
    return Refit(
        coefficients=sigma * point[:-1],
        covariance_root=np.asarray(np.linalg.cholesky(root @ root.T * inflation), np.float64),
        noise=sigma**2 * inflation,
        degrees=n - k,
        deviance=-2 * log_likelihood(point),
    )
