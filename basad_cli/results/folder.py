"""The result folder. `summary.json` marks it finished, so that file goes first and comes back last."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import os
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from basad_cli.errors import BasadError, UsageError
from basad_cli.results.classes import result_class
from basad_cli.results.model import MODEL_SCHEMA_VERSION, StoredModel
from basad_cli.results.result import Result
from basad_cli.results.summary import SCHEMA_VERSION, Json
from basad_cli.results.tables import ALL_COLUMNS, COLUMNS, FURTHER, OPTIONAL_COLUMNS, PANEL_COLUMNS
from basad_cli.results.tsv import format_tsv, parse_tsv
from basad_cli.writer import ANOTHER_PLACE, Inputs, Writer, marked

SUMMARY = "summary.json"
DESCRIPTION = "model.json"
ARRAYS = "model.npz"
SAMPLES = "samples.tsv"
"""A result of format 1 lacks this table."""
FILES = [*(f"{name}.tsv" for name in COLUMNS), DESCRIPTION, ARRAYS, SUMMARY]
"""What every result has."""
LATER_FILES = ["association.tsv", "refit.tsv"]
"""The results of older releases lack these tables."""
COHORTS_FILE = "cohorts.tsv"
PANEL_FILES = [f"{name}.tsv" for name in PANEL_COLUMNS]
FURTHER_FILES = [*LATER_FILES, COHORTS_FILE, *PANEL_FILES]

BATCH_JOURNAL = "journal.jsonl"
"""Marks the folder of a batch, whose joint tables have the names of a result's."""

REPORT = "report.html"
REPORT_MARK = '<meta name="generator" content="basad'
FIGURES = "figures"
FIGURE_PREFIX = "basad-"

_is_marked = marked(
    {
        **{f"{name}.tsv": "^" + "\t".join(columns) for name, columns in ALL_COLUMNS.items()},
        DESCRIPTION: r'^{"schema_version": \d+, "transform"',
        ARRAYS: r"(?s)^PK.{28}(0/)?means\.npy",
        SUMMARY: r'^{\s*"schema_version": ?\d+,\s*"version": ?"[^"]*",\s*"response"',
        REPORT: REPORT_MARK,
    }
)


def result_files(result: Result, finished: bool = True, summary: Json | None = None) -> dict[str, bytes]:
    """The contents of a result's files by name, with the summary last. An unfinished result has none.

    The summary gains the other files' checksums. `summary` is written in place of the result's own.
    """
    stored = result.stored_model()
    archive = io.BytesIO()
    np.savez(archive, **stored.arrays)
    files = {f"{name}.tsv": _encoded(format_tsv(table)) for name, table in result.tables.items()}
    files[DESCRIPTION] = _encoded(json.dumps(stored.description) + "\n")
    files[ARRAYS] = archive.getvalue()
    if finished:
        summary = result.summary.to_json() if summary is None else summary
        summary["checksums"] = {name: _checksum(content) for name, content in files.items()}
        files[SUMMARY] = _encoded(json.dumps(summary, indent=2, ensure_ascii=False) + "\n")
    return files


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def result_writer(folder: Path, inputs: Inputs = (), further: Iterable[str] = ()) -> Writer:
    """A writer for this folder. Fails now if a result could not be written there, with any `further` files."""
    if os.path.exists(folder / BATCH_JOURNAL):
        raise BasadError(f"{folder}: it holds the results of basad batch. Choose ", ANOTHER_PLACE, ".")
    writer = Writer(folder, is_result_file, inputs)
    writer.check([*FILES, *LATER_FILES, *further])
    return writer


def write_result(writer: Writer, files: Mapping[str, bytes]) -> None:
    """Replace the folder's result by these files, in their order."""
    with writer:
        writer.write(files)
        writer.install(stale_paths)


def stale_paths(folder: Path) -> list[Path]:
    """What goes before a new result comes in: the mark of a finished one, and the files that it may not have."""
    return [folder / SUMMARY, *report_paths(folder), *(folder / name for name in FURTHER_FILES)]


def is_result_file(path: Path) -> bool:
    """Whether basad wrote this file, and so may replace it."""
    return path.match(f"{FIGURES}/{FIGURE_PREFIX}*") or _is_marked(path)


def report_paths(folder: Path) -> list[Path]:
    """The report of a result folder, and those of its figures that exist."""
    figures = [
        path for ending in ("png", "svg") for path in folder.glob(f"{FIGURES}/{FIGURE_PREFIX}*.{ending}")
    ]
    return [folder / REPORT, *figures]


def read_summary(folder: Path) -> Json:
    """`summary.json` as it is stored."""
    if not (folder / SUMMARY).is_file():
        raise BasadError(
            f"{folder}: not a finished result of `basad select` or `basad panel`: {_why_no_summary(folder)}."
        )
    return _parse_json(folder / SUMMARY, _content(folder / SUMMARY), SCHEMA_VERSION)


def _why_no_summary(folder: Path) -> str:
    if (folder / BATCH_JOURNAL).exists():
        return "it holds a batch, with a result in each response's folder unless it has only tables"
    if folder.is_dir():
        return f"it has no {SUMMARY}"
    return "it is a file, not a folder" if folder.exists() else "there is no such folder"


def read_result(folder: Path, stored_summary: Json | None = None) -> Result:
    """Open a result of any format. Its files must match the summary, which the caller may have read already."""
    if stored_summary is None:
        stored_summary = read_summary(folder)
    stored_tables = _stored_tables(stored_summary)
    names = [*(f"{name}.tsv" for name in stored_tables), DESCRIPTION, ARRAYS]
    contents = {name: _checked_content(folder / name, stored_summary) for name in names}
    tables = {}
    for name, columns in stored_tables.items():
        with _reading(folder / f"{name}.tsv"):
            tables[name] = parse_tsv(contents[f"{name}.tsv"].decode(), columns, FURTHER)
    description = _parse_json(folder / DESCRIPTION, contents[DESCRIPTION], MODEL_SCHEMA_VERSION)
    kind = result_class(stored_summary)
    with _reading(folder / SUMMARY):
        summary = kind.restore_summary(stored_summary)
    with _reading(folder / ARRAYS):
        arrays = dict(np.load(io.BytesIO(contents[ARRAYS]), allow_pickle=False))
        sizes = tables.pop("sizes", None)
        result = replace(kind.restore(summary, tables, StoredModel(description, arrays)), sizes=sizes)
    with _reading(folder / SUMMARY):
        if "checksums" not in stored_summary:
            is_first_format = description["schema_version"] == 1
            if not (is_first_format and _is_from_one_run(result, stored_summary["n_kept"])):
                raise ValueError("the other files do not match it")
    return result


def _stored_tables(summary: Json) -> dict[str, dict[str, type]]:
    """The columns of each table that is read from the folder of this summary."""
    stored = summary.get("checksums", ())
    tables = COLUMNS | {
        name: columns for name, columns in OPTIONAL_COLUMNS.items() if f"{name}.tsv" in stored
    }
    return tables | PANEL_COLUMNS if "panel" in summary else tables


def _checked_content(path: Path, summary: Json) -> bytes:
    if "checksums" not in summary:
        if path.name == SAMPLES:
            return format_tsv(dict.fromkeys(COLUMNS["samples"], ())).encode()
        return _content(path)
    content = _content(path)
    with _reading(path):
        if _checksum(content) != summary["checksums"][path.name]:
            raise ValueError(f"it was cut or changed, or is from another run than {SUMMARY}")
    return content


def _is_from_one_run(result: Result, n_kept: int) -> bool:
    """Whether the files of a result without checksums agree with one another."""
    inclusion = result.tables["inclusion"]
    plot_data = result.model.plot_data
    pips = dict(zip(inclusion["variable"], inclusion["pip"], strict=True))
    leading = [pips.get(result.model.genes[gene], -1) for gene in plot_data.genes]
    return (
        len(pips) == n_kept
        and result.tables["selected"]["variable"] == result.summary.selected
        and np.allclose(leading, plot_data.chain_pips.mean(axis=0), rtol=1e-5, atol=1e-12)
    )


def _content(path: Path) -> bytes:
    with _reading(path):
        return path.read_bytes()


def _parse_json(path: Path, text: bytes, newest: int) -> Json:
    with _reading(path):
        content: Json = json.loads(text)
        if content["schema_version"] > newest:
            raise BasadError(
                f"{path}: written by a newer basad (format {content['schema_version']}; this one reads up to "
                f"{newest}). Upgrade basad to open it."
            )
        return content


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Turn whatever a missing or damaged file raises into an error that names it."""
    try:
        yield
    except OSError as error:
        raise BasadError(f"{path}: {error.strerror or error}.") from error
    except (ValueError, KeyError, TypeError, EOFError, UsageError, csv.Error, zipfile.BadZipFile) as error:
        raise BasadError(f"{path}: the file is damaged ({error}). Run `basad select` again.") from error
