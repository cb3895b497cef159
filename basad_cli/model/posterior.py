"""A sampled posterior, with all that its summaries need."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.model.background import Background
from basad_cli.model.draws import Draws
from basad_cli.model.mixture import Components, Mixture
from basad_cli.model.noise import Noise
from basad_cli.model.prior import Prior
from basad_cli.model.whitened import Whitened


@dataclass(frozen=True, kw_only=True)
class Posterior(ABC):
    prior: Prior
    noise: Noise
    draws: Draws
    """Of the genes."""
    trapped_above: int | None = None
    """The size above which models fit by chance, if the chains were caught in those under the first cap."""
    outliers: Floats | None = None
    """Each sample's probability of being one, if the model has them."""
    shares: Floats | None = None
    """h and g in each draw, if they are learned."""
    added: Floats | None = None
    """What each stored draw adds to a censored response."""

    @abstractmethod
    def components(self, most: int) -> Components: ...

    @abstractmethod
    def mixtures(self, components: Components) -> Iterator[Mixture]: ...


@dataclass(frozen=True, kw_only=True)
class FixedPosterior(Posterior):
    """Under one background."""

    background: Background
    data: Whitened

    def components(self, most: int) -> Components:
        models = self.draws.distinct.thinned(most)
        return Components(models, np.zeros(len(models), np.int64))

    def mixtures(self, components: Components) -> Iterator[Mixture]:
        models, data, candidates = components.models, self.data, np.arange(len(self.data.genes))
        if data.rows is not None:
            candidates = np.flatnonzero(np.bincount(models.entries[1]))
            data = data.only(candidates)
        yield Mixture(self.background, data, candidates, self.prior.excess, models, np.arange(len(models)))


def stored_components(draws: Draws, most: int) -> Components:
    chosen = np.linspace(0, len(draws.stored) - 1, min(most, len(draws.stored))).astype(np.int64)
    return Components(draws.every.subset(draws.stored[chosen], np.full(len(chosen), 1 / len(chosen))), chosen)
