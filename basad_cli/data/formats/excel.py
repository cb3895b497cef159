"""Excel workbooks. A sheet is written out as text and read as such, titles, comments and all."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from basad_cli.data.formats.far_cells import without_far_cells
from basad_cli.data.streams import Stream
from basad_cli.data.tables.table import find_sheet
from basad_cli.data.text import cells, dialect
from basad_cli.data.text.decoding import CHUNK, Text
from basad_cli.errors import BasadError, import_extra
from basad_cli.messages import Message, warning


def open_sheet(stream: Stream, sheet: str | None) -> tuple[Text, str, list[str], list[Message]]:
    """A sheet as tab-separated text, with its name, those of the other sheets, and any doubts.

    Without `sheet`, it is the visible one with the most cells.
    """
    source, file = stream.name, stream.seekable()
    messages: list[Message] = []
    calamine = import_extra("python_calamine", "formats", f"{source}: reading Excel files")
    try:
        if stream.head.startswith(b"PK"):
            file = without_far_cells(source, file, messages)
        file.seek(0)
        book = calamine.CalamineWorkbook.from_filelike(file)
        titles = list(book.sheet_names)
        if sheet is None:
            shown = [
                one.name for one in book.sheets_metadata if one.visible == calamine.SheetVisibleEnum.Visible
            ]
            sheets = (book.get_sheet_by_name(title) for title in shown or titles)
            chosen = max(sheets, key=lambda one: one.height * one.width)
        else:
            chosen = book.get_sheet_by_name(find_sheet(source, titles, sheet))
        rows = chosen.to_python(skip_empty_area=False)
    except (BasadError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is no Exception.
        raise BasadError(f"{source}: this Excel file is damaged, cut short or locked ({error}).") from error
    if doubt := _read_text_numbers(rows):
        messages.append(warning("doubtful-numbers", f"{source}: {doubt}"))
    chunks = _as_text(rows)
    text = Text(source, lambda size: next(chunks, b""))
    text.plain_numbers = True
    return text, chosen.name, [title for title in titles if title != chosen.name], messages


def _read_text_numbers(rows: list[list[Any]]) -> str | None:
    """Make numbers of text cells such as `1,5`. Only text has a say in what its marks mean."""
    texts = [[b"", *(cell.encode() for cell in row[1:40] if isinstance(cell, str))] for row in rows[:200]]
    style = dialect.number_style(dialect.TAB, texts)
    if style != dialect.Dialect(dialect.TAB):
        for row in rows:
            for place, cell in enumerate(row):
                if place and isinstance(cell, str) and ("," in cell or "." in cell):
                    value = cells.number(cells.trim(cell), style.mark, style.grouped)
                    row[place] = cell if value is None else value
    return style.doubt


def _as_text(rows: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter="\t", lineterminator="\n")
    for row in rows:
        writer.writerow(
            cells.spell(cell) if isinstance(cell, float) else " ".join(str(cell).splitlines()) for cell in row
        )
        if buffer.tell() > CHUNK:
            yield buffer.getvalue().encode()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue().encode()
