"""How to sample, and how to select."""

from typing import NamedTuple

from basad_cli.arrays import Ints


class Sampling(NamedTuple):
    burn_in: int
    iterations: int
    chains: int
    seed: int
    threads: int | None
    sampler: str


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
