"""From the first lines of a text: its delimiter, its header and its decimal mark."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from basad_cli.data import limits
from basad_cli.data.tables import names
from basad_cli.data.text import cells
from basad_cli.data.text._scan import split
from basad_cli.data.text.decoding import Text
from basad_cli.errors import BasadError

TAB, SEMICOLON, COMMA, BAR, SPACE = b"\t;,| "
DELIMITER_NAMES = {TAB: "tab", SEMICOLON: "semicolon", BAR: "bar", COMMA: "comma", SPACE: "space"}
"""When several fit equally, the first wins: a comma may be a decimal mark."""

_MOST_RECORDS = 200
_ENOUGH_BYTES = 1 << 15
_CELLS = 40
"""How many cells of a record are looked at."""
_NARROW = 20
_MOST_COMMENTS = 100_000

_COMMENT = re.compile(rb'[ \t]*"?(#(?!N/A)|//|%%)')
_NUMBER = re.compile(rb"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_ANNOUNCED = re.compile(rb'"?sep=([\t;,| ])"?[\t;,]*[\r\n]', re.IGNORECASE)
_WRAPPED = re.compile(rb'"(?=(?:[^",;\t]|"")*+[,;\t])((?:[^"]++|"")*+)"[\r\n]*')
_MARKUP = re.compile(rb"\s*(<[!?]|<html|<table|%PDF|\{\\rtf|[\[{]\s*[\[{\"])", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    start: int
    stop: int
    count: int
    cells: list[bytes]
    """The first few."""

    @cached_property
    def filled(self) -> int:
        """An empty first cell counts, since a header often has one."""
        return sum(map(bool, self.cells[1:])) + 1 if any(self.cells) else 0

    @cached_property
    def numbers(self) -> int:
        return sum(1 for cell in self.cells[1:] if _NUMBER.fullmatch(cell))

    @property
    def could_be_names(self) -> bool:
        rest = self.cells[1:]
        return not self.numbers and all(map(_is_name, rest)) and len(set(rest)) == len(rest)


@dataclass(frozen=True)
class Dialect:
    delimiter: int
    mark: str = "."
    grouped: bool = False
    """Whether `1,234` is over a thousand; with decimal commas, whether `1.234` is."""
    doubt: str | None = None


def _skip_comments(text: Text) -> bytes | None:
    """Pass the comments at the top, and return the last, which may be the header."""
    last = None
    for _ in range(_MOST_COMMENTS):
        text.skip_blank_lines()
        if not _COMMENT.match(text.data, text.at):
            return last
        last = text.take_line()
    raise limits.refusal(text.source, f"it starts with more than {_MOST_COMMENTS:,} comments")


def _fill(text: Text) -> int:
    """Read until the window holds a header and some rows, however long they are. Returns their end."""
    used = longest = lines = 0
    while lines < _MOST_RECORDS and (used < _ENOUGH_BYTES or used < 2.2 * longest or lines < 3):
        if text.at + used == len(text.data) and not text.extend():
            break
        length = text.line_end(text.at + used) - text.at - used
        used, longest, lines = used + length, max(longest, length), lines + 1
    return text.at + used


def _records(text: Text, stop: int, delimiter: int) -> list[Line]:
    records, start = [], text.at
    while start < stop:
        some, count, end = split(text.data, start, delimiter, _CELLS)
        if (any(some) or count > _CELLS) and not _COMMENT.match(text.data, start):
            records.append(Line(start, end, count, some))
        start = end
    return records


def _usual_count(records: Sequence[Line]) -> int:
    """The number of cells that most of the text has, by bytes and by lines, so that titles count little."""
    total = sum(record.stop - record.start for record in records)
    weights = Counter[int]()
    for record in records:
        weights[record.count] += (record.stop - record.start) * len(records) + total
    return weights.most_common(1)[0][0] if weights else 0


def _agreement(records: Sequence[Line]) -> float:
    """The share of records that have the usual number of cells, a header that is one short included."""
    usual = _usual_count(records)
    if usual < 2:
        return 0
    first = next(place for place, record in enumerate(records) if record.count == usual)
    short = first > 0 and records[first - 1].count == usual - 1 > 1
    # A quote left at the start of a cell shows that this delimiter cuts across the quoting.
    tidy = [record for record in records if b'\0"' not in b"\0".join([b"", *record.cells])]
    return (sum(record.count == usual for record in tidy) + short) / len(records)


def _choose_delimiter(text: Text, stop: int) -> tuple[int, list[Line]]:
    present = [one for one in DELIMITER_NAMES if text.data.find(one, text.at, stop) >= 0] or [COMMA]
    found = {delimiter: _records(text, stop, delimiter) for delimiter in present}
    scores = {delimiter: _agreement(records) for delimiter, records in found.items()}
    numbers = {one: sum(record.numbers for record in records[-3:]) for one, records in found.items()}

    def merit(delimiter: int) -> tuple[float, bool]:
        return scores[delimiter], numbers[delimiter] > 0

    best = max(present, key=merit)
    rival = max((one for one in present if one != SPACE), key=merit, default=SPACE)
    # Titles and names hold spaces too, so spaces must also bring out more numbers.
    fair_rival = best == SPACE and 2 * scores[rival] > scores[SPACE]
    if fair_rival and (numbers[SPACE] <= numbers[rival] or (rival == TAB and numbers[TAB])):
        best = rival
    return best, found[best]


def _heads_groups(record: Line, after: Line) -> bool:
    """Whether a record only groups the columns that the next one names, as merged cells do."""
    fewer = len(set(record.cells[1:]) - {b""}) < len(after.cells) - 1
    return fewer and after.count == record.count and after.could_be_names


def _heads_one_column(record: Line, after: Line) -> bool:
    """Whether a lone cell is R's header for row names and one column, and not a title."""
    named_below = names.is_id_name(after.cells[0].decode(errors="replace"))
    return record.count == 1 and bool(after.numbers or not (named_below or b" " in record.cells[0]))


def _find_header(records: Sequence[Line]) -> int:
    """The first record that is no title."""
    usual = _usual_count(records)
    rows = [record for record in records if record.count == usual][-5:]
    filled, numbers = max(row.filled for row in rows), max(row.numbers for row in rows)
    counts = Counter(record.count for record in records)
    for place, record in enumerate(records[:-1]):
        after = records[place + 1]
        if 2 * record.filled <= filled and not (usual == 2 and _heads_one_column(record, after)):
            continue
        if record.count == usual and not (numbers and _heads_groups(record, after)):
            return place
        # R's header is one short. In a narrow table a title may be too, but then names follow it.
        if record.count == usual - 1 and (not numbers or usual > _NARROW or not after.could_be_names):
            return place
        if 2 * after.numbers > numbers > 0:
            return place
        # Most rows may lack their last fields.
        if record.count > usual and record.could_be_names and counts[record.count] > 1:
            return place
    # No line is followed by rows of numbers: the last is cut short, or there are no rows.
    return next((place for place, record in enumerate(records) if record.count == usual), 0)


def _is_name(cell: bytes) -> bool:
    return cell.lower() not in (b"inf", b"-inf", b"nan", b"na", b"")


def is_data(header: Sequence[bytes]) -> bool:
    """Whether a first line holds measurements. Names may be numbers too, but whole and distinct."""
    corner = header[0].decode(errors="replace")
    numbers = [cell for cell in header[1:] if _NUMBER.fullmatch(cell)]
    if 2 * len(numbers) <= len(header) - 1 or names.is_id_name(corner):
        return False
    if names.GENE_ID.fullmatch(names.plain(corner)):
        return False
    fractions = sum(not cell.isdigit() for cell in numbers)
    named = names.LIKE_GENE.fullmatch(corner) or names.LIKE_SAMPLE.fullmatch(corner)
    every = len(numbers) == len(header) - 1
    return 2 * fractions > len(numbers) or (every and (bool(named) or len(set(numbers)) < len(numbers)))


def number_style(delimiter: int, rows: Sequence[Sequence[bytes]]) -> Dialect:
    """The decimal mark that some rows' numbers bear out."""
    if delimiter != SEMICOLON and not any(b"," in cell for row in rows for cell in row[1:]):
        return Dialect(delimiter)
    found = [cell.decode() for row in rows for cell in row[1:] if _NUMBER.fullmatch(cell)]
    marked = [cell for cell in found if "," in cell or "." in cell]
    unsure = [cell for cell in marked if cells.EITHER_WAY.fullmatch(cell)]
    votes = Counter[str]()
    for cell in set(marked).difference(unsure):
        last = max(".,", key=cell.rfind)
        votes[last if cell.count(last) == 1 else ".,".replace(last, "")] += 1
    doubt = None
    if votes:
        mark = "," if votes[","] > votes["."] else "."
    elif unsure:
        seen = max(".,", key="".join(unsure).count)
        # Counts under a thousand have no mark, where a fixed three decimals would give every number one.
        small = sum(len(cell) <= 3 for cell in found)
        thousands = seen == "," and delimiter != SEMICOLON and 4 * small > len(found)
        mark = "." if thousands else seen
        if seen == "," or small:
            value = cells.spell(cells.number(unsure[0], mark) or 0.0)
            doubt = f"numbers like {unsure[0]} are read as {value}. If wrong, save them without separators."
    else:
        mark = "," if delimiter == SEMICOLON else "."
    others = sum(mark not in cell for cell in unsure) + sum("," in cell and "." in cell for cell in marked)
    ungrouped = any(re.match(r"[-+]?\d{4}", cell) and mark in cell for cell in marked)
    return Dialect(delimiter, mark, others > 1 and not ungrouped, doubt)


def _style(text: Text, delimiter: int, rows: Sequence[Line]) -> Dialect:
    return Dialect(delimiter) if text.plain_numbers else number_style(delimiter, [row.cells for row in rows])


def peek_style(text: Text, delimiter: int) -> Dialect:
    """The dialect of rows whose delimiter is known."""
    return _style(text, delimiter, _records(text, _fill(text), delimiter))


def unwrapped(text: Text) -> Text:
    """The text, less the quotes that a spreadsheet puts around whole lines which it took for single cells."""
    first = text.data[text.at : _fill(text)].splitlines()[:20] if text.data.find(b'"', text.at) >= 0 else []
    if 2 * sum(bool(_WRAPPED.fullmatch(line)) for line in first) <= len(first):
        return text

    def read(size: int) -> bytes:
        line = text.take_line() or b""
        match = _WRAPPED.fullmatch(line)
        line = match[1].replace(b'""', b'"') + b"\n" if match else line
        return line.rstrip(b"\r\n") if text.unterminated and text.at == len(text.data) else line

    return Text(text.source, read)


def split_line(source: str, line: bytes, delimiter: int, start: int = 0) -> list[bytes]:
    found, count, _ = split(line, start, delimiter, limits.VARIABLES)
    limits.check_shape(source, 0, count)
    return found


def _commented_header(comment: bytes, delimiter: int, records: Sequence[Line], source: str) -> list[bytes]:
    """The last comment's cells if they are the header, as in `#gene<tab>A<tab>B`, and else nothing."""
    header = split_line(source, comment.lstrip(b"#/% ") or b"\n", delimiter)
    first = records[0]
    if len(header) != first.count or not all(header[1:]) or is_data(header[:_CELLS]):
        return []
    if names.is_id_name(corner := first.cells[0].decode(errors="replace")) and not first.numbers:
        return []
    if names.GENE_ID.fullmatch(names.plain(corner)) or not corner:
        return []
    numbers = max(record.numbers for record in records[-5:])
    named = names.is_id_name(header[0].decode(errors="replace"))
    return header if (2 * first.numbers > numbers if numbers else named) else []


def read_header(text: Text, delimiter: int | None, optional: bool) -> tuple[Dialect, list[bytes], int]:
    """Find the header and move past it. Returns the dialect, the columns' names and a count of titles."""
    if announced := _ANNOUNCED.match(text.data, text.at):
        delimiter = delimiter or announced[1][0]
        text.take_line()
    if _MARKUP.match(text.data, text.at):
        raise BasadError(f"{text.source}: it is a web page or a document, not a table.")
    comment = _skip_comments(text)
    stop = _fill(text)
    if delimiter is None:
        delimiter, records = _choose_delimiter(text, stop)
    else:
        records = _records(text, stop, delimiter)
    if not records:
        raise BasadError(f"{text.source}: it holds no table.")

    titles = 0
    if comment and (header := _commented_header(comment, delimiter, records, text.source)):
        rows = records
    else:
        titles = _find_header(records)
        first, rows = records[titles], records[titles + 1 :]
        header = split_line(text.source, text.data, delimiter, first.start)
        last = next(filter(None, reversed(first.cells[1:])), b"")
        if optional and (first.numbers or not _is_name(last)):
            rows = [record for record in records if record.count == first.count]
            text.advance(rows[0].start)
            return _style(text, delimiter, rows), [b""] * len(header), titles
        text.advance(first.start)
        if is_data(first.cells):
            raise BasadError(
                f"{text.source}, line {text.line}: it holds numbers where the header should be. "
                "Add a first line that names the columns."
            )
        text.advance(first.stop)
    if _usual_count(rows) == len(header) + 1 and not _only_trailing(text, rows, delimiter, header):
        header = header if _lacks_a_name(header, rows[0]) else [b"", *header]
    return _style(text, delimiter, rows), header, titles


def _lacks_a_name(header: Sequence[bytes], row: Line) -> bool:
    """Whether a short header does name the ids, so that shifting it would put their name on measurements."""
    corner = header[0].decode(errors="replace")
    named = corner and (names.is_id_name(corner) or names.GENE_ID.fullmatch(names.plain(corner)))
    return bool(named) and any(_NUMBER.fullmatch(cell) and not cell.isdigit() for cell in row.cells[1:2])


def _only_trailing(text: Text, rows: Sequence[Line], delimiter: int, header: Sequence[bytes]) -> bool:
    """Whether rows outrun the header by a delimiter at their end, not by R's row names at their start."""
    ends = (text.data[max(row.start, row.stop - 8) : row.stop].rstrip(b"\r\n ") for row in rows)
    return delimiter != SPACE and bool(header[-1]) and all(end.endswith(bytes([delimiter])) for end in ends)
