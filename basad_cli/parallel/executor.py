"""One way to run many tasks: in this process, in local processes, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from basad_cli.errors import BasadError
from basad_cli.parallel.threads import Item, Value, single_threaded_blas

Shared = TypeVar("Shared")
Task = Callable[[Shared, Item], Value]
Lost = Callable[[Any, BasadError], Any] | None
"""Makes a result from an item whose workers kept dying, and the error that says so."""

QUEUED = 2
"""Tasks handed to a worker at a time, so that it has the next while the parent handles a result."""
ATTEMPTS = 3
"""How many workers may die over one task before the task is blamed."""


@dataclass
class Pending:
    """A task that has no result yet."""

    index: int
    item: Any
    deaths: int = 0


class Executor(Protocol):
    @property
    def workers(self) -> int:
        """How many tasks can run at once. On a cluster it changes."""

    def warm_up(self, module: str) -> None:
        """A hint that tasks from `module` are coming, so that workers can start while the caller reads."""

    def map(
        self, function: Task[Shared, Item, Value], shared: Shared, items: Iterable[Item], lost: Lost = None
    ) -> Iterator[tuple[int, Value]]:
        """`(index, function(shared, item))` for each item, in the order in which they finish.

        `function` is defined at a module's top level, and all three can be pickled. `shared` goes to each
        worker once, and `items` is consumed only a little ahead of the results. A task's exception is raised
        here. So is the error for a task whose workers keep dying, unless `lost` makes a result of it.
        """


class InProcess:
    workers = 1

    def warm_up(self, module: str) -> None:
        """There is nothing to start."""

    def map(
        self, function: Task[Shared, Item, Value], shared: Shared, items: Iterable[Item], lost: Lost = None
    ) -> Iterator[tuple[int, Value]]:
        for index, item in enumerate(items):
            with single_threaded_blas():
                result = function(shared, item)
            yield index, result


def give_up(item: object, lost: Lost) -> Any:
    """What stands for the result of a task whose workers kept dying."""
    error = BasadError(
        "one worker after another died over the same task, most likely for lack of memory. "
        "Run fewer at once (--threads), or keep fewer genes (--screen)."
    )
    if lost is None:
        raise error
    return lost(item, error)
