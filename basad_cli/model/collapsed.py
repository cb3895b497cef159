"""The exact collapsed sampler: β and σ² are integrated out, and the chain moves over models alone."""

from collections.abc import Iterable

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.model.burn_in import find_starts
from basad_cli.model.chains import Chains
from basad_cli.model.draws import Batch, Draws, batch_lengths
from basad_cli.model.kernel import _sweep
from basad_cli.model.kernel.problem import Problem

SMALL_MODEL, LARGEST_SMALL_MODEL = 5, 7
GENES_PER_PERIOD = 15_000


def cache_bytes(p: int) -> int:
    """For each running chain: columns of G, and the odds under models that it has visited."""
    return min(max(4096 * p, 48 * 2**20), 192 * 2**20)


def record(chain: _sweep.Chain, iterations: int) -> list[Batch]:
    return [Batch(*chain.record(length)) for length in batch_lengths(iterations)]


def sample_collapsed(problem: Problem, p: int, chains: Chains, others: Iterable[Ints] = ()) -> Draws:
    """`others` are further models from which to look for a mode."""
    period, half = max(1, int(p / GENES_PER_PERIOD)), cache_bytes(p) // 2

    # A chain is opened afresh for each stage, so that only the running ones hold caches.
    def open_chain(
        generator: np.random.Generator, control: Ints, start: Ints, schedule: _sweep.Schedule | None = None
    ) -> _sweep.Chain:
        return _sweep.Chain(problem, generator, start, control, half, half, schedule)

    starts, rest = find_starts(problem, chains, open_chain, period, others)

    def keep(index: int) -> list[Batch]:
        schedule = schedule_for(starts[index].core_size, period, problem.gram is None)
        chain = open_chain(chains.generators[index], chains.controls[index], starts[index].model, schedule)
        chain.advance(rest)
        return record(chain, chains.sampling.iterations)

    return Draws.gather(chains.each(keep), p)


def schedule_for(core_size: int, period: int, many_genes: bool) -> _sweep.Schedule:
    """Swaps are nearly free in the models that a chain keeps returning to, so there every member gets one."""
    small = min(max(core_size, 1 if many_genes else SMALL_MODEL), LARGEST_SMALL_MODEL)
    if many_genes and 0 < core_size <= small:
        return _sweep.Schedule(small, period, min(1, period / 3))
    return _sweep.Schedule(small)
