"""The files of `basad cv`."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from basad_cli import __version__
from basad_cli.arrays import Floats
from basad_cli.errors import install_hint
from basad_cli.evaluation import outcome_figure
from basad_cli.evaluation.cv import DEFAULT, CvPlan, SplitOutcome, by_cohort_table
from basad_cli.evaluation.cv_figure import SOFTWARE, draw_cv
from basad_cli.evaluation.methods import BASAD
from basad_cli.messages import Message, note, recorded
from basad_cli.results.evaluations import CURVES_FIGURE, CV_FIGURE, SCHEMA_VERSION
from basad_cli.results.tsv import Table, format_tsv
from basad_cli.writer import Inputs, Writer, marked

TABLE = "cv.tsv"
SETTINGS = "cv.json"
BY_COHORT = "cv_by_cohort.tsv"
OPTIMISTIC = "Optimistic: the screening saw the test samples"
_MARKS = {
    TABLE: "^method\tsize\tmetric",
    BY_COHORT: "^cohort\tmethod\tsize",
    CV_FIGURE: f"Software\0{SOFTWARE}",
    CURVES_FIGURE: f"Software\0{outcome_figure.SOFTWARE}",
    SETTINGS: r'"version": .*\s*"response": ',
}


def cv_writer(folder: Path, inputs: Inputs) -> Writer:
    """Fails now if the files could not be written there."""
    writer = Writer(folder, marked(_MARKS), inputs)
    writer.check(_MARKS if find_spec("matplotlib") else [TABLE, SETTINGS])
    return writer


def write_cv(
    writer: Writer,
    plan: CvPlan,
    table: Table,
    outcomes: list[SplitOutcome],
    said: list[Message],
    options: dict[str, Any],
) -> list[Message]:
    """Returns all the messages. `cv.tsv` marks a finished result, so the old one goes first and the new one last."""
    cohort = plan.cohort
    optimistic = cohort.correlations is not None
    files = {}
    if plan.by_cohort:
        files[BY_COHORT] = format_tsv(by_cohort_table(plan, outcomes)).encode(errors="backslashreplace")
    said = list(said)
    if find_spec("matplotlib"):
        files[CV_FIGURE] = draw_cv(
            table, plan.title, cohort.family.words.lasso, OPTIMISTIC if optimistic else None
        )
        if cohort.family.words.held_out == "curves" and (BASAD, DEFAULT) in outcomes[0].predictions:
            caption = "Risk groups from held-out predictions"
            if optimistic:
                caption += f". {OPTIMISTIC}"
            files[CURVES_FIGURE] = outcome_figure.draw_outcomes(
                "curves", *_held_out(plan, outcomes), cohort.response, [], caption
            )
    else:
        said.append(note("no-figure", f"{CV_FIGURE} needs {install_hint('plot')}"))
    settings = {
        "schema_version": SCHEMA_VERSION,
        "version": __version__,
        "response": cohort.response,
        "positive": cohort.classes.get("positive"),
        "n_samples": len(cohort.y),
        "splits": len(plan.test_sets),
        "test_size": None if plan.folds or plan.by_cohort else len(plan.test_sets[0]),
        "folds": plan.folds,
        "optimistic": optimistic,
        "by_cohort": plan.by_cohort,
        "options": options,
        **recorded(said),
    }
    with writer:
        writer.write(
            files
            | {SETTINGS: f"{json.dumps(settings, indent=2)}\n".encode(), TABLE: format_tsv(table).encode()}
        )
        writer.install(
            lambda folder: [folder / name for name in (TABLE, BY_COHORT, CV_FIGURE, CURVES_FIGURE)]
        )
    return said


def _held_out(plan: CvPlan, outcomes: list[SplitOutcome]) -> tuple[Floats, Floats]:
    """The samples ever held out: their outcomes, and their mean ranks within a test set, since splits differ."""
    sums, counts = np.zeros((2, len(plan.cohort.y)))
    for test, outcome in zip(plan.test_sets, outcomes, strict=True):
        risks = outcome.predictions[BASAD, DEFAULT]
        sums[test] += np.sign(risks[:, None] - risks).mean(axis=1)
        counts[test] += 1
    return plan.cohort.y[counts > 0], sums[counts > 0] / counts[counts > 0]
