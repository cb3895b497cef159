"""Work on threads: how many to use, in a fixed order, and with a quick way out."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from basad_cli.parallel.cgroups import cpu_quotas

Item = TypeVar("Item")
Value = TypeVar("Value")
Progress = Callable[[str, float, float], None]
"""Called with (stage, done, total); a total of 0 is unknown."""


def no_progress(stage: str, done: float, total: float) -> None:
    """For callers that show none."""


def usable_cpus(root: Path = Path("/")) -> int:
    """The CPUs this job may use: the least of its affinity mask, its SLURM allocation and its quotas."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    slurm = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"))
    return min([cpus, *(int(text) for text in slurm if text.isdecimal() and int(text)), *cpu_quotas(root)])


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_lock = threading.Lock()
_limiters: list[Any] = []


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """BLAS threads would multiply with ours, and their number would change the rounding."""
    # The limit is the whole process's. With fits on several threads, the last to end restores it.
    with _lock:
        _limiters.append(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            _limiters.pop().restore_original_limits()


def ordered_map(
    work: Callable[[Item], Value],
    items: Iterable[Item],
    threads: int,
    waiting: Callable[[], None] = lambda: None,
    stop: Callable[[], None] = lambda: None,
) -> Iterator[Value]:
    """`work(item)` for each item, in order, with few results held at once.

    `waiting` is called ten times a second. On an error or Ctrl-C, `stop` tells running work to end.
    """

    def result(future: Future[Value]) -> Value:
        while not wait([future], timeout=0.1).done:
            waiting()
        return future.result()

    pending: deque[Future[Value]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) > threads:
                    yield result(pending.popleft())
            while pending:
                yield result(pending.popleft())
        except BaseException:
            stop()
            pool.shutdown(cancel_futures=True)
            raise
