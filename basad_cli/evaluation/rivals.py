"""Lasso, elastic net and SCAD along a path of penalties, solved by scikit-learn and skglm.

The covariates are never penalised. For a continuous response they are already projected out, which comes
to the same; for a binary one, where the lasso is L1 logistic regression, their penalty has a weight of 0.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.evaluation.methods import require_rivals
from basad_cli.model.regression import Regression
from basad_cli.model.whitening import row_squares

STEPS = 50
SCAD_SHAPE = 3.7
"""Fan and Li's choice."""
TOLERANCE = 1e-4
"""skglm's, on the gradient."""
GAP = 1e-5
"""scikit-learn's, on the duality gap. At its default a warm start can pass for the next penalty's answer."""
_L1_SHARE = {"lasso": 1.0, "elastic_net": 0.9, "scad": 1.0}
"""With an even mix, the elastic net shrinks so much that in case 5 the BIC prefers the empty model."""

Solver = Callable[[float], Floats]
"""From a penalty to the coefficients of the fixed columns and the genes, starting at the last answer."""


@dataclass(frozen=True)
class Path:
    regression: Regression
    penalties: Floats
    coefficients: Floats
    """(penalties, fixed columns + genes)."""

    @property
    def slopes(self) -> Floats:
        return self.coefficients[:, len(self.regression.fixed) :]

    def linear(self, fixed: Floats, genes: Floats) -> Floats:
        """(penalties, samples): on the prepared response's scale, or as log odds."""
        return self.coefficients[:, : len(fixed)] @ fixed + self.slopes @ genes

    def by_bic(self) -> Ints:
        """The genes at the penalty with the lowest n log(RSS / n) + k log n."""
        regression, n = self.regression, len(self.regression.response)
        squares = row_squares(regression.response - self.linear(regression.fixed, regression.genes))
        scores = n * np.log(squares / n) + np.count_nonzero(self.slopes, axis=1) * np.log(n)
        return np.flatnonzero(self.slopes[np.argmin(scores)])

    def ranking(self, size: int) -> Ints:
        """The genes by their coefficients where the path first holds `size`, then those closest to entering."""
        regression = self.regression
        reached = np.flatnonzero(np.count_nonzero(self.slopes, axis=1) >= size)
        step = reached[0] if len(reached) else -1
        fitted = self.coefficients[step, : len(regression.fixed)] @ regression.fixed
        fitted += self.slopes[step] @ regression.genes
        residual = regression.response - (logistic(fitted) if regression.binary else fitted)
        return np.lexsort((-np.abs(regression.genes @ residual), -np.abs(self.slopes[step])))


def logistic(log_odds: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -log_odds))


def trace(
    method: str, regression: Regression, penalties: Floats | None = None, most: int | None = None
) -> Path:
    """The path over `penalties`, or the usual ones. It ends before a model of more than `most` genes."""
    require_rivals(f"{method}, on every worker,")
    count = len(regression.fixed)
    with warnings.catch_warnings():
        # The smallest penalties, which all but interpolate, converge slowly and are seldom chosen.
        warnings.simplefilter("ignore")
        solve = _logistic_solver(regression) if regression.binary else _linear_solver(method, regression)
        if penalties is None:
            penalties = _penalties(method, regression, solve)
        steps: list[Floats] = []
        for penalty in penalties.tolist():
            coefficients = solve(penalty)
            if steps and most is not None and np.count_nonzero(coefficients[count:]) > most:
                break
            steps.append(coefficients)
    return Path(regression, penalties[: len(steps)], np.array(steps))


def _penalties(method: str, regression: Regression, solve: Solver) -> Floats:
    """From the smallest that keeps every gene out, down to a share of it."""
    p, n = regression.genes.shape
    residual = regression.response
    if regression.binary:
        # No gene's gradient can reach 1, so this is the fit on the covariates alone.
        residual = residual - logistic(solve(1.0)[: len(regression.fixed)] @ regression.fixed)
    largest = max(float(np.abs(regression.genes @ residual).max()) / n / _L1_SHARE[method], 1e-8)
    # Where R's ncvreg and glmnet end their paths when genes outnumber samples.
    lowest = 0.001 if n > p else 0.05 if method == "scad" else 0.01
    return largest * (1 + 1e-9) * np.geomspace(1, lowest, STEPS)


def _linear_solver(method: str, regression: Regression) -> Solver:
    x, y = np.asfortranarray(regression.genes.T), regression.response
    fixed, slopes = np.zeros(len(regression.fixed)), np.zeros(x.shape[1])

    def convex(penalty: float) -> Floats:
        from sklearn.linear_model import enet_path

        slopes[:] = enet_path(
            x,
            y,
            l1_ratio=_L1_SHARE[method],
            alphas=[penalty],
            precompute=False,
            coef_init=slopes,
            check_input=False,
            tol=GAP,
        )[1][:, 0]
        return np.concatenate([fixed, slopes])

    def scad(penalty: float) -> Floats:
        from skglm.datafits import Quadratic
        from skglm.penalties import SCAD
        from skglm.solvers import AndersonCD

        solver = AndersonCD(fit_intercept=False, tol=TOLERANCE, max_epochs=1000)
        slopes[:] = solver.solve(x, y, Quadratic(), SCAD(penalty, SCAD_SHAPE), slopes, x @ slopes)[0]
        return np.concatenate([fixed, slopes])

    return scad if method == "scad" else convex


def _logistic_solver(regression: Regression) -> Solver:
    from skglm.datafits import Logistic
    from skglm.penalties import WeightedL1
    from skglm.solvers import ProxNewton

    x = np.asfortranarray(np.vstack([regression.fixed, regression.genes]).T)
    signs, coefficients = 2 * regression.response - 1, np.zeros(x.shape[1])
    weights = np.repeat([0.0, 1.0], [len(regression.fixed), len(regression.genes)])
    solver = ProxNewton(fit_intercept=False, tol=TOLERANCE, p0=10 + len(regression.fixed))

    def solve(penalty: float) -> Floats:
        start = (coefficients, x @ coefficients)
        coefficients[:] = solver.solve(x, signs, Logistic(), WeightedL1(penalty, weights), *start)[0]
        return coefficients.copy()

    return solve
