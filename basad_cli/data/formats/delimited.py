"""Delimited text: CSV, TSV and their kin, from featureCounts' tables to R's."""

import numpy as np

from basad_cli.data.store import COLUMNS, ROWS, BlockStore, band_size
from basad_cli.data.tables.table import Request, Table
from basad_cli.data.text import dialect
from basad_cli.data.text._scan import Scanner, split
from basad_cli.data.text.cells import Vocabulary
from basad_cli.data.text.decoding import Text
from basad_cli.data.text.dialect import Dialect
from basad_cli.errors import BasadError, counted, listing
from basad_cli.messages import note, warning

_WIDE = 5000
"""With more columns than this, they are probably the genes. A wrong guess only costs time."""
_MOST_REMARKS = 100_000


def read(text: Text, request: Request, delimiter: int | None = None, line_noun: str = "line") -> Table:
    style, header, titles = dialect.read_header(text, delimiter, request.header_optional)
    table, remarks = read_rows(text, style, header, request, line_noun)
    footers = sum(not remark.startswith((b"#", b"!")) for remark in remarks)
    places = ((titles, "above the header"), (footers, "below the table"))
    if passed := [f"{counted(count, line_noun)} {where}" for count, where in places if count]:
        table.messages.append(
            note("lines-passed-over", f"{text.source}: passed over {' and '.join(passed)}.")
        )
    if text.unterminated and not remarks:
        table.messages.append(
            note(
                "no-final-line-end",
                f"{text.source}: its last line has no line end. Make sure that it is complete.",
            )
        )
    if not table.height:
        raise BasadError(f"{text.source}: it holds no table: there are no rows under the first {line_noun}.")
    return table


def read_rows(
    text: Text, style: Dialect, header: list[bytes], request: Request, line_noun: str = "line"
) -> tuple[Table, list[bytes]]:
    """The rest of `text` as a table, and the first cell of each comment or footer met on the way."""
    vocabulary = Vocabulary(text.source, style.mark, style.grouped, request.na)
    columns = vocabulary.decode_all(header)
    width = len(columns)
    wide = width > _WIDE or any(trait in columns for trait in request.traits[:5])
    store = BlockStore(text.source, width, ROWS, COLUMNS if wide else ROWS)
    kind = f"{dialect.DELIMITER_NAMES[style.delimiter]}-separated text"
    kind += " with decimal commas" * (style.mark == ",") + f", {text.encoding}" * bool(text.encoding)
    table = Table(text.source, kind, columns, store, vocabulary, line_noun=line_noun)

    spelt = table.columns_to_spell(request)
    required = next((place for place in range(width, 0, -1) if columns[place - 1]), width)
    scanner = Scanner(style.delimiter, ord(style.mark), width, required, vocabulary, spelt, text.line)
    remarks = _scan(text, scanner, table, style.delimiter)

    table.spelt = {column: vocabulary.decode_all(cells) for column, cells in scanner.spelt.items()}
    table.lines = scanner.lines
    if vocabulary.legacy:
        table.messages.append(
            note("legacy-encoding", f"{text.source}: it is not UTF-8, so its names are read as Windows-1252.")
        )
    if style.doubt:
        table.messages.append(warning("doubtful-numbers", f"{text.source}: {style.doubt}"))
    return table, remarks


def _scan(text: Text, scanner: Scanner, table: Table, delimiter: int) -> list[bytes]:
    shape = (band_size(len(table.header)), len(table.header))
    band, row = np.empty(shape), 0
    remarks: list[bytes] = []
    footer: tuple[int, BasadError] | None = None
    short: dict[int, BasadError] = {}
    required = scanner.required
    while text.more():
        scanner.line = text.line
        text.at, row, odd = scanner.scan(text.data, text.at, text.ended, band, row)
        text.line = scanner.line
        if footer and len(scanner.lines) > footer[0]:
            raise footer[1]
        if odd:
            (first, *others), count, stop = split(text.data, text.at, delimiter, 4)
            if not first.startswith((b"#", b"!")) or len(remarks) > _MOST_REMARKS:
                # A lone piece of text is a footer, unless rows follow it or the file breaks off in it.
                broken_off = text.unterminated and stop == len(text.data)
                error = _ragged(text, table, count, broken_off)
                lone = count == 1 or _is_prose(first, others, count, len(table.header))
                if not (lone or broken_off or footer) and count < scanner.required:
                    # Whether only text is missing shows once the columns have been read.
                    scanner.required, short[count] = count, error
                    continue
                if not lone or (broken_off and b" " not in first) or len(remarks) > _MOST_REMARKS:
                    raise next(iter(short.values()), footer[1] if footer else error)
                if count == 1 and b" " not in first and first[:1].isalnum() and not _after_gap(text):
                    raise error
                footer = footer or (len(scanner.lines), error)
            remarks.append(first)
            text.advance(stop)
        elif row == len(band):
            table.append(band)
            band, row = np.empty(shape), 0
        elif text.at < len(text.data):
            text.extend()
    if row:
        table.append(band[:row])
    for count, error in short.items():
        if not (table.words > table.numbers)[count:required].all():
            raise error
    if short:
        lacking = listing(table.header[scanner.required : required])
        message = f"{text.source}: some rows end early, and are read as empty in {lacking}."
        table.messages.append(note("short-rows", message))
    _check_last_quote(text, delimiter)
    return remarks


def _is_prose(first: bytes, others: list[bytes], count: int, width: int) -> bool:
    """A sentence with a comma or two in it."""
    worded = all(cell[:1].isalpha() or not cell for cell in others)
    return count <= 4 and 2 * count < width and first.count(b" ") > 1 and worded


def _after_gap(text: Text) -> bool:
    return text.data[max(0, text.at - 4) : text.at].replace(b"\r\n", b"\n").endswith((b"\n\n", b"\r\r"))


def _ragged(text: Text, table: Table, count: int, broken_off: bool) -> BasadError:
    width = len(table.header)
    if count > width:
        remedy = "Is there a delimiter in a name or number that has no quotes?"
    else:
        remedy = "The file is cut short." if broken_off else "Is the row incomplete, or the file cut short?"
    where = f"{text.source}, {table.line_noun} {text.line}"
    return BasadError(f"{where}: {counted(count, 'field')} where the header calls for {width:,}. {remedy}")


def _check_last_quote(text: Text, delimiter: int) -> None:
    last = text.data[-200:].rstrip(b"\r\n").rpartition(bytes([delimiter]))[2]
    if text.unterminated and last.startswith(b'"') and last.count(b'"') == 1:
        raise BasadError(f"{text.source}: it ends inside quotes. The file is cut short.")
