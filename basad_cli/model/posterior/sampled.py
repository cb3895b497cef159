"""A sampled posterior, with all that its summaries need."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Bools, Floats
from basad_cli.model.covariance.background import Background
from basad_cli.model.covariance.whitened import Whitened
from basad_cli.model.noise import Noise
from basad_cli.model.posterior.draws import Draws
from basad_cli.model.posterior.mixture import Components, Mixture
from basad_cli.model.predictive import NO_PARAMETERS
from basad_cli.model.prior import Prior
from basad_cli.model.regression import Regression
from basad_cli.model.spec import ModelSpec

OUTLYING = 0.5
"""A sample is called an outlier when its probability of being one is above this."""


@dataclass(frozen=True, kw_only=True)
class Posterior(ABC):
    spec: ModelSpec
    noise: Noise
    draws: Draws
    """The draws of the genes."""
    trapped_above: int | None = None
    """The size above which models fit by chance, if the chains were caught in those under the first cap."""
    outliers: Floats | None = None
    """Each sample's probability of being an outlier, if the model has them."""
    background_shares: Floats | None = None
    """The background's share h in each draw, if it is learned."""
    imputed: Floats | None = None
    """(stored draws, samples): what each adds to a censored response."""
    parameter_draws: Floats | None = None
    """(stored draws, parameters): `Predictive.parameters`, if the likelihood has any."""

    @property
    def parameters(self) -> Floats:
        """Their posterior means."""
        return (
            NO_PARAMETERS if self.parameter_draws is None else np.asarray(self.parameter_draws.mean(axis=0))
        )

    @property
    def prior(self) -> Prior:
        return self.spec.prior

    @property
    def outlying(self) -> Bools | None:
        """Marks the samples that a refit leaves out, if the model has outliers."""
        return None if self.outliers is None else self.outliers > OUTLYING

    def response_draws(self, components: Components, regression: Regression) -> Floats:
        """(components, observations): the response under each, with its latent or censored values as drawn there."""
        draws = np.tile(regression.response, (len(components.models), 1))
        return draws if self.imputed is None else draws + self.imputed[components.sources]

    @abstractmethod
    def components(self, most: int) -> Components:
        """At most so many weighted models that stand for the posterior."""

    @abstractmethod
    def mixtures(self, components: Components) -> Iterator[Mixture]:
        """These components with their data, grouped by background."""


@dataclass(frozen=True, kw_only=True)
class FixedPosterior(Posterior):
    """The posterior of an observed response under one background."""

    background: Background
    data: Whitened

    def components(self, most: int) -> Components:
        models = self.draws.distinct.thinned(most)
        return Components(models, np.zeros(len(models), np.int64))

    def mixtures(self, components: Components) -> Iterator[Mixture]:
        models = components.models
        if self.data.rows is None:
            candidates = np.arange(len(self.data.genes))
            data = self.data
        else:
            candidates = models.visited()
            data = self.data.only(candidates)
        yield Mixture(self.background, data, candidates, self.prior.excess, models, np.arange(len(models)))
