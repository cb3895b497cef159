"""Choosing the working set: which candidates a chain should visit often. See `kernel/_working_set.pxi`.

A poor choice slows a chain and leaves it exact. So this works in single precision, on the whole matrix at once.
"""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basad_cli.arrays import Floats, Ints
from basad_cli.model.mcmc.kernel import _sweep
from basad_cli.model.mcmc.problem import Problem
from basad_cli.model.settings import MIN_CHOSEN_ITERATIONS, MIN_TUNED_BURN_IN, Sampling

MAX_FULL_SWEEP = 768
"""Up to this many candidates are all visited in every iteration."""
ALWAYS_VISITED = 64
"""So many leading candidates, beyond the model's size, are always in the working set."""
ALWAYS_VISITED_IN_SEARCH = 160
"""The same, during the search for modes."""
DECAY = 1.5
"""Beyond those, a candidate's chance of being in the set falls with this power of its rank."""
RENEWAL_INTERVAL = 10
"""The iterations between renewals of the set."""
MEMBERS_PER_INTERVAL = 12
"""A renewal costs a column of G for every member, so each further dozen members add an interval."""
MIN_VISITS = 2
"""The fewest working sets that hold a candidate, over the kept draws of all chains."""
PAST_STATE_WEIGHT = 30
"""The weight of earlier states in a score. A gene that can enter only now and then matters more than its mean
chance says."""

Singles = NDArray[np.float32]


class PastState(NamedTuple):
    """What `Chain.dual_residual` gives: enough to score every candidate with one product."""

    frame: int
    dual_residual: Floats


class _LogOdds(NamedTuple):
    """Arrays of (1 + members, candidates). Row 0 is for joining the model, and each further row for joining the
    model without one member. The log odds are `base` + `gain` / 2."""

    base: Singles
    gain: Singles
    spread: Singles
    """1 + δ s_j."""


class Scout:
    """Scores all candidates from the states of the chains, and sets the chains' working sets by those scores."""

    def __init__(self, problem: Problem, sampling: Sampling) -> None:
        self._problem = problem
        self._sampling = sampling
        self.count = problem.count
        many = problem.rows is not None and self.count > MAX_FULL_SWEEP
        self.needed = many and sampling.burn_in >= MIN_TUNED_BURN_IN
        """Whether the chains use a working set at all."""
        self.times_scored = 0
        self._diagonals: dict[tuple[int, bytes], Singles] = {}
        # In fixed point, so that the order in which threads add to it changes nothing.
        self._score_sum = np.zeros(self.count, np.int64)
        self._lock = threading.Lock()

    @property
    def mean_scores(self) -> Floats:
        return np.asarray(self._score_sum / (2.0**32 * self.times_scored))

    def score(self, chain: _sweep.Chain, past: Sequence[PastState] = ()) -> Floats:
        """Each outsider's chance of joining the chain's model, plus those of taking each member's place."""
        terms = self._log_odds(chain)
        log_odds = terms.base + terms.gain / 2
        top = np.maximum(log_odds.max(axis=1), 0)
        odds = np.exp(np.maximum(log_odds - top[:, None], -60))
        scores: Floats = (1 / (np.exp(-top) + odds.sum(axis=1)) @ odds).astype(np.float64)

        # An earlier state gets one product with the candidates, and takes its s_j from the present state.
        for frame in sorted({state.frame for state in past}):
            residuals = _single([state.dual_residual for state in past if state.frame == frame])
            gain = np.square(residuals @ self._rows(frame).T) / terms.spread[0]
            # Most genes are null, and so give the scale.
            gain /= 1e-30 + 2 * gain[:, : self._problem.first_shift].mean(axis=1, keepdims=True)
            chances = np.exp(np.clip(terms.base[0] + gain, -60, 0))
            scores += PAST_STATE_WEIGHT * chances.sum(axis=0) / len(past)
        with self._lock:
            self._score_sum += (np.nan_to_num(scores) * 2**32).astype(np.int64)
            self.times_scored += 1
        return scores

    def _log_odds(self, chain: _sweep.Chain) -> _LogOdds:
        """The sampler's formula for an outsider, with each member taken out in turn by a rank-one update."""
        problem = self._problem
        members = chain.members()
        frame, scales, response = chain.data()
        rows = self._rows(frame)
        inside = rows[members] * scales
        inverse = np.linalg.inv(inside @ inside.T + np.eye(len(members)) / problem.slab)
        coefficients = inverse @ (inside @ response)
        deviations = np.sqrt(np.abs(inverse.diagonal()))
        residual = response - coefficients @ inside
        products = _single(np.vstack([residual, inside]) * scales) @ rows.T

        # Taking a member out adds freed² to R, loadings² to each s_j, and their product to each r_j.
        freed = _single(np.append(0, coefficients / deviations))[:, None]
        loadings = _single(np.vstack([0 * coefficients, inverse / deviations[:, None]])) @ products[1:]
        unexplained = self._diagonal(frame, scales) - _single(deviations) @ (loadings[1:] * products[1:])
        spread = 1 + problem.slab * np.abs(unexplained + loadings * loadings)
        gain = problem.slab * np.square(products[0] + freed * loadings) / spread
        if not problem.noise.known:
            total = 1e-30 + problem.prior_total + abs(float(residual @ response)) + freed * freed
            gain = -2 * problem.noise.shape * np.log(np.maximum(1 - gain / total, 1e-7))
        base = self._log_prior(members) - np.log(spread) / 2
        base[:, members] = _sweep.LOG_ZERO
        return _LogOdds(base, gain, spread)

    def follow(self, chain: _sweep.Chain) -> None:
        """Fit one chain's working set to where it stands."""
        if not self.needed:
            return
        scores = self.score(chain)
        members = chain.members()
        scores[members] = np.inf
        chances = self._chances(ranks(scores), ALWAYS_VISITED_IN_SEARCH + len(members), RENEWAL_INTERVAL)
        chain.narrow(chances, RENEWAL_INTERVAL)

    def assign(
        self, chains: Sequence[_sweep.Chain], order: Floats, model_size: float, generator: np.random.Generator
    ) -> None:
        """Give all chains the same chances, from each candidate's rank. They take turns at the rare ones."""
        interval = RENEWAL_INTERVAL * max(1, math.ceil(model_size / MEMBERS_PER_INTERVAL))
        if self._problem.noise.known:
            # Beside an iteration that redraws a whole latent response, a renewal is cheap.
            interval //= 2
        chances = self._chances(order, ALWAYS_VISITED + model_size, interval)
        phases = generator.random(self.count)
        for index, chain in enumerate(chains):
            chain.narrow(chances, interval, (phases + index / len(chains)) % 1)

    def _chances(self, order: Floats, always: float, interval: int) -> Floats:
        """Each candidate's chance of being in a working set, from its rank."""
        draws = min(self._sampling.chains, 4) * min(self._sampling.least_iterations, MIN_CHOSEN_ITERATIONS)
        floor = MIN_VISITS * interval / draws
        chances: Floats = np.minimum(np.maximum((always / order) ** DECAY, floor), 1)
        return chances

    def _rows(self, frame: int) -> Singles:
        assert self._problem.rows is not None
        return self._problem.rows[frame, : self.count]

    def _diagonal(self, frame: int, scales: Floats) -> Singles:
        """The diagonal of G at one point of the grid."""
        key = (frame, scales.tobytes())
        if key not in self._diagonals:
            rows = self._rows(frame)
            parts = np.array_split(rows, 1 + rows.size // 2**17)
            self._diagonals[key] = np.concatenate([np.square(part) @ _single(scales**2) for part in parts])
        return self._diagonals[key]

    def _log_prior(self, members: Ints) -> Singles:
        """The log prior odds of entry. At a cap they are those of the last step, for the sake of swaps."""
        problem = self._problem
        first_shift = problem.first_shift
        shifts = np.count_nonzero(members >= first_shift)
        log_odds = _single(problem.log_weights[: self.count])
        log_odds[:first_shift] += _last_step(problem.size_prior[: len(members) - shifts + 2])
        log_odds[first_shift:] += _last_step(problem.shift_prior[: shifts + 2])
        return log_odds


def ranks(scores: Floats) -> Floats:
    """The rank of each score, 1 for the highest."""
    places = np.empty(len(scores))
    places[np.argsort(-scores)] = np.arange(1, len(scores) + 1)
    return places


def _last_step(log_prior: Floats) -> np.float64:
    return np.float64(log_prior[-1] - log_prior[-2] if len(log_prior) > 1 else 0)


def _single(values: Floats | list[Floats]) -> Singles:
    return np.array(values, np.float32)
