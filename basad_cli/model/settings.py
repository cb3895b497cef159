"""How to sample, and how to select."""

from typing import NamedTuple

from basad_cli.arrays import Ints

PRECISION = 0.005
"""The Monte Carlo error of a PIP at which a run that chooses its length stops, by default."""
MIN_CHOSEN_ITERATIONS = 1000
MAX_CHOSEN_ITERATIONS = 32_000
"""The limits on each chain of a run that chooses its length, at the default precision."""
WORK_BUDGET = 4_000_000
"""Chains that have converged give up on the precision after this much, over the cost of an iteration."""
MIN_PATIENCE = 2000
"""The fewest iterations after which they do so."""
FINEST_PRECISION = PRECISION / 4
"""Down to this precision, the limits grow as a finer precision needs."""
MIN_TUNED_BURN_IN = 100
"""A shorter burn-in is plain: no search for modes, and no working set."""
THRESHOLD_RULES = ("median", "signals")
"""The rules that select the genes above a PIP. The second adds the signals' leaders once the fit stands."""


class Sampling(NamedTuple):
    burn_in: int
    iterations: int | None
    """The iterations kept from each chain. None lets the run choose."""
    chains: int
    seed: int
    threads: int | None
    sampler: str
    precision: float = PRECISION

    @property
    def least_iterations(self) -> int:
        return self.iterations or MIN_CHOSEN_ITERATIONS

    @property
    def most_iterations(self) -> int:
        return self.iterations or round(MAX_CHOSEN_ITERATIONS * self._stretch)

    def patience(self, cost: int) -> float:
        """The iterations after which converged chains stop short of the precision, when one has this cost."""
        return max(WORK_BUDGET / max(cost, 1), MIN_PATIENCE) * self._stretch

    @property
    def _stretch(self) -> float:
        """The factor on the limits. Halving the error takes four times the iterations."""
        return max(1, PRECISION / max(self.precision, FINEST_PRECISION)) ** 2


class SelectionRule(NamedTuple):
    rule: str = "median"
    threshold: float = 0.5
    fdr: float = 0.1


class Start(NamedTuple):
    """Where another fit stands, for a short run that goes on from there under a learned background."""

    candidates: Ints
    """The genes that may enter. The background still has them all."""
    members: Ints
    """The first model, as places among the candidates."""
