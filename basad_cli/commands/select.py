"""`basad select`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from basad_cli.commands import shell
from basad_cli.commands.shared import Covariates, Data, Quiet, Response, origin, with_option_sets
from basad_cli.errors import UsageError
from basad_cli.options import Options, ReadOptions

if TYPE_CHECKING:
    from basad_cli.results.fit import Fit

EXAMPLES = """Examples:

basad select expr.parquet --response PEPCK --screen 400

basad select counts.tsv.gz --phenotypes traits.csv -r weight --covariate sex --transform logcpm

zcat expr.csv.gz | basad select - -r PEPCK --exclude 'GPAT*' -o pepck | cut -f1,2
"""


@with_option_sets
def run(
    data: Data,
    response: Response,
    *,
    covariates: Covariates = None,
    reading: ReadOptions,
    options: Options,
    out: Annotated[
        str | None,
        typer.Option(
            "--out",
            "-o",
            metavar="DIR",
            rich_help_panel="Output",
            help="The result folder.",
            show_default="./<stem>.<response>.basad",
        ),
    ] = None,
    report: Annotated[
        bool,
        typer.Option("--report", rich_help_panel="Output", help="Also write report.html and its figures."),
    ] = False,
    quiet: Quiet = False,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict", rich_help_panel="Output", help="Exit with 3 if the chains have not converged."
        ),
    ] = False,
) -> None:
    """Find the genes that explain a response, and write a result folder."""
    from basad_cli.pipeline import fit_dataset
    from basad_cli.readers import read_dataset, source_stem
    from basad_cli.report import check_report, report_files
    from basad_cli.results.files import safe_name
    from basad_cli.results.folder import SUMMARY, check_folder, write_folder

    if out in ("", "-"):
        raise UsageError("--out must name a folder. The selected genes always go to standard output.")
    folder = Path(out or f"{safe_name(source_stem(data))}.{safe_name(response)}.basad")
    check_folder(folder)
    if report:
        check_report(folder)
    with shell.progress(quiet) as progress:

        def work() -> Fit:
            dataset = read_dataset(data, reading, traits=[response, *(covariates or ())], progress=progress)
            return fit_dataset(
                dataset, response, covariates or (), options, progress, origin(data, reading, options)
            )

        fit = shell.interruptible(work)

    finished = not strict or fit.summary["diagnostics"]["converged"]
    write_folder(folder, (report_files(fit) if report else {}) | fit._files(finished))
    _show(fit, quiet)
    if not finished:
        shell.error(f"not converged under --strict: {folder} has the tables but no {SUMMARY}.")
        raise typer.Exit(shell.NOT_CONVERGED)
    if not quiet:
        shell.note(f"Wrote {folder}")


def _show(fit: Fit, quiet: bool) -> None:
    from basad_cli.results.tsv import format_tsv

    selected = fit._tables["selected"]
    for message in [] if quiet else fit.summary["notes"]:
        shell.note(message)
    if not sys.stdout.isatty():
        shell.write_result(format_tsv(selected))
    elif fit.selected:
        rows = zip(
            *(selected[name] for name in ("variable", "pip", "mean", "sd", "lower", "upper")), strict=True
        )
        shell.show_table(
            ["variable", "pip", "mean", "sd", "lower", "upper"],
            [[name, f"{pip:.3f}", *(f"{value:#.3g}" for value in rest)] for name, pip, *rest in rows],
        )
    for message in [] if quiet else _signal_lines(fit):
        shell.note(message)
    for message in fit.summary["warnings"]:
        shell.warn(message)


def _signal_lines(fit: Fit) -> list[str]:
    """The signals that say more than the table does: all but those that are one selected gene."""
    table = fit._tables["signals"]
    groups: dict[int, list[int]] = {}
    for row, number in enumerate(table["signal"]):
        groups.setdefault(number, []).append(row)
    lines = []
    for number, rows in groups.items():
        if len(rows) == 1 and table["variable"][rows[0]] in fit.selected:
            continue
        members = ", ".join(f"{table['variable'][row]} ({table['pip'][row]:.2f})" for row in rows[:5])
        more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
        kind = ", a credible set" if table["credible"][rows[0]] else ""
        which = "at least one of " if len(rows) > 1 else ""
        lines.append(
            f"Signal {number} (probability {table['probability'][rows[0]]:.2f}{kind}): {which}{members}{more}."
        )
    return lines
