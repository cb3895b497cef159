"""Choosing the executor."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from basad_cli.parallel.executor import Executor, InProcess
from basad_cli.parallel.local import Pool
from basad_cli.parallel.threads import usable_cpus


def open_executor(
    workers: int | None, scheduler: str | None, notify: Callable[[str], None]
) -> AbstractContextManager[Executor]:
    """The workers of a Dask `scheduler`, or else that many local ones: by default one per usable CPU.

    `notify` is told when a cluster has no workers, or one that has stalled.
    """
    if scheduler is not None:
        from basad_cli.parallel.cluster import connect

        return connect(scheduler, notify)
    workers = workers or usable_cpus()
    return nullcontext(InProcess()) if workers == 1 else Pool(workers)
