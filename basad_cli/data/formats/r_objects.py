"""R's .rds and .RData files: a matrix or a data frame, by itself or in a list.

The `rdata` package parses them. Its own conversion is not used: that merges columns of the same name, and
stops at objects that are not wanted.
"""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.data import limits
from basad_cli.data.store import COLUMNS, BlockStore, band_size
from basad_cli.data.streams import Stream
from basad_cli.data.tables.table import Request, Table, find_sheet
from basad_cli.data.text import cells
from basad_cli.data.text.cells import Vocabulary
from basad_cli.errors import BasadError, import_extra
from basad_cli.messages import note

STARTS = (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0", b"RDA2\nA\n", b"RDA3\nA\n", b"A\n2\n1", b"A\n3\n2")

_NOT_QUANTITIES = {"Date", "POSIXct"}


def read(stream: Stream, request: Request) -> Table:
    source = stream.name
    parser = import_extra("rdata.parser", "formats", f"{source}: reading R files")
    content = stream.seekable().read()
    try:
        with warnings.catch_warnings(action="ignore"):
            root = parser.parse_data(content).object
        del content
        tables = dict(_tables(root, ""))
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
    return table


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


def _numbers(item: Any) -> Floats:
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
    sizes = tuple(map(int, _texts(attributes.get("dim"))))
    return sizes if len(sizes) == 2 and _kind(item) in ("REAL", "INT", "LGL", "STR") else ()


def _tables(item: Any, name: str) -> Iterator[tuple[str, Any]]:
    if _kind(item) != "LIST" and _shape(item):
        yield name, item
        return
    parts = _pairs(item)
    if _kind(item) == "VEC":
        titles = _texts(_pairs(item.attributes).get("names")) or [""] * len(item.value)
        parts = {title or str(place + 1): item.value[place] for place, title in enumerate(titles)}
    for title, part in parts.items():
        yield from _tables(part, f"{name}${title}" if name else title)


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
    else:
        return _numbers(item), None
    return vocabulary.encode_labels(texts), texts


def _table(source: str, item: Any, request: Request) -> Table:
    (height, width), attributes = _shape(item), _pairs(item.attributes)
    limits.check_shape(source, height, width)
    if not height or not width:
        raise BasadError(f"{source}: its table is empty.")
    if is_frame := _kind(item) == "VEC":
        rows, header = _texts(attributes["row.names"]), _texts(attributes["names"])
        rows = rows if len(rows) == height and rows[0] else []
    else:
        rows, header = map(_texts, attributes["dimnames"].value) if "dimnames" in attributes else ([], [])
    header = [""] * bool(rows) + (header or [f"V{place + 1}" for place in range(width)])
    store, vocabulary = BlockStore(source, height, COLUMNS), Vocabulary(source, na=request.na, typed=True)
    table = Table(source, "R data frame" if is_frame else "R matrix", header, store, vocabulary)
    if rows:
        table.append(vocabulary.encode(rows)[None])
        table.spelt[0], table.index = rows, [0]
    if not is_frame:
        values = _column(item, vocabulary)[0].reshape(width, height)
    for start in range(0, width, step := band_size(height)):
        if not is_frame:
            table.append(values[start : start + step])
            continue
        band = []
        for place, part in enumerate(item.value[start : start + step], start + bool(rows)):
            flat = _kind(part) in ("REAL", "INT", "LGL", "STR") and len(part.value) == height
            column, texts = _column(part, vocabulary) if flat else (vocabulary.nested(height), None)
            band.append(column)
            if texts:
                table.spelt[place] = texts
        table.append(np.array(band))
    return table
