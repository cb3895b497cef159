"""A sampled posterior, with all that its summaries need."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.background import Background
from basad_cli.model.draws import Draws
from basad_cli.model.mixture import Components, Mixture
from basad_cli.model.noise import Noise
from basad_cli.model.prior import Prior
from basad_cli.model.whitened import Whitened

STORED_DRAWS = 4000
"""About how many draws are kept whole, for summaries that need more of a draw than its model."""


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
        candidates, places = np.arange(len(self.data.genes)), np.arange(len(components.models))
        yield Mixture(self.background, self.data, candidates, self.prior.excess, components.models, places)


def stored_draws(chains: int, iterations: int) -> tuple[int, Ints]:
    """The stride at which draws are stored, and their positions among all."""
    stride = -(-chains * iterations // STORED_DRAWS)
    return stride, (np.arange(chains)[:, None] * iterations + np.arange(0, iterations, stride)).ravel()


def stored_components(draws: Draws, positions: Ints, most: int) -> Components:
    chosen = np.linspace(0, len(positions) - 1, min(most, len(positions))).astype(np.int64)
    return Components(draws.every.subset(positions[chosen], np.full(len(chosen), 1 / len(chosen))), chosen)
