"""Running several chains side by side, each with its own random stream."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.options import Options
from basad_cli.threads import Progress, ordered_map, usable_cpus

Result = TypeVar("Result")
STOP, DONE = 0, 1
"""The places in a chain's control array: a flag that it reads, and the iterations that it counts."""


class Chains:
    def __init__(self, options: Options, progress: Progress) -> None:
        seeds = np.random.SeedSequence(options.seed).spawn(options.chains)
        self.generators = [np.random.default_rng(seed) for seed in seeds]
        # Rows far apart, so that no two chains write to one cache line.
        self.controls: Ints = np.zeros((options.chains, 32), np.int64)
        self._threads = min(options.threads or usable_cpus(), options.chains)
        self._total = options.chains * (options.burn_in + options.iterations)
        self._progress = progress

    def each(self, work: Callable[[int], Result]) -> list[Result]:
        """`work(chain)` for every chain."""
        return list(ordered_map(work, range(len(self.controls)), self._threads, self._report, self._stop))

    def _report(self) -> None:
        self._progress("Sampling", int(self.controls[:, DONE].sum()), self._total)

    def _stop(self) -> None:
        self.controls[:, STOP] = 1
