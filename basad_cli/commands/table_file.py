"""`--out FILE`, for the commands whose whole result is one table."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from basad_cli.errors import BasadError, UsageError


def check_table_file(out: str | None, inputs: Iterable[str | Path | None] = ()) -> Path | None:
    """The file to write, or None for standard output. Fails now if writing it would fail or lose an input."""
    from basad_cli.results.files import check_writable

    if out is None or out == "-":
        return None
    if not out or out.endswith(os.sep) or os.path.isdir(out):
        raise BasadError(f"--out must name a file, and {out!r} is a folder.")
    if _is_stream(Path(out)):
        return Path(out)
    for other in inputs:
        with suppress(OSError):
            if other is not None and os.path.samefile(out, other):
                raise UsageError(f"--out {out} would overwrite an input. Choose another name.")
    path = Path(os.path.realpath(out) if os.path.islink(out) else out)
    check_writable(path.parent, [path.name])
    return path


def write_table_file(path: Path, text: str) -> None:
    """All of it or none, and compressed when the name ends in `.gz`."""
    from basad_cli.results.files import staging

    content = text.encode(errors="backslashreplace")
    if path.suffix == ".gz":
        import gzip

        content = gzip.compress(content, mtime=0)
    if _is_stream(path):
        with path.open("ab") as stream:
            stream.write(content)
        return
    with staging(path.parent) as scratch:
        (scratch / path.name).write_bytes(content)
        (scratch / path.name).replace(path)


def _is_stream(path: Path) -> bool:
    """A pipe or a device must be written to, never replaced."""
    return str(path).startswith(("/dev/std", "/dev/fd/")) or (
        os.path.exists(path) and not os.path.isfile(path)
    )
