"""The files of `basad validate`."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from basad_cli import __version__
from basad_cli.errors import counted, install_hint
from basad_cli.evaluation.outcome_figure import SOFTWARE, draw_calibration, draw_outcomes
from basad_cli.families import PREDICTIONS_HEADER
from basad_cli.messages import Message, note, recorded
from basad_cli.results.evaluations import (
    CALIBRATION_FIGURE,
    SCHEMA_VERSION,
    VALIDATION_COLUMNS,
    VALIDATION_FIGURE,
)
from basad_cli.results.result import Result
from basad_cli.results.tsv import format_tsv, rows_of
from basad_cli.results.validation import Validation
from basad_cli.writer import Inputs, Writer, marked

SETTINGS = "validation.json"
_MARKS = {
    **{f"{name}.tsv": "^" + "\t".join(columns) for name, columns in VALIDATION_COLUMNS.items()},
    "outcomes.tsv": f"^{PREDICTIONS_HEADER}",
    VALIDATION_FIGURE: f"Software\0{SOFTWARE}",
    CALIBRATION_FIGURE: f"Software\0{SOFTWARE}",
    SETTINGS: r'"version": .*\s*"response": ',
}
"""The first file marks a finished validation."""


def validation_writer(folder: Path, inputs: Inputs) -> Writer:
    """Fails now if the files could not be written there."""
    writer = Writer(folder, marked(_MARKS), inputs)
    writer.check(_MARKS)
    return writer


def write_validation(
    writer: Writer, result: Result, found: Validation, said: list[Message], options: dict[str, Any]
) -> list[Message]:
    """Returns all the messages. `validation.tsv` marks a finished result, so it goes first and comes back last."""
    summary = result.summary
    effects = rows_of(found.tables["effects"])
    what = "panel for" if found.predictor == "panel" else "fit of"
    title = f"Validated the {what} {summary.response!r} on {counted(len(found.y), 'sample')}"
    baseline = "the covariates alone" if summary.invocation.covariates else "one constant"
    text = f"{title}. The baseline is a fit of {baseline} to these samples."
    if effects:
        alike = [row for row in effects if row["same_sign"] == "true"]
        clear = sum(row["lower"] * row["upper"] > 0 for row in alike)
        text += (
            f" {len(alike)} of {counted(len(effects), 'effect')} kept their sign, {clear} of them clearly."
        )
    said = [*said, *found.messages, note("validated", text)]
    figures = {}
    if find_spec("matplotlib"):
        figures = _figures(result, found, title)
    else:
        said.append(note("no-figure", f"{VALIDATION_FIGURE} needs {install_hint('plot')}"))
    tables = {f"{name}.tsv": format_tsv(table) for name, table in found.tables.items()}
    settings = {
        "schema_version": SCHEMA_VERSION,
        "version": __version__,
        "response": summary.response,
        "n_samples": len(found.y),
        "options": options,
        **recorded(said),
        "fit": result.fingerprint,
        "predictor": found.predictor,
        "positive": summary.classes.get("positive"),
        "covariates": summary.invocation.covariates,
        "cutoff": found.cutoff,
        "files": [*figures, *tables],
    }
    texts = {SETTINGS: f"{json.dumps(settings, indent=2)}\n", **tables}
    with writer:
        writer.write(figures | {name: text.encode(errors="backslashreplace") for name, text in texts.items()})
        writer.install(lambda folder: [folder / name for name in _MARKS])
    return said


def _figures(result: Result, found: Validation, title: str) -> dict[str, bytes]:
    response = result.summary.response
    kind = result.family.words.held_out
    classes = list(result.summary.classes.values())
    figures = {
        VALIDATION_FIGURE: draw_outcomes(
            kind, found.y, found.predicted, response, classes, title, found.above
        )
    }
    if "calibration" in found.tables:
        figures[CALIBRATION_FIGURE] = draw_calibration(found.tables["calibration"], response, title)
    return figures
