"""Which workers of a Dask cluster can take tasks, and telling the user of those that cannot."""

from collections.abc import Callable
from typing import Any

SILENT_SECONDS = 10.0
"""Without a heartbeat for this long, or paused with no task to finish, a worker gets no more tasks."""


class Watch:
    def __init__(self, ask: Callable[..., Any], address: str, notify: Callable[[str], None]) -> None:
        self._ask, self._address, self._notify = ask, address, notify
        self._told: set[str] = set()
        self._empty = False
        self.usable: dict[str, int] = {}
        """The threads of each worker that can take tasks."""
        self.stalled: dict[str, str] = {}
        """The others, each `silent` or `paused`."""
        self.stranded: list[str] = []
        """The keys of tasks that wait for a worker which is stalled or gone."""
        self.task_seconds = 0.0

    def look(self) -> None:
        self.usable, self.stalled, self.stranded, self.task_seconds = self._ask(
            "survey", patience=SILENT_SECONDS
        )
        was_empty, self._empty = self._empty, not (self.usable or self.stalled)
        if self._empty and not was_empty:
            self._notify(
                f"{self._address}: the scheduler has no workers. Waiting for some: `dask worker {self._address}`."
            )
        for worker in sorted(self.stalled.keys() - self._told):
            self._told.add(worker)
            state = "does not answer" if self.stalled[worker] == "silent" else "is paused for lack of memory"
            remedy = "Going on without it." if self.usable else "Waiting for it, or for another."
            self._notify(f"The Dask worker {worker} {state}. {remedy}")

    @property
    def out_of_memory(self) -> bool:
        return not self.usable and set(self.stalled.values()) == {"paused"}
