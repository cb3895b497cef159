"""`basad select`."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Annotated

from basad_cli.commands import shared, shell
from basad_cli.commands.fit_folder import FitCommand
from basad_cli.commands.shared import out_option
from basad_cli.options import Options, ReadOptions

if TYPE_CHECKING:
    from basad_cli.results.result import Result

EXAMPLES = """Examples:

basad select expr.parquet --response PEPCK --screen 400

basad select counts.tsv.gz --phenotypes traits.csv -r weight --covariate sex --transform logcpm

zcat expr.csv.gz | basad select - -r PEPCK --exclude 'GPAT*' -o pepck | cut -f1,2
"""


@shared.with_option_sets
def run(
    data: shared.Data,
    response: shared.ResponseName,
    *,
    covariates: shared.CovariateNames = None,
    reading: ReadOptions,
    options: Options,
    out: Annotated[str | None, out_option("DIR", "The result folder.", "./<stem>.<response>.basad")] = None,
    report: shared.Report = False,
    quiet: shared.Quiet = False,
    strict: shared.Strict = False,
) -> None:
    """Find the genes that explain a response, and write a result folder."""
    from basad_cli.fitting.pipeline import fit_dataset

    origin = shared.origin(data, reading, options)
    command = FitCommand(
        data=data,
        traits=[response, *(covariates or ())],
        reading=reading,
        options=options,
        origin=origin,
        folder=shared.out_folder(out, data, ".basad", response),
        report=report,
        quiet=quiet,
        strict=strict,
    )
    command.run(
        lambda dataset, progress: fit_dataset(dataset, response, covariates or (), options, progress, origin),
        lambda result: _show(result, quiet),
    )


def _show(result: Result, quiet: bool) -> None:
    from basad_cli.commands.answers import answer_lines, other_notes
    from basad_cli.results.tsv import format_tsv

    if not quiet:
        for line in [*other_notes(result), *answer_lines(result)]:
            shell.note(line)
    selected = result.tables["selected"]
    if not sys.stdout.isatty():
        shell.write_out(format_tsv(selected))
    elif selected["variable"]:
        shell.show_estimates(selected)
