"""The result of a refit."""

from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats, row_squares
from basad_cli.model.predictive import NO_PARAMETERS, Predictive
from basad_cli.model.prior import COVARIATE_VARIANCE
from basad_cli.model.regression import Regression


class Refit(NamedTuple):
    coefficients: Floats
    """Those of the fixed columns, then those of the genes."""
    covariance_root: Floats
    """Its product with its own transpose is the coefficients' covariance."""
    noise: float
    """The residual variance."""
    degrees: int | None
    """The degrees of freedom of a prediction's Student t. None makes it a normal."""
    deviance: float
    """-2 log likelihood, up to a constant."""
    parameters: Floats = NO_PARAMETERS
    """The estimates of `Predictive.parameters`."""

    def predict(self, columns: Floats) -> Predictive:
        """The distribution of new samples, from their (fixed columns + genes, samples)."""
        scale = np.sqrt(self.noise + row_squares(columns.T @ self.covariance_root))
        return Predictive(columns.T @ self.coefficients, scale, self.degrees, self.parameters)


def prior_variances(regression: Regression, gene_variance: float) -> Floats:
    """The prior variance of each coefficient, for a refit that needs one to stay finite."""
    return np.repeat([COVARIATE_VARIANCE, gene_variance], [len(regression.fixed), len(regression.genes)])
