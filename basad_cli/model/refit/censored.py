"""Normal regression of a response that is censored from the right.

It works in the parameters of Olsen (1978), β / σ and then 1 / σ, in which the log likelihood is concave. Any random
intercepts follow them, also in units of σ.
"""

import math
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, inverse_cholesky
from basad_cli.model.noise import ALPHA
from basad_cli.model.refit.estimate import Refit
from basad_cli.model.refit.newton import maximise_by_steps, normal_hazard
from basad_cli.model.refit.random_intercepts import best_ratio


class _Expansion(NamedTuple):
    """The log posterior to second order around a point."""

    step: Floats
    """Newton's step from that point."""
    curvature: Floats
    """Minus the Hessian in Olsen's parameters, with the intercepts at their best for each value of those."""
    log_determinant: float
    """What integrating the intercepts out adds to the deviance, by Laplace's approximation."""


def censored_regression(
    columns: Floats, values: Floats, events: Bools, variances: Floats, groups: Ints | None = None
) -> Refit:
    """Regress on (columns, samples), where a value without an event is a lower bound.

    Each coefficient over σ has a normal prior of the given variance. With `groups`, each has a random intercept, and
    the noise is that of a sample from a new group.
    """
    k, n = columns.shape
    posterior = _Posterior(columns, values, events, variances, groups)
    ratio = 0.0 if groups is None else best_ratio(posterior.fit)
    deviance = posterior.fit(ratio)
    scaled = posterior.mode[:k]
    sigma = 1 / posterior.mode[k]
    # The delta method takes the covariance back to β, and n / (n - k) makes it least squares' when none is censored.
    jacobian = sigma * np.column_stack([np.eye(k), -sigma * scaled])
    root = jacobian @ inverse_cholesky(posterior.expansion.curvature).T
    inflation = n / (n - k)
    return Refit(
        coefficients=sigma * scaled,
        covariance_root=np.asarray(np.linalg.cholesky(root @ root.T * inflation), np.float64),
        noise=sigma**2 * inflation * (1 + ratio),
        degrees=n - k,
        deviance=deviance,
    )


class _Posterior:
    expansion: _Expansion
    """The latest expansion, which after `fit` is that at the mode."""

    def __init__(
        self, columns: Floats, values: Floats, events: Bools, variances: Floats, groups: Ints | None
    ) -> None:
        self._rows = np.vstack([columns, -values]).T
        self._events = events
        self._n_events = int(events.sum())
        self._precisions = np.append(1 / variances, 2 * ALPHA)
        self._size = len(self._precisions)
        self._groups = groups
        self._ratio = 0.0
        n_groups = 0 if groups is None else int(groups.max()) + 1
        self.mode = np.concatenate([np.zeros(len(columns)), [1.0], np.zeros(n_groups)])

    def fit(self, ratio: float) -> float:
        """Go on to the mode at which the intercepts have this variance, in units of σ². Returns its deviance."""
        self._ratio = ratio
        self.mode = maximise_by_steps(self._log_posterior, self._step, self.mode)
        return -2 * self._log_likelihood(self.mode) + self.expansion.log_determinant

    def _margins(self, point: Floats) -> Floats:
        """How many σ each sample's mean lies above its value or bound."""
        margins: Floats = self._rows @ point[: self._size]
        if self._groups is not None:
            margins += point[self._size :][self._groups]
        return margins

    def _log_likelihood(self, point: Floats) -> float:
        """That of the response and of the intercepts together."""
        from scipy.special import log_ndtr

        inverse_sigma = point[self._size - 1]
        if inverse_sigma <= 0:
            return -math.inf
        margins = self._margins(point)
        observed = margins[self._events]
        total = float(log_ndtr(margins[~self._events]).sum() - observed @ observed / 2)
        if self._groups is not None:
            intercepts = point[self._size :]
            total -= float(intercepts @ intercepts) / self._ratio / 2
        return total + self._n_events * math.log(inverse_sigma)

    def _log_posterior(self, point: Floats) -> float:
        return self._log_likelihood(point) - float(self._precisions @ point[: self._size] ** 2) / 2

    def _step(self, point: Floats) -> Floats:
        self.expansion = self._expand(point)
        return self.expansion.step

    def _expand(self, point: Floats) -> _Expansion:
        parameters, intercepts = np.split(point, [self._size])
        margins = self._margins(point)
        slopes = np.where(self._events, -margins, normal_hazard(margins))
        weights = np.where(self._events, 1, slopes * (margins + slopes))
        weighted_rows = self._rows * weights[:, None]
        gradient = slopes @ self._rows - self._precisions * parameters
        gradient[-1] += self._n_events / parameters[-1]
        curvature = self._rows.T @ weighted_rows + np.diag(self._precisions)
        curvature[-1, -1] += self._n_events / parameters[-1] ** 2
        if self._groups is None:
            return _Expansion(np.linalg.solve(curvature, gradient), curvature, 0.0)

        # The intercepts' block of the Hessian is diagonal, so they are eliminated by its Schur complement.
        own_gradient = np.bincount(self._groups, slopes) - intercepts / self._ratio
        own_curvature = np.bincount(self._groups, weights) + 1 / self._ratio
        coupling = np.array([np.bincount(self._groups, column) for column in weighted_rows.T])
        curvature -= (coupling / own_curvature) @ coupling.T
        step = np.linalg.solve(curvature, gradient - coupling @ (own_gradient / own_curvature))
        own_step = (own_gradient - step @ coupling) / own_curvature
        log_determinant = float(np.log(self._ratio * own_curvature).sum())
        return _Expansion(np.concatenate([step, own_step]), curvature, log_determinant)
