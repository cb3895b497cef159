"""Lists of names: one a line, or a column of a table."""

import csv
import os
import re
from collections.abc import Sequence
from functools import partial
from itertools import zip_longest
from typing import NamedTuple

from basad_cli.data.formats import detect
from basad_cli.data.streams import open_stream
from basad_cli.data.tables import names
from basad_cli.data.tables.table import Request, Table
from basad_cli.data.text import cells
from basad_cli.errors import BasadError, listing
from basad_cli.phrases import Flag

_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")
_NOT_A_ROW = re.compile(r'#|"?sep=.', re.IGNORECASE)
"""The start of a comment, or of the line in which Excel announces its delimiter."""
_MAX_TITLE_LINES = 3
_MAX_COLUMNS = 50


class _ListFile(NamedTuple):
    path: str
    option: str
    """The option that named it."""

    def refusal(self, cause: str = "", detail: str = "") -> BasadError:
        return BasadError(
            f"{self.path}: {cause}", Flag(self.option), f" takes a list with one name a line{detail}."
        )


class _Column(NamedTuple):
    title: str
    """Its cell in the first row, which is a name like the others if the table has no header."""
    below: list[str]

    @property
    def is_named_for_genes(self) -> bool:
        key = names.plain(self.title)
        return bool(names.GENE_ID.fullmatch(key)) or key in ("id", "name", "variable")

    @property
    def is_whole(self) -> bool:
        return all(cell.isdecimal() for cell in self.below if not cells.is_missing(cell))

    @property
    def could_be_ids(self) -> bool:
        """Whether it holds words or whole numbers, most of which differ."""
        distinct = {cell for cell in self.below if not cells.is_missing(cell)}
        has_words = any(cells.number(cell, ",") is None for cell in distinct)
        return 2 * len(distinct) > len(self.below) and (has_words or self.is_whole)

    @property
    def counts_rows(self) -> bool:
        numbers = [self.title, *self.below] if self.title.isdecimal() else self.below
        return any(numbers == list(map(str, range(start, start + len(numbers)))) for start in (0, 1))


def read_names(path: str, option: str = "responses") -> list[str]:
    """The lines of a file, or of standard input for `-`, that are not blank."""
    return [line.strip() for line in _lines(_ListFile(path, option), _content(path))]


def read_candidates(path: str, option: str = "candidates") -> list[str]:
    """Names one a line, all in one row, or in a table's column of genes. Lines that start with `#` are comments."""
    source = _ListFile(path, option)
    content = _content(path)
    if b"\0" in content and not content.startswith(_UTF16_MARKS) and os.path.isfile(path):
        rows = _binary_rows(source)
    else:
        lines = _lines(source, _as_unicode(content))
        rows = _text_rows(source, [line for line in lines if not _NOT_A_ROW.match(line.strip())])
    rows = [row for row in rows if any(row)]
    if len(rows) < 2:
        return [name for row in rows for name in row if name]
    columns = [_Column(title, below) for title, *below in zip_longest(*rows, fillvalue="")]
    columns = [column for column in columns if column.title or any(column.below)]
    chosen = _gene_column(source, columns)
    # Whether the first cell of a plain list is a title or a gene shows only beside the matrix.
    has_header = chosen is not columns[0] and not columns[0].title.isdecimal()
    return list(filter(None, chosen.below if has_header else [chosen.title, *chosen.below]))


def _content(path: str) -> bytes:
    with open_stream(path, None) as stream:
        return b"".join(iter(partial(stream.read, 2**20), b""))


def _as_unicode(content: bytes) -> bytes:
    """Text that is not Unicode is Windows-1252, as in any table."""
    if content.startswith(_UTF16_MARKS) or b"\0" in content:
        return content
    try:
        content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace").encode()
    return content


def _lines(source: _ListFile, content: bytes) -> list[str]:
    try:
        text = content.decode("utf-16" if content.startswith(_UTF16_MARKS) else "utf-8-sig")
    except UnicodeDecodeError:
        raise source.refusal("not UTF-8 text. ") from None
    lines = [line for line in text.replace("\r", "\n").split("\n") if line.strip()]
    if not lines:
        raise source.refusal("no names. ")
    return lines


def _binary_rows(source: _ListFile) -> list[list[str]]:
    """The header and the rows of a workbook, or of a Parquet, Arrow or R file."""
    table = detect.load(source.path, Request(leading_ids=_MAX_COLUMNS, header_optional=True))
    if not isinstance(table, Table):
        raise source.refusal()
    order = dict.fromkeys([*table.index, *range(min(len(table.header), _MAX_COLUMNS))])
    columns = [[table.header[at], *table.texts(at)] for at in order]
    return [list(row) for row in zip(*columns, strict=True)]


def _text_rows(source: _ListFile, lines: Sequence[str]) -> list[list[str]]:
    """Lines as cells, by the first delimiter that makes a table of them. A name may hold any but a tab."""
    for delimiter in "\t;, ":
        rows = _split(source, lines, delimiter)
        start = next((at for at, row in enumerate(rows) if len(row) > 1), len(rows))
        body = rows[start:]
        if not body or start > min(_MAX_TITLE_LINES, len(body)) or min(map(len, body)) < 2:
            continue
        if delimiter == ";" and len(set(map(len, body[1:]))) > 1:
            continue
        if delimiter == " " and not _is_spaced_table(lines):
            continue
        if start and body[0][0].isdecimal():
            return [["", rows[start - 1][0]], *body]  # R's header for row names and one column.
        if len(body) > 1 and len(body[0]) == len(body[1]) - 1:
            return [["", *body[0]], *body[1:]]  # R's header is one short.
        return [*rows[:start], *body] if start and not _is_header(body[0]) else body
    return _split(source, [line.strip() for line in lines], "\t")


def _is_header(row: Sequence[str]) -> bool:
    return not row[0] or any(_Column(title, []).is_named_for_genes for title in row)


def _is_spaced_table(lines: Sequence[str]) -> bool:
    """Whether spaces part the cells, as R writes them: every row starts with a quoted name or a row number."""
    return len(lines) > 1 and all(re.match(r'("[^"]*"|\d+) +\S', line) for line in lines[1:])


def _split(source: _ListFile, lines: Sequence[str], delimiter: str) -> list[list[str]]:
    try:
        rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines]
    except csv.Error as error:
        raise source.refusal(detail=f" ({error})") from error
    return [list(map(cells.trim, row)) for row in rows]


def _gene_column(source: _ListFile, columns: Sequence[_Column]) -> _Column:
    """The first column, unless it numbers the rows, or another is named for genes and it is not."""
    first, *others = columns
    is_index = bool(names.INDEX.fullmatch(names.plain(first.title)))
    if (first.is_named_for_genes and not first.counts_rows) or (is_index and not first.is_whole):
        return first
    # In a table without a header, a gene of the first row may be called like a title.
    named = [column for column in others if column.is_named_for_genes and not first.title.isdecimal()]
    if named and (first.is_whole or not first.could_be_ids or not _has_digit(first.title)):
        return named[0]
    possible = [column for column in others if column.could_be_ids]
    if not possible or names.GENE_ID.fullmatch(names.plain(first.title)):
        return first
    if first.counts_rows:
        return possible[0]
    if is_index:
        # A subset of a data frame keeps its row numbers, and these look just like Entrez ids.
        if not possible[0].is_whole:
            return possible[0]
        raise BasadError(
            f"{source.path}: the genes of ",
            Flag(source.option),
            f" could be {listing(first.below, 2)}, or {listing(possible[0].below, 2)}. Name their column 'gene'.",
        )
    return first


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
