"""What the driver in `sample.py` asks of a kind of chain."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from basad_cli.model.mcmc.chains import Chains, Recorder
from basad_cli.model.posterior.draws import Draws
from basad_cli.model.posterior.sampled import Posterior

ChainType = TypeVar("ChainType", bound=Recorder)


class Sampler(ABC, Generic[ChainType]):
    """One model and one data set, ready to be sampled. The driver calls its methods once each, in this order."""

    n_candidates: int
    """The number of genes and shifts that can enter a model."""
    cost: int
    """A rough cost of one iteration, for `Sampling.patience`."""

    @abstractmethod
    def open(self, chains: Chains) -> Sequence[ChainType]:
        """A chain for each of the random streams, at its start."""

    @abstractmethod
    def tune(self, chains: Chains, opened: Sequence[ChainType]) -> None:
        """Run the burn-in. Whatever it chooses stays fixed afterwards, so that the kept draws are exact."""

    def is_hopeless(self, draws: Draws) -> bool:
        """Whether a run that chooses its length should stop at these draws, although they have not converged."""
        return False

    @abstractmethod
    def posterior(self, draws: Draws) -> Posterior:
        """The posterior that these draws stand for."""
