"""Choosing the working set: which candidates a chain should visit often. See `kernel/_working_set.pxi`.

A poor choice slows a chain and leaves it exact. So this works in single precision, on the whole matrix at once.
"""

import math
import threading
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from basad_cli.arrays import Floats, Ints
from basad_cli.model.kernel import _sweep
from basad_cli.model.kernel.problem import Problem
from basad_cli.model.settings import FEWEST_ITERATIONS, SHORTEST_TUNING, Sampling

FEWEST = 768
"""So few candidates are all visited in every iteration."""
ALWAYS, IN_SEARCH, DECAY = 64, 160, 1.5
"""The leading candidates are always in the set. Beyond them, the chance falls with this power of the rank."""
INTERVAL, MEMBERS_PER_INTERVAL = 10, 12
"""Iterations between renewals. Each costs a column of G for every member, so larger models get longer intervals."""
VISITS = 2
"""The fewest working sets that hold a candidate, over the kept draws of all chains."""
GLANCE = 30
"""The weight of a glance. A gene that can enter only now and then matters more than its mean chance says."""
Pull = tuple[int, Floats]
"""From `Chain.pull`."""


class Scout:
    def __init__(self, problem: Problem, sampling: Sampling) -> None:
        self._problem, self._sampling, self.count = problem, sampling, problem.count
        self.needed = problem.rows is not None and self.count > FEWEST and sampling.burn_in >= SHORTEST_TUNING
        self._diagonals: dict[tuple[int, bytes], NDArray[np.float32]] = {}
        # In fixed point, so that the order in which threads add to it changes nothing.
        self._total, self.looks, self._lock = np.zeros(self.count, np.int64), 0, threading.Lock()

    @property
    def interest(self) -> Floats:
        """The mean of all looks so far."""
        return np.asarray(self._total / (2.0**32 * self.looks))

    def look(self, chain: _sweep.Chain, pulls: Sequence[Pull] = ()) -> Floats:
        """Each outsider's chance of joining the chain's model, plus those of taking each member's place.

        `pulls` are from earlier states, which get a glance: one product, with s taken from the present state.
        """
        problem, members, (frame, scales, response) = self._problem, chain.members(), chain.data()
        rows, slab = self._rows(frame), problem.slab
        inside = rows[members] * scales
        inverse = np.linalg.inv(inside @ inside.T + np.eye(len(members)) / slab)
        b, roots = inverse @ (inside @ response), np.sqrt(np.abs(inverse.diagonal()))
        residual = response - b @ inside
        products = _single(np.vstack([residual, inside]) * scales) @ rows.T

        # Row 0 is for the model itself, and each further row for the model without one member.
        freed = _single(np.append(0, b / roots))[:, None]
        turned = _single(np.vstack([0 * b, inverse / roots[:, None]])) @ products[1:]
        s = self._diagonal(frame, scales) - _single(roots) @ (turned[1:] * products[1:])
        spread = 1 + slab * np.abs(s + turned * turned)
        gain = slab * np.square(products[0] + freed * turned) / spread
        if problem.shape:
            total = 1e-30 + problem.prior_total + abs(float(residual @ response)) + freed * freed
            gain = -2 * problem.shape * np.log(np.maximum(1 - gain / total, 1e-7))
        base = self._log_prior(members) - np.log(spread) / 2
        base[:, members] = _sweep.LOG_ZERO
        log_odds = base + gain / 2
        top = np.maximum(log_odds.max(axis=1), 0)
        odds = np.exp(np.maximum(log_odds - top[:, None], -60))
        interest: Floats = (1 / (np.exp(-top) + odds.sum(axis=1)) @ odds).astype(np.float64)

        for frame in sorted({frame for frame, _ in pulls}):
            gain = (
                np.square(_single([pull for own, pull in pulls if own == frame]) @ self._rows(frame).T)
                / spread[0]
            )
            # Most genes are null, and so give the scale.
            gain /= 1e-30 + 2 * gain[:, : problem.first_shift].mean(axis=1, keepdims=True)
            interest += GLANCE * np.exp(np.clip(base[0] + gain, -60, 0)).sum(axis=0) / len(pulls)
        with self._lock:
            self._total += (np.nan_to_num(interest) * 2**32).astype(np.int64)
            self.looks += 1
        return interest

    def follow(self, chain: _sweep.Chain) -> None:
        """Fit one chain's working set to where it stands."""
        if self.needed:
            interest, members = self.look(chain), chain.members()
            interest[members] = np.inf
            chain.narrow(self._chances(ranks(interest), IN_SEARCH + len(members), INTERVAL), INTERVAL)

    def lead(
        self, chains: Sequence[_sweep.Chain], order: Floats, size: float, generator: np.random.Generator
    ) -> None:
        """Give all chains the same chances, from each candidate's rank. They take turns at the rare ones."""
        interval = INTERVAL * max(1, math.ceil(size / MEMBERS_PER_INTERVAL))
        if not self._problem.shape:  # Beside a probit iteration, a renewal is cheap.
            interval //= 2
        chances, phases = self._chances(order, ALWAYS + size, interval), generator.random(self.count)
        for index, chain in enumerate(chains):
            chain.narrow(chances, interval, (phases + index / len(chains)) % 1)

    def _chances(self, order: Floats, always: float, interval: int) -> Floats:
        draws = min(self._sampling.chains, 4) * min(self._sampling.least_iterations, FEWEST_ITERATIONS)
        chances: Floats = np.minimum(np.maximum((always / order) ** DECAY, VISITS * interval / draws), 1)
        return chances

    def _rows(self, frame: int) -> NDArray[np.float32]:
        assert self._problem.rows is not None
        return self._problem.rows[frame, : self.count]

    def _diagonal(self, frame: int, scales: Floats) -> NDArray[np.float32]:
        key, rows = (frame, scales.tobytes()), self._rows(frame)
        if key not in self._diagonals:
            parts = np.array_split(rows, 1 + rows.size // 2**17)
            self._diagonals[key] = np.concatenate([np.square(part) @ _single(scales**2) for part in parts])
        return self._diagonals[key]

    def _log_prior(self, members: Ints) -> NDArray[np.float32]:
        """The odds of entry. At a cap they are those of the last step, for the sake of swaps."""
        problem = self._problem
        log_odds, first = _single(problem.log_weights[: self.count]), problem.first_shift
        shifts = np.count_nonzero(members >= first)
        log_odds[:first] += np.diff(problem.size_prior[: len(members) - shifts + 2])[-1:].sum()
        log_odds[first:] += np.diff(problem.shift_prior[: shifts + 2])[-1:].sum()
        return log_odds


def ranks(interest: Floats) -> Floats:
    """1 for the most interesting."""
    places = np.empty(len(interest))
    places[np.argsort(-interest)] = np.arange(1, len(interest) + 1)
    return places


def _single(values: Floats | list[Floats]) -> NDArray[np.float32]:
    return np.array(values, np.float32)
