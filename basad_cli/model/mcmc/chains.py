"""Running several chains side by side, each with its own random stream, until they have run long enough."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.model.mcmc.diagnostics import diagnose
from basad_cli.model.posterior.draws import BATCHES, Batch, Draws, batch_lengths
from basad_cli.model.settings import Sampling
from basad_cli.parallel.threads import Progress, Value, ordered_map, usable_cpus

STOP = 0
"""The place in a chain's control array of the flag that tells it to stop."""
DONE = 1
"""The place there at which the chain counts its iterations."""
STORED_DRAWS = 4000
"""About how many draws are kept whole, for summaries that need more of a draw than its model."""
CACHE_BYTES = 96 * 2**20
"""The cache of all chains together: columns of G, and the odds under models that they have visited."""


class Recorder(Protocol):
    def record(self, iterations: int, stored: Iterable[int], /) -> tuple[Any, ...]:
        """Run so many iterations, keep those in `stored` whole, and return the fields of a `Batch`."""


class Chains:
    """The random streams, the controls and the threads of one run."""

    def __init__(self, sampling: Sampling, progress: Progress) -> None:
        self.sampling = sampling
        seeds = np.random.SeedSequence(sampling.seed).spawn(sampling.chains)
        self.generators = [np.random.default_rng(seed) for seed in seeds]
        # Rows far apart, so that no two chains write to one cache line.
        self.controls: Ints = np.zeros((sampling.chains, 32), np.int64)
        self._threads = min(sampling.threads or usable_cpus(), sampling.chains)
        self._total = sampling.chains * (sampling.burn_in + sampling.least_iterations)
        self._progress = progress

    @property
    def cache_bytes(self) -> int:
        """Bytes of cache that one chain may use."""
        return CACHE_BYTES // max(self.sampling.chains, 4)

    def each(self, work: Callable[[int], Value]) -> list[Value]:
        """Call `work` with the number of every chain, on the run's threads."""
        return list(ordered_map(work, range(len(self.controls)), self._threads, self._report, self._stop))

    def keep(
        self, opened: Sequence[Recorder], n_candidates: int, cost: int, is_hopeless: Callable[[Draws], bool]
    ) -> Draws:
        """The kept draws of chains that are burnt in.

        A run that chooses its length grows by five batches at a time, and joins them in pairs when it has twenty.
        """
        batches = self._record(opened, batch_lengths(self.sampling.least_iterations))
        while True:
            draws = Draws.gather(batches, n_candidates)
            if draws.iterations >= self.sampling.most_iterations or is_hopeless(draws):
                return draws
            if self._is_precise_enough(draws, cost):
                return draws
            del draws
            lengths = [len(batches[0][0].keys)] * (BATCHES // 2)
            self._total += self.sampling.chains * sum(lengths)
            further = self._record(opened, lengths)
            batches = [old + new for old, new in zip(batches, further, strict=True)]
            if len(batches[0]) == 2 * BATCHES:
                batches = [list(map(Batch.join, own[::2], own[1::2])) for own in batches]

    def _is_precise_enough(self, draws: Draws, cost: int) -> bool:
        checks = diagnose(draws)
        if not checks.converged:
            return False
        return checks.mcse.max() < self.sampling.precision or draws.iterations >= self.sampling.patience(cost)

    def _record(self, opened: Sequence[Recorder], lengths: list[int]) -> list[list[Batch]]:
        """Batches of these lengths from each chain."""
        stride = math.ceil(len(opened) * BATCHES * lengths[-1] / STORED_DRAWS)

        def record(index: int) -> list[Batch]:
            return [Batch(*opened[index].record(length, range(0, length, stride))) for length in lengths]

        return self.each(record)

    def _report(self) -> None:
        self._progress("Sampling", int(self.controls[:, DONE].sum()), self._total)

    def _stop(self) -> None:
        self.controls[:, STOP] = 1
