"""Parquet and Arrow (Feather) files, a band of columns at a time.

Nothing here may make pyarrow import pandas, which takes longer than the whole analysis of a usual file:
that rules out `to_numpy` on arrays, `pa.array` and `pq.read_table`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from basad_cli.arrays import Floats
from basad_cli.errors import BasadError
from basad_cli.readers import cells, limits, names
from basad_cli.readers.cells import Vocabulary
from basad_cli.readers.store import COLUMNS, BlockStore, band_size
from basad_cli.readers.streams import Stream
from basad_cli.readers.table import Request, Table

_MOST_COLUMNS = 1000
"""Per band. Each column being decoded holds buffers far larger than a short column's values."""
_THRIFT_LIMIT = 2**31 - 1
_NUMERIC = frozenset(
    pa.type_for_alias(name).id
    for name in ("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64", "float", "double")
)


@contextmanager
def _damage(source: str, kind: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        cause = str(error).strip().partition("\n")[0][:120]
        raise BasadError(f"{source}: this {kind} file is cut short or damaged ({cause}).") from error


def _native(stream: Stream) -> Any:
    """The file opened again by Arrow, which then reads it without calling back into Python."""
    file = stream.seekable()
    try:
        return pa.OSFile(f"/proc/self/fd/{file.fileno()}")
    except OSError:
        return pa.PythonFile(file, mode="r")


def read_parquet(stream: Stream, request: Request) -> Table:
    from pyarrow.parquet import ParquetReader

    with _damage(stream.name, "Parquet"), _native(stream) as file:
        reader = ParquetReader(memory_pool=pa.system_memory_pool())
        reader.open(
            file,
            pre_buffer=False,
            thrift_string_size_limit=_THRIFT_LIMIT,
            thrift_container_size_limit=_THRIFT_LIMIT,
        )
        schema = reader.schema_arrow
        if reader.metadata.num_columns != len(schema):
            raise BasadError(f"{stream.name}: it has nested columns. basad needs one value in each cell.")

        def columns(start: int, stop: int) -> Any:
            return reader.read_all(column_indices=range(start, stop), use_threads=False)

        return _read(stream, "Parquet", schema, reader.metadata.num_rows, columns, request)


def read_ipc(stream: Stream, request: Request) -> Table:
    with _damage(stream.name, "Arrow"), _native(stream) as file:
        opener = pa.ipc.open_file if stream.head.startswith(b"ARROW1") else pa.ipc.open_stream

        def columns(start: int, stop: int) -> Any:
            file.seek(0)
            options = pa.ipc.IpcReadOptions(included_fields=list(range(start, stop)), use_threads=False)
            return opener(file, options=options).read_all()

        schema = opener(file).schema
        # Each band parses the schema again, so these bands are as wide as memory allows.
        height = columns(0, 1).num_rows if len(schema) else 0
        return _read(stream, "Arrow", schema, height, columns, request, most=limits.VARIABLES)


def _read(
    stream: Stream,
    kind: str,
    schema: Any,
    height: int,
    columns: Callable[[int, int], Any],
    request: Request,
    most: int = _MOST_COLUMNS,
) -> Table:
    source, width = stream.name, len(schema)
    limits.check_shape(source, height, width)
    if height <= 0 or not width:
        raise BasadError(f"{source}: this {kind} file has no rows.")
    header = [cells.trim(name) for name in schema.names]
    index, counter = _pandas_index(schema, header, height)
    if counter:
        index.append(width)
        header.append(counter[0])
    table = Table(source, kind, header, BlockStore(source, height, COLUMNS), Vocabulary(source), index=index)
    spelt = {*range(request.leading_ids), *index, *names.id_columns(header)}
    if request.id_column is not None:
        spelt.add(table.find(request.id_column) or 0)

    step = min(most, band_size(height))
    for start in range(0, width, step):
        part = columns(start, min(start + step, width))
        if part.num_rows != height:
            raise ValueError("its columns differ in length")
        table.append(_band(table, part, start, spelt))
        stream.report(min(start + step, width) / width)
    if counter:
        table.append(np.array([counter[1]], dtype=np.float64))
    return table


def _pandas_index(schema: Any, header: list[str], height: int) -> tuple[list[int], tuple[str, range] | None]:
    """The columns that pandas stored as its index, and an index of ids that it stored only as a range."""
    described = (schema.metadata or {}).get(b"pandas", b"")
    # The description runs to megabytes for a wide table, and only this entry is wanted.
    entry = re.search(rb'"index_columns":\s*', described)
    try:
        parts = json.JSONDecoder().raw_decode(described[entry.end() :][:10_000].decode())[0] if entry else []
        stored = [header.index(cells.trim(part)) for part in parts if isinstance(part, str)]
        for part in parts:
            if isinstance(part, dict):
                ids = range(part["start"], part["stop"], part["step"])
                if len(ids) == height and (part["name"] is not None or ids != range(height)):
                    return stored, (str(part["name"] or ""), ids)
    except (ValueError, KeyError, TypeError):
        return [], None
    return stored, None


def _band(table: Table, part: Any, start: int, spelt: set[int]) -> Floats:
    kinds = [kind.id for kind in part.schema.types]
    band = np.empty((len(kinds), part.num_rows))
    for kind in set(kinds):
        places = [place for place, other in enumerate(kinds) if other == kind]
        if kind in _NUMERIC:
            _fill_numbers(band, places, part if len(places) == len(kinds) else part.select(places))
            continue
        for place in places:
            band[place] = _other_values(table, part.column(place), start + place, spelt)
    for place in range(len(kinds)) if len(kinds) < len(spelt) else [at - start for at in spelt]:
        # Doubles cannot tell long whole numbers apart.
        if 0 <= place < len(kinds) and start + place in spelt and np.any(np.abs(band[place]) > 2**53):
            table.spelt.setdefault(start + place, _texts(part.column(place)))
    return band


def _fill_numbers(band: Floats, places: Sequence[int], part: Any) -> None:
    row = 0
    for batch in part.to_batches():
        if batch.num_rows:
            values = np.asarray(memoryview(batch.to_tensor(null_to_nan=True, row_major=False))).T
            # A NaN from outside may carry any bits, and ours stand for words.
            band[places, row : row + batch.num_rows] = np.where(np.isnan(values), np.nan, values)
            row += batch.num_rows


def _texts(column: Any) -> list[str]:
    column.validate(full=True)
    if pa.types.is_temporal(column.type):
        column = column.cast(pa.string())
    return [
        ""
        if cell is None
        else cells.trim(cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell))
        for cell in column.to_pylist()
    ]


def _other_values(table: Table, column: Any, place: int, spelt: set[int]) -> Floats:
    kind = column.type
    if pa.types.is_nested(kind):
        raise BasadError(
            f"{table.source}: {table.title(place)} is nested. basad needs one value in each cell."
        )
    if pa.types.is_float16(kind):
        column = column.cast(pa.float64())
    texts = _texts(column)
    if place in spelt:
        table.spelt[place] = texts
    return table.vocabulary.encode(texts, labels=pa.types.is_dictionary(kind) or pa.types.is_temporal(kind))
