"""Cox's proportional hazards regression. `times` and `events` have one entry for each sample."""

import numpy as np

from basad_cli.arrays import Bools, Floats
from basad_cli.model.refit.newton import maximise


def cox_regression(columns: Floats, times: Floats, events: Bools) -> tuple[Floats, Floats]:
    """Log hazard ratios and their standard errors, with Efron's rule for ties. `columns` are standardised."""
    # The latest first, so that the sum over a risk set is a running sum.
    order = np.lexsort((events, -times))
    x = columns.T[order]
    times = times[order]
    died = np.flatnonzero(events[order])
    # For each event: the last place in its risk set, the first of the events tied with it, and Efron's share of
    # those that counts as gone.
    last = np.searchsorted(-times, -times[died], "right") - 1
    first = died[np.searchsorted(last, last)]
    gone = (died - first) / (last - first + 1)
    # The ridge changes no digit of a finite answer, and keeps an infinite one from stopping the solver.
    ridge = 1e-9 * np.eye(len(columns))

    def risk_sums(values: Floats) -> Floats:
        sums = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
        at_risk = sums[last + 1]
        tied = at_risk - sums[first]
        return np.asarray((at_risk.T - gone * tied.T).T)

    def hazards(point: Floats) -> Floats:
        linear = x @ point
        return np.asarray(np.exp(np.maximum(linear - linear.max(), -600)))

    def objective(point: Floats) -> float:
        own = hazards(point)
        return float(np.log(own[died] / risk_sums(own)).sum() - point @ ridge @ point / 2)

    def derivatives(point: Floats) -> tuple[Floats, Floats]:
        own = hazards(point)
        totals = risk_sums(own)
        means = risk_sums(own[:, None] * x) / totals[:, None]
        # Each sample's summed share of the risk sets that hold it. The part that is gone ends before `first`.
        ends = np.bincount(last, (1 - gone) / totals, len(x) + 1)
        ends[:-1] += np.bincount(first, gone / totals, len(x) + 1)[1:]
        shares = own * np.cumsum(ends[::-1])[::-1][:-1]
        gradient = x[died].sum(axis=0) - means.sum(axis=0) - ridge @ point
        return gradient, x.T @ (x * shares[:, None]) - means.T @ means + ridge

    point, curvature = maximise(objective, derivatives, np.zeros(len(columns)), most_steps=40)
    return point, np.sqrt(np.abs(np.linalg.inv(curvature).diagonal()))


def partial_likelihood(times: Floats, events: Bools, risks: Floats) -> tuple[float, Floats]:
    """The log partial likelihood, with Breslow's rule for ties, and its gradient: the martingale residuals."""
    order = np.argsort(times)
    ordered = times[order]
    log_at_risk = np.logaddexp.accumulate(risks[order][::-1])[::-1][np.searchsorted(ordered, times)]
    log_jumps = np.where(events, -log_at_risk, -np.inf)[order]
    log_cumulative_hazard = np.logaddexp.accumulate(log_jumps)[np.searchsorted(ordered, times, "right") - 1]
    return float((risks - log_at_risk)[events].sum()), events - np.exp(risks + log_cumulative_hazard)
