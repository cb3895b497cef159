"""Running the chains of a latent normal response u, whose sign is the class."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.chains import Chains
from basad_cli.model.collapsed import cache_bytes, record
from basad_cli.model.draws import Batch, Draws
from basad_cli.model.kernel import _sweep
from basad_cli.model.kernel.problem import Problem
from basad_cli.model.posterior import stored_draws

FOCUS_GENES = 24
JUMPS = 128


class LatentLayout(NamedTuple):
    """The data before whitening, and M = U Λ U' at each point of the grid, as `_probit.pxi` reads them."""

    signs: Floats
    genes: Floats
    basis: Floats
    """U', its widest directions last."""
    by_sample: Floats
    """U."""
    roots: Floats
    """(points, samples): the square roots of Λ."""
    noises: Floats


def sample_latent(
    problem: Problem, layout: LatentLayout, chains: Chains, starts: Sequence[Ints], jumps: int = JUMPS
) -> tuple[Draws, Floats]:
    """The draws, and the whitened u of the stored ones."""
    sampling, p, genes = chains.sampling, len(layout.genes), problem.first_shift
    first = focus(np.abs(layout.genes[:genes] @ layout.signs), jumps)
    stride, positions = stored_draws(sampling.chains, sampling.iterations)

    def run(index: int) -> tuple[list[Batch], Floats]:
        opening = chains.generators[index], starts[index], chains.controls[index], cache_bytes(p) // 2
        chain = _sweep.ProbitChain(problem, *opening, latent=layout, focus=first)
        # The focus moves to the genes that are most in doubt, and is fixed before any draw is kept.
        seen = np.zeros(p)
        for stage, length in enumerate(np.diff(np.arange(4) * sampling.burn_in // 3).tolist(), 1):
            if length:
                seen += chain.record(length)[0][:p]
                chain.refocus(focus((seen / stage * (1 - seen / stage))[:genes], jumps))
        latent = chain.keep_latent(len(positions) // sampling.chains, stride)
        return record(chain, sampling.iterations), latent

    batches, latents = zip(*chains.each(run), strict=True)
    return Draws.gather(batches, p), np.concatenate(latents)


def focus(interest: Floats, jumps: int) -> Ints:
    """The genes that each iteration proposes to add or drop: the most interesting, repeated in proportion."""
    interest = interest.astype(np.float32).astype(np.float64) + 1e-12
    leaders = np.argsort(-interest, kind="stable")[:FOCUS_GENES]
    points = np.arange(1, min(jumps, 8 * len(leaders)) + 1) * (5**0.5 - 1) / 2 % 1
    return leaders[np.searchsorted(np.cumsum(interest[leaders]) / interest[leaders].sum(), points)]
