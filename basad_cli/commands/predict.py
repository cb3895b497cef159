"""`basad predict`."""

from __future__ import annotations

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from basad_cli.commands import shared, shell
from basad_cli.commands.shared import out_option
from basad_cli.errors import counted
from basad_cli.messages import Message, note
from basad_cli.options import PredictOptions, ReadOptions

if TYPE_CHECKING:
    from basad_cli.data.dataset import Dataset
    from basad_cli.results.prediction import Predictions
    from basad_cli.results.result import Result
    from basad_cli.results.tsv import Table

EXAMPLES = """Examples:

basad predict expr.PEPCK.basad new_mice.csv

basad predict expr.PEPCK.panel few_genes.tsv --out predictions.tsv

basad predict counts.weight.basad new_counts.tsv.gz --phenotypes new_traits.csv
"""


@shared.with_option_sets
def run(
    result: shared.ResultFolder,
    data: shared.Data,
    *,
    reading: ReadOptions,
    options: PredictOptions,
    out: Annotated[str | None, out_option("FILE", "Write the TSV here.", "standard output")] = None,
    quiet: shared.Quiet = False,
) -> None:
    """Predict the response of new samples from a result folder."""
    from basad_cli.data.cohort_files import read_matrices
    from basad_cli.families import PREDICTIONS_HEADER
    from basad_cli.results.folder import FILES, FURTHER_FILES, read_result
    from basad_cli.results.prediction import predict
    from basad_cli.results.table_file import TableFile
    from basad_cli.results.tsv import format_tsv

    inputs = [*data, *reading.files, *(str(Path(result, name)) for name in [*FILES, *FURTHER_FILES])]
    file = None if out in (None, "-") else TableFile(str(out), PREDICTIONS_HEADER, inputs)
    fit = read_result(Path(result))
    traits = [*fit.model.covariate_names, *filter(None, [options.cohort])]
    genes = fit.model.matrix_genes
    with shell.progress(quiet) as progress:

        def work() -> tuple[Dataset, Predictions]:
            dataset = read_matrices(
                data, reading, traits=traits, genes=genes, group=options.group, progress=progress
            )
            return dataset, predict(fit, dataset, options)

        dataset, predictions = shell.interruptible(work)

    table = predictions.table
    messages = [
        *dataset.messages,
        _description(fit, fit.model.predictor_name(options), len(table["sample"])),
        *predictions.messages,
    ]
    shell.say(messages, quiet, "note")
    if file:
        file.write(table)
    elif sys.stdout.isatty():
        _show(table)
    else:
        shell.write_out(format_tsv(table))
    shell.say(messages, quiet, "warning")
    if file and not quiet:
        shell.note(f"Wrote {out}")


def _description(fit: Result, predictor: str, samples: int) -> Message:
    from basad_cli.families.words import fill

    summary = fit.summary
    how = {
        "averaged": "averaged over models",
        "selected": f"from a refit on {counted(len(summary.selected), 'selected gene')}",
        "panel": f"from the panel of {counted(len(summary.panel.genes) if summary.panel else 0, 'gene')}",
    }[predictor]
    what = fill(
        fit.family.words.predicted,
        summary.response,
        summary.classes,
        repr,
        n=counted(samples, "sample"),
        how=how,
    )
    return note("predicted", f"Predicted {what}.")


def _show(table: Table) -> None:
    widths = [high - low for low, high in zip(table.get("lower", ()), table.get("upper", ()), strict=True)]
    # Three digits of the narrowest interval, however far from zero the response lies.
    narrowest = min((width for width in widths if 0 < width < math.inf), default=0.1)
    decimals = max(0, 2 - math.floor(math.log10(narrowest)))
    shell.show_table(
        list(table),
        [
            [
                one if isinstance(one, str) else "NA" if math.isnan(one) else f"{one:.{decimals}f}"
                for one in row
            ]
            for row in zip(*table.values(), strict=True)
        ],
    )
