"""Excel workbooks. A sheet is written out as text and read as such, titles, comments and all."""

import csv
import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

from basad_cli.data import limits
from basad_cli.data.streams import Stream
from basad_cli.data.text import cells
from basad_cli.data.text.decoding import CHUNK, Text
from basad_cli.errors import BasadError, import_extra, listing


def open_sheet(stream: Stream, sheet: str | None) -> tuple[Text, str, list[str]]:
    """A sheet as tab-separated text, with its name and those of the other sheets.

    Without `sheet`, it is the visible one with the most cells.
    """
    source, file = stream.name, stream.seekable()
    if stream.head.startswith(b"PK"):
        _check_archive(source, file)
    calamine = import_extra("python_calamine", "formats", f"{source}: reading Excel files")
    try:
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
            chosen = book.get_sheet_by_name(_find_sheet(source, titles, sheet))
        rows = chosen.to_python(skip_empty_area=False)
    except (BasadError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is no Exception.
        raise BasadError(f"{source}: this Excel file is damaged, cut short or locked ({error}).") from error
    chunks = _as_text(rows)
    others = [title for title in titles if title != chosen.name]
    return Text(source, lambda size: next(chunks, b"")), chosen.name, others


def _check_archive(source: str, file: IO[bytes]) -> None:
    try:
        members = zipfile.ZipFile(file).infolist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise BasadError(f"{source}: this Excel or zip file is cut short or damaged.") from error
    if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
        raise BasadError(f"{source}: it is a zip archive. Unpack it, or use `unzip -p` and a pipe.")
    plain, packed = sum(one.file_size for one in members), sum(one.compress_size for one in members)
    limits.check_expansion(source, plain, packed)


def _find_sheet(source: str, titles: Sequence[str], sheet: str) -> str:
    numbered = {str(place + 1): title for place, title in enumerate(titles)}
    known = numbered | {title.strip().casefold(): title for title in titles}
    found = sheet if sheet in titles else known.get(sheet.strip().casefold())
    if found is None:
        raise BasadError(f"{source}: no sheet {sheet!r}. --sheet can be {listing(titles, 10)}.")
    return found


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
