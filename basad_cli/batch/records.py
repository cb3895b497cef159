"""What comes back from a response's fit: a record for the journal, and the files of its folder."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from basad_cli.batch.edges import Edge, edges_of
from basad_cli.report import report_files
from basad_cli.results.folder import FILES, SAMPLES, SUMMARY, result_files
from basad_cli.results.result import Result
from basad_cli.results.tables import FURTHER
from basad_cli.results.tsv import format_tsv

JOINED = ("selected", "posterior", "signals")
"""The tables of a result that are also gathered across responses."""


@dataclass(frozen=True)
class Output:
    """What to write. None of it changes a result."""

    tables_only: bool = False
    report: bool = False
    strict: bool = False


@dataclass(frozen=True)
class Record:
    response: str
    error: str | None = None
    n_samples: int = 0
    n_selected: int = 0
    converged: bool = False
    warnings: list[str] = field(default_factory=list)
    rows: dict[str, str] = field(default_factory=dict)
    """Its lines in each joint table."""
    folder: str | None = None
    stamp: str | None = None
    """Tells its folder from one that is incomplete, or holds another result."""
    family: str | None = None
    further: dict[str, list[str]] = field(default_factory=dict)
    """The columns that its `rows` have beyond the usual ones."""
    edges: list[Edge] = field(default_factory=list)
    """Only under `--candidates`."""


@dataclass(frozen=True)
class ResponseOutcome:
    record: Record
    files: dict[str, bytes] = field(default_factory=dict)


def failure(response: str, cause: str) -> ResponseOutcome:
    return ResponseOutcome(Record(response, cause))


def success(result: Result, output: Output, common_warnings: Collection[str]) -> ResponseOutcome:
    summary = result.summary
    rows = {}
    for name in JOINED:
        table = result.tables[name]
        rows[name] = format_tsv({"response": [summary.response] * len(table["pip"]), **table}, header=False)
    converged = summary.diagnostics.converged
    files = {} if output.tables_only else result_files(result, converged or not output.strict)
    if files and output.report:
        files = report_files(result) | files
    sizes = {name: len(content) for name, content in files.items()}
    record = Record(
        response=summary.response,
        n_samples=summary.n_samples,
        n_selected=len(summary.selected),
        converged=converged,
        warnings=[message for message in summary.warnings if message not in common_warnings],
        rows=rows,
        family=summary.family,
        further={
            name: own for name in JOINED if (own := [one for one in result.tables[name] if one in FURTHER])
        },
        edges=edges_of(result) if summary.invocation.was_given("candidates") else [],
        stamp=stamp(sizes, files.get(SUMMARY, b"")) if files else None,
    )
    return ResponseOutcome(record, files)


def stamp(sizes: Mapping[str, int], summary: bytes) -> str:
    listed = [sizes.get(name) for name in FILES if name != SAMPLES or name in sizes]
    return hashlib.sha256(json.dumps(listed).encode() + summary).hexdigest()[:16]
