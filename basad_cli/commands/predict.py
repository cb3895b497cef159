"""`basad predict`."""

from __future__ import annotations

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from basad_cli.commands import shell
from basad_cli.commands.shared import Data, Quiet, with_option_sets
from basad_cli.commands.table_file import check_table_file, write_table_file
from basad_cli.errors import BasadError, counted, listing
from basad_cli.options import ReadOptions

if TYPE_CHECKING:
    from basad_cli.dataset import Dataset
    from basad_cli.results.fit import Fit
    from basad_cli.results.prediction import Prediction
    from basad_cli.results.tsv import Table

EXAMPLES = """Examples:

basad predict expr.PEPCK.basad new_mice.csv

basad predict expr.PEPCK.basad panel.tsv --selected --out predictions.tsv

basad predict counts.weight.basad new_counts.tsv.gz --phenotypes new_traits.csv
"""


@with_option_sets
def run(
    result: Annotated[
        str, typer.Argument(metavar="RESULT", help="A folder written by basad select.", show_default=False)
    ],
    data: Data,
    *,
    reading: ReadOptions,
    selected: Annotated[
        bool,
        typer.Option(
            "--selected",
            rich_help_panel="Prediction",
            help="Use a refit on the selected genes alone, not the average over models.",
        ),
    ] = False,
    allow_missing_genes: Annotated[
        bool,
        typer.Option(
            "--allow-missing-genes",
            rich_help_panel="Prediction",
            help="Put genes that DATA lacks at their training means.",
        ),
    ] = False,
    out: Annotated[
        str | None,
        typer.Option(
            "--out",
            "-o",
            metavar="FILE",
            rich_help_panel="Output",
            help="Write the TSV here.",
            show_default="standard output",
        ),
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Predict the response of new samples from a result folder."""
    from basad_cli.readers import read_dataset
    from basad_cli.results.fit import load
    from basad_cli.results.folder import FILES
    from basad_cli.results.prediction import predict
    from basad_cli.results.tsv import format_tsv

    path = check_table_file(out, [data, reading.phenotypes, *(Path(result, name) for name in FILES)])
    fit = load(result)
    model = fit._model
    covariates = [coding.name for coding in model.covariates]
    genes = [gene for gene, inside in zip(model.genes, model.library, strict=True) if inside]
    with shell.progress(quiet) as progress:

        def work() -> tuple[Dataset, Prediction]:
            dataset = read_dataset(data, reading, traits=covariates, genes=genes, progress=progress)
            if absent := [name for name in covariates if dataset.resolve(name) is None]:
                raise BasadError(
                    f"{dataset.source}: the fit needs the covariate {listing(absent)}. "
                    "Add it there, or give a table that has it as --phenotypes."
                )
            return dataset, predict(model, dataset, selected, allow_missing_genes)

        dataset, prediction = shell.interruptible(work)

    for message in [] if quiet else [*dataset.notes, _description(fit, selected, len(dataset.samples))]:
        shell.note(message)
    if path is not None:
        write_table_file(path, format_tsv(prediction.table))
    elif sys.stdout.isatty():
        _show(prediction.table)
    else:
        shell.write_result(format_tsv(prediction.table))
    for message in [*dataset.warnings, *prediction.warnings]:
        shell.warn(message)
    if path is not None and not quiet:
        shell.note(f"Wrote {out}")


def _description(fit: Fit, selected: bool, samples: int) -> str:
    response, classes = fit.summary["response"], fit.summary["classes"]
    what = f"the probability that {response!r} is {classes['positive']!r}" if classes else repr(response)
    how = (
        f"from a refit on {counted(len(fit.selected), 'selected gene')}"
        if selected
        else "averaged over models"
    )
    return f"Predicted {what} for {counted(samples, 'sample')}, {how}{'' if classes else ', with 95% intervals'}."


def _show(table: Table) -> None:
    widths = [high - low for low, high in zip(table.get("lower", ()), table.get("upper", ()), strict=True)]
    # Three digits of the narrowest interval, however far from zero the response lies.
    narrowest = min((width for width in widths if 0 < width < math.inf), default=0.1)
    decimals = max(0, 2 - math.floor(math.log10(narrowest)))
    shell.show_table(
        list(table),
        [
            [name, *("NA" if math.isnan(value) else f"{value:.{decimals}f}" for value in values)]
            for name, *values in zip(*table.values(), strict=True)
        ],
    )
