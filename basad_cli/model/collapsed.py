"""The exact collapsed sampler: β and σ² are integrated out, and the chain moves over models alone."""

from collections.abc import Callable, Iterable

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.model.burn_in import find_starts
from basad_cli.model.chains import Chains
from basad_cli.model.draws import Draws
from basad_cli.model.kernel import _sweep
from basad_cli.model.kernel.problem import Problem
from basad_cli.model.scouting import Scout
from basad_cli.model.settling import FROM_A_MODE, settle

SMALL_MODEL, LARGEST_SMALL_MODEL = 5, 7
CACHE_BYTES = 96 * 2**20
"""For all chains together: columns of G, and the odds under models that they have visited."""


def cache_bytes(chains: int) -> int:
    """For each of them."""
    return CACHE_BYTES // max(chains, 4)


def sample_collapsed(
    problem: Problem,
    chains: Chains,
    others: Iterable[Ints] = (),
    start: Ints | None = None,
    hopeless: Callable[[Draws], bool] = lambda _: False,
) -> Draws:
    """From `start`, or else after a search for modes, in which `others` are further models to look from."""
    scout, count = Scout(problem, chains.sampling), chains.sampling.chains
    cache = cache_bytes(count) // 2

    def open_chain(
        generator: np.random.Generator, control: Ints, model: Ints, small: int = 0
    ) -> _sweep.Chain:
        return _sweep.Chain(problem, generator, model, control, cache, cache, small)

    if start is None:
        modes, rest = find_starts(problem, chains, open_chain, scout, others)
        starts = [(mode.model, mode.core_size) for mode in modes]
    else:
        starts, rest = [(start, len(start))] * count, chains.sampling.burn_in
    opened = [
        open_chain(generator, control, model, small_size(core, problem.gram is None))
        for generator, control, (model, core) in zip(chains.generators, chains.controls, starts, strict=True)
    ]
    settle(chains, opened, scout, rest, FROM_A_MODE)
    return chains.keep(opened, problem.count, problem.cost, hopeless)


def small_size(core_size: int, many_genes: bool) -> int:
    """Swaps are nearly free in the models that a chain keeps returning to, so there every member gets one."""
    return min(max(core_size, 1 if many_genes else SMALL_MODEL), LARGEST_SMALL_MODEL)
