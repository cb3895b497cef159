"""`--out FILE`, for the commands whose whole result is one table."""

import gzip
import os
from pathlib import Path

from basad_cli.errors import BasadError
from basad_cli.phrases import Flag
from basad_cli.results.tsv import Table, format_tsv
from basad_cli.writer import Inputs, Writer, marked


class TableFile:
    def __init__(self, out: str, header: str, inputs: Inputs = ()) -> None:
        """Fails now if writing would. An earlier file is replaced only if it starts with the pattern `header`."""
        if not out or out.endswith(os.sep) or os.path.isdir(out):
            raise BasadError(Flag("out"), f" must name a file, and {out!r} is a folder.")
        # A pipe or a device must be written to, never replaced.
        is_special = os.path.exists(out) and not os.path.isfile(out)
        self._stream = is_special or out.startswith(("/dev/std", "/dev/fd/"))
        self._path = Path(os.path.realpath(out) if os.path.islink(out) and not self._stream else out)
        self._writer = Writer(self._path.parent, marked({"*": f"^{header}"}), inputs)
        if not self._stream:
            self._writer.check([self._path.name])

    def write(self, table: Table) -> None:
        """Write all of the table or none of it, compressed when the name ends in `.gz`."""
        content = format_tsv(table).encode(errors="backslashreplace")
        if self._path.suffix == ".gz":
            content = gzip.compress(content, mtime=0)
        if self._stream:
            with self._path.open("ab") as stream:
                stream.write(content)
            return
        with self._writer as writer:
            writer.write({self._path.name: content})
            writer.install()
