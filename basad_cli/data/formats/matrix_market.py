"""A sparse matrix in the Matrix Market format, a block of entries at a time. SciPy's reader would hold them all."""

import io

import numpy as np
import pyarrow as pa
from pyarrow import csv

from basad_cli.arrays import Floats, Ints
from basad_cli.data.formats.arrow_text import doubles
from basad_cli.data.sparse import Entries
from basad_cli.data.streams import open_stream
from basad_cli.errors import BasadError

_BLOCK = 2**23
_KINDS = (["integer", "general"], ["real", "general"])
_COLUMNS = ("row", "column", "value")


class MatrixMarket:
    def __init__(self, path: str) -> None:
        self._path = path
        with open_stream(path) as stream:
            start = io.BytesIO(stream.read(_BLOCK))
        banner = start.readline().decode(errors="replace").lower().split()
        if banner[:3] != ["%%matrixmarket", "matrix", "coordinate"] or banner[3:] not in _KINDS:
            raise BasadError(f"{path}: it is no Matrix Market file of general, sparse numbers.")
        sizes = next((line.split() for line in start if line.strip() and not line.startswith(b"%")), [])
        if len(sizes) != 3 or not all(size.isdigit() for size in sizes):
            raise self._damaged("it has no line of sizes")
        self.shape = int(sizes[0]), int(sizes[1])
        self._count = int(sizes[2])
        self._header_length = start.tell()

    def entries(self) -> Entries:
        """Counted from 0."""
        count = 0
        with open_stream(self._path) as stream:
            text = stream.read(_BLOCK)[self._header_length :]
            while text:
                more = stream.read(_BLOCK)
                lines, end, rest = text.rpartition(b"\n")
                if (rest.strip() and not more) or len(rest) > _BLOCK:
                    raise self._damaged("its last line has no end")
                if lines.strip():
                    rows, columns, values = self._parsed(lines + end)
                    count += len(values)
                    yield rows, columns, values
                text = rest + more if more else b""
        if count != self._count:
            raise self._damaged(f"it has {count:,} entries, and its header says {self._count:,}")

    def _parsed(self, lines: bytes) -> tuple[Ints, Ints, Floats]:
        try:
            table = csv.read_csv(
                pa.BufferReader(lines),
                csv.ReadOptions(use_threads=False, column_names=_COLUMNS),
                csv.ParseOptions(delimiter="\t" if b"\t" in lines[:100] else " ", quote_char=False),
                csv.ConvertOptions(column_types=dict.fromkeys(_COLUMNS, pa.float64())),
            )
        except pa.ArrowException as error:
            raise self._damaged(str(error).partition("\n")[0][:120]) from error
        rows, columns, values = map(doubles, table.columns)
        for places, size in zip((rows, columns), self.shape, strict=True):
            if not 1 <= places.min() <= places.max() <= size:
                raise self._damaged("an entry lies outside the matrix")
        return rows.astype(np.int64) - 1, columns.astype(np.int64) - 1, values

    def _damaged(self, cause: str) -> BasadError:
        return BasadError(f"{self._path}: it is cut short or damaged ({cause}).")
