"""Worker processes on this machine.

Not `multiprocessing`: its workers outlive a killed parent, print tracebacks on Ctrl-C, and each holds
a copy of the matrix. These end when their pipe closes, and map one copy of every large array.
"""

from __future__ import annotations

import mmap
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Pipe, wait
from typing import IO, Any

from basad_cli.errors import BasadError
from basad_cli.parallel import ONE_BLAS_THREAD
from basad_cli.parallel.executor import ATTEMPTS, QUEUED, Lost, Shared, Task, give_up
from basad_cli.parallel.threads import Item, Value

_START = "import sys; sys.path[:] = sys.argv[3:]; from basad_cli.parallel.worker import serve; serve()"


@dataclass
class _Pending:
    index: int
    item: Any
    deaths: int = 0


class _Worker:
    def __init__(self, store: IO[bytes]) -> None:
        self.tasks: deque[_Pending] = deque()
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
        self._store = tempfile.TemporaryFile(prefix="basad-")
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
        fresh = (_Pending(index, item) for index, item in enumerate(items))
        ahead: deque[_Pending] = deque()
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

    def _hand_out(self, job: object, ahead: deque[_Pending], fresh: Iterator[_Pending]) -> None:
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

    def _publish(self, value: object) -> list[tuple[int, int]]:
        """Append `value` to the store, and say where its pickle and each of its arrays lie."""
        buffers: list[pickle.PickleBuffer] = []

        def in_band(buffer: pickle.PickleBuffer) -> bool:
            if small := buffer.raw().nbytes < mmap.PAGESIZE:
                return small
            buffers.append(buffer)
            return False

        stream = pickle.dumps(value, 5, buffer_callback=in_band)
        spans = []
        try:
            for part in [memoryview(stream), *(buffer.raw() for buffer in buffers)]:
                self._store.write(bytes(-self._store.tell() % 64))
                spans.append((self._store.tell(), self._store.tell() + part.nbytes))
                self._store.write(part)
            self._store.flush()
        except OSError as error:
            raise BasadError(
                f"{tempfile.gettempdir()}: cannot hold the workers' copy of the data: {error.strerror}. "
                "Set TMPDIR to a folder with more room."
            ) from error
        return spans

    def _dismiss(self, workers: list[_Worker]) -> None:
        for worker in list(workers):
            worker.stop()
            self._running.remove(worker)
