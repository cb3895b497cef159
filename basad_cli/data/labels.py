"""Gene symbols, from a column beside the ids or from a table. They are for people: the ids stay the keys."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from basad_cli.data.dataset import unversioned
from basad_cli.data.tables import columns, names
from basad_cli.data.tables.table import Table
from basad_cli.errors import BasadError, listing
from basad_cli.phrases import Flag

Column = TypeVar("Column")
_SURELY = re.compile(r"(.+_)?(gene_?)?symbols?|(.+_)?(gene|feature)_?(short_?)?names?|hugo|hgnc")
_PERHAPS = re.compile(r"genes?|name|label|description")
"""GCT files keep symbols under `Description`, and others a sentence."""
_NO_SYMBOL = frozenset(
    ["", "NA", "N/A", "#N/A", "NaN", "None", "NULL", "null", "na", "-", "--", "---", ".", "?"]
)


def symbol_column(titles: Mapping[Column, str], texts: Callable[[Column], Sequence[str]]) -> Column | None:
    """The likeliest of some columns of text to hold symbols, if any is likely."""
    for pattern in (_SURELY, _PERHAPS):
        for column, title in titles.items():
            if pattern.fullmatch(names.plain(title)) and (pattern is _SURELY or _like_symbols(texts(column))):
                return column
    return None


def _like_symbols(texts: Sequence[str]) -> bool:
    known = [text for text in texts if text not in _NO_SYMBOL]
    return 2 * len({text for text in known if len(text) <= 20 and " " not in text}) > len(known)


def labels_of(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """An id's first symbol counts. One that only repeats the id says nothing."""
    found: dict[str, str] = {}
    for name, symbol in pairs:
        if (symbol := symbol.strip()) not in _NO_SYMBOL and symbol != name:
            found.setdefault(name, symbol)
    return found


def match_labels(source: str, given: Mapping[str, str], variables: Sequence[str]) -> dict[str, str]:
    """For the variables that `given` has, if need be with another version of an Ensembl or RefSeq id."""
    loose = labels_of((unversioned(name), symbol) for name, symbol in given.items())
    found = labels_of((name, given.get(name) or loose.get(unversioned(name), "")) for name in variables)
    if not found:
        raise BasadError(
            f"{source}: ",
            Flag("labels"),
            f" has no symbol for any gene. Its ids are such as {listing(list(given)[:2])}, "
            f"and the matrix's such as {listing(variables[:2])}.",
        )
    return found


def table_labels(table: Table, variables: Sequence[str]) -> dict[str, str]:
    """From a table with a column of ids and one of symbols, with or without a header."""
    known = set(map(unversioned, variables))
    cells = {at: [title, *table.texts(at)] for at, title in enumerate(table.header[:50])}
    if len(cells) > 2 and columns.counts_rows(table, 0):
        del cells[0]  # Row numbers would pass for Entrez ids.
    ids = max(cells, key=lambda at: len(known.intersection(map(unversioned, cells[at]))))
    others = {at: table.header[at] for at in cells if at != ids and table.is_text[at]}
    symbols = next(iter(others)) if len(others) == 1 else symbol_column(others, table.texts)
    if symbols is None:
        raise BasadError(
            f"{table.source}: ",
            Flag("labels"),
            " needs a column of ids and one of symbols. Among more, name that one 'symbol'.",
        )
    return match_labels(table.source, labels_of(zip(cells[ids], cells[symbols], strict=True)), variables)
