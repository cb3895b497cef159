"""A matrix of samples x genes in an HDF5 file: dense, or compressed by rows or by columns."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data.sparse import Entries
from basad_cli.data.store import BAND_VALUES, COLUMNS, ROWS, BlockStore, band_size
from basad_cli.data.text.cells import as_text


class StoredMatrix:
    """Stored line by line along `axis`. Its bands have a first column that stands for the ids."""

    def __init__(self, stored: Any, shape: tuple[int, int] | None = None) -> None:
        """A sparse matrix without attributes needs its `shape`, and is taken to be stored by rows."""
        self._stored = stored
        self.dense = hasattr(stored, "dtype")
        attributes = stored.attrs
        own = stored.shape if self.dense else attributes.get("shape", attributes.get("h5sparse_shape"))
        self.shape = tuple(int(size) for size in shape or own)
        encoding = as_text(attributes.get("encoding-type", attributes.get("h5sparse_format", "")))
        self.axis = COLUMNS if not self.dense and encoding.startswith("csc") else ROWS

    def empty_store(self, source: str) -> BlockStore:
        shape = self.shape[0], self.shape[1] + 1
        return BlockStore(source, shape[1 - self.axis], self.axis, COLUMNS, shape[self.axis])

    def bands(self) -> Iterator[Floats]:
        length, breadth = self.shape[self.axis], self.shape[1 - self.axis]
        if self.axis == COLUMNS:
            yield np.full((1, breadth), np.nan)
        for start in range(0, length, step := band_size(breadth)):
            stop = min(start + step, length)
            if self.dense:
                band = np.asarray(self._stored[start:stop], np.float64)
            else:
                lines, places, values = self._lines(start, stop)  # Entries given twice add up.
                sums = np.bincount((lines - start) * breadth + places, values, (stop - start) * breadth)
                band = np.asarray(sums, np.float64).reshape(-1, breadth)
            band[np.isnan(band)] = np.nan  # A NaN from outside may carry any bits, and ours stand for words.
            yield np.insert(band, 0, np.nan, axis=1) if self.axis == ROWS else band

    def entries(self) -> Entries:
        edges = self._stored["indptr"][()]
        if len(edges) != self.shape[self.axis] + 1:
            raise ValueError("the matrix does not match its shape")
        cuts = {0, *(np.flatnonzero(np.diff(edges // BAND_VALUES)) + 1).tolist(), len(edges) - 1}
        for start, stop in pairwise(sorted(cuts)):
            lines, places, values = self._lines(start, stop)
            yield (lines, places, values) if self.axis == ROWS else (places, lines, values)

    def _lines(self, start: int, stop: int) -> tuple[Ints, Ints, Floats]:
        edges = self._stored["indptr"][start : stop + 1].astype(np.int64)
        places = self._stored["indices"][edges[0] : edges[-1]].astype(np.int64)
        values = self._stored["data"][edges[0] : edges[-1]].astype(np.float64)
        if not len(places) == len(values) == edges[-1] - edges[0]:
            raise ValueError("entries of the matrix are missing")
        if len(places) and not 0 <= places.min() <= places.max() < self.shape[1 - self.axis]:
            raise ValueError("an entry lies outside the matrix")
        return np.repeat(np.arange(start, stop), np.diff(edges)), places, values
