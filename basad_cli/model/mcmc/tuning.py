"""The part of the burn-in that fits the working set to the posterior. It is fixed before any draw is kept."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.model.mcmc.chains import Chains
from basad_cli.model.mcmc.kernel import _sweep
from basad_cli.model.mcmc.working_set import PastState, Scout, ranks
from basad_cli.model.posterior.draws import Batch, batch_lengths

FROM_AFAR = (0.005, 0.02, 0.06, 0.15, 0.35, 0.65, 0.97, 1)
"""Where the stages end, as shares of the iterations, for chains that start far from the posterior."""
FROM_A_MODE = (0.4, 0.97, 1)
"""The same, for chains that start in a mode."""
MAX_PAST_STATES = 30
"""The most states of one stage that are kept for scoring the candidates."""
MIN_STATE_SPACING = 5
"""The fewest iterations between two of them."""

Refocus = Callable[[Floats, Floats], Floats]
"""Is given the PIPs so far and the candidates' ranks, and returns the ranks to use."""


def tune_working_set(
    chains: Chains,
    opened: Sequence[_sweep.Chain],
    scout: Scout,
    iterations: int,
    stage_ends: Sequence[float],
    refocus: Refocus | None = None,
) -> None:
    """Run in stages. Before each, the chains pool what they have seen, so that each can find the others' genes."""
    if not scout.needed and refocus is None:
        chains.each(lambda index: opened[index].advance(iterations))
        return
    past: list[list[PastState]] = [[] for _ in opened]
    inclusion_sum = np.zeros(scout.count)
    generator = chains.generators[0].spawn(1)[0]

    def run_stage(length: int, index: int) -> Floats:
        chain = opened[index]
        sums = np.zeros(scout.count)
        past[index].clear()
        pauses = min(MAX_PAST_STATES, 1 + length // MIN_STATE_SPACING) if scout.needed else 1
        for step in batch_lengths(length, pauses):
            sums += step * Batch(*chain.record(step)).inclusion[: scout.count]
            if scout.needed:
                past[index].append(PastState(*chain.dual_residual()))
        return sums

    # Even a burn-in of no iterations has one stage, since that sets the chains up.
    ends = sorted({round(share * iterations) for share in stage_ends} - {0}) or [0]
    for start, end in pairwise([0, *ends]):
        is_first = start == 0
        if not scout.times_scored or (scout.needed and not is_first):
            chains.each(lambda index: scout.score(opened[index], past[index]))
        pip = np.minimum(scout.mean_scores, 0.5) if is_first else inclusion_sum / start
        order = ranks(scout.mean_scores + 3 * pip)
        if is_first:
            order[np.concatenate([chain.members() for chain in opened])] = 1
        if refocus is not None:
            order = refocus(pip, order)
        if scout.needed:
            scout.assign(opened, order, pip.sum(), generator)
        inclusion_sum += np.mean(chains.each(partial(run_stage, end - start)), axis=0)
