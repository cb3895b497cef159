"""What the statistics need to know about how a response depends on its linear predictor."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.model.mcmc.sampler import Sampler
from basad_cli.model.predictive import Predictive
from basad_cli.model.prior import OutlierPrior
from basad_cli.model.refit.estimate import Refit
from basad_cli.model.regression import Regression
from basad_cli.model.settings import Sampling, Start
from basad_cli.model.spec import ModelSpec


class Likelihood(ABC):
    name: str
    """The name under which a `ModelSpec` stores it."""
    outlier_prior: OutlierPrior
    """What an outlier is under the robust model."""
    bounded_influence: bool
    """Whether the evidence that one sample can give is limited, as a label's is, whatever its values."""
    known_noise: bool
    """Whether the residual variance is fixed, as a latent response's is."""
    refit_variance: float
    """The prior variance of a gene's coefficient in a refit, where the caller gives none."""

    @abstractmethod
    def sampler(
        self, spec: ModelSpec, regression: Regression, sampling: Sampling, start: Start | None
    ) -> Sampler[Any]:
        """The chains of this model, laid out and not yet run."""

    @abstractmethod
    def refit(self, regression: Regression, gene_variance: float) -> Refit:
        """An ordinary regression, with its design's random intercepts if it has any.

        Call it by way of `refit.design.refit`, which deals with matched groups and outliers. A likelihood whose
        maximum could be infinite gives the genes a normal prior of this variance.
        """

    @abstractmethod
    def log_densities(self, regression: Regression, predictive: Predictive) -> Floats:
        """The log density, or the log probability, of what was observed under each row of a predictive distribution.

        The result is (rows, observations), and a constant for each observation may be left out.
        """

    def origins(self, regression: Regression, parameters: Floats) -> Floats:
        """For each row of `Predictive.parameters`, the value of the linear predictor from which it is measured."""
        return np.zeros(parameters.shape[:-1])

    @abstractmethod
    def square_side(self, n: int, p: int) -> int:
        """The side of the largest square matrices that a fit of n samples and p genes holds in memory."""
