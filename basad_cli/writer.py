"""The one way in which basad writes its results.

Files are staged in a hidden folder, and moved into place under the folder's lock, so that a failure or a
second run leaves no half-written file and no mixture. Nothing is replaced that basad did not write.
"""

from __future__ import annotations

import errno
import fcntl
import os
import re
import shutil
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from basad_cli.errors import BasadError, UsageError
from basad_cli.phrases import Either, Phrase, Piece

Ours = Callable[[Path], bool]
"""Whether basad wrote this file."""
Inputs = Iterable[str | Path | None]
_LOCK = ".basad-lock"
ANOTHER_PLACE = Either(command="another --out", python="another path")
_CHOOSE_ANOTHER = Phrase("Choose ", ANOTHER_PLACE, ".")
_STAGING = ".basad-staging-"
_open_writers: set[Writer] = set()
_busy = threading.RLock()
_LONGEST_PART = 80
_ABANDONED_SECONDS = 7 * 24 * 3600
"""How long another node's staging folder must lie untouched to count as abandoned."""


def safe_name(name: str) -> str:
    """`name` as one part of a path. An altered name ends in a hash, so that two names never collide."""
    safe = re.sub(r"[^\w.+-]|^[.+-]", "_", name).encode()[:_LONGEST_PART].decode(errors="ignore")
    if safe == name and name:
        return name
    import hashlib

    return f"{safe}-{hashlib.sha256(name.encode(errors='backslashreplace')).hexdigest()[:8]}"


def marked(marks: Mapping[str, str]) -> Ours:
    """Knows a file by a pattern in its first kilobyte, after any gzip. The patterns go by name, or by `*`."""

    def ours(path: Path) -> bool:
        with path.open("rb") as file:
            head = file.read(1024)
        with suppress(zlib.error):
            head = zlib.decompressobj(31).decompress(head)
        return re.search(marks.get(path.name, marks.get("*", "(?!)")).encode(), head) is not None

    return ours


def take_lock(file: IO[bytes], wait: bool = False) -> bool | None:
    """Lock the file until it is closed. False if another holds it, and None if the file system has no locks."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def abandon_all() -> None:
    """Clear up for a process that is about to end without unwinding. No other thread can write after it."""
    _busy.acquire()
    for writer in list(_open_writers):
        writer.close()


class Writer:
    """Use it in a `with` block: `stage` or `write` the files, then `install` them. Names are relative paths."""

    def __init__(
        self, folder: Path, ours: Ours, inputs: Inputs = (), remedy: Piece = _CHOOSE_ANOTHER
    ) -> None:
        self.folder = folder
        self._ours = ours
        self._remedy = remedy
        self._inputs = ["/dev/stdin" if path == "-" else path for path in inputs if path is not None]
        self._staged: dict[str, Path] = {}

    def check(self, names: Iterable[str]) -> None:
        """Fail now if these files could not be installed later. Leaves nothing behind."""
        with self._explained():
            existing = next(
                path for path in [self.folder, *self.folder.absolute().parents] if os.path.lexists(path)
            )
            tempfile.TemporaryFile(dir=existing).close()
            with suppress(FileNotFoundError):
                os.lstat(existing / self.folder.name)  # Fails for a name that is too long.
            self._refuse_losses(self.folder / name for name in names)

    def __enter__(self) -> Writer:
        self._new_folders = [
            path for path in [self.folder, *self.folder.parents] if not os.path.lexists(path)
        ]
        with _busy, self._explained(), _locked(self.folder):
            _remove_orphans(self.folder)
            self._staging = Path(tempfile.mkdtemp(prefix=_staging_prefix(), dir=self.folder))
            self._alive = (self._staging / _LOCK).open("wb")
            take_lock(self._alive)
            _open_writers.add(self)
        return self

    def __exit__(self, kind: object, problem: BaseException | None, trace: object) -> None:
        self.close()
        if isinstance(problem, OSError):
            with self._explained():
                raise problem

    def close(self) -> None:
        with _busy:
            self._alive.close()
            shutil.rmtree(self._staging, ignore_errors=True)
            _open_writers.discard(self)
            with suppress(OSError):
                for folder in self._new_folders:
                    folder.rmdir()

    def stage(self, name: str) -> Path:
        """Where to write the file that is to get this name."""
        return self._staged.setdefault(name, self._staging / str(len(self._staged)))

    def write(self, files: Mapping[str, bytes]) -> None:
        for name, content in files.items():
            with _busy:
                self.stage(name).write_bytes(content)

    def install(self, stale: Callable[[Path], Iterable[Path]] = lambda folder: (), below: str = "") -> None:
        """Remove those of the `stale` files that are ours, and move the staged ones in, `below` the folder.

        Both keep their order, so that a file which marks a finished result can go first and come back last.
        """
        folder = self.folder / below
        with _busy, _locked(folder):
            old = [path for path in stale(folder) if path.is_file() and self._replaceable(path)]
            self._refuse_losses([*old, *(folder / name for name in self._staged)])
            for path in old:
                path.unlink()
                with suppress(OSError):
                    path.parent.rmdir()
            for name, staged in self._staged.items():
                (folder / name).parent.mkdir(exist_ok=True)
                staged.replace(folder / name)
            self._staged = {}

    def _replaceable(self, path: Path) -> bool:
        # An empty file is what mktemp, or a shell's `>`, leaves.
        return path.is_file() and (not path.stat().st_size or self._ours(path))

    def _refuse_losses(self, paths: Iterable[Path]) -> None:
        for path in filter(os.path.exists, paths):
            if any(os.path.exists(other) and path.samefile(other) for other in self._inputs):
                raise UsageError(f"{path}: writing it would overwrite an input. ", _CHOOSE_ANOTHER)
            if not self._replaceable(path):
                raise BasadError(
                    f"{path}: basad did not write this, and will not replace it. Move it, or choose ",
                    ANOTHER_PLACE,
                    ".",
                )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise BasadError(
                f"{self.folder}: cannot write there: {error.strerror or error}. ", self._remedy
            ) from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """A file carries the lock, since NFS locks no folders. Its holder removes it, so whoever waited tries again."""
    path = folder / _LOCK
    while True:
        folder.mkdir(parents=True, exist_ok=True)
        # One that another user's run left may be open to reading alone.
        mode = "rb" if path.exists() and not os.access(path, os.W_OK) else "ab"
        with path.open(mode) as file:
            take_lock(file, wait=True)
            try:
                held = os.path.samestat(os.fstat(file.fileno()), path.stat())
            except FileNotFoundError:
                held = False
            if held:
                try:
                    yield
                    return
                finally:
                    with suppress(OSError):
                        path.unlink()


def _staging_prefix() -> str:
    """How this node's staging folders begin. The boot id tells apart nodes that share a host name."""
    node = os.fsencode(os.uname().nodename)
    with suppress(OSError):
        node += Path("/proc/sys/kernel/random/boot_id").read_bytes()
    return f"{_STAGING}{zlib.crc32(node):08x}-"


def _is_long_untouched(staging: Path) -> bool:
    last_change = max(path.lstat().st_mtime for path in [staging, *staging.iterdir()])
    return time.time() - last_change > _ABANDONED_SECONDS


def _remove_orphans(folder: Path) -> None:
    """Remove the staging folders of runs that were killed: nobody holds their locks.

    Some file systems keep a lock within one node, so a free lock says nothing of a recent run on another.
    """
    own_prefix = _staging_prefix()
    for staging in [*folder.glob(f"{_STAGING}*"), *folder.glob(".basad-batch-*")]:
        with suppress(OSError):
            if not (staging.name.startswith(own_prefix) or _is_long_untouched(staging)):
                continue
            with (staging / _LOCK).open("ab") as file:
                orphan = take_lock(file)
            if orphan:
                shutil.rmtree(staging)
