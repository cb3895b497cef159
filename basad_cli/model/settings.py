"""How to sample, and how to select."""

from typing import NamedTuple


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
