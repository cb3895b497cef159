"""Worker processes on this machine.

Not `multiprocessing`: its workers outlive a killed parent, print tracebacks on Ctrl-C, and each holds
a copy of the matrix. These end when their pipe closes, and map one copy of every large array.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import Pipe, wait
from typing import IO, Any

from basad_cli.parallel import ONE_BLAS_THREAD
from basad_cli.parallel.executor import ATTEMPTS, QUEUED, Lost, Pending, Shared, Task, give_up
from basad_cli.parallel.packing import Spans, pack
from basad_cli.parallel.threads import Item, Value
from basad_cli.scratch import check_room, scratch_errors, scratch_file

_START = "import sys; sys.path[:] = sys.argv[3:]; from basad_cli.parallel.worker import serve; serve()"
_STORE = "the workers' data"


class _Worker:
    def __init__(self, store: IO[bytes]) -> None:
        self.tasks: deque[Pending] = deque()
        self.job: object = None
        self.connection, theirs = Pipe()
        descriptors = (theirs.fileno(), store.fileno())
        # The child inherits the mask, so Ctrl-C is the parent's alone from the first instruction.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, descriptors), *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=descriptors,
                env=os.environ | ONE_BLAS_THREAD,
            )
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def send(self, kind: str, content: Any) -> None:
        # A worker's death is noticed when its answer is read.
        with suppress(ConnectionError):
            self.connection.send((kind, content))

    def stop(self) -> None:
        self.process.kill()
        self.connection.close()
        self.process.wait()


class Pool:
    """Up to `size` workers, started as tasks need them and replaced when they die."""

    def __init__(self, size: int) -> None:
        self.workers = size
        self._running: list[_Worker] = []

    def __enter__(self) -> Pool:
        self._store = scratch_file(_STORE)
        return self

    def __exit__(self, *problem: object) -> None:
        self._dismiss(self._running)
        self._store.close()

    def warm_up(self, module: str) -> None:
        # Only two: there may turn out to be few tasks.
        while len(self._running) < 2:
            self._running.append(_Worker(self._store))
            self._running[-1].send("import", module)

    def map(
        self, function: Task[Shared, Item, Value], shared: Shared, items: Iterable[Item], lost: Lost = None
    ) -> Iterator[tuple[int, Value]]:
        # Answers to an abandoned call must not pass for answers to this one.
        self._dismiss([worker for worker in self._running if worker.tasks])
        job = self._publish((function, shared))
        fresh = (Pending(index, item) for index, item in enumerate(items))
        ahead: deque[Pending] = deque()
        while True:
            self._hand_out(job, ahead, fresh)
            busy: dict[Any, _Worker] = {worker.connection: worker for worker in self._running if worker.tasks}
            if not busy:
                return
            for connection in wait(list(busy)):
                worker = busy[connection]
                try:
                    succeeded, outcome = worker.connection.recv()
                except (EOFError, OSError):
                    self._dismiss([worker])
                    running = worker.tasks[0]
                    running.deaths += 1
                    if running.deaths == ATTEMPTS:
                        yield worker.tasks.popleft().index, give_up(running.item, lost)
                    ahead.extendleft(reversed(worker.tasks))
                    continue
                if not succeeded:
                    raise outcome
                yield worker.tasks.popleft().index, outcome

    def _hand_out(self, job: object, ahead: deque[Pending], fresh: Iterator[Pending]) -> None:
        while True:
            while len(ahead) < self.workers and (task := next(fresh, None)):
                ahead.append(task)
            if not ahead:
                return
            if len(self._running) < self.workers and all(worker.tasks for worker in self._running):
                self._running.append(_Worker(self._store))
            worker = min(self._running, key=lambda worker: len(worker.tasks))
            # The last few tasks go to whichever worker is free first.
            if len(worker.tasks) >= (QUEUED if len(ahead) >= self.workers else 1):
                return
            if worker.job is not job:
                worker.job = job
                worker.send("job", job)
            worker.tasks.append(ahead.popleft())
            worker.send("task", pickle.dumps(worker.tasks[-1].item, 5))

    def _publish(self, value: object) -> Spans:
        """Append `value` to the store, and say where it lies."""
        parts, spans = pack(value, self._store.tell())
        check_room(_STORE, self._store, sum(part.nbytes for part in parts))
        with scratch_errors(_STORE), open(self._store.fileno(), "wb", closefd=False) as file:
            file.writelines(parts)
        return spans

    def _dismiss(self, workers: list[_Worker]) -> None:
        for worker in list(workers):
            worker.stop()
            self._running.remove(worker)
