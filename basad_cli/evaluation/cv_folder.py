"""The files of `basad cv`."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from basad_cli import __version__
from basad_cli.errors import counted, install_hint, printable
from basad_cli.evaluation.cv import CvPlan
from basad_cli.evaluation.cv_figure import SOFTWARE, draw_cv
from basad_cli.families.response import fill
from basad_cli.messages import Message, note, recorded, warning
from basad_cli.results.tsv import Table, format_tsv
from basad_cli.writer import Inputs, Writer, marked

TABLE, FIGURE, SETTINGS = "cv.tsv", "cv.png", "cv.json"
OPTIMISTIC = "Optimistic: the screening saw the test samples"
_MARKS = {
    TABLE: "^method\tsize\tmetric",
    FIGURE: f"Software\0{SOFTWARE}",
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
    said: list[Message],
    options: dict[str, Any],
) -> list[Message]:
    """Returns all the messages. `cv.tsv` marks a finished result, so the old one goes first and the new one last."""
    cohort, optimistic, files = plan.cohort, plan.cohort.correlations is not None, {}
    how = f"{counted(len(plan.test_sets), 'random split')} with {len(plan.test_sets[0]):,} held out"
    what = fill(cohort.family.words.target, cohort.response, cohort.classes, _quoted)
    title = f"Predicting {what} in {len(cohort.y):,} samples: {f'{plan.folds} folds' if plan.folds else how}"
    said = [*said, note("cross-validated", f"{title}.")]
    if optimistic:
        text = "These errors are optimistic: with --screen-once, the test samples helped to choose the genes."
        said.append(warning("optimistic", text))
    if find_spec("matplotlib"):
        files[FIGURE] = draw_cv(table, title, cohort.family.words.lasso, OPTIMISTIC if optimistic else None)
    else:
        said.append(note("no-figure", f"{FIGURE} needs {install_hint('plot')}"))
    settings = {
        "schema_version": 1,
        "version": __version__,
        "response": cohort.response,
        "positive": cohort.classes.get("positive"),
        "n_samples": len(cohort.y),
        "splits": len(plan.test_sets),
        "test_size": None if plan.folds else len(plan.test_sets[0]),
        "folds": plan.folds,
        "optimistic": optimistic,
        "options": options,
        **recorded(said),
    }
    with writer:
        writer.write(
            files
            | {SETTINGS: f"{json.dumps(settings, indent=2)}\n".encode(), TABLE: format_tsv(table).encode()}
        )
        writer.install(lambda folder: [folder / TABLE, folder / FIGURE])
    return said


def _quoted(name: str) -> str:
    return printable(f"'{name if len(name) <= 60 else name[:57] + '...'}'")
