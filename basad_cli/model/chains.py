"""Running several chains side by side, each with its own random stream."""

from collections.abc import Callable

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.model.settings import Sampling
from basad_cli.parallel.threads import Progress, Value, ordered_map, usable_cpus

STOP, DONE = 0, 1
"""The places in a chain's control array: a flag that it reads, and the iterations that it counts."""


class Chains:
    def __init__(self, sampling: Sampling, progress: Progress) -> None:
        seeds = np.random.SeedSequence(sampling.seed).spawn(sampling.chains)
        self.generators = [np.random.default_rng(seed) for seed in seeds]
        # Rows far apart, so that no two chains write to one cache line.
        self.controls: Ints = np.zeros((sampling.chains, 32), np.int64)
        self._threads = min(sampling.threads or usable_cpus(), sampling.chains)
        self._total = sampling.chains * (sampling.burn_in + sampling.iterations)
        self._progress, self.sampling = progress, sampling

    def each(self, work: Callable[[int], Value]) -> list[Value]:
        """`work(chain)` for every chain."""
        return list(ordered_map(work, range(len(self.controls)), self._threads, self._report, self._stop))

    def _report(self) -> None:
        self._progress("Sampling", int(self.controls[:, DONE].sum()), self._total)

    def _stop(self) -> None:
        self.controls[:, STOP] = 1
