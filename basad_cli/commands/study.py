"""`basad study`: the paper's simulations, with its figures beside ours."""

from __future__ import annotations

import inspect
import math
import sys
from collections.abc import Callable
from dataclasses import fields
from itertools import groupby
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from basad_cli.commands import shell
from basad_cli.commands.scheduler import Scheduler
from basad_cli.commands.shared import Quiet, with_option_sets
from basad_cli.commands.table_file import check_table_file, write_table_file
from basad_cli.errors import UsageError
from basad_cli.evaluation.methods import BASAD, NO_RIVALS, RIVALS, default_methods, parse_methods
from basad_cli.options import Options

if TYPE_CHECKING:
    from basad_cli.evaluation.designs import Design
    from basad_cli.results.tsv import Table

EXAMPLES = """Examples:

basad study --case 2

basad study --case 5 --rho 0.25 -K 50 --replicates 50 --methods basad

basad study --case all --out study.tsv

basad study --consistency
"""

_OPTIONS = {
    *("prior", "size_bound", "max_size", "spike_variance", "slab_variance", "prior_inclusion"),
    *("burn_in", "iterations", "chains", "seed", "threads", "sampler", "threshold"),
}


def _without_data_options(command: Callable[..., None]) -> Callable[..., None]:
    """Hide the options of `select` that mean nothing for simulated data, and leave them at their defaults."""
    hidden = {field.name for field in fields(Options)} - _OPTIONS
    parameters = inspect.signature(command).parameters
    defaults = {name: parameters[name].default for name in hidden}

    def narrowed(**given: Any) -> None:
        command(**given, **defaults)

    shown = [parameter for name, parameter in parameters.items() if name not in hidden]
    narrowed.__doc__ = command.__doc__
    narrowed.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    narrowed.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return narrowed


def _study(*names: str, help: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="Study", **settings)


@_without_data_options
@with_option_sets
def run(
    *,
    case: Annotated[
        Literal["1", "2", "3", "4", "5", "6", "all"] | None,
        _study("--case", metavar="CASE", help="The paper's case: 1 to 6, or all."),
    ] = None,
    samples: Annotated[
        int | None, _study("--samples", "--n", "-n", metavar="N", help="Only the setting with this n.")
    ] = None,
    genes: Annotated[
        int | None, _study("--genes", "--p", "-p", metavar="P", help="Only the setting with this p.")
    ] = None,
    rho: Annotated[
        float | None, _study("--rho", metavar="R", help="Only the setting with this correlation.")
    ] = None,
    replicates: Annotated[
        int | None,
        _study(
            "--replicates",
            min=1,
            max=1_000_000,
            metavar="N",
            help="Data sets for each setting.",
            show_default="the paper's: 500, or 200 when p > n",
        ),
    ] = None,
    methods: Annotated[
        str | None,
        _study(
            "--methods",
            metavar="LIST",
            help="Any of basad, lasso, elastic_net and scad, joined by commas.",
            show_default="all that are installed",
        ),
    ] = None,
    consistency: Annotated[
        bool,
        _study(
            "--consistency", help="Show the true model's posterior probability as n grows, with p = 2.5n."
        ),
    ] = False,
    options: Options,
    scheduler: Scheduler = None,
    out: Annotated[
        str | None,
        typer.Option(
            "--out", "-o", metavar="FILE", rich_help_panel="Output", help="Also write the TSV here."
        ),
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Repeat the paper's simulations, and show its figures beside ours."""
    from basad_cli.batch.executor import open_executor
    from basad_cli.evaluation.study import Plan, run_study
    from basad_cli.results.tsv import format_tsv

    designs = _designs(case, samples, genes, rho, consistency)
    chosen = parse_methods(methods) or ((BASAD,) if consistency else default_methods(RIVALS))
    if consistency and chosen != (BASAD,):
        raise UsageError("--consistency is about basad's posterior: leave out --methods.")
    path = check_table_file(out)
    if methods is None and not consistency and chosen == (BASAD,) and not quiet:
        shell.note(NO_RIVALS)
    plan = Plan(designs, chosen, options, replicates, compare=not consistency)
    with open_executor(options.threads, scheduler, shell.warn) as executor, shell.progress(quiet) as progress:
        table, unconverged = run_study(plan, executor, progress)

    if path is not None:
        write_table_file(path, format_tsv(table))
    if not sys.stdout.isatty():
        shell.write_result(format_tsv(table))
    elif consistency:
        _show_consistency(table)
    else:
        _show_comparison(table)
    if unconverged:
        total = sum(replicates or design.replicates for design in designs)
        shell.warn(
            f"The chains had not converged in {unconverged:,} of {total:,} fits. Those count like the rest."
        )
    if not quiet and case in ("5", "all") and not consistency and options.size_bound != (50,):
        shell.note("The paper also ran case 5 with K = 50: see --case 5 -K 50.")
    if not quiet and path is not None:
        shell.note(f"Wrote {out}")


def _designs(
    case: str | None, samples: int | None, genes: int | None, rho: float | None, consistency: bool
) -> list[Design]:
    from basad_cli.evaluation.designs import PAPER_DESIGNS
    from basad_cli.evaluation.study import growing_designs, pick_designs

    if case is None and not consistency:
        raise UsageError("give --case (1 to 6, or all), or --consistency.")
    if case == "all":
        if consistency or (samples, genes, rho) != (None, None, None):
            raise UsageError("--consistency, --samples, --genes and --rho need one --case, not all.")
        return [design for designs in PAPER_DESIGNS.values() for design in designs]
    if consistency and (samples, genes) != (None, None):
        raise UsageError("--consistency sets its own sizes: leave out --samples and --genes.")
    designs = pick_designs(int(case or 2), samples, genes, rho)
    return growing_designs(designs[0]) if consistency else designs


def _records(table: Table) -> list[dict[str, Any]]:
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def _title(row: dict[str, Any]) -> str:
    rho = "" if math.isnan(row["rho"]) else f", rho = {row['rho']:g}"
    return f"Case {row['case']}: n = {row['n']}, p = {row['p']}{rho}"


def _figure(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.3f}"


def _show_comparison(table: Table) -> None:
    from basad_cli.evaluation.published import METRICS

    for title, group in groupby(_records(table), _title):
        setting, lines = list(group), []
        for method, rows in groupby(setting, lambda row: row["method"]):
            by_metric = {row["metric"]: row for row in rows}
            run_here = next(iter(by_metric.values()))["replicates"] > 0
            labels = {"value": method, "se": "  standard error", "published": "  published"}
            for column, label in (
                labels if run_here else {"published": f"{method} (published only)"}
            ).items():
                cells = [_figure(by_metric[name][column]) if name in by_metric else "" for name in METRICS]
                if any(cells):
                    lines.append([label, *cells])
        shell.write_result(f"{title}; replicates: {setting[0]['replicates']:,}\n")
        shell.show_table(["method", *METRICS], lines)


def _show_consistency(table: Table) -> None:
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for row in _records(table):
        if row["method"] == BASAD:
            spread = "" if math.isnan(row["se"]) else f" ({row['se']:.3f})"
            cells.setdefault((str(row["n"]), str(row["p"])), {})[row["metric"]] = (
                f"{row['value']:.3f}{spread}"
            )
    shell.write_result(
        f"Case {table['case'][0]}; replicates: {table['replicates'][0]:,}; mean (standard error)\n"
    )
    shell.show_table(
        ["n", "p", "P(true model | data)", "exact recovery"],
        [[*size, found["true_model"], found["exact"]] for size, found in cells.items()],
        left=0,
    )
