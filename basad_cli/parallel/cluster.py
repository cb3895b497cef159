"""The executor on a Dask cluster."""

from __future__ import annotations

import json
import logging
import os
import pickle
import re
import threading
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from basad_cli import __version__
from basad_cli.errors import BasadError, UsageError, import_extra
from basad_cli.parallel import remote
from basad_cli.parallel.executor import QUEUED, Lost, Shared, Task, give_up
from basad_cli.parallel.threads import Item, Value

CONNECT_SECONDS = 5
PIECE_BYTES = 2**28
"""A Dask message cannot carry a string of bytes much above 2 GB."""


@contextmanager
def connect(scheduler: str, notify: Callable[[str], None]) -> Iterator[Cluster]:
    address = _address(scheduler)
    distributed = import_extra("distributed", "cluster", "--scheduler")
    # Dask logs a traceback for each broken connection. The ones that matter become our errors.
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="basad")
        except OSError as error:
            raise BasadError(
                f"{address}: no Dask scheduler answered within {CONNECT_SECONDS} seconds. "
                "Check that `dask scheduler` is running there, and the address that it printed."
            ) from error
        except Exception as error:
            raise BasadError(f"{address}: cannot use it as a Dask scheduler: {error}") from error
    if any(warning.category.__name__ == "VersionMismatchWarning" for warning in caught):
        notify(f"{address}: the cluster has other versions of Python, Dask or NumPy. Results may differ.")
    cluster = Cluster(client, address, notify)
    interrupted = False
    try:
        cluster.start()
        yield cluster
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        cluster.closed.set()
        # The scheduler clears up after a client that merely vanishes, and Ctrl-C must not wait for it.
        with suppress(Exception):
            client.close(timeout=0.2 if interrupted else CONNECT_SECONDS)


def _address(scheduler: str) -> str:
    if not scheduler.strip():
        raise UsageError("--scheduler needs an address, as in tcp://HOST:8786, or a scheduler file.")
    if not os.path.exists(scheduler):
        if not re.fullmatch(r"(\w+://)?[^/\s]+:\d+/?", scheduler):
            raise BasadError(f"{scheduler}: no such scheduler file, nor an address like tcp://HOST:8786.")
        return scheduler.rstrip("/")
    try:
        with open(scheduler, "rb") as file:
            address = json.load(file)["address"]
    except (ValueError, KeyError, TypeError):
        address = None
    if not isinstance(address, str) or not address:
        raise BasadError(f"{scheduler}: not a file written by `dask scheduler --scheduler-file`.")
    return address


class Cluster:
    def __init__(self, client: Any, address: str, notify: Callable[[str], None]) -> None:
        self._client, self._address, self._notify = client, address, notify
        self._threads: int | None = None
        self._gone = False
        self.closed = threading.Event()

    @property
    def workers(self) -> int:
        return self._threads or 1

    def start(self) -> None:
        with self._explained():
            versions = self._client.run(remote.version_probe(), on_error="ignore")
            self._count_workers()
        for worker, version in versions.items():
            if version != __version__:
                raise _wrong_version(worker, version)
        threading.Thread(target=self._watch, daemon=True).start()

    def warm_up(self, module: str) -> None:
        """The workers are running already."""

    def map(
        self, function: Task[Shared, Item, Value], shared: Shared, items: Iterable[Item], lost: Lost = None
    ) -> Iterator[tuple[int, Value]]:
        from distributed import KilledWorker

        job, task = f"basad-{uuid.uuid4().hex}", remote.task(__version__)
        pieces: list[str] = []
        fresh, flying = enumerate(items), dict[Any, tuple[int, Item]]()
        finished: SimpleQueue[Any] = SimpleQueue()
        try:
            while True:
                while len(flying) < QUEUED * self.workers and (entry := next(fresh, None)):
                    with self._explained():
                        pieces = pieces or self._deliver(job, pickle.dumps((function, shared), 5))
                        key = f"{job}-{entry[0]}"
                        future = self._client.submit(task, pieces, pickle.dumps(entry[1], 5), key=key)
                    flying[future] = entry
                    future.add_done_callback(finished.put)
                if not flying:
                    break
                try:
                    future = finished.get(timeout=0.2)
                except Empty:
                    if self._gone:
                        raise self._disconnected() from None
                    continue
                index, item = flying.pop(future)
                try:
                    with self._explained():
                        worker, version, answer = future.result()
                except KilledWorker:
                    yield index, give_up(item, lost)
                    continue
                finally:
                    future.release()
                if version != __version__:
                    raise _wrong_version(worker, version)
                succeeded, outcome = pickle.loads(answer)
                if not succeeded:
                    raise outcome
                yield index, outcome
        finally:
            for future in flying:
                future.release()
        # Every result is in, so a worker or scheduler that fails now has cost nothing.
        with suppress(Exception):
            for piece in pieces:
                self._client.unregister_worker_plugin(piece)

    def _deliver(self, job: str, payload: bytes) -> list[str]:
        """Leave `payload` with every worker, present or to come, and name its pieces."""
        pieces = {f"{job}-piece-{start}": start for start in range(0, len(payload), PIECE_BYTES)}
        self._client.register_plugin(remote.janitor(job, self._client.id, list(pieces)), name=job)
        for name, start in pieces.items():
            parcel = remote.parcel(payload[start : start + PIECE_BYTES])
            try:
                self._client.register_plugin(parcel, name=name)
            except OSError:
                # One worker's death during the delivery fails it for all.
                self._client.register_plugin(parcel, name=name)
        return list(pieces)

    def _watch(self) -> None:
        while not self.closed.wait(1):
            with suppress(Exception):
                self._count_workers()
            self._gone = self._client.status == "closed"

    def _count_workers(self) -> None:
        before, self._threads = self._threads, sum(self._client.nthreads().values())
        if not self._threads and before != 0:
            self._notify(
                f"{self._address}: the scheduler has no workers. Waiting for some: `dask worker {self._address}`."
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise self._disconnected() from error
            raise

    def _disconnected(self) -> BasadError:
        return BasadError(f"{self._address}: lost the connection to the Dask scheduler.")


def _wrong_version(worker: str, version: str | None) -> BasadError:
    has = "cannot import basad" if version is None else f"has basad {version}"
    return BasadError(
        f"the Dask worker {worker} {has}, and this is basad {__version__}. "
        "Install the same version for every worker, and restart them."
    )
