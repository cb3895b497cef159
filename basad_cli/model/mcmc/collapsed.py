"""The exact collapsed sampler for an observed response: β and σ² are integrated out, and the chain moves over
models alone."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.model.mcmc.chains import Chains
from basad_cli.model.mcmc.kernel import _sweep
from basad_cli.model.mcmc.modes import ModeSearch
from basad_cli.model.mcmc.problem import Problem
from basad_cli.model.mcmc.sampler import Sampler
from basad_cli.model.mcmc.tuning import FROM_A_MODE, tune_working_set
from basad_cli.model.mcmc.working_set import Scout
from basad_cli.model.settings import MIN_TUNED_BURN_IN, Sampling, Start

SMALL_MODEL = 5
"""With few genes, every member of a model of up to this size gets a swap in each iteration."""
MAX_SMALL_MODEL = 7
"""The chain's usual size raises that limit, but not beyond this."""


class CollapsedSampler(Sampler[_sweep.Chain]):
    """The chains start from a given model, or else from the modes that a search finds."""

    def __init__(self, problem: Problem, sampling: Sampling, start: Start | None) -> None:
        self.n_candidates = problem.count
        self._problem = problem
        self._start = start
        self._scout = Scout(problem, sampling)
        self._burn_in_left = sampling.burn_in

    @abstractmethod
    def large_starts(self) -> Iterable[Ints]:
        """Further models from which the search looks for modes."""

    def open(self, chains: Chains) -> Sequence[_sweep.Chain]:
        count = chains.sampling.chains
        if self._start is not None:
            models = [self._start.members] * count
            usual_sizes = [len(self._start.members)] * count
        elif chains.sampling.burn_in < MIN_TUNED_BURN_IN:
            models = [np.empty(0, np.int64)] * count
            usual_sizes = [0] * count
        else:
            search = ModeSearch(self._problem, chains, partial(self._open_chain, chains), self._scout)
            modes = search.run(self.large_starts())
            models = [mode.model for mode in modes]
            usual_sizes = [mode.core_size for mode in modes]
            self._burn_in_left -= search.iterations
        return [
            self._open_chain(chains, generator, control, model, self._small_size(size))
            for generator, control, model, size in zip(
                chains.generators, chains.controls, models, usual_sizes, strict=True
            )
        ]

    def tune(self, chains: Chains, opened: Sequence[_sweep.Chain]) -> None:
        tune_working_set(chains, opened, self._scout, self._burn_in_left, FROM_A_MODE)

    def _open_chain(
        self, chains: Chains, generator: np.random.Generator, control: Ints, model: Ints, small: int = 0
    ) -> _sweep.Chain:
        half = chains.cache_bytes // 2
        return _sweep.Chain(self._problem, generator, model, control, half, half, small)

    def _small_size(self, usual_size: int) -> int:
        """Swaps are nearly free in the models that a chain keeps returning to, so there every member gets one."""
        least = 1 if self._problem.gram is None else SMALL_MODEL
        return min(max(usual_size, least), MAX_SMALL_MODEL)
