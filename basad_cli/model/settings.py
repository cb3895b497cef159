"""How to sample, and how to select."""

from typing import NamedTuple

from basad_cli.arrays import Ints

PRECISION = 0.005
FEWEST_ITERATIONS, MOST_ITERATIONS = 1000, 32_000
"""In each chain of a run that chooses its length, at that precision."""
WORK, LEAST_PATIENCE = 4_000_000, 2000
"""Chains that have converged give up on the precision after `WORK` over the cost of an iteration."""
FINEST = PRECISION / 4
"""Down to here, the limits grow as a finer precision needs."""
SHORTEST_TUNING = 100
"""A shorter burn-in is plain: no search for modes, and no working set."""


class Sampling(NamedTuple):
    burn_in: int
    iterations: int | None
    """None lets the run choose."""
    chains: int
    seed: int
    threads: int | None
    sampler: str
    precision: float = PRECISION

    @property
    def least_iterations(self) -> int:
        return self.iterations or FEWEST_ITERATIONS

    @property
    def most_iterations(self) -> int:
        return self.iterations or round(MOST_ITERATIONS * self._stretch)

    def patience(self, cost: int) -> float:
        return max(WORK / max(cost, 1), LEAST_PATIENCE) * self._stretch

    @property
    def _stretch(self) -> float:
        return max(1, PRECISION / max(self.precision, FINEST)) ** 2


class SelectionRule(NamedTuple):
    rule: str = "median"
    threshold: float = 0.5
    fdr: float = 0.1


class Start(NamedTuple):
    """For a short run from where another fit stands."""

    candidates: Ints
    """The genes that may enter. The background still has them all."""
    members: Ints
    """Places among the candidates."""
