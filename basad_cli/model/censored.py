"""Running the chains of a response that is censored: some of its values are only lower bounds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.chains import Chains
from basad_cli.model.collapsed import cache_bytes
from basad_cli.model.draws import Draws
from basad_cli.model.grid import Grid
from basad_cli.model.kernel import _sweep
from basad_cli.model.kernel.problem import Problem, Rows, stored_rows
from basad_cli.model.scouting import Scout
from basad_cli.model.settling import FROM_AFAR, settle

HEADROOM = 30.0
"""How far above its bound a censored value may lie, in units of the response's spread. No data reach it, but it
keeps the posterior proper when every sample of a covariate's level is censored."""


class CensoredLayout(NamedTuple):
    """See `_censored.pxi`."""

    directions: Rows
    floors: Floats
    excess: Floats
    headroom: float = HEADROOM


def sample_censored(
    problem: Problem, grid: Grid, chains: Chains, starts: Sequence[Ints]
) -> tuple[Draws, Floats]:
    """The draws, and what each stored one adds to the response."""
    regression, sampling = grid.space.regression, chains.sampling
    assert regression.slack is not None
    indicators, slack = regression.indicators(regression.censored), regression.slack[regression.censored]
    layout = CensoredLayout(
        stored_rows(*(frame.rotate(indicators) for frame in grid.frames)),
        np.array([frame.rotate(regression.response - slack @ indicators) for frame in grid.frames]),
        slack,
    )
    cache = cache_bytes(len(starts))
    opened = [
        _sweep.CensoredChain(problem, *own, cache, censored=layout)
        for own in zip(chains.generators, starts, chains.controls, strict=True)
    ]
    settle(chains, opened, Scout(problem, sampling), sampling.burn_in, FROM_AFAR)
    draws = chains.keep(opened, problem.count, problem.cost)
    added = np.zeros((len(draws.stored), len(regression.response)))
    added[:, regression.censored] = draws.latent - slack
    return draws, added
