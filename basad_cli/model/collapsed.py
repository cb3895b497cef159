"""The exact collapsed sampler: β and σ² are integrated out, and the chain moves over models alone."""

from __future__ import annotations

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model import _sweep
from basad_cli.model.burn_in import find_starts
from basad_cli.model.chains import Chains
from basad_cli.model.draws import Batch, Draws, batch_lengths
from basad_cli.model.probit import focus
from basad_cli.model.problem import Problem
from basad_cli.options import Options
from basad_cli.threads import Progress

SMALL_MODEL, LARGEST_SMALL_MODEL = 5, 7
GENES_PER_PERIOD = 15_000
LATENT_DRAWS = 4000
"""About how many draws of a binary fit are stored with their latent response, for the summaries."""


def cache_bytes(p: int) -> int:
    """For each running chain: columns of G, and the odds under models that it has visited."""
    return min(max(4096 * p, 48 * 2**20), 192 * 2**20)


def sample_collapsed(problem: Problem, p: int, options: Options, progress: Progress) -> Draws:
    sample = _sample_continuous if problem.latent is None else _sample_binary
    return sample(problem, p, options, Chains(options, progress))


def _record(chain: _sweep.Chain, iterations: int) -> list[Batch]:
    return [Batch(*chain.record(length)) for length in batch_lengths(iterations)]


def _sample_continuous(problem: Problem, p: int, options: Options, chains: Chains) -> Draws:
    # A chain is opened afresh for each stage, so that only the running ones hold caches.
    def open_chain(index: int, start: Ints) -> _sweep.Chain:
        return _sweep.Chain(problem, chains.generators[index], start, chains.controls[index], cache_bytes(p))

    starts, rest = find_starts(problem, chains, open_chain, options.burn_in, _period(p))

    def keep(index: int) -> list[Batch]:
        chain = open_chain(index, starts[index].model)
        _plan_moves(chain, starts[index].core_size, p, many_genes=problem.gram is None)
        chain.advance(rest)
        return _record(chain, options.iterations)

    return Draws.gather(chains.each(keep), p)


def _period(p: int) -> int:
    return max(1, p // GENES_PER_PERIOD)


def _plan_moves(chain: _sweep.Chain, core_size: int, p: int, many_genes: bool) -> None:
    """Swaps are nearly free in the models that a chain keeps returning to, so there every member gets one.

    When genes are many, all moves are costly in a model with a passing visitor, which the chain will not see
    again. Any plan that is fixed before the kept draws leaves them exact.
    """
    chain.small = min(max(core_size, 1 if many_genes else SMALL_MODEL), LARGEST_SMALL_MODEL)
    if many_genes and 0 < core_size <= chain.small:
        chain.period = _period(p)
        chain.swap_chance = min(1, chain.period / 3)


def _sample_binary(problem: Problem, p: int, options: Options, chains: Chains) -> Draws:
    stride = -(-options.chains * options.iterations // LATENT_DRAWS)
    stored = np.arange(0, options.iterations, stride)

    def run(index: int) -> tuple[list[Batch], Floats]:
        chain = _sweep.ProbitChain(
            problem, chains.generators[index], [], chains.controls[index], cache_bytes(p)
        )
        # The focus moves to the genes that are most in doubt, and is fixed before any draw is kept.
        seen = np.zeros(p)
        for stage, length in enumerate(np.diff(np.arange(4) * options.burn_in // 3).tolist(), 1):
            if length:
                seen += chain.record(length)[0][:p]
                chain.refocus(focus(seen / stage * (1 - seen / stage)))
        latent = chain.keep_latent(len(stored), stride)
        return _record(chain, options.iterations), latent

    batches, latents = zip(*chains.each(run), strict=True)
    positions = (np.arange(options.chains)[:, None] * options.iterations + stored).ravel()
    return Draws.gather(batches, p, (positions, np.concatenate(latents)))
