"""A batch folder: the journal, a result folder for each response, the joint tables and the marker."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from basad_cli.batch.identity import differences
from basad_cli.batch.joint import TABLE_FILES, Tally, write_tables
from basad_cli.batch.journal import FORMAT_VERSION, JOURNAL, Journal
from basad_cli.batch.records import Outcome, Output, Record, stamp
from basad_cli.errors import BasadError
from basad_cli.report import check_report
from basad_cli.results.files import check_writable, install, safe_name
from basad_cli.results.folder import FILES, REPORT, SUMMARY, is_our_report, remove_report

MARKER = "batch.json"
"""There only while every response is done and the joint tables are theirs: the target for make."""
OWN_FILES = [MARKER, *TABLE_FILES, JOURNAL]


def check_out(path: Path) -> None:
    """Fail now if a batch could not be written there, or would replace files that are not a batch's."""
    check_writable(path, OWN_FILES)
    if (path / SUMMARY).exists():
        raise BasadError(f"{path}: it holds a result of basad select. Choose another --out.")
    if not (path / JOURNAL).exists():
        for name in OWN_FILES:
            if os.path.lexists(path / name) and name != JOURNAL:
                raise BasadError(f"{path}: its {name} belongs to no batch. Move it, or choose another --out.")


@contextmanager
def open_folder(
    path: Path, fingerprint: dict[str, Any], output: Output, overwrite: bool, warn: Callable[[str], None]
) -> Iterator[BatchFolder]:
    """The folder, locked, and holding no results but those of this fingerprint."""
    path.mkdir(parents=True, exist_ok=True)
    with closing(Journal(path)) as journal:
        if not journal.lock():
            warn(
                f"{path}: this file system has no locks, so take care to run only one batch there at a time."
            )
        journal.load()
        if journal.fingerprint is not None and (changed := differences(journal.fingerprint, fingerprint)):
            what = f"{path}: its results are from before a change in {', '.join(changed)}."
            if not overwrite:
                raise BasadError(f"{what} Replace them with --overwrite, or choose another --out.")
            warn(f"{what} Replacing them.")
            _remove(path, [MARKER, *TABLE_FILES])
            for name in journal.folders.values():
                _remove_result(path / name)
        if journal.fingerprint != fingerprint:
            journal.begin(fingerprint)
        for left_by_a_kill in path.glob(".basad-batch-*"):
            shutil.rmtree(left_by_a_kill, ignore_errors=True)
        yield BatchFolder(path, journal, output)


class BatchFolder:
    def __init__(self, path: Path, journal: Journal, output: Output) -> None:
        self.path, self._journal, self._output = path, journal, output
        self._names: dict[str, str] = {}

    def begin(self, responses: Sequence[str], overwrite: bool) -> list[str]:
        """Mark the batch unfinished, and say which of these responses are still to be fitted."""
        if not self._output.tables_only:
            self._names = folder_names(responses, self._journal.folders)
        for name in set(self._names.values()).difference(self._journal.folders.values()):
            if os.path.lexists(self.path / name):
                check_writable(self.path / name, FILES)
                if not overwrite and any((self.path / name / file).exists() for file in FILES):
                    raise BasadError(
                        f"{self.path / name}: it holds a result that is not this batch's. "
                        "Replace it with --overwrite, or choose another --out."
                    )
        missing = [response for response in responses if not self._is_done(response)]
        for response in missing if self._output.report else ():
            check_report(self.path / self._names[response])
        _remove(self.path, [MARKER, *TABLE_FILES])
        return missing

    def store(self, outcome: Outcome) -> None:
        record, files = outcome.record, outcome.files
        if not files:
            self._journal.append(record)
            return
        # The journal first, so that it knows every folder there is. The stamp shows up an incomplete one.
        self._journal.append(replace(record, folder=self._names[record.response]))
        folder = self.path / self._names[record.response]
        with self._staging() as scratch:
            install(files, scratch, folder, _remove_result)

    def join(self, responses: Sequence[str]) -> Tally:
        """Write the joint tables, once every response has a record."""
        with self._staging() as scratch:
            tally = write_tables(scratch, map(self._record, responses), self._output)
            for table in list(scratch.iterdir()):
                table.replace(self.path / table.name)
        return tally

    def mark_finished(self, summary: dict[str, Any]) -> None:
        with self._staging() as scratch:
            (scratch / MARKER).write_text(
                json.dumps({"schema_version": FORMAT_VERSION, **summary}, indent=2) + "\n"
            )
            (scratch / MARKER).replace(self.path / MARKER)

    def _record(self, response: str) -> Record:
        record = self._journal.get(response)
        if record is None:
            raise BasadError(f"{self._journal.path}: something else changed it during the run. Run again.")
        return record

    def _is_done(self, response: str) -> bool:
        record = self._journal.get(response)
        if record is None or record.error is not None:
            return False
        if self._output.tables_only:
            return True
        folder = self.path / self._names[response]
        try:
            sizes = {file.name: file.stat().st_size for file in folder.iterdir() if file.name in FILES}
            summary = (folder / SUMMARY).read_bytes() if SUMMARY in sizes else b""
        except OSError:
            return False
        return (
            stamp(sizes, summary) == record.stamp
            and bool(summary) == (record.converged or not self._output.strict)
            and (not self._output.report or is_our_report(folder / REPORT))
        )

    @contextmanager
    def _staging(self) -> Iterator[Path]:
        try:
            with tempfile.TemporaryDirectory(prefix=".basad-batch-", dir=self.path) as scratch:
                yield Path(scratch)
        except OSError as error:
            raise BasadError(
                f"{self.path}: cannot write there: {error.strerror or error}. "
                "Once that is mended, the same command goes on from here."
            ) from error


def folder_names(responses: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    """A folder for each response, distinct even where letter case is not. Those `given` keep theirs."""
    names = {response: given.get(response) or safe_name(response) for response in responses}
    # A folder named NA would read as none in the status table.
    uses = Counter(map(_folded, [*OWN_FILES, SUMMARY, "NA", *{**given, **names}.values()]))
    for response, name in names.items():
        if response not in given and uses[_folded(name)] > 1:
            digest = hashlib.sha256(response.encode(errors="backslashreplace")).hexdigest()[:8]
            while uses[_folded(name)]:
                name = f"{name}-{digest}"
            names[response] = name
            uses[_folded(name)] += 1
    return names


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKD", name).casefold().rstrip(".")


def _remove(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        (folder / name).unlink(missing_ok=True)


def _remove_result(folder: Path) -> None:
    """Remove our files, the summary first, and then the folder unless it holds somebody else's."""
    if folder.is_dir():
        _remove(folder, reversed(FILES))
        remove_report(folder)
        with suppress(OSError):
            folder.rmdir()
