"""Cox's proportional hazards regression. `times` and `events` have one entry for each sample."""

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, row_squares
from basad_cli.model.refit.newton import maximise


class RiskSets:
    """The samples at risk at each event, with Efron's rule for ties.

    The methods take rows over the samples in `order`, the latest first, where a sum over a risk set is a running sum.
    """

    def __init__(self, times: Floats, events: Bools) -> None:
        self.order = np.lexsort((events, -times))
        self.events = events[self.order]
        ascending = -times[self.order]
        places = np.flatnonzero(self.events)
        self._stops = np.searchsorted(ascending, ascending[places], "right")
        """For each event, the end of its risk set."""
        self._first_ties = np.searchsorted(self._stops, self._stops)
        self._tie_starts = places[self._first_ties]
        self._tie_sizes = self._stops - self._tie_starts
        self._gone = (places - self._tie_starts) / self._tie_sizes
        """The share of the events tied with it that counts as gone."""

    def sums(self, rows: Floats) -> Floats:
        """(..., events): each row's sum over each risk set."""
        running = _running_sums(rows)
        at_risk = running[..., self._stops]
        return np.asarray((1 - self._gone) * at_risk + self._gone * running[..., self._tie_starts])

    def accumulated(self, rows: Floats) -> Floats:
        """(..., samples): the transpose of `sums`, which adds up a row over the events at which a sample is at risk."""
        places = np.arange(len(self.order))

        def from_ends(weighted: Floats, ends: Ints) -> Floats:
            later = _running_sums(weighted[..., ::-1])
            return later[..., len(ends) - np.searchsorted(ends, places, "right")]

        staying = from_ends(rows * (1 - self._gone), self._stops)
        return staying + from_ends(rows * self._gone, self._tie_starts)

    def tie_means(self, rows: Floats) -> Floats:
        """(..., events): for each event, the rows' mean over those at its time."""
        running = _running_sums(rows)
        sums = running[..., self._first_ties + self._tie_sizes] - running[..., self._first_ties]
        return np.asarray(sums / self._tie_sizes)


def _running_sums(rows: Floats) -> Floats:
    """The sums of each row's first 0, 1, ... entries."""
    running = np.zeros((*rows.shape[:-1], rows.shape[-1] + 1))
    np.cumsum(rows, axis=-1, out=running[..., 1:])
    return running


class CoxState:
    """The partial likelihood at one linear predictor. Rows are over the samples in the order of the risk sets."""

    def __init__(self, sets: RiskSets, linear: Floats) -> None:
        self._sets = sets
        self._hazards = np.exp(np.maximum(linear - linear.max(), -600))
        self._totals = sets.sums(self._hazards)
        self.log_likelihood = float(np.log(self._hazards[sets.events] / self._totals).sum())
        self.expected: Floats = self._hazards * sets.accumulated(1 / self._totals)
        """Each sample's expected number of events."""
        self.martingale: Floats = sets.events - self.expected
        """Its product with a row is that row's score."""

    def risk_means(self, rows: Floats) -> Floats:
        """(rows, events): each row's mean over the samples at risk, weighted by their hazards."""
        return np.asarray(self._sets.sums(rows * self._hazards) / self._totals)

    def weighted(self, rows: Floats) -> Floats:
        """The rows times W, where x'Wx is the information about a row x."""
        return rows * self.expected - self._expected_means(self.risk_means(rows))

    def group_scores(self, rows: Floats, groups: Ints) -> Floats:
        """(rows, groups): the score residuals, summed by group. Their squares give a robust variance."""
        means = self.risk_means(rows)
        residuals = rows * self.martingale + self._expected_means(means)
        residuals[:, self._sets.events] -= self._sets.tie_means(means)
        order = np.argsort(groups, kind="stable")
        starts = np.unique(groups[order], return_index=True)[1]
        return np.asarray(np.add.reduceat(residuals[:, order], starts, axis=1))

    def _expected_means(self, means: Floats) -> Floats:
        """(rows, samples): the sum of the risk means over the events, weighted by a sample's chance of having each."""
        return np.asarray(self._hazards * self._sets.accumulated(means / self._totals))


def cox_regression(
    columns: Floats, times: Floats, events: Bools, groups: Ints | None = None
) -> tuple[Floats, Floats]:
    """Log hazard ratios and their standard errors, with Efron's rule for ties. `columns` are standardised.

    With `groups`, the errors are the robust ones of Lin and Wei (1989).
    """
    sets = RiskSets(times, events)
    x = columns[:, sets.order]
    # The ridge changes no digit of a finite answer, and keeps an infinite one from stopping the solver.
    ridge = 1e-9 * np.eye(len(columns))

    def objective(point: Floats) -> float:
        return CoxState(sets, point @ x).log_likelihood - float(point @ ridge @ point) / 2

    def derivatives(point: Floats) -> tuple[Floats, Floats]:
        state = CoxState(sets, point @ x)
        return x @ state.martingale - ridge @ point, state.weighted(x) @ x.T + ridge

    point, curvature = maximise(objective, derivatives, np.zeros(len(columns)), most_steps=40)
    covariance = np.linalg.inv(curvature)
    if groups is None:
        return point, np.sqrt(np.abs(covariance.diagonal()))
    influences = covariance @ CoxState(sets, point @ x).group_scores(x, groups[sets.order])
    return point, np.sqrt(row_squares(influences))


def partial_likelihood(times: Floats, events: Bools, risks: Floats) -> tuple[float, Floats]:
    """The log partial likelihood, with Breslow's rule for ties, and its gradient: the martingale residuals."""
    order = np.argsort(times)
    ordered = times[order]
    log_at_risk = np.logaddexp.accumulate(risks[order][::-1])[::-1][np.searchsorted(ordered, times)]
    log_jumps = np.where(events, -log_at_risk, -np.inf)[order]
    log_cumulative_hazard = np.logaddexp.accumulate(log_jumps)[np.searchsorted(ordered, times, "right") - 1]
    return float((risks - log_at_risk)[events].sum()), events - np.exp(risks + log_cumulative_hazard)
