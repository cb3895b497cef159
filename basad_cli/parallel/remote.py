"""What runs on a Dask scheduler and its workers.

Each piece is defined inside a function, and uses no global, so that it travels as code and not as a name
to import. It then works where basad is missing or of another version, and can say so.
"""

from collections.abc import Callable
from typing import Any


def version_probe() -> Callable[[], str | None]:
    def installed() -> str | None:
        try:
            from basad_cli import __version__
        except ImportError:
            return None
        return __version__

    return installed


def task(version: str) -> Callable[[bytes, bytes], tuple[str, str | None, bytes]]:
    """Gives the worker's address, its version of basad and, if that is `version`, the task's answer."""
    installed = version_probe()

    def run(ticket: bytes, item: bytes) -> tuple[str, str | None, bytes]:
        from distributed import get_worker

        worker = get_worker()
        if installed() != version:
            return worker.address, installed(), b""

        import pickle

        from basad_cli.parallel.fetching import fetch
        from basad_cli.parallel.worker import answer

        return worker.address, version, answer(lambda: fetch(worker, pickle.loads(ticket)), item)

    return run


def depot(name: str, owner: str) -> Any:
    """A scheduler plugin that holds a client's jobs until they end or the client goes, even if it was killed.

    Workers fetch a job from it within their first task. A worker plugin would be pushed to them instead: that
    waits for every worker, and kills one that is too small each time that it restarts.
    The keys of the client's tasks start with `name`, and the request `name` calls the method in its `action`.
    """
    from distributed import SchedulerPlugin

    class Depot(SchedulerPlugin):  # type: ignore[misc]
        def start(self, scheduler: Any) -> None:
            self.scheduler = scheduler
            self.pieces: dict[str, dict[int, bytes]] = {}
            self.holders: dict[str, set[str]] = {}
            self.last_able: dict[str, float] = {}
            scheduler.handlers[name] = lambda action, **given: getattr(self, action)(**given)

        def put(self, job: str, start: int, piece: bytes) -> None:
            self.pieces.setdefault(job, {})[start] = piece

        def get(self, job: str, start: int, worker: str) -> bytes:
            piece = self.pieces[job][start]
            self.holders.setdefault(job, set()).add(worker)
            return piece

        def drop(self, job: str) -> None:
            self.pieces.pop(job, None)
            for worker in self.holders.pop(job, set()).intersection(self.scheduler.workers):
                self.scheduler.worker_send(worker, {"op": job})

        def survey(self, patience: float) -> tuple[dict[str, int], dict[str, str], list[str], float]:
            """What `Watch` holds."""
            from distributed.metrics import time

            scheduler, now = self.scheduler, time()
            # The larger a cluster, the slower its heartbeats.
            long_ago = now - patience * (1 + len(scheduler.workers) / 500)
            usable, stalled = {}, {}
            waiting = [task for task in scheduler.unrunnable if task.worker_restrictions]
            for address, worker in scheduler.workers.items():
                if worker.status.name != "paused" or worker.executing or address not in self.last_able:
                    self.last_able[address] = now
                if min(worker.last_seen, self.last_able[address]) > long_ago:
                    usable[address] = worker.nthreads
                else:
                    stalled[address] = "paused" if worker.last_seen > long_ago else "silent"
                    waiting += worker.processing
            stranded = [task.key for task in waiting if str(task.key).startswith(name)]
            timed = scheduler.task_prefixes.get("basad")
            return usable, stalled, stranded, max(timed.duration_average, 0) if timed else 0

        def transition(self, key: object, start: str, finish: str, *more: Any, **details: Any) -> None:
            # Dask would retry a dead worker's tasks side by side, and then blame them all. With its patience
            # used up it reports the first death, and the client decides.
            if finish == "processing" and str(key).startswith(name):
                self.scheduler.tasks[key].suspicious = self.scheduler.allowed_failures

        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(name)
                del scheduler.handlers[name]
                for job in list(self.pieces):
                    self.drop(job)

    return Depot()
