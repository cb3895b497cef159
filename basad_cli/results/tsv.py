"""Tables as text: tab-separated, `NA` for no value, `true` and `false`, and names that stay text."""

import csv
import io
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from basad_cli.results._rows import format_rows

Table = dict[str, list[Any]]
"""Columns of equal length. NaN is no value."""
NO_TEXT = "NA"
"""What a column of labels has for a gene without one."""

_EXACT = ("weight", "reference_level")
"""The columns of a formula. Its terms may be large and cancel, so they keep all their digits."""
# Spreadsheets run a cell that starts with one of the first four as a formula.
_GUARDED = "=+-@'"
_QUOTED = '\t\r\n"'
_needs_quotes = re.compile(f"[{_QUOTED}]").search


def format_tsv(table: Mapping[str, Sequence[Any]], header: bool = True) -> str:
    columns = list(map(_cells, table.values()))
    rows = format_rows(columns, list(map(_digits, table, columns)))
    return "\t".join(map(_text, table)) + "\n" + rows if header else rows


def parse_tsv(text: str, columns: Mapping[str, type], optional: Mapping[str, type] | None = None) -> Table:
    """Undo `format_tsv`. Raises ValueError or csv.Error if the text is not a table with these columns."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    header, *rows = csv.reader(io.StringIO(text, newline=""), delimiter="\t", strict=True)
    if any(len(row) != len(header) for row in rows) or not text.endswith("\n"):
        raise ValueError("a row is cut short")
    columns = {**columns, **{name: kind for name, kind in (optional or {}).items() if name in header}}
    places = {name: header.index(name) for name in columns}
    return {name: [_PARSERS[kind](row[places[name]]) for row in rows] for name, kind in columns.items()}


def rows_of(table: Table) -> list[dict[str, Any]]:
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def join_names(names: Sequence[str]) -> str:
    r"""Join the names by `;`. A name's own `;` becomes `\;`, and backslashes that would meet a `;` are doubled."""
    return ";".join(re.sub(r"(\\+)(?=;|\Z)", r"\1\1", name).replace(";", r"\;") for name in names)


def _cells(column: Sequence[Any]) -> list[Any]:
    """Text as it is written, and numbers as they are."""
    if column and isinstance(column[0], str):
        joined = "".join(column)
        if any(mark in joined for mark in _QUOTED + _GUARDED):
            return [_text(cell) for cell in column]
    if column and isinstance(column[0], bool):
        return ["true" if cell else "false" for cell in column]
    return column if isinstance(column, list) else list(column)


def _digits(name: str, cells: list[Any]) -> int:
    """A column's significant digits, or 0 for text."""
    if not cells or isinstance(cells[0], str):
        return 0
    return 15 if name in _EXACT or isinstance(cells[0], int) else 7


def _text(name: str) -> str:
    if name and name[0] in _GUARDED:
        name = f"'{name}"
    return '"' + name.replace('"', '""') + '"' if _needs_quotes(name) else name


_PARSERS: dict[type, Callable[[str], Any]] = {
    str: lambda cell: cell.removeprefix("'"),
    float: lambda cell: float("nan" if cell == "NA" else cell),
    int: lambda cell: float("nan") if cell == "NA" else int(cell),
    bool: lambda cell: bool(("false", "true").index(cell)),
}
