"""The classical statistics of censored times. `times` and `events` have one entry for each sample."""

import math

import numpy as np

from basad_cli.arrays import Bools, Floats, inverse_cholesky
from basad_cli.model.newton import maximise, normal_hazard
from basad_cli.model.noise import ALPHA
from basad_cli.model.rules import Refit


def censored_regression(columns: Floats, values: Floats, events: Bools, variances: Floats) -> Refit:
    """Normal regression where a value without an event is a lower bound. Each coefficient over σ has a normal prior.

    In Olsen's parameters, β / σ and 1 / σ, the likelihood is concave.
    """
    from scipy.special import log_ndtr

    (k, n), count = columns.shape, int(events.sum())
    rows, precisions = np.vstack([columns, -values]).T, np.append(1 / variances, 2 * ALPHA)

    def log_likelihood(point: Floats) -> float:
        margin = rows @ point
        fit = float(log_ndtr(margin[~events]).sum() - margin[events] @ margin[events] / 2)
        return fit + count * math.log(point[-1]) if point[-1] > 0 else -math.inf

    def derivatives(point: Floats) -> tuple[Floats, Floats]:
        margin = rows @ point
        slope = np.where(events, -margin, normal_hazard(margin))
        gradient = slope @ rows - precisions * point
        curvature = rows.T @ (rows * np.where(events, 1, slope * (margin + slope))[:, None]) + np.diag(
            precisions
        )
        gradient[-1] += count / point[-1]
        curvature[-1, -1] += count / point[-1] ** 2
        return gradient, curvature

    point, curvature = maximise(
        lambda point: log_likelihood(point) - float(precisions @ point**2) / 2, derivatives, np.eye(k + 1)[-1]
    )
    sigma, inflation = 1 / point[-1], n / (n - k)
    jacobian = sigma * np.column_stack([np.eye(k), -sigma * point[:-1]])
    root = jacobian @ inverse_cholesky(curvature).T
    root = np.linalg.cholesky(root @ root.T * inflation)
    return Refit(sigma * point[:-1], root, sigma**2 * inflation, n - k, -2 * log_likelihood(point))


def cox_regression(columns: Floats, times: Floats, events: Bools) -> tuple[Floats, Floats]:
    """Log hazard ratios and their standard errors, with Efron's rule for ties. `columns` are standardised."""
    order = np.lexsort((events, -times))  # The latest first, so that a risk set is a running sum.
    x, times, died = columns.T[order], times[order], np.flatnonzero(events[order])
    last = np.searchsorted(-times, -times[died], "right") - 1
    first = died[np.searchsorted(last, last)]
    gone = (died - first) / (last - first + 1)
    # The ridge changes no digit of a finite answer, and keeps an infinite one from stopping the solver.
    ridge = 1e-9 * np.eye(len(columns))

    def risk_sums(values: Floats) -> Floats:
        sums = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
        return np.asarray((sums[last + 1].T - gone * (sums[last + 1] - sums[first]).T).T)

    def hazards(point: Floats) -> Floats:
        return np.asarray(np.exp(np.maximum(x @ point - (x @ point).max(), -600)))

    def objective(point: Floats) -> float:
        own = hazards(point)
        return float(np.log(own[died] / risk_sums(own)).sum() - point @ ridge @ point / 2)

    def derivatives(point: Floats) -> tuple[Floats, Floats]:
        own = hazards(point)
        totals = risk_sums(own)
        means = risk_sums(own[:, None] * x) / totals[:, None]
        # Each sample's summed share of the risk sets that hold it.
        ends = np.bincount(last, (1 - gone) / totals, len(x) + 1)
        ends += np.bincount(first, gone / totals, len(x) + 1)[[*range(1, len(x) + 1), -1]]
        shares = own * np.cumsum(ends[::-1])[::-1][:-1]
        gradient = x[died].sum(axis=0) - means.sum(axis=0) - ridge @ point
        return gradient, x.T @ (x * shares[:, None]) - means.T @ means + ridge

    point, curvature = maximise(objective, derivatives, np.zeros(len(columns)), 40)
    return point, np.sqrt(np.abs(np.linalg.inv(curvature).diagonal()))


def partial_likelihood(times: Floats, events: Bools, risks: Floats) -> tuple[float, Floats]:
    """Cox's, as a logarithm and with Breslow's rule for ties, and its gradient: the martingale residuals."""
    order = np.argsort(times)
    ordered, counts = times[order], np.searchsorted(times[order], times, "right")
    at_risk = np.logaddexp.accumulate(risks[order][::-1])[::-1][np.searchsorted(ordered, times)]
    hazard = np.logaddexp.accumulate(np.where(events, -at_risk, -np.inf)[order])[counts - 1]
    return float((risks - at_risk)[events].sum()), events - np.exp(risks + hazard)


def concordance(times: Floats, events: Bools, risks: Floats) -> float:
    """Harrell's C: how often the earlier of two events has the higher risk. Equal risks count a half.

    A sample censored at the time of an event outlived it, and two events at one time are not compared.
    """
    right = pairs = 0.0
    for part in np.array_split(np.flatnonzero(events), 1 + len(times) ** 2 // 2**22):
        later = (times > times[part, None]) | ((times == times[part, None]) & ~events)
        right += float(np.sign(risks[part, None] - risks)[later].sum())
        pairs += np.count_nonzero(later)
    return (1 + right / pairs) / 2 if pairs else math.nan


def kaplan_meier(times: Floats, events: Bools) -> tuple[Floats, Floats]:
    """Each distinct time, and the share that survives it."""
    distinct, places, counts = np.unique(times, return_inverse=True, return_counts=True)
    return distinct, np.cumprod(
        1 - np.bincount(places, events) / np.cumsum(counts[::-1])[::-1], dtype=np.float64
    )
