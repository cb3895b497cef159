"""Lasso, elastic net and SCAD along a path of penalties, solved by scikit-learn and skglm.

The covariates are never penalised. For a continuous response they are already projected out, which comes
to the same; in L1 logistic regression and the Cox lasso their penalty has a weight of 0.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from basad_cli.arrays import Floats, Ints, row_squares
from basad_cli.evaluation.methods import require_rivals
from basad_cli.model.refit.cox import partial_likelihood
from basad_cli.model.regression import Regression

STEPS = 50
SCAD_SHAPE = 3.7
"""Fan and Li's choice."""
TOLERANCE = 1e-4
"""skglm's, on the gradient."""
GAP = 1e-5
"""scikit-learn's, on the duality gap. At its default a warm start can pass for the next penalty's answer."""
_L1_SHARE = {"lasso": 1.0, "elastic_net": 0.9, "scad": 1.0}
"""With an even mix, the elastic net shrinks so much that in case 5 the BIC prefers the empty model."""


@dataclass(frozen=True)
class PenaltyPath:
    regression: Regression
    datafit: type[Quadratic]
    penalties: Floats
    coefficients: Floats
    """(penalties, fixed columns + genes + any parameters of the datafit's own)."""

    @property
    def slopes(self) -> Floats:
        return self.coefficients[:, len(self.regression.fixed) :][:, : len(self.regression.genes)]

    @property
    def parameters(self) -> Floats:
        return self.coefficients[:, len(self.regression.fixed) + len(self.regression.genes) :]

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
        residual = self.datafit.residual(regression, fitted)
        return np.lexsort((-np.abs(regression.genes @ residual), -np.abs(self.slopes[step])))


def trace(
    method: str,
    datafit: str,
    regression: Regression,
    penalties: Floats | None = None,
    most: int | None = None,
) -> PenaltyPath:
    """The path over `penalties`, or the usual ones. It ends before a model of more than `most` genes."""
    require_rivals(f"{method}, on every worker,")
    count = len(regression.fixed)
    with warnings.catch_warnings():
        # The smallest penalties, which all but interpolate, converge slowly and are seldom chosen.
        warnings.simplefilter("ignore")
        solve = DATAFITS[datafit](method, regression)
        if penalties is None:
            penalties = _penalties(method, regression, solve)
        steps: list[Floats] = []
        for penalty in penalties.tolist():
            coefficients = solve(penalty)
            if (
                steps
                and most is not None
                and np.count_nonzero(coefficients[count:][: len(regression.genes)]) > most
            ):
                break
            steps.append(coefficients)
    return PenaltyPath(regression, type(solve), penalties[: len(steps)], np.array(steps))


def _penalties(method: str, regression: Regression, solve: Quadratic) -> Floats:
    """From the smallest that keeps every gene out, down to a share of it."""
    p, n = regression.genes.shape
    largest = max(float(np.abs(regression.genes @ solve.null_residual()).max()) / n / _L1_SHARE[method], 1e-8)
    # Where R's ncvreg and glmnet end their paths when genes outnumber samples.
    lowest = 0.05 if method == "scad" and n <= p else solve.lowest[n > p]
    return largest * (1 + 1e-9) * np.geomspace(1, lowest, STEPS)


class Quadratic:
    """Called with a penalty, gives the coefficients of the fixed columns and the genes, starting at the last answer."""

    lowest = (0.01, 0.001)
    """The path's end as a share of its start: with more genes than samples, and with fewer."""

    def __init__(self, method: str, regression: Regression) -> None:
        self.method, self.y, self.fixed = method, regression.response, regression.fixed
        self.x, self.last = np.asfortranarray(regression.genes.T), np.zeros(len(regression.genes))

    @staticmethod
    def residual(regression: Regression, linear: Floats) -> Floats:
        """The gradient of the log likelihood."""
        return regression.response - linear

    @staticmethod
    def predictions(linear: Floats, baseline: Floats, scale: float, parameters: Floats) -> Floats:
        return baseline + scale * linear

    def null_residual(self) -> Floats:
        """Of the fit on the covariates alone."""
        return self.y

    def __call__(self, penalty: float) -> Floats:
        x, y, last = self.x, self.y, self.last
        if self.method == "scad":
            from skglm import datafits, penalties, solvers

            solver = solvers.AndersonCD(fit_intercept=False, tol=TOLERANCE, max_epochs=1000)
            last[:] = solver.solve(
                x, y, datafits.Quadratic(), penalties.SCAD(penalty, SCAD_SHAPE), last, x @ last
            )[0]
        else:
            from sklearn.linear_model import enet_path

            start = {"coef_init": last, "precompute": False, "check_input": False}
            last[:] = enet_path(x, y, l1_ratio=_L1_SHARE[self.method], alphas=[penalty], tol=GAP, **start)[1][
                :, 0
            ]
        return np.concatenate([np.zeros(len(self.fixed)), last])


class Logistic(Quadratic):
    steps = (20, 1000)
    """The most working sets, and Newton steps in each."""

    def __init__(self, method: str, regression: Regression) -> None:
        super().__init__(method, replace(regression, genes=np.vstack([regression.fixed, regression.genes])))
        self.regression = regression

    @staticmethod
    def residual(regression: Regression, linear: Floats) -> Floats:
        return regression.response - _logistic(linear)

    @staticmethod
    def predictions(linear: Floats, baseline: Floats, scale: float, parameters: Floats) -> Floats:
        return _logistic(linear)

    def null_residual(self) -> Floats:
        # No gene's gradient can reach this penalty, so it keeps them all out.
        return self.residual(self.regression, self(100.0)[: len(self.fixed)] @ self.fixed)

    def problem(self) -> tuple[Floats, Any]:
        """The response and the datafit, as skglm takes them."""
        from skglm import datafits

        return 2 * self.y - 1, datafits.Logistic()

    def __call__(self, penalty: float) -> Floats:
        from skglm import penalties, solvers

        x, last = self.x, self.last
        solver = solvers.ProxNewton(10 + len(self.fixed), *self.steps, tol=TOLERANCE, fit_intercept=False)
        last[:] = solver.solve(
            x, *self.problem(), penalties.WeightedL1(penalty, self.weights()), last, x @ last
        )[0]
        return last.copy()

    def weights(self) -> Floats:
        return (np.arange(len(self.last)) >= len(self.fixed)).astype(np.float64)


class Cox(Logistic):
    # Its Newton steps use a bound on the curvature, and crawl at the small penalties that are never chosen.
    lowest, steps = (0.05, 0.01), (10, 20)

    @staticmethod
    def residual(regression: Regression, linear: Floats) -> Floats:
        assert regression.outcomes is not None
        return partial_likelihood(regression.outcomes[:, 0], regression.outcomes[:, 1] == 1, linear)[1]

    @staticmethod
    def predictions(linear: Floats, baseline: Floats, scale: float, parameters: Floats) -> Floats:
        return linear

    def problem(self) -> tuple[Floats, Any]:
        from skglm import datafits

        assert self.regression.outcomes is not None
        return self.regression.outcomes, datafits.Cox()

    def weights(self) -> Floats:
        # A constant changes no hazard ratio, so the intercept is held at 0.
        return np.concatenate([[1e6], super().weights()[1:]])


class Cumulative(Logistic):
    """Proportional odds, as one logistic regression of whether each sample lies above each threshold.

    Its own parameters are the intercepts of the later thresholds, less that of the first.
    """

    def __init__(self, method: str, regression: Regression) -> None:
        self._given = regression
        cuts = regression.n_levels - 1
        later = np.kron(np.eye(cuts)[1:], np.ones(len(regression.response)))
        stacked = replace(
            regression,
            genes=np.tile(regression.genes, cuts),
            response=(regression.response > np.arange(cuts)[:, None]).ravel().astype(np.float64),
            fixed=np.vstack([np.tile(regression.fixed, cuts), later]),
        )
        super().__init__(method, stacked)

    @staticmethod
    def residual(regression: Regression, linear: Floats) -> Floats:
        """That of the levels' numbers, which ranks the genes much as the gradient does."""
        columns = np.vstack([regression.fixed, linear]).T
        return np.asarray(regression.response - columns @ np.linalg.lstsq(columns, regression.response)[0])

    @staticmethod
    def predictions(linear: Floats, baseline: Floats, scale: float, parameters: Floats) -> Floats:
        """(penalties, samples, levels)."""
        intercepts = np.minimum.accumulate(np.pad(parameters, ((0, 0), (1, 0))), axis=1)
        above = _logistic(linear[:, :, None] + intercepts[:, None])
        return np.asarray(-np.diff(above, prepend=1, append=0))

    def null_residual(self) -> Floats:
        linear = super().__call__(100.0)[: len(self.fixed)] @ self.fixed
        return np.asarray((self.y - _logistic(linear)).reshape(-1, len(self._given.response)).mean(axis=0))

    def __call__(self, penalty: float) -> Floats:
        fixed, later, genes = np.split(super().__call__(penalty), [len(self._given.fixed), len(self.fixed)])
        return np.concatenate([fixed, genes, later])


def _logistic(linear: Floats) -> Floats:
    return np.asarray(np.exp(-np.logaddexp(0, -linear)))


DATAFITS = {"quadratic": Quadratic, "logistic": Logistic, "cox": Cox, "cumulative": Cumulative}
