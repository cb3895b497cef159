"""A file or pipe as plain bytes: decompressed by content, counted, and spooled to disk where need be."""

import io
import os
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from basad_cli.data import limits
from basad_cli.data.store import scratch_errors, scratch_file
from basad_cli.errors import BasadError, listing
from basad_cli.parallel.threads import Progress

_PEEK = 4096
_MOST_LAYERS = 3
_BESIDE_TABLES = re.compile(r"(.*/)?(\.|__MACOSX/|readme|licen[cs]e|md5).*|.*/", re.IGNORECASE)
_DOCUMENTS = (
    b"%PDF",
    b"\x89PNG",
    b"\xff\xd8\xff",
    b"<?xml",
    b"<!DOCTYPE",
    b"<!doctype",
    b"<html",
    b"<svg",
    b"{",
)
_NUMBER_CELL = re.compile(
    rb'[\t,;| ]"?[-+]?[\d.,]*\d([eE][-+]?\d+)?"?(?=[\t,;|]| +[-+\d]| *\r?$)', re.MULTILINE
)
_SETTING = re.compile(rb"[\w -]+ ?[:=] [^\t]*")
_SMALL_FILE = 2**16
_MOST_JUDGED = 100


class _Peekable(io.RawIOBase):
    """Shows its first bytes and still gives them to the first read, as a pipe alone cannot."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read
        self.head = b""
        while len(self.head) < _PEEK and (more := read(_PEEK - len(self.head))):
            self.head += more
        self._unread = self.head
        self.count = 0

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        data, self._unread = self._unread[:size], self._unread[size:]
        if len(data) < size:
            data += self._read(size - len(data))
        self.count += len(data)
        return data


def _compression(head: bytes) -> str | None:
    if head.startswith(b"\x1f\x8b"):
        return "gzip"
    if head.startswith(b"BZh") and head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        return "bzip2"
    if head.startswith(b"PK\x03\x04"):
        return "zip"
    if head.startswith(b"\xfd7zXZ\0"):
        return "xz"
    # pzstd starts with a frame that decoders skip.
    return "zstd" if head.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")) else None


def _decompressing(source: str, kind: str, packed: Any) -> Callable[[int], bytes]:
    damage: tuple[type[Exception], ...] = (EOFError, OSError, zlib.error)
    plain: Any
    if kind == "gzip":
        import gzip

        plain = gzip.GzipFile(fileobj=packed, mode="rb")
    elif kind == "zip":
        import lzma
        import zipfile

        plain, damage = packed, (*damage, zipfile.BadZipFile, lzma.LZMAError)
    elif kind == "bzip2":
        import bz2

        plain = bz2.BZ2File(packed)
    elif kind == "xz":
        import lzma

        plain, damage = lzma.LZMAFile(packed), (*damage, lzma.LZMAError)  # noqa: SIM115
    else:
        import pyarrow as pa

        plain = pa.CompressedInputStream(pa.PythonFile(packed, mode="r"), "zstd")

    def read(size: int) -> bytes:
        try:
            return bytes(plain.read(size))
        except damage as error:
            message = f"{source}: its {kind} data is cut short or damaged. Copy or download it again."
            raise BasadError(message) from error

    return read


def _is_no_table(head: bytes) -> bool:
    """Whether a file that starts so is a document, or short text without rows of numbers, as checksums are."""
    if head.startswith(_DOCUMENTS):
        return True
    if len(head) == _SMALL_FILE or b"\0" in head or _compression(head):
        return False
    rows = sum(bool(_NUMBER_CELL.search(line)) for line in head.splitlines() if not _SETTING.fullmatch(line))
    return rows < 2 and not head.startswith((b"RDA", b"A\n"))  # Those start R's files of text.


def _zipped_table(source: str, file: IO[bytes]) -> IO[bytes] | None:
    """The one table in a zip archive, or None if the archive is a workbook."""
    import lzma
    import zipfile

    try:
        archive = zipfile.ZipFile(file)
        parts = archive.infolist()
        limits.check_expansion(
            source, sum(one.file_size for one in parts), sum(one.compress_size for one in parts)
        )
        if any(name.startswith(("xl/", "content.xml")) for name in archive.namelist()):
            return None
        tables = [name for name in archive.namelist() if not _BESIDE_TABLES.fullmatch(name)]
        if 1 < len(tables) <= _MOST_JUDGED:
            tables = [
                name for name in tables if not _is_no_table(archive.open(name).read(_SMALL_FILE))
            ] or tables
        if len(tables) == 1:
            return archive.open(tables[0])
    except (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        EOFError,
        OSError,
        ValueError,
        RuntimeError,
    ) as error:
        raise BasadError(f"{source}: this Excel or zip file is cut short, damaged or locked.") from error
    raise BasadError(
        f"{source}: it is a zip archive of {listing(tables, 3) or 'no table'}. "
        "Unpack it, or pipe one table from `unzip -p`."
    )


class Stream:
    """The decompressed content of one source, read once from its start."""

    def __init__(self, name: str, file: IO[bytes], progress: Progress | None, cleanup: ExitStack) -> None:
        self.name = name
        self._file, self._progress, self._cleanup = file, progress, cleanup
        self._size = _regular_size(file)
        self._packed = self._plain = _Peekable(self._read_file)
        self.compression: list[str] = []
        self._copy: IO[bytes] | None = None
        while (kind := _compression(self._plain.head)) and len(self.compression) < _MOST_LAYERS:
            packed = _zipped_table(name, self.seekable()) if kind == "zip" else self._plain
            if packed is None:
                break
            self._packed.count = max(self._packed.count, self._size * (kind == "zip"))
            self.compression.append(kind)
            self._plain, self._copy = _Peekable(_decompressing(name, kind, packed)), None
        self.head = self._plain.head

    def _read_file(self, size: int) -> bytes:
        try:
            return self._file.read(size)
        except OSError as error:
            raise BasadError(f"{self.name}: cannot read it: {error.strerror or error}.") from error

    def read(self, size: int) -> bytes:
        data = self._plain.read(size)
        limits.check_expansion(self.name, self._plain.count, self._packed.count)
        if self._progress:
            self._progress("Reading", self._packed.count, self._size)
        return data

    def report(self, share: float) -> None:
        """Show progress through a file that is read out of order."""
        if self._progress:
            total = self._size or self._packed.count
            self._progress("Reading", share * total, total)

    def seekable(self) -> IO[bytes]:
        """The whole content as a real file, for the formats that are not read from start to end."""
        if self._size and not self.compression:
            self._file.seek(0)
            return self._file
        if self._copy is None:
            self._copy = self._cleanup.enter_context(scratch_file(self.name))
            with scratch_errors(self.name):
                while data := memoryview(self.read(1 << 20)):
                    while data:
                        data = data[self._copy.write(data) :]
        self._copy.seek(0)
        return self._copy


def _regular_size(file: IO[bytes]) -> int:
    """The size of an ordinary file that stands at its start, and 0 for anything else."""
    try:
        status = os.fstat(file.fileno())
        return status.st_size if stat.S_ISREG(status.st_mode) and file.tell() == 0 else 0
    except OSError:
        return 0


@contextmanager
def open_stream(source: str, progress: Progress | None = None) -> Iterator[Stream]:
    with ExitStack() as cleanup:
        if source == "-":
            if sys.stdin is None:
                raise BasadError("standard input is closed.")
            yield Stream("standard input", sys.stdin.buffer, progress, cleanup)
            return
        try:
            file = cleanup.enter_context(open(source, "rb"))
        except FileNotFoundError:
            raise BasadError(f"{source}: no such file.") from None
        except (OSError, ValueError) as error:
            raise BasadError(f"{source}: cannot open it: {getattr(error, 'strerror', error)}.") from error
        yield Stream(source, file, progress, cleanup)
