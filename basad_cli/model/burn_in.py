"""A burn-in that finds the posterior's main mode even when that is a large model.

With many true genes no small part of the true model fits well, so a chain from the empty model may never
get there. Each chain therefore makes one excursion with a bonus on every log odds, which fades. The starts of
`starts.py` are tried too. Chains then go on from the mode with the most posterior mass. Only the start
changes: the kept draws are exact.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.chains import Chains
from basad_cli.model.kernel import _sweep
from basad_cli.model.kernel.problem import Problem
from basad_cli.model.scouting import Scout
from basad_cli.model.settings import SHORTEST_TUNING

BONUSES = np.linspace(3.5, 0.5, 7)
FURTHEST = 60
"""The most genes that the excursion adds."""
STUCK = 4.0
"""A chain is moved when another's mode has this much more log mass. Closer modes are left to disagree."""
DISTINCT = 3
"""A mode is another when it holds this many genes that none of the chains' modes has much use for."""
Opener = Callable[[np.random.Generator, Ints, Ints], _sweep.Chain]
"""From a random stream, a control array and a model."""


@dataclass(frozen=True)
class Mode:
    model: Ints
    log_mass: float
    pip: Floats
    core_size: int
    """Its size without the genes that come and go by chance: the lowest decile, or of few draws the least."""


def find_starts(
    problem: Problem, chains: Chains, open_chain: Opener, scout: Scout, others: Iterable[Ints]
) -> tuple[list[Mode], int]:
    """A start for each chain, and how many iterations of the burn-in are left to run from it."""
    empty, burn_in = np.empty(0, np.int64), chains.sampling.burn_in
    if burn_in < SHORTEST_TUNING:
        return [Mode(empty, 0.0, np.empty(0), 0)] * len(chains.generators), burn_in
    stage, cap = burn_in // 10, len(problem.size_prior) - 1
    step = max(1, round(0.014 * burn_in))

    def explore(index: int) -> Mode:
        chain = open_chain(chains.generators[index], chains.controls[index], empty)
        for length in (stage // 5, stage - stage // 5):
            scout.follow(chain)
            chain.advance(length)
        near = _weigh(chain, scout, stage)
        for number, bonus in enumerate(BONUSES):
            # Under the usual cap of n'/2, the bonus would lead to models that fit any response.
            chain.encourage(bonus, min(round(0.6 * problem.shape), near.core_size + FURTHEST))
            if number % 2:
                scout.follow(chain)
            chain.advance(step)
        chain.encourage(0, cap)
        chain.advance(stage // 2)
        return max(near, _weigh(chain, scout, stage), key=lambda mode: round(mode.log_mass, 4))

    modes = chains.each(explore)
    for stream, start in enumerate(others):
        known = np.max([mode.pip for mode in modes], axis=0) > 0.1
        chain = open_chain(
            np.random.default_rng([chains.sampling.seed, stream]), np.zeros(2, np.int64), start
        )
        # Most such starts fall apart within a few iterations.
        for number in range(6):
            if number % 2 == 0:
                scout.follow(chain)
            chain.advance(5)
            if np.count_nonzero(~known[chain.members()]) < DISTINCT:
                break
        else:
            other, weakest = (
                _weigh(chain, scout, stage),
                int(np.argmin([round(mode.log_mass, 4) for mode in modes])),
            )
            distinct = np.count_nonzero(other.pip[~known] > 0.5) >= DISTINCT
            rival = max(mode.log_mass for mode in modes) - (STUCK if len(modes) > 1 else 0)
            if distinct and other.log_mass > rival:
                modes[weakest] = other
    best = max(modes, key=lambda mode: round(mode.log_mass, 4))
    starts = [best if mode.log_mass < best.log_mass - STUCK else mode for mode in modes]
    return starts, burn_in - 3 * stage - stage // 2 - len(BONUSES) * step


def _weigh(chain: _sweep.Chain, scout: Scout, iterations: int) -> Mode:
    """A mode's log mass is its mean log posterior plus its entropy, here that of independent genes."""
    scout.follow(chain)
    pip, _, log_posterior, _, sizes, *_ = chain.record(iterations)
    pip = np.clip(pip, 1e-15, 1 - 1e-15)
    entropy = -(pip @ np.log(pip) + (1 - pip) @ np.log1p(-pip))
    core_size = np.sort(sizes)[iterations // 10] if iterations >= 100 else sizes.min()
    return Mode(chain.members(), float(log_posterior.mean() + entropy), pip, int(core_size))
