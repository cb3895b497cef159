"""On a Dask worker: fetching a job from the scheduler's depot, once, and holding it until the job ends."""

import importlib
import mmap
import threading
from functools import partial
from typing import Any, NamedTuple

from basad_cli.errors import BasadError
from basad_cli.parallel.packing import Spans, unpack
from basad_cli.scratch import in_bytes


class Ticket(NamedTuple):
    """All that a worker needs to fetch a job: its function, and what its tasks share."""

    depot: str
    job: str
    module: str
    spans: Spans


_lock = threading.Lock()
_held: dict[tuple[str, str], Any] = {}
"""By job and worker, since workers can share a process."""


def fetch(worker: Any, ticket: Ticket) -> Any:
    from distributed.utils import sync

    key = ticket.job, worker.address
    with _lock:
        if key in _held:
            return _held[key]
        size = ticket.spans[-1][1]
        importlib.import_module(ticket.module)  # So that it counts among the memory in use.
        _check_memory(worker, size)
        worker.stream_handlers[ticket.job] = partial(_drop, worker, ticket.job)
        ask = partial(sync, worker.loop, getattr(worker.scheduler, ticket.depot), job=ticket.job)
        whole = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
        while whole.tell() < size:
            whole.write(ask(action="get", start=whole.tell(), worker=worker.address))
        job = _held[key] = unpack(whole, ticket.spans)
        if ticket.job not in worker.stream_handlers:  # It ended meanwhile.
            _held.pop(key, None)
        return job


def _drop(worker: Any, job: str) -> None:
    del worker.stream_handlers[job]
    _held.pop((job, worker.address), None)


def _check_memory(worker: Any, size: int) -> None:
    """Past a share of its limit, Dask pauses a worker until memory is freed. Ours never would be."""
    manager = worker.memory_manager
    limit = manager.memory_limit
    if limit and size > (
        free := limit * (manager.memory_pause_fraction or 1) - worker.monitor.get_process_memory()
    ):
        raise BasadError(
            f"the data take {in_bytes(size)}, and the Dask worker {worker.address} has room for "
            f"{in_bytes(max(free, 0))} within its limit of {in_bytes(limit)}. Each worker holds all the data: "
            "start fewer, with a higher --memory-limit."
        )
