"""The exact collapsed sampler: β and σ² are integrated out, and the chain moves over models alone."""

from __future__ import annotations

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model import _sweep
from basad_cli.model.burn_in import find_starts
from basad_cli.model.chains import Chains
from basad_cli.model.draws import Batch, Draws, batch_lengths
from basad_cli.model.problem import Problem
from basad_cli.options import Options
from basad_cli.threads import Progress

CACHE_BYTES = 48 * 2**20
"""For each running chain: columns of G, and the odds under models that it has visited."""
LATENT_DRAWS = 4000


def sample_collapsed(problem: Problem, p: int, options: Options, progress: Progress) -> Draws:
    chains = Chains(options, progress)
    kind = _sweep.Chain if problem.latent is None else _sweep.ProbitChain

    def open_chain(index: int, start: Ints) -> _sweep.Chain:
        return kind(problem, chains.generators[index], start, chains.controls[index], CACHE_BYTES)

    starts, rest = find_starts(problem, chains, open_chain, options.burn_in)
    stride = -(-options.chains * options.iterations // LATENT_DRAWS)
    latent_at = np.arange(0, options.iterations, stride)

    def keep(index: int) -> tuple[list[Batch], Floats]:
        chain = open_chain(index, starts[index])
        chain.advance(rest)
        latent = np.empty((0, 0))
        if isinstance(chain, _sweep.ProbitChain):
            latent = chain.keep_latent(len(latent_at), stride)
        return [Batch(*chain.record(length)) for length in batch_lengths(options.iterations)], latent

    batches, latents = zip(*chains.each(keep), strict=True)
    if problem.latent is None:
        return Draws.gather(batches, p)
    positions = (np.arange(options.chains)[:, None] * options.iterations + latent_at).ravel()
    return Draws.gather(batches, p, (positions, np.concatenate(latents)))
