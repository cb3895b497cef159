"""Running several chains side by side, each with its own random stream, until they have run long enough."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.model.diagnostics import diagnose
from basad_cli.model.draws import BATCHES, Batch, Draws, batch_lengths
from basad_cli.model.settings import Sampling
from basad_cli.parallel.threads import Progress, Value, ordered_map, usable_cpus

STOP, DONE = 0, 1
"""The places in a chain's control array: a flag that it reads, and the iterations that it counts."""
STORED_DRAWS = 4000
"""About how many draws are kept whole, for summaries that need more of a draw than its model."""


class Recorder(Protocol):
    def record(self, iterations: int, stored: Iterable[int], /) -> tuple[Any, ...]:
        """The fields of a `Batch`."""


class Chains:
    def __init__(self, sampling: Sampling, progress: Progress) -> None:
        seeds = np.random.SeedSequence(sampling.seed).spawn(sampling.chains)
        self.generators = [np.random.default_rng(seed) for seed in seeds]
        # Rows far apart, so that no two chains write to one cache line.
        self.controls: Ints = np.zeros((sampling.chains, 32), np.int64)
        self._threads = min(sampling.threads or usable_cpus(), sampling.chains)
        self._total = sampling.chains * (sampling.burn_in + sampling.least_iterations)
        self._progress, self.sampling = progress, sampling

    def each(self, work: Callable[[int], Value]) -> list[Value]:
        """`work(chain)` for every chain."""
        return list(ordered_map(work, range(len(self.controls)), self._threads, self._report, self._stop))

    def keep(
        self,
        chains: Sequence[Recorder],
        p: int,
        cost: int = 0,
        hopeless: Callable[[Draws], bool] = lambda _: False,
    ) -> Draws:
        """The kept draws of chains that are burnt in.

        A run that chooses its length grows by five batches at a time, and joins them in pairs when it has twenty.
        """
        sampling = self.sampling
        batches = self._record(chains, batch_lengths(sampling.least_iterations))
        while True:
            draws = Draws.gather(batches, p)
            if draws.iterations >= sampling.most_iterations or hopeless(draws):
                return draws
            checks = diagnose(draws)
            if checks.converged and (
                checks.mcse.max() < sampling.precision or draws.iterations >= sampling.patience(cost)
            ):
                return draws
            del draws
            lengths = [len(batches[0][0].keys)] * (BATCHES // 2)
            self._total += sampling.chains * sum(lengths)
            batches = [old + new for old, new in zip(batches, self._record(chains, lengths), strict=True)]
            if len(batches[0]) == 2 * BATCHES:
                batches = [list(map(Batch.join, some[::2], some[1::2])) for some in batches]

    def _record(self, chains: Sequence[Recorder], lengths: list[int]) -> list[list[Batch]]:
        stride = -(-len(chains) * BATCHES * lengths[-1] // STORED_DRAWS)
        return self.each(
            lambda index: [Batch(*chains[index].record(n, range(0, n, stride))) for n in lengths]
        )

    def _report(self) -> None:
        self._progress("Sampling", int(self.controls[:, DONE].sum()), self._total)

    def _stop(self) -> None:
        self.controls[:, STOP] = 1
