"""Burn-in."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.model import _sweep
from basad_cli.model.chains import Chains
from basad_cli.model.problem import Problem


def burn_in(
    problem: Problem, p: int, chains: Chains, open_chain: Callable[[int, Ints], _sweep.Chain], iterations: int
) -> list[Ints]:
    def run(index: int) -> Ints:
        chain = open_chain(index, np.empty(0, np.int64))
        chain.advance(iterations)
        return chain.model()

    return chains.each(run)
