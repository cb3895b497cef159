"""The journal of a batch folder: a header line, then a line of JSON for each response as it ends.

It is only ever appended to, so a kill costs at most the line being written. It also carries the lock.
"""

import json
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from basad_cli.batch.records import Record
from basad_cli.errors import BasadError
from basad_cli.results.folder import BATCH_JOURNAL
from basad_cli.writer import take_lock

JOURNAL = BATCH_JOURNAL
FORMAT_VERSION = 1
_HEADER = f'{{"basad_batch": {FORMAT_VERSION}, '.encode()
_FIELDS = [field.name for field in fields(Record)]
_SINCE_FIRST_RELEASE: dict[str, Any] = {"family": None, "further": {}, "edges": []}


class Journal:
    def __init__(self, folder: Path) -> None:
        self.path = folder / JOURNAL
        self._file = self.path.open("a+b")
        self._offsets: dict[str, int] = {}
        self.fingerprint: dict[str, Any] | None = None
        """None until a batch has begun here."""
        self.folders: dict[str, str] = {}
        """Every folder that the batch may have written, by response."""

    def close(self) -> None:
        # Each line was flushed. What is left is one that a full disk refused, and that has been reported.
        with suppress(OSError):
            self._file.close()

    def lock(self) -> bool:
        """Keep other batches out until this process ends. False if the file system has no locks."""
        if (taken := take_lock(self._file)) is False:
            raise BasadError(
                f"{self.path.parent}: another basad batch is running there. Wait for it, or choose another --out."
            )
        return bool(taken)

    def load(self) -> None:
        self._file.seek(0)
        first = self._file.readline()
        if not first.endswith(b"\n") and _HEADER.startswith(first[: len(_HEADER)]):  # Empty, or cut short.
            return
        try:
            header = json.loads(first)
            if (version := int(header["basad_batch"])) <= FORMAT_VERSION:
                self.fingerprint = dict(header["fingerprint"])
        except (ValueError, KeyError, TypeError):
            raise BasadError(
                f"{self.path}: damaged, or not written by basad batch. Delete the folder, or choose another --out."
            ) from None
        if version > FORMAT_VERSION:
            raise BasadError(
                f"{self.path}: written by a newer basad (format {version}; this one reads up to "
                f"{FORMAT_VERSION}). Upgrade basad, or choose another --out."
            )
        offset = len(first)
        for line in self._file:
            if not line.endswith(b"\n"):
                self._file.truncate(offset)
            elif record := _parse(line):
                self._index(record, offset)
            offset += len(line)

    def begin(self, fingerprint: dict[str, Any]) -> None:
        """Forget everything."""
        self._file.truncate(0)
        self._offsets, self.folders, self.fingerprint = {}, {}, fingerprint
        self._write({"basad_batch": FORMAT_VERSION, "fingerprint": fingerprint})

    def append(self, record: Record) -> None:
        self._index(record, self._write(vars(record)))

    def get(self, response: str) -> Record | None:
        """The response's latest record."""
        if response not in self._offsets:
            return None
        self._file.seek(self._offsets[response])
        return _parse(self._file.readline())

    def _write(self, content: dict[str, Any]) -> int:
        offset = self._file.seek(0, 2)
        self._file.write(json.dumps(content).encode() + b"\n")
        self._file.flush()
        return offset

    def _index(self, record: Record, offset: int) -> None:
        self._offsets[record.response] = offset
        if record.folder:
            self.folders[record.response] = record.folder


def _parse(line: bytes) -> Record | None:
    """None for a damaged line, whose response is then fitted again."""
    try:
        content = _SINCE_FIRST_RELEASE | json.loads(line)
        record = Record(**{name: content[name] for name in _FIELDS})
        # Folders are written to and emptied, so none may lead out of the batch.
        return None if record.folder and ("/" in record.folder or record.folder[0] == ".") else record
    except (ValueError, KeyError, TypeError):
        return None
