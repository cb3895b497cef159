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
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import count, islice
from queue import Empty, SimpleQueue
from typing import Any

from basad_cli import __version__
from basad_cli.errors import BasadError, UsageError, import_extra
from basad_cli.parallel import remote
from basad_cli.parallel.executor import ATTEMPTS, QUEUED, Lost, Pending, Shared, Task, give_up
from basad_cli.parallel.fetching import Ticket
from basad_cli.parallel.packing import pack
from basad_cli.parallel.threads import Item, Value
from basad_cli.parallel.watch import Watch
from basad_cli.scratch import in_bytes

CONNECT_SECONDS = 5
WATCH_SECONDS = 1.0
PIECE_BYTES = 2**23
"""A job travels in pieces, so that a worker needs little more memory than the job takes."""
AHEAD_SECONDS = 15
"""Of work in flight for each thread. An adaptive cluster grows only while it sees over 5 seconds' worth."""
MOST_AHEAD = 256
"""Tasks in flight for each thread, however short they are."""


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
        self._client, self._address = client, address
        self._depot, self._task = f"basad-{uuid.uuid4().hex}", remote.task(__version__)
        self._watch = Watch(self._ask, address, notify)
        self._numbers = count()
        self._succeeded = self._blamed = 0
        self._gone = False
        self.closed = threading.Event()

    @property
    def workers(self) -> int:
        return sum(self._watch.usable.values()) or 1

    def start(self) -> None:
        client, versions = self._client, {}
        with self._explained():
            client.register_plugin(remote.depot(self._depot, client.id), name=self._depot)
            self._watch.look()
            probe = partial(
                client.run, remote.version_probe(), workers=[*self._watch.usable], on_error="ignore"
            )
            # No worker is worth waiting for: each task checks the version again.
            with suppress(TimeoutError):
                versions = client.sync(probe, callback_timeout=CONNECT_SECONDS)
        for worker, version in versions.items():
            if version != __version__:
                raise _wrong_version(worker, version)
        threading.Thread(target=self._keep_watch, daemon=True).start()

    def warm_up(self, module: str) -> None:
        """The workers are running already."""

    def map(
        self, function: Task[Shared, Item, Value], shared: Shared, items: Iterable[Item], lost: Lost = None
    ) -> Iterator[tuple[int, Value]]:
        from distributed import KilledWorker

        fresh = (Pending(index, item) for index, item in enumerate(items))
        if (first := next(fresh, None)) is None:
            return
        again = deque([first])
        flying: dict[str, tuple[Any, Pending]] = {}
        finished: SimpleQueue[Any] = SimpleQueue()
        with self._deposited(function, shared) as ticket, ExitStack() as cleanup:
            cleanup.callback(lambda: [future.release() for future, _ in flying.values()])
            while True:
                for key in flying.keys() & self._watch.stranded if self._watch.usable else ():
                    future, task = flying.pop(key)
                    future.release()
                    again.append(task)
                for task in self._due(again, fresh, flying, finished.qsize()):
                    future = self._submit(ticket, task)
                    flying[future.key] = future, task
                    future.add_done_callback(finished.put)
                if not flying:
                    return
                try:
                    future = finished.get(timeout=0.2)
                except Empty:
                    if self._gone:
                        raise self._disconnected() from None
                    if self._watch.out_of_memory:
                        raise self._too_large(ticket, "every worker is paused") from None
                    continue
                if future.key not in flying:
                    continue
                _, task = flying.pop(future.key)
                try:
                    outcome = self._outcome(future)
                except KilledWorker:
                    task.deaths += 1
                    if task.deaths < ATTEMPTS:
                        again.append(task)
                        continue
                    self._blamed += 1
                    if self._blamed >= ATTEMPTS and not self._succeeded:
                        raise self._too_large(ticket, "workers die over every task, most likely") from None
                    outcome = give_up(task.item, lost)
                yield task.index, outcome

    def _due(
        self,
        again: deque[Pending],
        fresh: Iterator[Pending],
        flying: dict[str, tuple[Any, Pending]],
        unread: int,
    ) -> Iterator[Pending]:
        """The tasks to submit now. A last attempt runs alone, so that no task is blamed for its neighbour."""
        if len(flying) == 1 and any(task.deaths == ATTEMPTS - 1 for _, task in flying.values()):
            return
        while again:
            if again[0].deaths == ATTEMPTS - 1:
                if not flying:
                    yield again.popleft()
                return
            yield again.popleft()
        ahead, seconds = QUEUED, self._watch.task_seconds
        # While results wait to be read, more tasks would only fill the workers' memory.
        if self._succeeded and seconds and unread <= QUEUED * self.workers:
            ahead = max(QUEUED, min(MOST_AHEAD, int(AHEAD_SECONDS / seconds)))
        yield from islice(fresh, max(0, ahead * self.workers - len(flying)))

    def _submit(self, ticket: Ticket, task: Pending) -> Any:
        only = list(self._watch.usable) if self._watch.stalled else None
        arguments, key = (pickle.dumps(ticket), pickle.dumps(task.item, 5)), self._new_key()
        with self._explained():
            return self._client.submit(self._task, *arguments, key=key, workers=only or None)

    def _outcome(self, future: Any) -> Any:
        try:
            with self._explained():
                worker, version, answer = future.result()
        finally:
            future.release()
        if version != __version__:
            raise _wrong_version(worker, version)
        succeeded, outcome = pickle.loads(answer)
        if not succeeded:
            raise outcome
        self._succeeded += 1
        return outcome

    @contextmanager
    def _deposited(self, function: Task[Shared, Item, Value], shared: Shared) -> Iterator[Ticket]:
        """Leave a job with the scheduler, for the workers to fetch."""
        job, (parts, spans) = self._new_key(), pack((function, shared))
        with self._explained():
            for number, piece in enumerate(_pieces(parts)):
                self._ask("put", job=job, start=number * PIECE_BYTES, piece=piece)
        yield Ticket(self._depot, job, function.__module__, spans)
        # Every result is in, so a scheduler that fails now has cost nothing.
        with suppress(Exception):
            self._ask("drop", job=job)

    def _new_key(self) -> str:
        return f"{self._depot}-{next(self._numbers)}"

    def _ask(self, action: str, **arguments: object) -> Any:
        return self._client.sync(getattr(self._client.scheduler, self._depot), action=action, **arguments)

    def _keep_watch(self) -> None:
        while not self.closed.wait(WATCH_SECONDS):
            with suppress(Exception):
                self._watch.look()
            self._gone = self._client.status == "closed"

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

    def _too_large(self, ticket: Ticket, symptom: str) -> BasadError:
        return BasadError(
            f"{self._address}: {symptom} for lack of memory. Each holds the data, {in_bytes(ticket.spans[-1][1])}, "
            "and a fit. Start fewer workers with more memory, or keep fewer genes (--screen)."
        )


def _pieces(parts: list[memoryview]) -> Iterator[bytes]:
    piece = bytearray()
    for part in parts:
        while part:
            room = PIECE_BYTES - len(piece)
            piece += part[:room]
            part = part[room:]
            if len(piece) == PIECE_BYTES:
                yield bytes(piece)
                piece.clear()
    yield bytes(piece)


def _wrong_version(worker: str, version: str | None) -> BasadError:
    has = "cannot import basad" if version is None else f"has basad {version}"
    return BasadError(
        f"the Dask worker {worker} {has}, and this is basad {__version__}. "
        "Install the same version for every worker, and restart them."
    )
