"""An R matrix, dense or sparse, or a data frame, as a table."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data import limits, strings
from basad_cli.data.formats.r_values import (
    VECTORS,
    classes_of,
    kind_of,
    long_integers,
    numbers_of,
    pairs_of,
    shape_of,
    texts_of,
)
from basad_cli.data.store import COLUMNS, BlockStore, band_size
from basad_cli.data.tables.table import Request, Table
from basad_cli.data.text import cells
from basad_cli.data.text.cells import Vocabulary
from basad_cli.errors import BasadError

_NOT_QUANTITIES = {"Date", "POSIXct"}


def _column(item: Any, vocabulary: Vocabulary) -> tuple[Floats, list[str] | None]:
    """A vector's stored values, and its text if it is not of numbers."""
    attributes = pairs_of(item.attributes)
    if "levels" in attributes:
        levels = ["", *texts_of(attributes["levels"])]
        texts = [levels[code] for code in np.ma.filled(item.value, 0).tolist()]
    elif kind_of(item) == "STR":
        return vocabulary.encode_strings(texts := texts_of(item)), texts
    elif kind_of(item) == "LGL":
        texts = [text and ("FALSE" if text == "0" else "TRUE") for text in texts_of(item)]
    elif _NOT_QUANTITIES.intersection(texts_of(attributes.get("class"))):
        texts = texts_of(item)
    elif "integer64" in classes_of(item) and (np.abs(numbers_of(item)) >= strings.EXACT_WHOLE).any():
        texts = list(map(cells.as_text, long_integers(item).tolist()))
    else:
        return numbers_of(item), None
    return vocabulary.encode_labels(texts), texts


def plain_table(source: str, item: Any, request: Request) -> Table:
    height, width = shape_of(item)
    limits.check_shape(source, height, width)
    if not height or not width:
        raise BasadError(f"{source}: its table is empty.")
    read_table = _frame if kind_of(item) == "VEC" else _matrix
    return read_table(source, item, request)


def _new_table(
    source: str, kind: str, rows: list[str], header: list[str], height: int, request: Request
) -> Table:
    """A table that holds only its row names so far, if it has any."""
    store = BlockStore(source, height, COLUMNS)
    vocabulary = Vocabulary(source, na=request.na, typed=True)
    table = Table(source, kind, ["", *header] if rows else header, store, vocabulary)
    if rows:
        table.append(vocabulary.encode(rows)[None])
        table.spelt[0] = rows
        table.index = [0]
    return table


def _matrix(source: str, item: Any, request: Request) -> Table:
    height, width = shape_of(item)
    attributes = pairs_of(item.attributes)
    names = attributes.get("dimnames", attributes.get("Dimnames"))
    rows, header = ([], []) if names is None else map(texts_of, names.value)
    header = header or [f"V{place + 1}" for place in range(width)]
    table = _new_table(source, "R matrix", rows, header, height, request)
    if kind_of(item) == "S4" and attributes.keys() & {"i", "j"}:
        for band in _sparse_bands(attributes, height, width):
            table.append(band)
        return table
    if kind_of(item) == "S4":
        values = numbers_of(attributes["x"]).reshape(width, height)
    else:
        values = _column(item, table.vocabulary)[0].reshape(width, height)
    for start in range(0, width, step := band_size(height)):
        table.append(values[start : start + step])
    if kind_of(item) == "STR":
        texts = texts_of(item)
        first = len(table.header) - width
        table.mark_strings(set(range(first, first + width)), 0, request)
        for column in (table.possible_levels | table.columns_to_spell(request)) & table.strings:
            table.spelt[column] = texts[(column - first) * height :][:height]
    return table


def sparse_entries(slots: dict[str, Any], height: int, width: int) -> tuple[Ints, Ints, Floats]:
    """Rows, columns and values. The slot `p` stands in for whichever of `i` and `j` is absent."""

    def places(slot: str, count: int) -> Ints:
        if slot in slots:
            return np.asarray(slots[slot].value, np.int64)
        return np.repeat(np.arange(count), np.diff(slots["p"].value))

    rows = places("i", height)
    columns = places("j", width)
    values = numbers_of(slots["x"]) if "x" in slots else np.ones(len(rows))
    if not len(rows) == len(columns) == len(values) or ((rows < 0) | (rows >= height)).any():
        raise ValueError("the entries of a sparse matrix do not fit it")
    return rows, columns, values


def _sparse_bands(slots: dict[str, Any], height: int, width: int) -> Iterator[Floats]:
    """The columns of a sparse matrix, some at a time."""
    rows, columns, values = sparse_entries(slots, height, width)
    order = np.argsort(columns, kind="stable")
    sorted_columns = columns[order]
    for start in range(0, width, step := band_size(height)):
        stop = min(start + step, width)
        first, last = np.searchsorted(sorted_columns, [start, stop])
        own = order[first:last]
        sums = np.bincount((columns[own] - start) * height + rows[own], values[own], (stop - start) * height)
        yield np.asarray(sums, np.float64).reshape(-1, height)


def _frame(source: str, item: Any, request: Request) -> Table:
    height, _ = shape_of(item)
    attributes = pairs_of(item.attributes)
    rows = texts_of(attributes["row.names"])
    if len(rows) != height or not rows[0]:
        rows = []
    return columns_table(source, texts_of(attributes["names"]), item.value, rows, height, request)


def columns_table(
    source: str, titles: list[str], vectors: list[Any], rows: list[str], height: int, request: Request
) -> Table:
    """The columns of a data frame, with the names of its `rows` if it has any."""
    header: list[str] = []
    parts: list[Any] = []
    events = {}
    for name, part in zip(titles, vectors, strict=True):
        if _is_survival(part, height):
            events[len(header)] = f"{name}.status"
            header += [name, f"{name}.status"]
            parts += [replace(part, value=half, attributes=None) for half in np.split(part.value, 2)]
        else:
            header.append(name)
            parts.append(part)
    table = _new_table(source, "R data frame", rows, header, height, request)
    first = len(table.header) - len(header)
    table.events = {first + place: name for place, name in events.items()}
    table.times = {column + offset for column in table.events for offset in (0, 1)}
    for start in range(0, len(parts), step := band_size(height)):
        band = enumerate(parts[start : start + step], first + start)
        table.append(np.array([_frame_column(table, column, part, height) for column, part in band]))
    string_columns = {column for column, part in enumerate(parts, first) if kind_of(part) == "STR"}
    table.mark_strings(string_columns, len(table.header) - len(table.spelt), request)
    return table


def _is_survival(item: Any, height: int) -> bool:
    """Whether a column is a right-censored `Surv`: the times, then 1 for each event and else 0."""
    if "Surv" not in classes_of(item):
        return False
    return texts_of(pairs_of(item.attributes).get("type")) == ["right"] and len(item.value) == 2 * height


def _frame_column(table: Table, column: int, item: Any, height: int) -> Floats:
    """A column's stored values. Its spelling, its levels and whether it is a duration are noted in the table."""
    if kind_of(item) not in VECTORS or len(item.value) != height:
        return table.vocabulary.nested(height)
    values, texts = _column(item, table.vocabulary)
    if texts:
        table.spelt[column] = texts
    if levels := texts_of(pairs_of(item.attributes).get("levels")):
        table.orders[column] = levels
    if "ordered" in classes_of(item):
        table.ranked.add(column)
    if "difftime" in classes_of(item):
        table.times.add(column)
    return values
