"""Stray cells far outside a sheet's table.

The Excel reader holds every cell up to the furthest, so one space in the last row can cost many GB.
"""

import io
import re
import zipfile
from collections.abc import Iterable
from itertools import pairwise
from typing import IO

from basad_cli.errors import listing
from basad_cli.messages import Message, warning

_GAP = 1000
"""So many empty rows, or columns, end a table."""
_FEW_CELLS = 2_000_000
_PLACE = re.compile(rb' r="([A-Z]{1,3})(\d+)"')
_CELL = re.compile(rb'<((?:\w+:)?c)\b[^>]*? r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>.*?</\1>', re.DOTALL)


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _area(sheet: IO[bytes]) -> int:
    """Up to the furthest cell, which is the last of some row."""
    height = width = 0
    while chunk := sheet.read(1 << 24):
        for row in chunk.split(b"row>"):
            if last := _PLACE.match(row, max(0, row.rfind(b' r="'))):
                height, width = max(height, int(last[2])), max(width, _column(last[1]))
    return height * width


def _end(places: Iterable[int]) -> int:
    ordered = sorted({*places}) or [0]
    return next((one for one, after in pairwise(ordered) if after - one > _GAP), ordered[-1])


def _trimmed(xml: bytes, dropped: list[str]) -> bytes:
    places = [(int(cell[3]), _column(cell[2])) for cell in _CELL.finditer(xml)]
    height = _end(row for row, _ in places)
    width = _end(column for row, column in places if row <= height)

    def keep(cell: re.Match[bytes]) -> bytes:
        if int(cell[3]) <= height and _column(cell[2]) <= width:
            return cell[0]
        dropped.append((cell[2] + cell[3]).decode())
        return b""

    return _CELL.sub(keep, xml)


def without_far_cells(source: str, file: IO[bytes], messages: list[Message]) -> IO[bytes]:
    """The workbook, or a copy of it if some sheet spans far more cells than it has bytes."""
    book, dropped = zipfile.ZipFile(file), list[str]()
    trimmed = {
        part.filename: _trimmed(book.read(part), dropped)
        for part in book.infolist()
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part.filename)
        and _area(book.open(part)) > max(_FEW_CELLS, part.file_size)
    }
    if not dropped:
        return file
    text = f"{source}: passed over cells that lie far outside their sheet's table: {listing(dropped, 3)}."
    messages.append(warning("far-cells", text, " They are probably stray. If not, move them into the table."))
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name in book.namelist():
            archive.writestr(name, trimmed.get(name) or book.read(name))
    return copy
