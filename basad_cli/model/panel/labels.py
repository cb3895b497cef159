"""The search for two classes. Samples that are already told apart should stop counting, as no covariance lets them."""

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.model.groups import GroupDesign
from basad_cli.model.panel.search import Search
from basad_cli.model.panel.target import Formula, Target
from basad_cli.model.prior import COVARIATE_VARIANCE
from basad_cli.model.refit.newton import normal_hazard
from basad_cli.model.refit.probit import probit_regression

GENE_VARIANCE = 0.016
"""The prior variance of a gene's coefficient during the search. It is small, so that no gene is leant on."""
RIDGE_SAMPLES = 80
"""With n samples, the weights have the ridge penalty (1 - PIP) times this over n."""


class LabelSearch(Search):
    """The gain of a gene is its squared score in a ridge probit regression on the genes chosen so far."""

    def __init__(
        self, target: Target, cases: Floats, fixed: Floats, design: GroupDesign, left_out: Bools | None
    ) -> None:
        """`fixed` has the intercept and covariates. The samples that are `left_out` have doubtful labels."""
        super().__init__(target)
        # Each row makes one observation of the samples: itself, or a matched group's contrast.
        observing = design.observed(np.eye(len(cases))).T
        if left_out is not None:
            observing = observing[np.abs(observing) @ left_out == 0]
        self._observing = observing
        self._cases = observing @ cases
        self._columns = fixed @ observing.T
        self._variances = np.full(len(fixed), COVARIATE_VARIANCE)
        self._residuals = self._refit()
        self._total = max(float(self._residuals @ self._residuals), 1e-300) * target.spectrum.degrees

    def _refit(self) -> Floats:
        """The slope of the log likelihood in each sample's linear predictor."""
        fit = probit_regression(self._columns, self._cases, self._variances)
        signs = 2 * self._cases - 1
        return np.asarray(signs * normal_hazard(signs * (fit.coefficients @ self._columns)) @ self._observing)

    def gains(self) -> Floats:
        return self.target.spectrum.products(self._residuals) ** 2 / self._total

    def add(self, gene: int) -> None:
        column = self.target.spectrum.values(np.array([gene])) @ self._observing.T
        self._columns = np.vstack([self._columns, column])
        self._variances = np.append(self._variances, GENE_VARIANCE)
        self._residuals = self._refit()

    def formula(self, genes: Ints) -> Formula:
        """A ridge regression of the whole model's linear predictor on the genes, in the training samples."""
        target = self.target
        loadings = target.spectrum.loadings[genes]
        ridge = np.maximum(1 - target.pip[genes], 1e-6) * RIDGE_SAMPLES / target.spectrum.degrees
        direction = np.linalg.solve(loadings @ loadings.T + np.diag(ridge), loadings @ target.components)
        return target.formula(genes, np.asarray(direction, np.float64))
