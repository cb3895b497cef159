"""What `basad cv` and `basad validate` leave in a folder, and reading it back for the report."""

import csv
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Literal

from basad_cli.errors import BasadError
from basad_cli.messages import Message
from basad_cli.results.migration import coded_messages
from basad_cli.results.summary import Json
from basad_cli.results.tables import FURTHER
from basad_cli.results.tsv import Table, parse_tsv

SCHEMA_VERSION = 1
"""Of `cv.json` and `validation.json`."""
Kind = Literal["cv", "validation"]
"""Also the name of the table that marks a finished run, and of its JSON file."""

CV_COLUMNS: dict[str, type] = {"method": str, "size": str, "metric": str, "value": float, "se": float}
VALIDATION_COLUMNS: dict[str, dict[str, type]] = {
    "validation": {
        "metric": str,
        **dict.fromkeys(("value", "lower", "upper", "baseline", "baseline_lower", "baseline_upper"), float),
    },
    "effects": {
        "variable": str,
        **dict.fromkeys(("signal", "training", "effect", "lower", "upper"), float),
        "same_sign": str,
    },
    "confusion": {"observed": str, "predicted": str, "n_samples": int},
    "calibration": {
        "class": str,
        "n_samples": int,
        **dict.fromkeys(("predicted", "observed", "lower", "upper"), float),
    },
    "at_risk": {"risk_group": str, "time": float, "at_risk": int, "events": int, "survival": float},
}
"""Only the first two tables are in every validation."""
_LATER_METRIC_COLUMNS: dict[str, type] = dict.fromkeys(("gain", "gain_lower", "gain_upper", "p_value"), float)
METRIC_COLUMNS = VALIDATION_COLUMNS["validation"] | _LATER_METRIC_COLUMNS
"""Those of `validation.tsv` as it is written today."""

CV_FIGURE = "cv.png"
CURVES_FIGURE = "kaplan-meier.png"
VALIDATION_FIGURE = "validation.png"
CALIBRATION_FIGURE = "calibration.png"
_FIGURES = {"cv": (CV_FIGURE, CURVES_FIGURE), "validation": (VALIDATION_FIGURE, CALIBRATION_FIGURE)}
_TABLES = {"cv": {"cv": CV_COLUMNS}, "validation": VALIDATION_COLUMNS}
_KINDS: tuple[Kind, ...] = ("validation", "cv")


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """A finished run of either command."""

    kind: Kind
    folder: Path
    settings: Json
    """The contents of its JSON file."""
    response: str
    n_samples: int
    options: Json
    messages: list[Message]
    tables: dict[str, Table]
    figures: dict[str, bytes]
    """The PNG files by name."""


def find_evaluations(folder: Path) -> list[Evaluation]:
    """Those in the folder itself, and then those in its subfolders by name."""
    return [_read(place, kind) for place in _places(folder) for kind in _KINDS if _is_finished(place, kind)]


def _places(folder: Path) -> Iterator[Path]:
    yield folder
    for path in sorted(folder.glob("[!.]*")):
        # A subfolder with a result has a report of its own.
        if _is_readable_folder(path) and not (path / "summary.json").exists():
            yield path


def _is_readable_folder(path: Path) -> bool:
    return path.is_dir() and os.access(path, os.R_OK | os.X_OK)


def _is_finished(folder: Path, kind: Kind) -> bool:
    return (folder / f"{kind}.tsv").is_file() and (folder / f"{kind}.json").is_file()


def _read(folder: Path, kind: Kind) -> Evaluation:
    path = folder / f"{kind}.json"
    try:
        settings = json.loads(path.read_bytes())
        if settings["schema_version"] > SCHEMA_VERSION:
            raise BasadError(f"{path}: written by a newer basad. Upgrade basad to open it.")
        # An older release listed no files, and may have left those of a newer one in the folder.
        names = settings.get(
            "files", [f"{kind}.tsv", "effects.tsv", CV_FIGURE, CURVES_FIGURE, VALIDATION_FIGURE]
        )
        return Evaluation(
            kind=kind,
            folder=folder,
            settings=settings,
            response=settings["response"],
            n_samples=settings["n_samples"],
            options=settings["options"],
            messages=list(map(Message.from_json, coded_messages(settings))),
            tables={
                name: _table(folder / f"{name}.tsv", columns)
                for name, columns in _TABLES[kind].items()
                if f"{name}.tsv" in names
            },
            figures={
                name: (folder / name).read_bytes()
                for name in _FIGURES[kind]
                if name in names and (folder / name).is_file()
            },
        )
    except (ValueError, KeyError, TypeError, csv.Error) as error:
        raise BasadError(f"{folder}: the files of its {kind} are damaged ({error}). Run it again.") from error


def _table(path: Path, columns: Mapping[str, type]) -> Table:
    return parse_tsv(path.read_bytes().decode(), columns, _LATER_METRIC_COLUMNS | FURTHER)


def split_metrics(metrics: Table) -> tuple[Table, Table]:
    """The rows of `validation.tsv` that have a baseline, and the others, each without the columns that it lacks."""
    compared = [not math.isnan(value) for value in metrics["baseline"]]

    def part(wanted: bool) -> Table:
        table = {
            name: list(compress(column, (one == wanted for one in compared)))
            for name, column in metrics.items()
        }
        return {name: column for name, column in table.items() if any(cell == cell for cell in column)}

    return part(True), part(False)


def confusion_matrix(confusion: Table) -> dict[str, list[int]]:
    """For each observed class, the number of its samples that were called each class, in the same order."""
    matrix: dict[str, list[int]] = {}
    for level, count in zip(confusion["observed"], confusion["n_samples"], strict=True):
        matrix.setdefault(level, []).append(count)
    return matrix
