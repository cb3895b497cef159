"""Text in any common encoding and with any line ends, as chunks of whole lines."""

import codecs
import re
from collections.abc import Callable

from basad_cli.data import limits
from basad_cli.errors import BasadError

CHUNK = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and delimiter.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def count_lines(data: bytes, start: int, stop: int) -> int:
    """The line ends in `data[start:stop]`."""
    count = data.count(b"\n", start, stop)
    if data.find(b"\r", start, stop) >= 0:
        count += data.count(b"\r", start, stop) - data.count(b"\r\n", start, stop)
    return count


class Text:
    """A window on a text: `data[at:]` is the part read and not yet used, and always ends with a line end.

    UTF-16 and UTF-32 arrive as UTF-8. Other bytes pass unchanged, to be decoded cell by cell.
    """

    def __init__(self, source: str, read: Callable[[int], bytes], head: bytes = b"") -> None:
        self.source, self._read = source, read
        self.encoding = _wide_encoding(head)
        self._decoder = codecs.getincrementaldecoder(self.encoding)() if self.encoding else None
        if not self.encoding and len(_CONTROL.findall(head)) > len(head) / 100:
            raise BasadError(
                f"{source}: it is damaged, or not a table. "
                "basad reads delimited text, GEO series matrices, GCT, Parquet, Arrow, Excel and h5ad."
            )
        self.data, self.at = b"", 0
        self.line = 1
        """The number of the line at `at`."""
        self.ended = False
        self.unterminated = False
        """Whether the last line came without its line end."""
        self.plain_numbers = False
        """Whether its numbers are known to have decimal points and no separators."""
        self._rest = b""
        self.extend()
        while self.data.startswith(codecs.BOM_UTF8, self.at):
            self.at += len(codecs.BOM_UTF8)

    def _next_bytes(self) -> bytes:
        data = self._read(CHUNK)
        self.ended = not data
        if self._decoder:
            try:
                data = self._decoder.decode(data, self.ended).encode()
            except UnicodeError as error:
                raise BasadError(
                    f"{self.source}: its {self.encoding} text is cut short or damaged."
                ) from error
        if b"\0" in data:
            raise BasadError(f"{self.source}: it holds NUL characters, so it is damaged, or not a table.")
        return data

    def extend(self) -> bool:
        """Add at least one line to the window. False when there is no more."""
        if self.line > limits.LINES:
            raise limits.refusal(self.source, f"it has more than {limits.LINES:,} lines")
        parts: list[bytes | memoryview] = [memoryview(self.data)[self.at :], self._rest]
        size, self._rest = len(self._rest), b""
        while not self.ended:
            data = self._next_bytes()
            # A carriage return at the very end may be half of a line end.
            cut = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
            size += cut or len(data)
            if size > limits.LINE_BYTES + (CHUNK if cut else 0):
                raise limits.refusal(self.source, f"a line is longer than {limits.LINE_BYTES / 1e6:g} MB")
            parts.append(memoryview(data)[: cut or None])
            if cut:
                self._rest = data[cut:]
                break
        if not size:
            return False
        self.data, self.at = b"".join(parts), 0
        if self.ended:
            self.data = self.data.removesuffix(b"\x1a")  # The end-of-file mark of DOS.
            self.unterminated = bool(self.data) and not self.data.endswith((b"\n", b"\r"))
            self.data += b"\n" * self.unterminated
        return len(self.data) > len(parts[0])

    def more(self) -> bool:
        return self.at < len(self.data) or self.extend()

    def advance(self, to: int) -> None:
        self.line += count_lines(self.data, self.at, to)
        self.at = to

    def line_end(self, start: int) -> int:
        """Where the line after the one at `start` begins."""
        size = 256
        while start < len(self.data):
            ends = [self.data.find(end, start, start + size) for end in (b"\n", b"\r")]
            if max(ends) >= 0:
                stop = min(end for end in ends if end >= 0)
                return stop + (2 if self.data.startswith(b"\r\n", stop) else 1)
            size *= 8
        return start

    def take_line(self) -> bytes | None:
        """The next line with its line end, or None after the last."""
        if not self.more():
            return None
        start, self.at = self.at, self.line_end(self.at)
        self.line += 1
        return self.data[start : self.at]

    def skip_blank_lines(self) -> None:
        while self.more():
            blanks = _BLANKS.match(self.data, self.at)
            if not blanks:
                return
            self.advance(blanks.end())


_BLANKS = re.compile(rb"[ \t\r\n]*[\r\n]")
