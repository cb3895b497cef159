"""A search, during the burn-in, for the posterior's main mode, even when that is a large model.

With many true genes no small part of the true model fits well, so a chain from the empty model may never
get there. Each chain therefore makes one excursion with a bonus on every log odds, which fades. The starts of
`starts.py` are tried too, where there are few enough samples. Chains then go on from the mode with the most
posterior mass. Only the start changes: the kept draws are exact.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.mcmc.chains import Chains
from basad_cli.model.mcmc.kernel import _sweep
from basad_cli.model.mcmc.problem import Problem
from basad_cli.model.mcmc.working_set import Scout
from basad_cli.model.posterior.draws import Batch

BONUSES = np.linspace(3.5, 0.5, 7)
"""What is added to every log odds in each step of the excursion."""
MAX_ADDED_GENES = 60
"""The most genes that the excursion adds to the model."""
STUCK_LOG_MASS = 4.0
"""A chain is moved when another's mode has this much more log mass. Closer modes are left to disagree."""
MIN_NEW_GENES = 3
"""A mode is a new one when it holds this many genes that none of the chains' modes has much use for."""

OpenChain = Callable[[np.random.Generator, Ints, Ints], _sweep.Chain]
"""Makes a chain from a random stream, a control array and a first model."""


@dataclass(frozen=True)
class Mode:
    model: Ints
    log_mass: float
    pip: Floats
    core_size: int
    """Its size without the genes that come and go by chance: the lowest decile, or of few draws the least."""


def _rounded_mass(mode: Mode) -> float:
    """The key that orders modes. Rounding must not decide between two visits to the same one."""
    return round(mode.log_mass, 4)


class ModeSearch:
    def __init__(self, problem: Problem, chains: Chains, open_chain: OpenChain, scout: Scout) -> None:
        self._problem = problem
        self._chains = chains
        self._open_chain = open_chain
        self._scout = scout
        self._stage = chains.sampling.burn_in // 10
        self._bonus_step = max(1, round(0.014 * chains.sampling.burn_in))

    @property
    def iterations(self) -> int:
        """The iterations of each chain's burn-in that the search takes."""
        return 3 * self._stage + self._stage // 2 + len(BONUSES) * self._bonus_step

    def run(self, further_starts: Iterable[Ints]) -> list[Mode]:
        """The mode from which each chain goes on."""
        modes = self._chains.each(self._explore)
        for stream, start in enumerate(further_starts):
            found = self._new_mode(start, stream, modes)
            # A single chain has no others to disagree with, so it takes only a better mode.
            margin = STUCK_LOG_MASS if len(modes) > 1 else 0
            if found is not None and found.log_mass > max(mode.log_mass for mode in modes) - margin:
                weakest = int(np.argmin([_rounded_mass(mode) for mode in modes]))
                modes[weakest] = found
        best = max(modes, key=_rounded_mass)
        return [best if mode.log_mass < best.log_mass - STUCK_LOG_MASS else mode for mode in modes]

    def _explore(self, index: int) -> Mode:
        """The better of the modes that a chain from the empty model finds before and after its excursion."""
        empty = np.empty(0, np.int64)
        chain = self._open_chain(self._chains.generators[index], self._chains.controls[index], empty)
        for length in (self._stage // 5, self._stage - self._stage // 5):
            self._scout.follow(chain)
            chain.advance(length)
        near = self._weigh(chain)

        # Under the usual cap of n' / 2, the bonus would lead to models that fit any response. This is 0.3 n'.
        cap = min(round(0.6 * self._problem.noise.shape), near.core_size + MAX_ADDED_GENES)
        for step, bonus in enumerate(BONUSES):
            chain.set_bonus(bonus, cap)
            if step % 2:
                self._scout.follow(chain)
            chain.advance(self._bonus_step)
        chain.set_bonus(0, len(self._problem.size_prior) - 1)
        chain.advance(self._stage // 2)
        return max(near, self._weigh(chain), key=_rounded_mass)

    def _new_mode(self, start: Ints, stream: int, modes: list[Mode]) -> Mode | None:
        """The mode in which a chain from `start` settles, unless that is one of `modes`."""
        known = np.max([mode.pip for mode in modes], axis=0) > 0.1
        generator = np.random.default_rng([self._chains.sampling.seed, stream])
        chain = self._open_chain(generator, np.zeros(2, np.int64), start)
        # Most such starts fall apart within a few iterations.
        for step in range(6):
            if step % 2 == 0:
                self._scout.follow(chain)
            chain.advance(5)
            if np.count_nonzero(~known[chain.members()]) < MIN_NEW_GENES:
                return None
        mode = self._weigh(chain)
        return mode if np.count_nonzero(mode.pip[~known] > 0.5) >= MIN_NEW_GENES else None

    def _weigh(self, chain: _sweep.Chain) -> Mode:
        """A mode's log mass is its mean log posterior plus its entropy, here that of independent genes."""
        self._scout.follow(chain)
        batch = Batch(*chain.record(self._stage))
        pip = np.clip(batch.inclusion, 1e-15, 1 - 1e-15)
        entropy = -(pip @ np.log(pip) + (1 - pip) @ np.log1p(-pip))
        core_size = np.sort(batch.sizes)[self._stage // 10] if self._stage >= 100 else batch.sizes.min()
        return Mode(chain.members(), float(batch.log_posterior.mean() + entropy), pip, int(core_size))
