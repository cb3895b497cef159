"""A batch folder: the journal, a result folder for each response, the joint tables and the marker."""

from __future__ import annotations

import hashlib
import json
import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from basad_cli.batch.edges import EDGE_COLUMNS, EDGES, write_edges
from basad_cli.batch.identity import differences
from basad_cli.batch.joint import TABLE_FILES, TABLES, Tally, write_tables
from basad_cli.batch.journal import FORMAT_VERSION, JOURNAL, Journal
from basad_cli.batch.records import Output, Record, ResponseOutcome, stamp
from basad_cli.errors import BasadError
from basad_cli.messages import Message, warning
from basad_cli.report import check_report
from basad_cli.results.folder import FILES, LATER_FILES, REPORT, SUMMARY, is_result_file, stale_paths
from basad_cli.writer import Inputs, Writer, marked, safe_name

MARKER = "batch.json"
"""There only while every response is done and the joint tables are theirs: the target for make."""
OWN_FILES = [MARKER, *TABLE_FILES, JOURNAL]
_OWN_TO_A_RESPONSE = [*FILES, *LATER_FILES]
_is_joint_file = marked(
    {
        # By their first columns, since a later release may add some.
        **{f"{name}.tsv": "^" + "\t".join(list(columns)[:5]) for name, columns in TABLES.items()},
        EDGES: "^" + "\t".join(EDGE_COLUMNS),
        MARKER: '"n_responses": ',
        JOURNAL: "",  # The journal vouches for itself when it is read, and for the Parquet files.
        "*": "^PAR1",
    }
)


def check_out(path: Path, inputs: Inputs = (), network: bool = False) -> None:
    """Fail now if a batch could not be written there, or would replace files that are not a batch's."""
    if os.path.exists(path / SUMMARY):
        raise BasadError(f"{path}: it holds a result of basad select. Choose another --out.")
    writer = Writer(path, lambda file: (path / JOURNAL).exists() and _is_joint_file(file), inputs)
    writer.check([*OWN_FILES, *[EDGES] * network])


@contextmanager
def open_folder(
    path: Path,
    fingerprint: dict[str, Any],
    output: Output,
    overwrite: bool,
    say: Callable[[list[Message]], None],
    inputs: Inputs = (),
) -> Iterator[BatchFolder]:
    """The folder, locked, and holding no results but those of this fingerprint."""

    def ours(file: Path) -> bool:
        # `begin` has looked into the responses' folders, where a damaged file is replaced too.
        return (
            _is_joint_file(file)
            if file.parent == path
            else file.name in _OWN_TO_A_RESPONSE or is_result_file(file)
        )

    path.mkdir(parents=True, exist_ok=True)
    with closing(Journal(path)) as journal:
        if not journal.lock():
            say(
                [
                    warning(
                        "no-locks",
                        f"{path}: this file system has no locks, so run only one batch there at a time.",
                    )
                ]
            )
        journal.load()
        if changed := differences(journal.fingerprint or fingerprint, fingerprint):
            what = f"{path}: its results are from before a change in {', '.join(changed)}."
            if not overwrite:
                raise BasadError(f"{what} Replace them with --overwrite, or choose another --out.")
            say([warning("results-replaced", f"{what} Replacing them.")])
        with Writer(path, ours, inputs, "Once that is mended, the same command goes on from here.") as writer:
            if changed or not journal.fingerprint:
                writer.install(
                    lambda _: [
                        *_joint_paths(path),
                        *(file for name in journal.folders.values() for file in _result_paths(path / name)),
                    ]
                )
                journal.begin(fingerprint)
            yield BatchFolder(writer, journal, output)


class BatchFolder:
    def __init__(self, writer: Writer, journal: Journal, output: Output) -> None:
        self.path, self._writer, self._journal, self._output = writer.folder, writer, journal, output
        self._names: dict[str, str] = {}

    def begin(self, responses: Sequence[str], overwrite: bool) -> list[str]:
        """Mark the batch unfinished, and say which of these responses are still to be fitted."""
        if not self._output.tables_only:
            self._names = folder_names(responses, self._journal.folders)
        for name in set(self._names.values()).difference(self._journal.folders.values()):
            if os.path.lexists(self.path / name):
                Writer(self.path / name, is_result_file).check(_OWN_TO_A_RESPONSE)
                if not overwrite and any((self.path / name / file).exists() for file in FILES):
                    raise BasadError(
                        f"{self.path / name}: it holds a result that is not this batch's. "
                        "Replace it with --overwrite, or choose another --out."
                    )
        missing = [response for response in responses if not self._is_done(response)]
        for response in missing if self._output.report else ():
            check_report(self.path / self._names[response])
        self._writer.install(_joint_paths)
        return missing

    def store(self, outcome: ResponseOutcome) -> None:
        record, files = outcome.record, outcome.files
        if not files:
            self._journal.append(record)
            return
        # The journal first, so that it knows every folder there is. The stamp shows up an incomplete one.
        self._journal.append(replace(record, folder=self._names[record.response]))
        self._writer.write(files)
        self._writer.install(_result_paths, below=self._names[record.response])

    def join(self, responses: Sequence[str], network: Mapping[str, str] | None = None) -> Tally:
        """Write the joint tables, once every response has a record. `network` asks for edges, with these labels."""
        tally = write_tables(self._writer.stage, lambda: map(self._record, responses), self._output)
        if network is not None:
            targets = ((name, self._record(name).edges) for name in responses)
            write_edges(self._writer.stage(EDGES), targets, network)
        self._writer.install()
        return tally

    def mark_finished(self, summary: dict[str, Any]) -> None:
        self._writer.write(
            {MARKER: f"{json.dumps({'schema_version': FORMAT_VERSION, **summary}, indent=2)}\n".encode()}
        )
        self._writer.install()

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
            and (not self._output.report or ((folder / REPORT).is_file() and is_result_file(folder / REPORT)))
        )


def folder_names(responses: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    """A folder for each response, distinct even where letter case is not. Those `given` keep theirs."""
    names = {response: given.get(response) or safe_name(response) for response in responses}
    # A folder named NA would read as none in the status table.
    uses = Counter(map(_folded, [*OWN_FILES, EDGES, SUMMARY, "NA", *{**given, **names}.values()]))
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


def _joint_paths(folder: Path) -> list[Path]:
    # A batch that is no network leaves the name of the edges to the user.
    edges = [EDGES] * ((folder / EDGES).is_file() and _is_joint_file(folder / EDGES))
    return [folder / name for name in (MARKER, *TABLE_FILES, *edges)]


def _result_paths(folder: Path) -> list[Path]:
    return [*stale_paths(folder), *(folder / name for name in FILES[:-1])]
