"""Parquet and Arrow (Feather) files, a band of columns at a time.

Nothing here may make pyarrow import pandas, which takes longer than the whole analysis of a usual file:
that rules out `to_numpy` on arrays, `pa.array` and `pq.read_table`.
"""

import base64
import json
import re
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import IO, Any

import numpy as np
import pyarrow as pa

from basad_cli.arrays import Floats
from basad_cli.data import limits
from basad_cli.data.formats.footer import Footer, footer_size
from basad_cli.data.store import COLUMNS, BlockStore, band_size
from basad_cli.data.streams import Stream
from basad_cli.data.tables.table import Request, Table
from basad_cli.data.text import cells
from basad_cli.data.text.cells import Vocabulary
from basad_cli.errors import BasadError, listing
from basad_cli.messages import Message, note

LARGE_FOOTER = 12 * 2**20
"""A Parquet footer of more bytes than this is decoded a part at a time."""
_CHUNKS_TOGETHER = 8192
_DECODED_TOGETHER = 32
"""Each column being decoded holds buffers of its own, and a few at a time stay in the cache."""
_THRIFT_LIMIT = 2**31 - 1
_NUMERIC = frozenset(
    pa.type_for_alias(name).id
    for name in ("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64", "float", "double")
)
_STRINGS = frozenset(
    pa.type_for_alias(name).id for name in ("string", "large_string", "binary", "large_binary")
) | {pa.string_view().id, pa.binary_view().id}
_TICKS_PER_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}


@contextmanager
def _damage(source: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        cause = str(error).strip().partition("\n")[0][:120]
        raise BasadError(f"{source}: this {kind} file is cut short or damaged ({cause}).") from error


def _native(file: IO[bytes]) -> Any:
    """The file opened again by Arrow, which then reads it without calling back into Python."""
    try:
        return pa.OSFile(f"/proc/self/fd/{file.fileno()}")
    except OSError:
        return pa.PythonFile(file, mode="r")


def _open_parquet(file: Any, metadata: Any = None) -> Any:
    from pyarrow.parquet import ParquetReader

    reader = ParquetReader(memory_pool=pa.system_memory_pool())
    reader.open(
        file,
        metadata=metadata,
        pre_buffer=False,
        thrift_string_size_limit=_THRIFT_LIMIT,
        thrift_container_size_limit=_THRIFT_LIMIT,
    )
    return reader


def _parquet_parts(reader: Any, leaves: Sequence[int], height: int) -> Iterator[Any]:
    step = min(_DECODED_TOGETHER, band_size(height))
    for start in range(0, len(leaves), step):
        yield reader.read_all(column_indices=leaves[start : start + step], use_threads=False)


def _count_leaves(kind: Any) -> int:
    """Parquet stores a nested column as one column for each plain value in it."""
    kind = getattr(kind, "storage_type", kind)
    return sum(_count_leaves(kind.field(place).type) for place in range(kind.num_fields)) or 1


def _stored_categories(reader: Any) -> set[int]:
    """Parquet has no categories of numbers, but Arrow leaves its own schema beside them."""
    stored = (reader.metadata.metadata or {}).get(b"ARROW:schema")
    schema = stored and pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored)))
    if not schema or schema.equals(reader.schema_arrow):
        return set()
    return {place for place, kind in enumerate(schema.types) if pa.types.is_dictionary(kind)}


def _sliced_parts(file: Any, footer: Footer, width: int, height: int) -> Iterator[Any]:
    step = max(1, _CHUNKS_TOGETHER // max(1, footer.row_groups))
    for start in range(0, width, step):
        stop = min(start + step, width)
        metadata = _open_parquet(pa.BufferReader(footer.part(start, stop))).metadata
        yield from _parquet_parts(_open_parquet(file, metadata), range(stop - start), height)


def read_parquet(stream: Stream, request: Request, shared: Vocabulary | None = None) -> Table:
    """The parts of a dataset have a `shared` vocabulary. One may be empty, and its row numbers are no ids."""
    plain = stream.seekable()
    with _damage(stream.name, "Parquet"), _native(plain) as file:
        footer = Footer(plain) if footer_size(plain) > LARGE_FOOTER else None
        footer = footer if footer and footer.is_flat else None
        reader = _open_parquet(pa.BufferReader(footer.outline()) if footer else file)
        if shared and not reader.metadata.num_rows:
            return Table(stream.name, "Parquet", [], BlockStore(stream.name, 0, COLUMNS), shared)
        outline = _outline(stream.name, "Parquet", reader.schema_arrow, reader.metadata.num_rows)
        outline.labels.update(() if footer else _stored_categories(reader))
        if shared and outline.counted_index and not outline.header[-1]:
            outline = replace(
                outline, header=outline.header[:-1], index=outline.index[:-1], counted_index=None
            )
        leaves: Sequence[int] = range(outline.width)
        if reader.metadata.num_columns != outline.width:
            leaves = [0, *accumulate(map(_count_leaves, reader.schema_arrow.types))][:-1]
        if footer:
            parts = _sliced_parts(file, footer, outline.width, outline.height)
        else:
            parts = _parquet_parts(reader, leaves, outline.height)
        del reader
        table = _read(stream, outline, parts, request, shared)
    if footer:
        _return_freed_memory()
    return table


def listed_parts(stream: Stream) -> set[str]:
    """The files that the `_metadata` of a Parquet dataset lists as holding rows."""
    with _damage(stream.name, "Parquet"), _native(stream.seekable()) as file:
        metadata = _open_parquet(file).metadata
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        return {group.column(0).file_path for group in groups if group.num_rows} - {"", None}


def count_rows(stream: Stream) -> int:
    """The number of rows of a Parquet file."""
    with _damage(stream.name, "Parquet"), _native(stream.seekable()) as file:
        return int(_open_parquet(file).metadata.num_rows)


def _return_freed_memory() -> None:
    """glibc keeps what a wide schema's many small objects took, hundreds of MB, unless told not to."""
    import ctypes

    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def read_ipc(stream: Stream, request: Request) -> Table:
    with _damage(stream.name, "Arrow"), _native(stream.seekable()) as file:
        opener = pa.ipc.open_file if stream.head.startswith(b"ARROW1") else pa.ipc.open_stream

        def columns(start: int, stop: int) -> Any:
            file.seek(0)
            options = pa.ipc.IpcReadOptions(included_fields=list(range(start, stop)), use_threads=False)
            return opener(file, options=options).read_all()

        schema = opener(file).schema
        outline = _outline(stream.name, "Arrow", schema, columns(0, 1).num_rows if len(schema) else 0)
        width, step = outline.width, band_size(outline.height)
        parts = (columns(start, min(start + step, width)) for start in range(0, width, step))
        return _read(stream, outline, parts, request)


@dataclass(frozen=True)
class _Outline:
    """What is needed of a schema, which is too large to keep for a wide table."""

    kind: str
    header: list[str]
    width: int
    height: int
    labels: set[int]
    """Columns whose values are text even when they spell numbers."""
    index: list[int]
    counted_index: range | None
    """Ids that pandas stored only as a range. They get a last column."""
    strings: set[int]
    durations: set[int]
    factors: set[int]
    """Categorical columns whose order of levels someone chose. In other dictionaries it is an accident."""
    number_columns: int


def _outline(source: str, kind: str, schema: Any, height: int) -> _Outline:
    width = len(schema)
    limits.check_shape(source, height, width)
    if height <= 0 or not width:
        raise BasadError(f"{source}: this {kind} file has no rows.")
    header = [cells.trim(name) for name in schema.names]
    others = {place: one for place, one in enumerate(schema.types) if one.id not in _NUMERIC}
    labels = {at for at, one in others.items() if pa.types.is_dictionary(one) or pa.types.is_temporal(one)}
    of_pandas = _pandas_labels(schema)
    durations = {at for at, one in others.items() if pa.types.is_duration(one)}
    index, counter = _pandas_index(schema, header, height)
    if counter:
        header.append(counter[0])
        index.append(width)
    return _Outline(
        kind=kind,
        header=header,
        width=width,
        height=height,
        labels=(labels | of_pandas) - durations,
        index=index,
        counted_index=counter[1] if counter else None,
        strings={at for at, one in others.items() if one.id in _STRINGS} - of_pandas,
        durations=durations,
        factors={
            at
            for at, one in others.items()
            if pa.types.is_dictionary(one) and (one.ordered or at in of_pandas)
        },
        number_columns=width - len(others),
    )


def _read(
    stream: Stream,
    outline: _Outline,
    parts: Iterator[Any],
    request: Request,
    shared: Vocabulary | None = None,
) -> Table:
    source, width, height = stream.name, outline.width, outline.height
    store = BlockStore(source, height, COLUMNS)
    table = Table(
        source,
        outline.kind,
        outline.header,
        store,
        shared or Vocabulary(source, na=request.na, typed=True),
        index=outline.index,
        times=outline.durations,
    )
    table.messages += _duration_notes(table, request)
    table.mark_strings(outline.strings, outline.number_columns, request)
    spelt = table.columns_to_spell(request) | table.possible_levels
    pending: list[Floats] = []
    done = 0
    for part in parts:
        if part.num_rows != height:
            raise ValueError("its columns differ in length")
        pending.append(_values(table, part, done, spelt, outline))
        done += part.num_columns
        if done == width or 2 * (done - store.size(COLUMNS)) > band_size(height):
            table.append(pending[0] if len(pending) == 1 else np.concatenate(pending))
            pending = []
            stream.report(done / width)
    if outline.counted_index:
        table.append(np.array([outline.counted_index], dtype=np.float64))
    return table


def _duration_notes(table: Table, request: Request) -> list[Message]:
    used = [table.header[column] for column in sorted(table.times) if request.asks_for(table.header[column])]
    return [note("durations", f"Durations are read in days: {listing(used)}.")] if used else []


def _pandas_labels(schema: Any) -> set[int]:
    """The categories and periods that pandas stored as whole numbers."""
    described = (schema.metadata or {}).get(b"pandas", b"")
    if b'"categorical"' not in described and b'"period[' not in described:
        return set()
    try:
        found = {
            column["field_name"]
            for column in json.loads(described)["columns"]
            if column["pandas_type"] == "categorical" or column["numpy_type"].startswith("period")
        }
    except (KeyError, TypeError, AttributeError):
        return set()
    return {place for place, name in enumerate(schema.names) if name in found}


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


def _values(table: Table, part: Any, start: int, spelt: set[int], outline: _Outline) -> Floats:
    """The stored values of some columns, the first of which is column `start` of the table."""
    labels = outline.labels
    kinds = [None if start + place in labels else kind.id for place, kind in enumerate(part.schema.types)]
    band = np.empty((len(kinds), part.num_rows))
    for kind in set(kinds):
        places = [place for place, other in enumerate(kinds) if other == kind]
        if kind in _NUMERIC:
            _fill_numbers(band, places, part if len(places) == len(kinds) else part.select(places))
            continue
        for place in places:
            column, vocabulary = part.column(place), table.vocabulary
            if getattr(column.type, "storage_type", column.type).num_fields:
                band[place] = vocabulary.nested(part.num_rows)
                continue
            if start + place in outline.durations:
                ticks = np.array(column.cast(pa.int64()).to_pylist(), np.float64)
                band[place] = ticks / _TICKS_PER_DAY[column.type.unit]
                continue
            if start + place in outline.factors and column.num_chunks:
                table.orders[start + place] = _texts(column.chunk(0).dictionary)
                if column.type.ordered:
                    table.ranked.add(start + place)
            texts = _texts(column)
            band[place] = (vocabulary.encode_labels if kind is None else vocabulary.encode_strings)(texts)
            if start + place in spelt:
                table.spelt[start + place] = texts
    for place in spelt.intersection(range(start, start + len(kinds))):
        # Doubles cannot tell long whole numbers apart.
        if np.any(np.abs(band[place - start]) > 2**53):
            table.spelt[place] = _texts(part.column(place - start))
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
    elif pa.types.is_float16(column.type):
        column = column.cast(pa.float64())
    elif pa.types.is_fixed_size_binary(column.type):
        cut = column.to_pylist()
        return [str(uuid.UUID(bytes=one)) if one and len(one) == 16 else (one or b"").hex() for one in cut]
    return list(map(cells.as_text, column.to_pylist()))
