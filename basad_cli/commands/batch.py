"""`basad batch`."""

from __future__ import annotations

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from basad_cli.commands import shared, shell
from basad_cli.commands.shared import option, out_option
from basad_cli.errors import UsageError, counted, listing, printable
from basad_cli.messages import warning
from basad_cli.options import Options, ReadOptions

if TYPE_CHECKING:
    from basad_cli.batch.joint import Tally
    from basad_cli.parallel.executor import Executor
    from basad_cli.parallel.threads import Progress

EXAMPLES = """Examples:

basad batch expr.parquet --phenotypes traits.csv --responses names.txt --screen 400

basad batch expr.parquet -r 'Cyp*' -r PEPCK --covariate sex -o cyp

basad batch expr.parquet --all-genes --candidates regulators.txt --tables-only

basad batch expr.parquet --all-genes --screen 400 --tables-only --scheduler tcp://head:8786
"""
MOST_SHOWN = 10
"""Causes of failure. The status table has them all."""
MOST_DRAWN = 200
"""Rows on a terminal."""


@shared.with_option_sets
def run(
    data: shared.Data,
    *,
    response: Annotated[
        list[str] | None,
        option(
            "Responses", "A name; * is a wildcard. Repeat for several.", "--response", "-r", metavar="NAME"
        ),
    ] = None,
    responses: Annotated[
        list[str] | None, option("Responses", "A list with one name a line.", "--responses", metavar="FILE")
    ] = None,
    all_genes: Annotated[
        bool, option("Responses", "Each gene in turn, with the others as candidates.", "--all-genes")
    ] = False,
    covariates: shared.CovariateNames = None,
    reading: ReadOptions,
    options: Options,
    out: Annotated[str | None, out_option("DIR", "The batch folder.", "./<stem>-batch.basad")] = None,
    tables_only: Annotated[
        bool, option("Output", "Only the joint tables, also as Parquet: no folders.", "--tables-only")
    ] = False,
    report: Annotated[bool, option("Output", "Write each response's report.html too.", "--report")] = False,
    overwrite: Annotated[
        bool, option("Output", "Replace results from other input or options.", "--overwrite")
    ] = False,
    quiet: shared.Quiet = False,
    strict: Annotated[
        bool, option("Output", "Exit with 3 if some response has not converged.", "--strict")
    ] = False,
    scheduler: shared.Scheduler = None,
) -> None:
    """Select genes for many responses, on this machine or a Dask cluster. Run it again to resume."""
    if all_genes == bool(response or responses):
        raise UsageError(
            "Give either --all-genes, or the responses with --response NAME or --responses FILE."
        )
    if report and tables_only:
        raise UsageError("--report needs a folder for each response: leave out --tables-only.")
    if "-" in (responses or ()) and "-" in (*data, *reading.phenotypes):
        raise UsageError("Standard input can give only one of the data, --phenotypes and --responses.")

    from basad_cli.parallel.opening import open_executor

    say, files = partial(shell.say, quiet=quiet), shared.origin(data, reading, options)

    def work(executor: Executor, progress: Progress) -> tuple[Path, Tally]:
        executor.warm_up("basad_cli.batch.fitting")

        from basad_cli.batch.folder import check_out
        from basad_cli.batch.records import Output
        from basad_cli.batch.running import BatchPlan, run_batch
        from basad_cli.data.cohort_files import read_matrices
        from basad_cli.data.lists import read_names

        asked = [*(name for path in responses or () for name in read_names(path)), *(response or ())]
        plan = BatchPlan(
            responses=None if all_genes else asked,
            covariates=covariates or (),
            options=options,
            origin=files,
            folder=shared.out_folder(out, data, "-batch.basad"),
            output=Output(tables_only, report, strict),
            overwrite=overwrite,
            local=scheduler is None,
            inputs=[*shared.input_files(files), *(responses or ())],
        )
        check_out(plan.folder, plan.inputs, plan.network)
        dataset = read_matrices(
            data,
            reading,
            traits=[*asked, *(covariates or ()), *options.further_traits],
            threads=options.threads,
            group=options.group,
            progress=progress,
        )
        say(dataset.messages)
        return plan.folder, run_batch(dataset, plan, executor, progress, say)

    def connected(progress: Progress) -> tuple[Path, Tally]:
        with open_executor(options.threads, scheduler, shell.warn_of_cluster) as executor:
            return work(executor, progress)

    with shell.progress(quiet) as progress:
        # Abandoning a batch is as safe as killing it: the next run clears up and goes on.
        folder, tally = shell.interruptible(lambda: connected(progress))

    _show_selected(folder / "selected.tsv", tally)
    if not quiet:
        found = f"{counted(tally.selections, 'selection')} for {tally.with_selection:,}"
        shell.note(f"Wrote {folder}: {found} of {counted(tally.responses, 'response')}.")
    _conclude(folder / "status.tsv", tally, strict)


def _show_selected(path: Path, tally: Tally) -> None:
    from basad_cli.batch.joint import TABLES
    from basad_cli.results.tsv import parse_tsv

    with path.open(encoding="utf-8", newline="") as file:
        if not sys.stdout.isatty() or tally.selections > MOST_DRAWN:
            while part := file.read(2**16):
                shell.write_out(_for_terminal(part) if sys.stdout.isatty() else part)
        elif tally.selections:
            shell.show_estimates(parse_tsv(file.read(), TABLES["selected"], {"label": str}), left=2)


def _for_terminal(text: str) -> str:
    return "\n".join("\t".join(map(printable, line.split("\t"))) for line in text.split("\n"))


def _conclude(status: Path, tally: Tally, strict: bool) -> None:
    if tally.warned:
        shell.warn(warning("responses-warned", f"{status} has warnings for {listing(tally.warned)}."))
    if tally.not_converged:
        text = (
            f"The chains have not converged for {listing(tally.not_converged)}. See {status} for what to do."
        )
        if strict:
            shell.error(text)
        else:
            shell.warn(warning("not-converged", text))
    by_cause: dict[str, list[str]] = {}
    for name, cause in tally.failed.items():
        by_cause.setdefault(cause, []).append(name)
    for cause, names in list(by_cause.items())[:MOST_SHOWN]:
        shell.error(f"{listing(names, 3)} failed: {cause}")
    if tally.failed:
        shell.error(f"{len(tally.failed):,} of {counted(tally.responses, 'response')} failed: see {status}.")
        raise typer.Exit(1)
    if strict and tally.not_converged:
        raise typer.Exit(shell.NOT_CONVERGED)
