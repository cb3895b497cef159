"""`basad cv`: how well the genes predict samples that the fit has not seen."""

from __future__ import annotations

import json
import math
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from basad_cli import __version__
from basad_cli.commands import shell
from basad_cli.commands.scheduler import Scheduler
from basad_cli.commands.shared import Covariates, Data, Quiet, Response, origin, with_option_sets
from basad_cli.errors import UsageError, counted
from basad_cli.evaluation.methods import BASAD, NO_RIVALS, default_methods, parse_methods
from basad_cli.options import Options, ReadOptions

if TYPE_CHECKING:
    from basad_cli.evaluation.cohort import Gathered
    from basad_cli.evaluation.cv import Plan
    from basad_cli.results.tsv import Table

EXAMPLES = """Examples:

basad cv expr.parquet --response PEPCK --screen 400

basad cv tumours.csv -r class --folds 10 --methods basad

basad cv expr.csv -r PEPCK --covariate sex --screen 398 --prior paper --screen-once
"""

TABLE, FIGURE, SETTINGS = "cv.tsv", "cv.png", "cv.json"
OPTIMISTIC = "Optimistic: the screening saw the test samples"


def _splits(*names: str, help: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="Cross-validation", **settings)


@with_option_sets
def run(
    data: Data,
    response: Response,
    *,
    splits: Annotated[
        int | None,
        _splits("--splits", min=1, max=100_000, metavar="N", help="Random splits.", show_default="100"),
    ] = None,
    test_size: Annotated[
        float | None,
        _splits(
            "--test-size",
            metavar="N",
            help="Samples held out of each split, or below 1 their share.",
            show_default="5, or a twelfth if more; binary: a fifth",
        ),
    ] = None,
    folds: Annotated[
        int | None, _splits("--folds", min=2, metavar="K", help="K-fold, instead of random splits.")
    ] = None,
    sizes: Annotated[
        int, _splits("--sizes", min=0, metavar="N", help="Refit each method's top 1 to N genes.")
    ] = 10,
    methods: Annotated[
        str | None,
        _splits(
            "--methods",
            metavar="LIST",
            help="Any of basad, lasso, elastic_net and scad, joined by commas.",
            show_default="basad,lasso,scad",
        ),
    ] = None,
    screen_once: Annotated[
        bool, _splits("--screen-once", help="Screen on all samples, as the paper did. Optimistic.")
    ] = False,
    covariates: Covariates = None,
    reading: ReadOptions,
    options: Options,
    scheduler: Scheduler = None,
    out: Annotated[
        str | None,
        typer.Option(
            "--out",
            "-o",
            metavar="DIR",
            rich_help_panel="Output",
            help="The folder for cv.tsv, cv.png and cv.json.",
            show_default="./<stem>.<response>.cv",
        ),
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Measure prediction error against model size on held-out samples, beside lasso and SCAD."""
    from basad_cli.batch.executor import open_executor
    from basad_cli.evaluation.cohort import gather_cohort
    from basad_cli.evaluation.cv import cross_validate, make_plan
    from basad_cli.evaluation.splits import Scheme
    from basad_cli.readers import read_dataset, source_stem
    from basad_cli.results.files import check_writable, safe_name

    scheme, asked = Scheme(splits, test_size, folds), parse_methods(methods)
    if screen_once and options.screen is None:
        raise UsageError("--screen-once changes when --screen is done: give --screen too.")
    if out in ("", "-"):
        raise UsageError("--out must name a folder. The table always goes to standard output.")
    folder = Path(out or f"{safe_name(source_stem(data))}.{safe_name(response)}.cv")
    check_writable(folder, [TABLE, FIGURE, SETTINGS])

    with open_executor(options.threads, scheduler, shell.warn) as executor, shell.progress(quiet) as progress:

        def read() -> Gathered:
            dataset = read_dataset(data, reading, traits=[response, *(covariates or ())], progress=progress)
            return gather_cohort(dataset, response, covariates or (), options, screen_once, progress)

        gathered = shell.interruptible(read)
        chosen = asked or default_methods(["lasso"] if gathered.cohort.binary else ["lasso", "scad"])
        plan = make_plan(gathered, chosen, scheme, sizes)
        table, warnings = cross_validate(plan, executor, progress)

    title = _title(plan, folds, gathered.classes)
    notes, warnings = [*gathered.notes, f"{title}."], [*gathered.warnings, *warnings]
    if screen_once:
        warnings.append(
            "These errors are optimistic: with --screen-once, the test samples helped to choose the genes."
        )
    if asked is None and chosen == (BASAD,):
        notes.append(NO_RIVALS)
    if plan.largest < sizes:
        notes.append(f"Sizes end at {plan.largest}, the most that the genes and training samples allow.")
    if not (plots := find_spec("matplotlib") is not None):
        notes.append(f"{FIGURE} needs the 'plot' extra. In basad's source folder, run: pip install '.[plot]'")
    settings = {
        "schema_version": 1,
        "version": __version__,
        "response": plan.cohort.response,
        "positive": gathered.classes[1] if gathered.classes else None,
        "n_samples": len(plan.cohort.y),
        "splits": len(plan.test_sets),
        "test_size": None if folds else len(plan.test_sets[0]),
        "folds": folds,
        "optimistic": screen_once,
        "options": vars(options) | {"covariates": covariates or []} | origin(data, reading, options),
        "warnings": warnings,
    }
    _write(folder, table, settings, title if plots else None)
    for message in [] if quiet else notes:
        shell.note(message)
    _show(table, screen_once)
    for message in warnings:
        shell.warn(message)
    if not quiet:
        shell.note(f"Wrote {folder}")


def _title(plan: Plan, folds: int | None, classes: tuple[str, str] | None) -> str:
    def quoted(name: str) -> str:
        return shell.printable(f"'{name if len(name) <= 60 else name[:57] + '...'}'")

    what = quoted(plan.cohort.response) + (f" = {quoted(classes[1])}" if classes else "")
    how = f"{folds} folds"
    if folds is None:
        how = f"{counted(len(plan.test_sets), 'random split')} with {len(plan.test_sets[0]):,} held out"
    return f"Predicting {what} in {len(plan.cohort.y):,} samples: {how}"


def _write(folder: Path, table: Table, settings: dict[str, Any], title: str | None) -> None:
    """`cv.tsv` marks a finished result, so the old one goes first and the new one comes last."""
    from basad_cli.evaluation.cv_figure import draw_cv, is_our_figure
    from basad_cli.results.files import staging
    from basad_cli.results.tsv import format_tsv

    with staging(folder) as scratch:
        if title is not None:
            draw_cv(table, title, OPTIMISTIC if settings["optimistic"] else None, scratch / FIGURE)
        (scratch / SETTINGS).write_text(json.dumps(settings, indent=2) + "\n")
        (scratch / TABLE).write_text(format_tsv(table))
        (folder / TABLE).unlink(missing_ok=True)
        if title is None and is_our_figure(folder / FIGURE):
            (folder / FIGURE).unlink()
        for name in [SETTINGS, TABLE] if title is None else [FIGURE, SETTINGS, TABLE]:
            (scratch / name).replace(folder / name)


def _show(table: Table, optimistic: bool) -> None:
    from basad_cli.results.tsv import format_tsv

    if not sys.stdout.isatty():
        shell.write_result(format_tsv(table))
        return
    cells = {
        (metric, size, method): ("NA" if math.isnan(value) else f"{value:#.3g}")
        + ("" if math.isnan(se) else f" ({se:#.2g})")
        for method, size, metric, value, se in zip(*table.values(), strict=True)
    }
    methods, sizes, metrics = (list(dict.fromkeys(table[name])) for name in ("method", "size", "metric"))
    for metric in metrics:
        shell.write_result(f"{metric} (standard error){f'. {OPTIMISTIC}' if optimistic else ''}\n")
        rows = [[size, *(cells.get((metric, size, method), "") for method in methods)] for size in sizes]
        shell.show_table(["size", *methods], rows)
