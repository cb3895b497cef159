"""Temporary files: whether there is room for them, and what to say when there is not."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from basad_cli.errors import BasadError


def in_bytes(size: float) -> str:
    """`1.6 GB`."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5 or unit == "TB":
            break
        size /= 1000
    return f"{size:.3g} {unit}"


def unusable_tmpdir() -> str | None:
    """A warning if Python passes over `TMPDIR`, as it does without a word."""
    with suppress(OSError):  # No folder is usable, which is an error once one is needed.
        if (asked := os.environ.get("TMPDIR")) and (taken := tempfile.gettempdir()) != os.path.abspath(asked):
            return (
                f"TMPDIR is {asked}, which is missing, full or not writable. Temporary files go to {taken}."
            )
    return None


@contextmanager
def scratch_errors(source: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        folder = tempfile.tempdir or os.environ.get("TMPDIR") or "/tmp"
        raise BasadError(
            f"{source}: cannot keep a temporary copy in {folder}: {error.strerror or error}. "
            "Set TMPDIR to a folder with more room."
        ) from error


def check_room(source: str, file: IO[bytes], size: int) -> None:
    """Fail now if `size` more bytes would not fit beside this temporary file."""
    with scratch_errors(source):
        disk = os.fstatvfs(file.fileno())
        # Some network file systems, and a tmpfs without a limit, report no size at all.
        if disk.f_blocks and size > (free := disk.f_bavail * disk.f_frsize):
            raise OSError(f"it needs {in_bytes(size)}, and {in_bytes(free)} is free")


def scratch_file(source: str, size: int = 0) -> IO[bytes]:
    """A file without a name, so that it goes when the process does, however that ends.

    `size` is how many bytes it will hold, if that is known.
    """
    with scratch_errors(source):
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    try:
        check_room(source, file, size)
    except BasadError:
        file.close()
        raise
    return file
