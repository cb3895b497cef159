"""The parts of an R object as the `rdata` package parses it: its kind, attributes, values and shape."""

import re
from typing import Any

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.data.text import cells
from basad_cli.data.text.cells import Vocabulary

VECTORS = ("REAL", "INT", "LGL", "STR")
_GENERAL_MATRIX = re.compile(r"[dlni]g[CRTe]Matrix")
"""The classes of the Matrix package that store every entry, unlike the symmetric and triangular ones."""


def kind_of(item: Any) -> str:
    return "NILVALUE" if item is None else str(item.info.type.name)


def pairs_of(item: Any) -> dict[str, Any]:
    """A list of named pairs, which holds an object's attributes or a workspace's objects."""
    found = {}
    while kind_of(item) == "LIST":
        if item.tag is not None:
            found[cells.as_text((item.tag.referenced_object or item.tag).value.value)] = item.value[0]
        item = item.value[1]
    return found


def texts_of(item: Any) -> list[str]:
    if kind_of(item) == "STR":
        return Vocabulary("").decode_all([cell.value or b"" for cell in item.value])
    return [] if kind_of(item) == "NILVALUE" else Vocabulary("").texts(numbers_of(item))


def classes_of(item: Any) -> list[str]:
    return texts_of(pairs_of(item.attributes).get("class"))


def long_integers(item: Any) -> Any:
    """A vector of bit64's `integer64`, which keeps its integers in the bits of doubles, masked where NA."""
    return np.ma.masked_equal(np.asarray(item.value, np.float64).view(np.int64), np.iinfo(np.int64).min)


def numbers_of(item: Any) -> Floats:
    if "integer64" in classes_of(item):
        return np.asarray(long_integers(item).astype(np.float64).filled(np.nan))
    values = np.ma.filled(np.ma.asarray(item.value).astype(np.float64), np.nan)
    return np.where(np.isnan(values), np.nan, values)  # R's NA has bits of its own, and ours stand for words.


def shape_of(item: Any) -> tuple[int, ...]:
    """Rows and columns, or nothing for what is no table."""
    attributes = pairs_of(item.attributes)
    if "data.frame" in texts_of(attributes.get("class")):
        rows = texts_of(attributes["row.names"])
        # Plain row numbers are stored as NA and their count.
        counted = kind_of(attributes["row.names"]) == "INT" and len(rows) == 2 and not rows[0]
        return abs(int(rows[1])) if counted else len(rows), len(item.value)
    if kind_of(item) == "S4":
        is_matrix = any(map(_GENERAL_MATRIX.fullmatch, classes_of(item)))
        return tuple(map(int, texts_of(attributes["Dim"]))) if is_matrix else ()
    sizes = tuple(map(int, texts_of(attributes.get("dim"))))
    return sizes if len(sizes) == 2 and kind_of(item) in VECTORS else ()
