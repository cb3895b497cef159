"""The files of `basad validate`."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from basad_cli import __version__
from basad_cli.errors import counted, install_hint
from basad_cli.evaluation.outcome_figure import SOFTWARE, draw_outcomes
from basad_cli.messages import Message, note, recorded
from basad_cli.results.replication import EFFECTS
from basad_cli.results.result import Result
from basad_cli.results.tsv import format_tsv
from basad_cli.results.validation import METRICS, Validation
from basad_cli.writer import Inputs, Writer, marked

TABLE, GENES, FIGURE, SETTINGS = "validation.tsv", "effects.tsv", "validation.png", "validation.json"
_MARKS = {
    TABLE: "^" + "\t".join(METRICS),
    GENES: "^" + "\t".join(EFFECTS),
    FIGURE: f"Software\0{SOFTWARE}",
    SETTINGS: r'"version": .*\s*"response": ',
}


def validation_writer(folder: Path, inputs: Inputs) -> Writer:
    """Fails now if the files could not be written there."""
    writer = Writer(folder, marked(_MARKS), inputs)
    writer.check(_MARKS)
    return writer


def write_validation(
    writer: Writer, result: Result, found: Validation, said: list[Message], options: dict[str, Any]
) -> list[Message]:
    """Returns all the messages. `validation.tsv` marks a finished result, so it comes last."""
    summary = result.summary
    signs = found.effects["same_sign"]
    files = {}
    what = "panel for" if found.predictor == "panel" else "fit of"
    title = f"Validated the {what} {summary.response!r} on {counted(len(found.outcomes), 'sample')}"
    text = f"{title}. The baseline is a fit of the covariates alone to these samples."
    if signs:
        text += f" {signs.count('true')} of {counted(len(signs), 'effect')} kept their sign."
    said = [*said, *found.messages, note("validated", text)]
    if find_spec("matplotlib"):
        kind = result.family.words.held_out
        classes = list(summary.classes.values())
        files[FIGURE] = draw_outcomes(
            kind, found.outcomes, found.predicted, summary.response, classes, title, found.above
        )
    else:
        said.append(note("no-figure", f"{FIGURE} needs {install_hint('plot')}"))
    settings = {
        "schema_version": 1,
        "version": __version__,
        "response": summary.response,
        "n_samples": len(found.outcomes),
        "options": options,
        **recorded(said),
    }
    texts = {
        SETTINGS: f"{json.dumps(settings, indent=2)}\n",
        GENES: format_tsv(found.effects),
        TABLE: format_tsv(found.metrics),
    }
    with writer:
        writer.write(files | {name: text.encode(errors="backslashreplace") for name, text in texts.items()})
        writer.install(lambda folder: [folder / TABLE, folder / FIGURE])
    return said
