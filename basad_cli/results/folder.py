"""The result folder. `summary.json` marks it finished, so that file goes first and comes back last."""

from __future__ import annotations

import csv
import io
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from basad_cli.errors import BasadError
from basad_cli.results.files import check_writable, install, staging
from basad_cli.results.model import MODEL_SCHEMA_VERSION, Model
from basad_cli.results.tsv import Table, format_tsv, parse_tsv

SCHEMA_VERSION = 1
SUMMARY = "summary.json"
BATCH_JOURNAL = "journal.jsonl"
"""Marks the folder of a batch, whose joint tables have the names of a result's."""

REPORT = "report.html"
REPORT_MARK = '<meta name="generator" content="basad'
"""In the first kilobyte of our report. A file of that name without it is somebody else's."""
FIGURES = "figures"
FIGURE_PREFIX = "basad-"

_ESTIMATES = dict.fromkeys(("pip", "mean", "sd", "lower", "upper", "mean_if_included"), float)
COLUMNS: dict[str, dict[str, type]] = {
    "selected": {"variable": str, **_ESTIMATES},
    "inclusion": {"variable": str, "pip": float, "mcse": float, "mean": float, "selected": bool},
    "screening": {"variable": str, "correlation": float, "rank": int, "status": str},
    "posterior": {"variable": str, "role": str, **_ESTIMATES},
    "models": {"probability": float, "size": int, "variables": str},
    "signals": {"signal": int, "probability": float, "credible": bool, "variable": str, "pip": float},
}
FILES = [*(f"{name}.tsv" for name in COLUMNS), "model.json", "model.npz", SUMMARY]


def encode_folder(summary: dict[str, Any] | None, tables: dict[str, Table], model: Model) -> dict[str, bytes]:
    """A result's files by name, the summary last. Without a summary the result is unfinished."""
    texts = {f"{name}.tsv": format_tsv(table) for name, table in tables.items()}
    description, arrays = model.stored()
    texts["model.json"] = json.dumps(description) + "\n"
    if summary is not None:
        texts[SUMMARY] = json.dumps(summary, indent=2, ensure_ascii=False) + "\n"
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    encoded = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
    return {"model.npz": archive.getvalue(), **encoded}


def check_folder(folder: Path) -> None:
    """Fail now if a result could not be written there."""
    check_writable(folder, FILES)
    if os.path.exists(folder / BATCH_JOURNAL):
        raise BasadError(f"{folder}: it holds the results of basad batch. Choose another --out.")


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace the result in `folder` by these files, in their order."""
    check_folder(folder)
    with staging(folder) as scratch:
        install(files, scratch, folder, _unfinish)


def _unfinish(folder: Path) -> None:
    (folder / SUMMARY).unlink(missing_ok=True)
    remove_report(folder)


def is_our_report(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return REPORT_MARK.encode() in file.read(1024)
    except OSError:
        return False


def remove_report(folder: Path) -> None:
    if is_our_report(folder / REPORT):
        (folder / REPORT).unlink()
    figures = [
        path for ending in ("png", "svg") for path in (folder / FIGURES).glob(f"{FIGURE_PREFIX}*.{ending}")
    ]
    for path in figures:
        path.unlink()
    if figures:
        with suppress(OSError):
            (folder / FIGURES).rmdir()


def read_folder(folder: Path) -> tuple[dict[str, Any], dict[str, Table], Model]:
    if not (folder / SUMMARY).is_file():
        reason = "it is a file, not a folder" if folder.exists() else "there is no such folder"
        if folder.is_dir():
            reason = f"it has no {SUMMARY}"
        if (folder / BATCH_JOURNAL).exists():
            reason = "it holds a batch, with a result in each response's folder"
        raise BasadError(f"{folder}: not a finished result of `basad select`: {reason}.")
    summary = _read_json(folder / SUMMARY, SCHEMA_VERSION)
    tables = {}
    for name, columns in COLUMNS.items():
        with _reading(folder / f"{name}.tsv") as path:
            tables[name] = parse_tsv(path.read_bytes().decode(), columns)
    with _reading(folder / SUMMARY):
        if len(tables["inclusion"]["pip"]) != summary["n_kept"]:
            raise ValueError("inclusion.tsv does not match it")
        if tables["selected"]["variable"] != summary["selected"]:
            raise ValueError("selected.tsv does not match it")
    description = _read_json(folder / "model.json", MODEL_SCHEMA_VERSION)
    with _reading(folder / "model.npz") as path, path.open("rb") as file:
        return summary, tables, Model.restore(description, np.load(file, allow_pickle=False))


def _read_json(path: Path, newest: int) -> dict[str, Any]:
    with _reading(path):
        content: dict[str, Any] = json.loads(path.read_bytes())
        if content["schema_version"] > newest:
            raise BasadError(
                f"{path}: written by a newer basad (format {content['schema_version']}; this one reads up to "
                f"{newest}). Upgrade basad to open it."
            )
        return content


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    try:
        yield path
    except OSError as error:
        raise BasadError(f"{path}: {error.strerror or error}.") from error
    except (ValueError, KeyError, TypeError, EOFError, csv.Error, zipfile.BadZipFile) as error:
        raise BasadError(f"{path}: the file is damaged ({error}). Run `basad select` again.") from error
