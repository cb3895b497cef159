"""`basad study`: the paper's simulations, with its figures beside ours."""

from __future__ import annotations

import math
import sys
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Annotated, Any, Literal

from basad_cli.commands import shared, shell
from basad_cli.commands.shared import option, out_option
from basad_cli.errors import UsageError
from basad_cli.evaluation.methods import BASAD, NO_RIVALS, RIVALS, default_methods, parse_methods
from basad_cli.messages import warning
from basad_cli.options import Options
from basad_cli.results.tsv import rows_of

if TYPE_CHECKING:
    from basad_cli.results.tsv import Table
    from basad_cli.simulation.designs import PaperDesign

EXAMPLES = """Examples:

basad study --case 2

basad study --case 5 --rho 0.25 -K 50 --replicates 50 --methods basad

basad study --case all --out study.tsv

basad study --consistency
"""

_OPTIONS = {
    *("robust", "prior", "size_bound", "max_size", "spike_variance", "slab_variance", "prior_inclusion"),
    *("burn_in", "iterations", "precision", "chains", "seed", "threads", "sampler", "threshold"),
}
"""Those of `select` that mean something for simulated data."""
_study = partial(option, "Study")


@partial(shared.with_option_sets, only=_OPTIONS)
def run(
    *,
    case: Annotated[
        Literal["1", "2", "3", "4", "5", "6", "all"] | None,
        _study("The paper's case: 1 to 6, or all.", "--case", metavar="CASE"),
    ] = None,
    samples: Annotated[
        int | None, _study("Only the setting with this n.", "--samples", "--n", "-n", metavar="N")
    ] = None,
    genes: Annotated[
        int | None, _study("Only the setting with this p.", "--genes", "--p", "-p", metavar="P")
    ] = None,
    rho: Annotated[
        float | None, _study("Only the setting with this correlation.", "--rho", metavar="R")
    ] = None,
    replicates: Annotated[
        int | None,
        _study(
            "Data sets for each setting.",
            "--replicates",
            min=1,
            max=1000000,
            metavar="N",
            show_default="the paper's: 500, or 200 when p > n",
        ),
    ] = None,
    methods: Annotated[
        str | None,
        _study(
            "Any of basad, lasso, elastic_net and scad, joined by commas.",
            "--methods",
            metavar="LIST",
            show_default="all that are installed",
        ),
    ] = None,
    consistency: Annotated[
        bool,
        _study("Show the true model's posterior probability as n grows, with p = 2.5n.", "--consistency"),
    ] = False,
    options: Options,
    scheduler: shared.Scheduler = None,
    out: Annotated[str | None, out_option("FILE", "Also write the TSV here.")] = None,
    quiet: shared.Quiet = False,
) -> None:
    """Repeat the paper's simulations, and show its figures beside ours."""
    from basad_cli.parallel.opening import open_executor
    from basad_cli.results.table_file import TableFile
    from basad_cli.results.tsv import format_tsv
    from basad_cli.simulation.study import StudyPlan, run_study

    designs = _designs(case, samples, genes, rho, consistency)
    chosen = parse_methods(methods) or ((BASAD,) if consistency else default_methods(RIVALS))
    if consistency and chosen != (BASAD,):
        raise UsageError("--consistency is about basad's posterior: leave out --methods.")
    file = None if out in (None, "-") else TableFile(str(out), "case\tn\tp\trho")
    if methods is None and not consistency and chosen == (BASAD,):
        shell.say([NO_RIVALS], quiet)
    plan = StudyPlan(designs, chosen, options, replicates, compare=not consistency)
    with (
        open_executor(options.threads, scheduler, shell.warn_of_cluster) as executor,
        shell.progress(quiet) as progress,
    ):
        table, unconverged = run_study(plan, executor, progress)

    if file:
        file.write(table)
    if not sys.stdout.isatty():
        shell.write_out(format_tsv(table))
    elif consistency:
        _show_consistency(table)
    else:
        _show_comparison(table)
    if unconverged:
        total = sum(replicates or design.replicates for design in designs)
        text = (
            f"The chains had not converged in {unconverged:,} of {total:,} fits. Those count like the rest."
        )
        shell.warn(warning("not-converged", text))
    if not quiet and case in ("5", "all") and not consistency and options.size_bound != (50,):
        shell.note("The paper also ran case 5 with K = 50: see --case 5 -K 50.")
    if not quiet and file:
        shell.note(f"Wrote {out}")


def _designs(
    case: str | None, samples: int | None, genes: int | None, rho: float | None, consistency: bool
) -> list[PaperDesign]:
    from basad_cli.simulation.designs import PAPER_DESIGNS
    from basad_cli.simulation.study import growing_designs, pick_designs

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


def _title(row: dict[str, Any]) -> str:
    rho = "" if math.isnan(row["rho"]) else f", rho = {row['rho']:g}"
    return f"Case {row['case']}: n = {row['n']}, p = {row['p']}{rho}"


def _figure(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.3f}"


def _show_comparison(table: Table) -> None:
    from basad_cli.simulation.published import METRICS

    for title, group in groupby(rows_of(table), _title):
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
        shell.write_out(f"{title}; replicates: {setting[0]['replicates']:,}\n")
        shell.show_table(["method", *METRICS], lines)


def _show_consistency(table: Table) -> None:
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for row in rows_of(table):
        if row["method"] == BASAD:
            spread = "" if math.isnan(row["se"]) else f" ({row['se']:.3f})"
            cells.setdefault((str(row["n"]), str(row["p"])), {})[row["metric"]] = (
                f"{row['value']:.3f}{spread}"
            )
    shell.write_out(
        f"Case {table['case'][0]}; replicates: {table['replicates'][0]:,}; mean (standard error)\n"
    )
    shell.show_table(
        ["n", "p", "P(true model | data)", "exact recovery"],
        [[*size, found["true_model"], found["exact"]] for size, found in cells.items()],
        left=0,
    )
