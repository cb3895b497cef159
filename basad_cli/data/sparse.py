"""A sparse matrix that stays in its file, for cells that are to be summed by group."""

import threading
from collections.abc import Callable, Iterator

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data.store import COLUMNS, BlockStore

Entries = Iterator[tuple[Ints, Ints, Floats]]
"""Rows, columns and values, some at a time."""

_MOST_SUMS = 2**25


class SparseStore(BlockStore):
    """One column, or the means of groups of rows, take a pass over the entries. All else expands the matrix."""

    def __init__(
        self,
        source: str,
        shape: tuple[int, int],
        entries: Callable[[], Entries],
        expand: Callable[[], BlockStore],
    ) -> None:
        super().__init__(source, 0, COLUMNS)
        self._shape, self._entries, self._expand = shape, entries, expand
        self._dense: BlockStore | None = None
        self._means: tuple[bytes, Floats] | None = None
        self._columns: dict[int, Floats] = {}
        self._lock = threading.Lock()

    def size(self, axis: int) -> int:
        return self._shape[axis]

    def favour(self, axis: int) -> None:
        """The expanded matrix is laid out for its columns."""

    def lines(self, axis: int, start: int, stop: int) -> Floats:
        with self._lock:
            if self._dense is None and axis == COLUMNS and stop == start + 1:
                if start not in self._columns:
                    self._columns[start] = self._column(start)
                return self._columns[start]
            self._dense = self._dense or self._expand()
        return self._dense.lines(axis, start, stop)

    def _column(self, column: int) -> Floats:
        line = np.zeros(self._shape[0])
        for rows, columns, values in self._entries():
            own = columns == column
            np.add.at(line, rows[own], values[own])
        return line[None]

    def means(self, rows: Ints, codes: Ints) -> Floats | None:
        count, width = int(codes.max()) + 1, self._shape[1]
        if count * width > _MOST_SUMS:
            return None
        groups = np.full(self._shape[0], count)  # The last takes the rows that have none.
        groups[rows] = codes
        with self._lock:
            if self._means is None or self._means[0] != groups.tobytes():
                sums = np.zeros((width, count + 1))
                present = np.tile(np.bincount(groups, minlength=count + 1).astype(np.int32), (width, 1))
                for own, columns, values in self._entries():
                    places = columns * (count + 1) + groups[own]
                    if not np.isfinite(values).all():
                        np.subtract.at(present.ravel(), places[np.isnan(values)], 1)
                        # Both signs of infinity together would cancel.
                        values = np.nan_to_num(values, posinf=np.inf, neginf=np.inf)
                    np.add.at(sums.ravel(), places, values)
                sums /= np.where(present > 0, present, np.nan)
                self._means = groups.tobytes(), sums[:, :count]
            return self._means[1]
