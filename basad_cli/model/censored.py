"""Running the chains of a response that is censored: some of its values are only lower bounds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.chains import Chains
from basad_cli.model.collapsed import cache_bytes, record
from basad_cli.model.draws import Batch, Draws
from basad_cli.model.grid import Grid
from basad_cli.model.kernel import _sweep
from basad_cli.model.kernel.problem import Problem
from basad_cli.model.posterior import stored_draws

HEADROOM = 30.0
"""How far above its bound a censored value may lie, in units of the response's spread. No data reach it, but it
keeps the posterior proper when every sample of a covariate's level is censored."""


class CensoredLayout(NamedTuple):
    """See `_censored.pxi`."""

    directions: Floats
    floors: Floats
    excess: Floats
    headroom: float = HEADROOM


def sample_censored(
    problem: Problem, grid: Grid, p: int, chains: Chains, starts: Sequence[Ints]
) -> tuple[Draws, Floats]:
    """The draws, and what each stored one adds to the response."""
    regression, sampling = grid.space.regression, chains.sampling
    assert regression.slack is not None
    indicators, slack = regression.indicators(regression.censored), regression.slack[regression.censored]
    layout = CensoredLayout(
        np.array([frame.rotate(indicators) for frame in grid.frames]),
        np.array([frame.rotate(regression.response - slack @ indicators) for frame in grid.frames]),
        slack,
    )
    stride, positions = stored_draws(sampling.chains, sampling.iterations)

    def run(index: int) -> tuple[list[Batch], Floats]:
        opening = chains.generators[index], starts[index], chains.controls[index], cache_bytes(p) // 2
        chain = _sweep.CensoredChain(problem, *opening, censored=layout)
        chain.advance(sampling.burn_in)
        excess = chain.keep_latent(len(positions) // sampling.chains, stride)
        return record(chain, sampling.iterations), excess

    batches, excesses = zip(*chains.each(run), strict=True)
    added = np.zeros((len(positions), len(regression.response)))
    added[:, regression.censored] = np.concatenate(excesses) - slack
    return Draws.gather(batches, p), added
