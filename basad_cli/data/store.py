"""A table of doubles that grows band by band: in memory up to a budget, and else in a temporary file."""

import os
import weakref
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.scratch import scratch_errors as scratch_errors
from basad_cli.scratch import scratch_file as scratch_file

ROWS, COLUMNS = 0, 1

MEMORY_BYTES = 128 * 2**20
BAND_VALUES = 2**21


def band_size(breadth: int) -> int:
    """How many lines of `breadth` values make one band."""
    return max(1, BAND_VALUES // max(1, breadth))


class BlockStore:
    """Bands of rows or of columns go in; runs of either come out, from any thread.

    A line is a row or a column. On disk, a band is laid out for the favoured axis, so that a run of its
    lines takes one read per band. The file is read with pread: mapped pages would count as our memory.
    `length` is how many lines will come, if that is known: a lack of room then shows before they are read.
    """

    def __init__(
        self, source: str, breadth: int, grows: int, favoured: int | None = None, length: int = 0
    ) -> None:
        self.source, self.breadth, self.grows = source, breadth, grows
        self._turned = favoured not in (None, grows)
        self._edges = [0]
        self._held: list[Floats] = []
        self._descriptor = -1
        self._reserve(length)

    def size(self, axis: int) -> int:
        return self._edges[-1] if axis == self.grows else self.breadth

    def append(self, band: Floats) -> None:
        """Take over `band`, which holds new lines of the growing axis, one per row."""
        self._edges.append(self._edges[-1] + len(band))
        self._reserve(self._edges[-1])
        if self._descriptor < 0:
            self._held.append(band)
            return
        # What was held goes too: a table this large needs the memory for its analysis.
        bands, self._held = [*self._held, band], []
        for number, values in enumerate(bands, len(self._edges) - 1 - len(bands)):
            self._write(number, values.T if self._turned else values)

    def favour(self, axis: int) -> None:
        """Make reading along `axis` the quick way, rewriting each band on disk in its own place."""
        if self._turned != (axis != self.grows):
            for band in range(0 if self._held else len(self._edges) - 1):
                self._write(band, self._read(band, 0, None).T)
            self._turned = not self._turned

    def lines(self, axis: int, start: int, stop: int) -> Floats:
        """Rows or columns `start` to `stop - 1`, one per row of the result, which must not be written to."""
        edges = self._edges
        if axis != self.grows:
            across = np.empty((stop - start, edges[-1]))
            for band in range(len(edges) - 1):
                across[:, edges[band] : edges[band + 1]] = self._part(band, True, start, stop)
            return across
        bands = range(bisect_right(edges, start) - 1, bisect_right(edges, stop - 1))
        parts = [
            self._part(band, False, max(start - edges[band], 0), min(stop, edges[band + 1]) - edges[band])
            for band in bands
        ]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty((0, self.breadth)), *parts])

    def means(self, rows: Ints, codes: Ints) -> Floats | None:
        """(columns, groups), with a group's code for each of `rows`, if that is quicker than reading them."""
        return None

    def _reserve(self, length: int) -> None:
        """Open the file, if so many lines need one."""
        if self._descriptor < 0 and (size := 8 * length * self.breadth) > MEMORY_BYTES:
            file = scratch_file(self.source, size)
            weakref.finalize(self, file.close)
            self._descriptor = file.fileno()

    def _part(self, band: int, across: bool, start: int, stop: int) -> Floats:
        if self._held:
            return (self._held[band].T if across else self._held[band])[start:stop]
        if across == self._turned:
            return self._read(band, start, stop)
        return self._read(band, 0, None).T[start:stop].copy()

    def _offset(self, band: int) -> int:
        return 8 * self.breadth * self._edges[band]

    def _read(self, band: int, start: int, stop: int | None) -> Floats:
        """Rows of a band as it lies on disk."""
        height, width = self._edges[band + 1] - self._edges[band], self.breadth
        if self._turned:
            height, width = width, height
        values = np.empty(((height if stop is None else stop) - start, width))
        rest, offset = values.reshape(-1).view(np.uint8).data, self._offset(band) + 8 * start * width
        with scratch_errors(self.source):
            while rest:
                done = os.preadv(self._descriptor, [rest], offset)
                if not done:
                    raise OSError("the copy is incomplete")
                rest, offset = rest[done:], offset + done
        return values

    def _write(self, band: int, values: Floats) -> None:
        rest, offset = np.ascontiguousarray(values).reshape(-1).view(np.uint8).data, self._offset(band)
        with scratch_errors(self.source):
            while rest:
                done = os.pwrite(self._descriptor, rest, offset)
                rest, offset = rest[done:], offset + done


@dataclass(frozen=True)
class Selection:
    """Some lines of a store, cut down to some places along them. Both are in increasing order."""

    store: BlockStore
    axis: int
    lines: Ints
    places: Ints

    def rows(self, start: int, stop: int) -> Floats:
        lines, places = self.lines[start:stop], self.places
        if not len(lines) or not len(places):
            return np.empty((len(lines), len(places)))
        first, span = int(lines[0]), int(lines[-1] - lines[0]) + 1
        if span > 2 * len(lines) and span > band_size(self.store.size(1 - self.axis)):
            middle = start + len(lines) // 2
            return np.concatenate([self.rows(start, middle), self.rows(middle, start + len(lines))])
        block = self.store.lines(self.axis, first, first + span)
        if span > len(lines):
            block = block[lines - first]
        unbroken = places[-1] - places[0] + 1 == len(places)
        # Always in C order: sums over a row then round alike, whatever the file's layout was.
        return np.ascontiguousarray(block[:, places[0] : places[-1] + 1] if unbroken else block[:, places])

    def blocks(self) -> Iterator[tuple[int, Floats]]:
        """Every row, in blocks, each with the number of its first."""
        step = band_size(self.store.size(1 - self.axis))
        for start in range(0, len(self.lines), step):
            yield start, self.rows(start, start + step)
