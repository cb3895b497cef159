"""R's .rds and .RData files: a matrix, dense or sparse, or a data frame, by itself or in a list.

The `rdata` package parses them. Its own conversion is not used: that merges columns of the same name, and
stops at objects that are not wanted.
"""

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data import limits, strings
from basad_cli.data.formats import r_compact
from basad_cli.data.store import COLUMNS, BlockStore, band_size
from basad_cli.data.streams import Stream
from basad_cli.data.tables.table import Request, Table, find_sheet
from basad_cli.data.text import cells
from basad_cli.data.text.cells import Vocabulary
from basad_cli.errors import BasadError, import_extra, listing
from basad_cli.messages import note, warning

STARTS = (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0", b"RDA2\nA\n", b"RDA3\nA\n", b"A\n2\n1", b"A\n3\n2")

_NOT_QUANTITIES = {"Date", "POSIXct"}
_VECTORS = ("REAL", "INT", "LGL", "STR")
_GENERAL_MATRIX = re.compile(r"[dlni]g[CRTe]Matrix")
"""The classes of the Matrix package that store every entry, unlike the symmetric and triangular ones."""


def read(stream: Stream, request: Request) -> Table:
    source = stream.name
    parser = import_extra("rdata.parser", "formats", f"{source}: reading R files")
    content = stream.seekable().read()
    try:
        root = _parse(source, parser, content)
        del content
        objects = dict(_objects(root, ""))
        tables = {name: item for name, item in objects.items() if _shape(item)}
        if not tables:
            raise BasadError(
                f"{source}: it holds no matrix or data frame. Of a Bioconductor or Seurat object, save one part, "
                'as in saveRDS(as.matrix(assay(x)), "expr.rds").'
            )
        name = max(tables, key=lambda one: math.prod(_shape(tables[one])))
        if request.sheet is not None and len(tables) > 1:
            name = find_sheet(source, list(tables), request.sheet)
        table = _table(source, tables[name], request)
    except (BasadError, MemoryError):
        raise
    except Exception as error:  # The parser has no errors of its own.
        raise BasadError(
            f"{source}: this R file is damaged, or of a kind that is not read ({error})."
        ) from error
    table.other_sheets = [other for other in tables if other != name]
    if table.other_sheets:
        table.format += f", sheet {name!r}"
        if request.sheet is None:
            text = f"{source}: read its largest table, {name!r}. --sheet chooses another."
            table.messages.append(note("largest-sheet", text))
    unread = [other for other in objects if other not in tables]
    if unread and request.sheet is None:
        text = (
            f"{source}: read {name!r}, and passed over {listing(unread, 3)}, which basad cannot read as a table. "
            'If the genes are there, save their matrix, as in saveRDS(as.matrix(assay(x)), "expr.rds").'
        )
        table.messages.append(warning("objects-not-read", text))
    return table


def _parse(source: str, parser: Any, content: bytes) -> Any:
    """The file's one object, or its workspace. The parser cannot skip an object of a kind that it lacks."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return parser.parse_data(content, altrep_constructor_dict=r_compact.constructors(parser)).object
    except (NotImplementedError, KeyError, RecursionError, ValueError) as error:
        if isinstance(error, ValueError) and "RObjectType" not in str(error):
            raise
        raise BasadError(
            f"{source}: it holds an R object that basad cannot read, such as a fitted model or a raw vector. "
            'In R, save the table alone, as in saveRDS(d, "d.rds").'
        ) from error


def _kind(item: Any) -> str:
    return "NILVALUE" if item is None else str(item.info.type.name)


def _pairs(item: Any) -> dict[str, Any]:
    """A list of named pairs, which holds an object's attributes or a workspace's objects."""
    found = {}
    while _kind(item) == "LIST":
        if item.tag is not None:
            found[cells.as_text((item.tag.referenced_object or item.tag).value.value)] = item.value[0]
        item = item.value[1]
    return found


def _texts(item: Any) -> list[str]:
    if _kind(item) == "STR":
        return Vocabulary("").decode_all([cell.value or b"" for cell in item.value])
    return [] if _kind(item) == "NILVALUE" else Vocabulary("").texts(_numbers(item))


def _classes(item: Any) -> list[str]:
    return _texts(_pairs(item.attributes).get("class"))


def _long_integers(item: Any) -> Any:
    """A vector of bit64's `integer64`, which keeps its integers in the bits of doubles, masked where NA."""
    return np.ma.masked_equal(np.asarray(item.value, np.float64).view(np.int64), np.iinfo(np.int64).min)


def _numbers(item: Any) -> Floats:
    if "integer64" in _classes(item):
        return np.asarray(_long_integers(item).astype(np.float64).filled(np.nan))
    values = np.ma.filled(np.ma.asarray(item.value).astype(np.float64), np.nan)
    return np.where(np.isnan(values), np.nan, values)  # R's NA has bits of its own, and ours stand for words.


def _shape(item: Any) -> tuple[int, ...]:
    """Rows and columns, or nothing for what is no table."""
    attributes = _pairs(item.attributes)
    if "data.frame" in _texts(attributes.get("class")):
        rows = _texts(attributes["row.names"])
        # Plain row numbers are stored as NA and their count.
        counted = _kind(attributes["row.names"]) == "INT" and len(rows) == 2 and not rows[0]
        return abs(int(rows[1])) if counted else len(rows), len(item.value)
    if _kind(item) == "S4":
        is_matrix = any(map(_GENERAL_MATRIX.fullmatch, _classes(item)))
        return tuple(map(int, _texts(attributes["Dim"]))) if is_matrix else ()
    sizes = tuple(map(int, _texts(attributes.get("dim"))))
    return sizes if len(sizes) == 2 and _kind(item) in _VECTORS else ()


def _objects(item: Any, name: str) -> Iterator[tuple[str, Any]]:
    """The tables, and the objects that may hold one out of reach: those of S4 classes, and arrays."""
    if _kind(item) != "LIST" and (_shape(item) or _kind(item) == "S4" or _is_array(item)):
        yield name, item
        return
    parts = _pairs(item)
    if _kind(item) == "VEC":
        titles = _texts(_pairs(item.attributes).get("names")) or [""] * len(item.value)
        parts = {title or str(place + 1): item.value[place] for place, title in enumerate(titles)}
    for title, part in parts.items():
        yield from _objects(part, f"{name}${title}" if name else title)


def _is_array(item: Any) -> bool:
    return len(_texts(_pairs(item.attributes).get("dim"))) > 2


def _column(item: Any, vocabulary: Vocabulary) -> tuple[Floats, list[str] | None]:
    """A vector's stored values, and its text if it is not of numbers."""
    attributes = _pairs(item.attributes)
    if "levels" in attributes:
        levels = ["", *_texts(attributes["levels"])]
        texts = [levels[code] for code in np.ma.filled(item.value, 0).tolist()]
    elif _kind(item) == "STR":
        return vocabulary.encode_strings(texts := _texts(item)), texts
    elif _kind(item) == "LGL":
        texts = [text and ("FALSE" if text == "0" else "TRUE") for text in _texts(item)]
    elif _NOT_QUANTITIES.intersection(_texts(attributes.get("class"))):
        texts = _texts(item)
    elif "integer64" in _classes(item) and (np.abs(_numbers(item)) >= strings.EXACT_WHOLE).any():
        texts = list(map(cells.as_text, _long_integers(item).tolist()))
    else:
        return _numbers(item), None
    return vocabulary.encode_labels(texts), texts


def _table(source: str, item: Any, request: Request) -> Table:
    height, width = _shape(item)
    limits.check_shape(source, height, width)
    if not height or not width:
        raise BasadError(f"{source}: its table is empty.")
    read_table = _frame if _kind(item) == "VEC" else _matrix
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
    height, width = _shape(item)
    attributes = _pairs(item.attributes)
    names = attributes.get("dimnames", attributes.get("Dimnames"))
    rows, header = ([], []) if names is None else map(_texts, names.value)
    header = header or [f"V{place + 1}" for place in range(width)]
    table = _new_table(source, "R matrix", rows, header, height, request)
    if _kind(item) == "S4" and attributes.keys() & {"i", "j"}:
        for band in _sparse_bands(attributes, height, width):
            table.append(band)
        return table
    if _kind(item) == "S4":
        values = _numbers(attributes["x"]).reshape(width, height)
    else:
        values = _column(item, table.vocabulary)[0].reshape(width, height)
    for start in range(0, width, step := band_size(height)):
        table.append(values[start : start + step])
    if _kind(item) == "STR":
        texts = _texts(item)
        first = len(table.header) - width
        table.mark_strings(set(range(first, first + width)), 0, request)
        for column in (table.possible_levels | table.columns_to_spell(request)) & table.strings:
            table.spelt[column] = texts[(column - first) * height :][:height]
    return table


def _sparse_bands(slots: dict[str, Any], height: int, width: int) -> Iterator[Floats]:
    """The columns of a sparse matrix, some at a time. The slot `p` stands in for whichever of `i` and `j` is absent."""

    def places(slot: str, count: int) -> Ints:
        if slot in slots:
            return np.asarray(slots[slot].value, np.int64)
        return np.repeat(np.arange(count), np.diff(slots["p"].value))

    rows = places("i", height)
    columns = places("j", width)
    values = _numbers(slots["x"]) if "x" in slots else np.ones(len(rows))
    if not len(rows) == len(columns) == len(values) or ((rows < 0) | (rows >= height)).any():
        raise ValueError("the entries of a sparse matrix do not fit it")
    order = np.argsort(columns, kind="stable")
    sorted_columns = columns[order]
    for start in range(0, width, step := band_size(height)):
        stop = min(start + step, width)
        first, last = np.searchsorted(sorted_columns, [start, stop])
        own = order[first:last]
        sums = np.bincount((columns[own] - start) * height + rows[own], values[own], (stop - start) * height)
        yield np.asarray(sums, np.float64).reshape(-1, height)


def _frame(source: str, item: Any, request: Request) -> Table:
    height, _ = _shape(item)
    attributes = _pairs(item.attributes)
    rows = _texts(attributes["row.names"])
    if len(rows) != height or not rows[0]:
        rows = []
    header: list[str] = []
    parts: list[Any] = []
    events = {}
    for name, part in zip(_texts(attributes["names"]), item.value, strict=True):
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
    string_columns = {column for column, part in enumerate(parts, first) if _kind(part) == "STR"}
    table.mark_strings(string_columns, len(table.header) - len(table.spelt), request)
    return table


def _is_survival(item: Any, height: int) -> bool:
    """Whether a column is a right-censored `Surv`: the times, then 1 for each event and else 0."""
    if "Surv" not in _classes(item):
        return False
    return _texts(_pairs(item.attributes).get("type")) == ["right"] and len(item.value) == 2 * height


def _frame_column(table: Table, column: int, item: Any, height: int) -> Floats:
    """A column's stored values. Its spelling, its levels and whether it is a duration are noted in the table."""
    if _kind(item) not in _VECTORS or len(item.value) != height:
        return table.vocabulary.nested(height)
    values, texts = _column(item, table.vocabulary)
    if texts:
        table.spelt[column] = texts
    if levels := _texts(_pairs(item.attributes).get("levels")):
        table.orders[column] = levels
    if "ordered" in _classes(item):
        table.ranked.add(column)
    if "difftime" in _classes(item):
        table.times.add(column)
    return values
