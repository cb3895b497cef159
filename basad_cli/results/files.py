"""Writing into a folder so that a failure or a kill never leaves a half-written file under its name."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from basad_cli.errors import BasadError

_LONGEST_PART = 80


def safe_name(name: str) -> str:
    """`name` as one part of a path. An altered name ends in a hash, so that two names never collide."""
    safe = re.sub(r"[^\w.+-]|^[.+-]", "_", name).encode()[:_LONGEST_PART].decode(errors="ignore")
    if safe == name and name:
        return name
    import hashlib

    return f"{safe}-{hashlib.sha256(name.encode(errors='backslashreplace')).hexdigest()[:8]}"


def check_writable(folder: Path, names: Iterable[str] = ()) -> None:
    """Fail now if these files could not be written there later. Leaves nothing behind."""
    with _explained(folder):
        existing = next(path for path in [folder, *folder.absolute().parents] if os.path.lexists(path))
        if not existing.is_dir():
            raise BasadError(
                f"{folder}: cannot write there: {existing} is not a folder. Choose another --out."
            )
        with tempfile.TemporaryDirectory(prefix=".basad-", dir=existing) as probe:
            Path(probe, folder.absolute().relative_to(existing.absolute()).name).mkdir(exist_ok=True)
        for name in names:
            if (folder / name).is_dir():
                raise BasadError(f"{folder}: cannot write there: {name} is a folder. Choose another --out.")


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A temporary folder inside `folder`, to write files in and move them from."""
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".basad-", dir=folder) as scratch:
            yield Path(scratch)


def install(files: Mapping[str, bytes], scratch: Path, folder: Path, clear: Callable[[Path], None]) -> None:
    """Write the files in `scratch`. Once all are there, `clear` the folder of old ones and move them in.

    Both steps keep the files' order, so that make finds the last no older than the others.
    """
    for number, content in enumerate(files.values()):
        (scratch / str(number)).write_bytes(content)
    clear(folder)
    for number, name in enumerate(files):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / str(number)).replace(folder / name)


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BasadError(
            f"{folder}: cannot write there: {error.strerror or error}. Choose another --out."
        ) from error
