"""`basad panel`."""

from __future__ import annotations

import math
import sys
from typing import TYPE_CHECKING, Annotated

from basad_cli.commands import shared, shell
from basad_cli.commands.fit_folder import FitCommand
from basad_cli.commands.shared import out_option
from basad_cli.options import Options, PanelOptions, ReadOptions

if TYPE_CHECKING:
    from basad_cli.results.result import Result

EXAMPLES = """Examples:

basad panel expr.parquet --response PEPCK --size 10

basad panel counts.tsv.gz --phenotypes clinical.csv -r months --event died --transform logcpm --report

basad panel arrays.csv -r relapse --allowed assays.txt --require ESR1 --reference GAPDH --reference ACTB
"""
MAX_SUBSTITUTES_SHOWN = 2


@shared.with_option_sets
def run(
    data: shared.Data,
    response: shared.ResponseName,
    *,
    panel: PanelOptions,
    covariates: shared.CovariateNames = None,
    reading: ReadOptions,
    options: Options,
    out: Annotated[str | None, out_option("DIR", "The result folder.", "./<stem>.<response>.panel")] = None,
    report: shared.Report = False,
    quiet: shared.Quiet = False,
    strict: shared.Strict = False,
) -> None:
    """Choose the few genes that predict a response, with their formula and their held-out accuracy."""
    from basad_cli.panel.pipeline import fit_panel
    from basad_cli.results.folder import PANEL_FILES

    origin = shared.origin(data, reading, options, panel)
    command = FitCommand(
        data=data,
        traits=[response, *(covariates or ())],
        reading=reading,
        options=options,
        origin=origin,
        folder=shared.out_folder(out, data, ".panel", response),
        report=report,
        quiet=quiet,
        strict=strict,
    )
    command.run(
        lambda dataset, progress: fit_panel(
            dataset, response, covariates or (), options, panel, progress, origin
        ),
        lambda result: _show(result, quiet),
        PANEL_FILES,
    )


def _show(result: Result, quiet: bool) -> None:
    """On a terminal each term has one row, with a weight for each class."""
    from basad_cli.results.terms import panel_terms
    from basad_cli.results.tsv import format_tsv

    shell.say(result.summary.messages, quiet, "note")
    if not sys.stdout.isatty():
        shell.write_out(format_tsv(result.tables["panel"]))
        return
    rows = []
    for term in panel_terms(result):
        substitutes = ", ".join(term.substitutes[:MAX_SUBSTITUTES_SHOWN])
        if more := len(term.substitutes[MAX_SUBSTITUTES_SHOWN:]):
            substitutes += f" +{more}"
        weights = ["" if term.role == "reference" else f"{weight:#.3g}" for weight in term.weights]
        shares = [_share(term.pip, 3), _share(term.stability, 2)]
        rows.append([term.title, term.role, *weights, *shares, substitutes])
    if rows:
        weights = [part.level or "weight" for part in result.fits]
        shell.show_table(["variable", "role", *weights, "pip", "stability", "substitutes"], rows, left=2)


def _share(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value:.{digits}f}"
