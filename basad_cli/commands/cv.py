"""`basad cv`: how well the genes predict samples that the fit has not seen."""

from __future__ import annotations

import math
import sys
from functools import partial
from typing import TYPE_CHECKING, Annotated

from basad_cli.commands import shared, shell
from basad_cli.commands.shared import option, out_option
from basad_cli.evaluation.methods import CV_METHODS, parse_methods
from basad_cli.messages import Message
from basad_cli.options import Options, ReadOptions

if TYPE_CHECKING:
    from basad_cli.evaluation.cv import CvPlan
    from basad_cli.results.tsv import Table

EXAMPLES = """Examples:

basad cv expr.parquet --response PEPCK --screen 400

basad cv tumours.csv -r class --folds 10 --methods basad

basad cv expr.csv -r PEPCK --covariate sex --screen 398 --prior paper --screen-once
"""

_splits = partial(option, "Cross-validation")


@shared.with_option_sets
def run(
    data: shared.Data,
    response: shared.ResponseName,
    *,
    splits: Annotated[
        int | None, _splits("Random splits.", "--splits", min=1, max=100_000, metavar="N", show_default="100")
    ] = None,
    test_size: Annotated[
        float | None,
        _splits(
            "Samples held out of each split, or below 1 their share.",
            "--test-size",
            metavar="N",
            show_default="5, or a twelfth if more; classes and survival: a fifth",
        ),
    ] = None,
    folds: Annotated[
        int | None, _splits("K-fold, instead of random splits.", "--folds", min=2, metavar="K")
    ] = None,
    by_cohort: Annotated[bool, _splits("Leave out one cohort at a time.", "--by-cohort")] = False,
    sizes: Annotated[
        int, _splits("Refit each method's top 1 to N genes.", "--sizes", min=0, metavar="N")
    ] = 10,
    methods: Annotated[
        str | None,
        _splits(
            "Any of basad, panel, lasso, elastic_net and scad, joined by commas.",
            "--methods",
            metavar="LIST",
            show_default="basad,lasso,scad",
        ),
    ] = None,
    screen_once: Annotated[
        bool, _splits("Screen on all samples, as the paper did. Optimistic.", "--screen-once")
    ] = False,
    covariates: shared.CovariateNames = None,
    reading: ReadOptions,
    options: Options,
    scheduler: shared.Scheduler = None,
    out: Annotated[
        str | None, out_option("DIR", "The folder for cv.tsv, cv.png and cv.json.", "./<stem>.<response>.cv")
    ] = None,
    quiet: shared.Quiet = False,
) -> None:
    """Measure prediction error against model size on held-out samples, beside lasso and SCAD."""
    from basad_cli.data.cohort_files import read_matrices
    from basad_cli.evaluation.cv import cross_validate
    from basad_cli.evaluation.cv_folder import OPTIMISTIC, cv_writer, write_cv
    from basad_cli.evaluation.planning import CvRequest
    from basad_cli.evaluation.splits import Scheme
    from basad_cli.parallel.opening import open_executor

    scheme = Scheme(splits, test_size, folds, by_cohort)
    request = CvRequest(options, scheme, parse_methods(methods, CV_METHODS), sizes, screen_once)
    files = shared.origin(data, reading, options)
    writer = cv_writer(shared.out_folder(out, data, ".cv", response), shared.input_files(files))
    traits = [response, *(covariates or ()), *options.further_traits]

    with open_executor(options.threads, scheduler, shell.warn_of_cluster) as executor:
        with shell.progress(quiet) as progress:

            def read() -> tuple[CvPlan, list[Message]]:
                dataset = read_matrices(
                    data,
                    reading,
                    traits=traits,
                    group=options.group,
                    progress=progress,
                    threads=options.threads,
                )
                return request.plan(dataset, response, covariates or (), progress)

            plan, said = shell.interruptible(read)
        shell.say(said, quiet)
        with shell.progress(quiet, lines=True) as progress:
            table, warnings, outcomes = cross_validate(plan, executor, progress, said)

    settings = vars(options) | {"covariates": covariates or []} | files
    later = write_cv(writer, plan, table, outcomes, said + warnings, settings)[len(said) :]
    shell.say(later, quiet, "note")
    _show(table, f". {OPTIMISTIC}" if screen_once else "")
    shell.say(later, quiet, "warning")
    if not quiet:
        shell.note(f"Wrote {writer.folder}")


def _show(table: Table, remark: str) -> None:
    from basad_cli.results.tsv import format_tsv

    if not sys.stdout.isatty():
        shell.write_out(format_tsv(table))
        return
    cells = {
        (metric, size, method): ("NA" if math.isnan(value) else f"{value:#.3g}")
        + ("" if math.isnan(se) else f" ({se:#.2g})")
        for method, size, metric, value, se in zip(*table.values(), strict=True)
    }
    methods, sizes, metrics = (list(dict.fromkeys(table[name])) for name in ("method", "size", "metric"))
    for metric in metrics:
        shell.write_out(f"{metric} (standard error){remark}\n")
        rows = [[size, *(cells.get((metric, size, method), "") for method in methods)] for size in sizes]
        shell.show_table(["size", *methods], rows)
