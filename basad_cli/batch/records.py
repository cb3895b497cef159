"""What comes back from a response's fit: a record for the journal, and the files of its folder."""

from __future__ import annotations

import hashlib
import io
import json
import tempfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from basad_cli.results.fit import Fit
from basad_cli.results.folder import FILES, SUMMARY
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


@dataclass(frozen=True)
class Outcome:
    record: Record
    files: dict[str, bytes] = field(default_factory=dict)


def failure(response: str, cause: str) -> Outcome:
    return Outcome(Record(response, cause))


def success(fit: Fit, output: Output, common_warnings: Collection[str]) -> Outcome:
    summary, rows = fit.summary, {}
    for name in JOINED:
        table = fit._tables[name]
        rows[name] = format_tsv(
            {"response": [summary["response"]] * len(table["pip"]), **table}, header=False
        )
    converged = summary["diagnostics"]["converged"]
    files = {} if output.tables_only else _files(fit, output.report, converged or not output.strict)
    sizes = {name: len(content) for name, content in files.items()}
    record = Record(
        response=summary["response"],
        n_samples=summary["n_samples"],
        n_selected=len(summary["selected"]),
        converged=converged,
        warnings=[message for message in summary["warnings"] if message not in common_warnings],
        rows=rows,
        stamp=stamp(sizes, files.get(SUMMARY, b"")) if files else None,
    )
    return Outcome(record, files)


def stamp(sizes: Mapping[str, int], summary: bytes) -> str:
    return hashlib.sha256(json.dumps([sizes.get(name) for name in FILES]).encode() + summary).hexdigest()[:16]


def _files(fit: Fit, report: bool, finished: bool) -> dict[str, bytes]:
    """A result folder in memory, with the summary last: a worker need not see the client's disk."""
    texts = {f"{name}.tsv": format_tsv(table) for name, table in fit._tables.items()}
    description, arrays = fit._model.stored()
    texts["model.json"] = json.dumps(description) + "\n"
    if finished:
        texts[SUMMARY] = json.dumps(fit.summary, indent=2, ensure_ascii=False) + "\n"
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    encoded = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
    return {**(_report(fit) if report else {}), "model.npz": archive.getvalue(), **encoded}


def _report(fit: Fit) -> dict[str, bytes]:
    from basad_cli.report import render_into

    with tempfile.TemporaryDirectory(prefix="basad-") as scratch:
        render_into(fit, Path(scratch))
        paths = (path for path in Path(scratch).rglob("*") if path.is_file())
        return {path.relative_to(scratch).as_posix(): path.read_bytes() for path in paths}
