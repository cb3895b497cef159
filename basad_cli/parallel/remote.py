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


def task(version: str) -> Callable[[list[str], bytes], tuple[str, str | None, bytes]]:
    """Gives the worker's address, its version of basad and, if that is `version`, the task's answer."""
    installed = version_probe()

    def run(pieces: list[str], item: bytes) -> tuple[str, str | None, bytes]:
        from distributed import get_worker

        worker = get_worker()
        if installed() != version:
            return worker.address, installed(), b""

        import pickle

        from basad_cli.parallel.worker import answer

        parcels = [worker.plugins[name] for name in pieces]

        def job() -> Any:
            with parcels[0].lock:
                if parcels[0].opened is None:
                    parcels[0].opened = pickle.loads(b"".join(parcel.content for parcel in parcels))
                    for parcel in parcels:
                        parcel.content = b""
            return parcels[0].opened

        return worker.address, version, answer(job, item)

    return run


def parcel(content: bytes) -> Any:
    """A worker plugin that only holds data: the scheduler hands plugins to each worker that joins."""
    from distributed import WorkerPlugin

    class Parcel(WorkerPlugin):  # type: ignore[misc]
        def __init__(self, content: bytes) -> None:
            self.content, self.opened = content, None

        def setup(self, worker: Any) -> None:
            import threading

            self.lock = threading.Lock()

    return Parcel(content)


def janitor(name: str, owner: str, parcels: list[str]) -> Any:
    """A scheduler plugin that frees a client's parcels when the client goes, even if it was killed."""
    from distributed import SchedulerPlugin

    class Janitor(SchedulerPlugin):  # type: ignore[misc]
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(name)
                for parcel in set(parcels).intersection(scheduler.worker_plugins):
                    scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, parcel)

    return Janitor()
