"""`basad validate`: whether a finding holds in a second cohort."""

from __future__ import annotations

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from basad_cli.commands import shared, shell
from basad_cli.commands.shared import option, out_option
from basad_cli.messages import Message
from basad_cli.options import PredictOptions, ReadOptions

if TYPE_CHECKING:
    from basad_cli.results.tsv import Table
    from basad_cli.results.validation import Validation

EXAMPLES = """Examples:

basad validate expr.PEPCK.basad second_cohort.csv

basad validate er.basad arrays.tsv --phenotypes clinical.tsv --response ER_STATUS --positive Positive --rescale
"""

_SHORT_NAMES = {"gain_lower": "from", "gain_upper": "to"}
"""So that the table of metrics fits 80 columns."""
_truth = partial(option, "The response in DATA", show_default="as in the fit")


@shared.with_option_sets
def run(
    result: shared.ResultFolder,
    data: shared.Data,
    *,
    response: Annotated[str | None, _truth("Its name.", "--response", "-r", metavar="NAME")] = None,
    event: Annotated[
        str | None, _truth("The event column of a survival time.", "--event", metavar="NAME")
    ] = None,
    positive: Annotated[
        str | None, _truth("The positive level, or the event.", "--positive", metavar="LABEL")
    ] = None,
    follow_up: Annotated[
        str | None,
        _truth("The censored samples' times, if in a column of their own.", "--follow-up", metavar="NAME"),
    ] = None,
    reading: ReadOptions,
    options: PredictOptions,
    seed: Annotated[int, option("Prediction", "Of the bootstrap.", "--seed", min=0, metavar="N")] = 0,
    out: Annotated[
        str | None,
        out_option("DIR", "The folder for the tables and the figure.", "./<stem>.<response>.validation"),
    ] = None,
    quiet: shared.Quiet = False,
) -> None:
    """Measure how well a result predicts a second cohort, and whether its genes' effects recur there."""
    from basad_cli.data.cohort_files import read_matrices
    from basad_cli.evaluation.validation_folder import validation_writer, write_validation
    from basad_cli.results.folder import read_result
    from basad_cli.results.new_outcomes import Truth
    from basad_cli.results.tsv import format_tsv
    from basad_cli.results.validation import validate

    fit = read_result(Path(result))
    truth = Truth(response, event, positive, follow_up)
    names = [
        response or fit.summary.response,
        *filter(None, [event or fit.summary.options.event, follow_up or fit.summary.options.follow_up]),
    ]
    folder = shared.out_folder(out, data, ".validation", names[0])
    writer = validation_writer(folder, [*data, *reading.files])
    with shell.progress(quiet) as progress:

        def work() -> tuple[list[Message], Validation]:
            traits = [*names, *fit.model.covariate_names, *filter(None, [options.cohort])]
            genes = fit.model.matrix_genes
            dataset = read_matrices(
                data, reading, traits=traits, genes=genes, group=options.group, progress=progress
            )
            return dataset.messages, validate(fit, dataset, options, truth, seed)

        said, found = shell.interruptible(work)

    settings = {
        "result": result,
        **shared.origin(data, reading),
        **vars(truth),
        **vars(options),
        "seed": seed,
    }
    messages = write_validation(writer, fit, found, said, settings)
    shell.say(messages, quiet, "note")
    if sys.stdout.isatty():
        _show(found.tables)
    else:
        shell.write_out(format_tsv(found.tables["validation"]))
    shell.say(messages, quiet, "warning")
    if not quiet:
        shell.note(f"Wrote {folder}")


def _show(tables: dict[str, Table]) -> None:
    """The scores beside their baselines, then the figures that have none, the confusion table and the effects."""
    from basad_cli.results.evaluations import confusion_matrix, split_metrics

    for table in split_metrics(tables["validation"]):
        shell.show_estimates({_SHORT_NAMES.get(name, name): column for name, column in table.items()})
    if "confusion" in tables:
        matrix = confusion_matrix(tables["confusion"])
        rows = [[level, *map(str, counts)] for level, counts in matrix.items()]
        shell.show_table(["observed", *(f"called {level}" for level in matrix)], rows)
    shell.show_estimates(tables["effects"])
