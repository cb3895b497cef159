"""What `select` and `panel` share: reading the data, writing the result folder, and the exit status."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from basad_cli.commands import shared, shell
from basad_cli.options import Options, ReadOptions

if TYPE_CHECKING:
    from basad_cli.data.dataset import Dataset
    from basad_cli.parallel.threads import Progress
    from basad_cli.results.result import Result


@dataclass(frozen=True, kw_only=True)
class FitCommand:
    data: Sequence[str]
    traits: list[str]
    """The response and the covariates."""
    reading: ReadOptions
    options: Options
    origin: dict[str, Any]
    folder: Path
    report: bool
    quiet: bool
    strict: bool

    def run(
        self,
        fit: Callable[[Dataset, Progress], Result],
        show: Callable[[Result], None],
        further_files: Sequence[str] = (),
    ) -> None:
        """`show` prints the result with its notes. Its warnings follow."""
        from basad_cli.data.cohort_files import read_matrices
        from basad_cli.report import check_report, report_files
        from basad_cli.results.folder import COHORTS_FILE, SUMMARY, result_files, result_writer, write_result

        if self.options.cohort is not None:
            further_files = [*further_files, COHORTS_FILE]
        writer = result_writer(self.folder, shared.input_files(self.origin), further_files)
        if self.report:
            check_report(self.folder)
        traits = [*self.traits, *self.options.further_traits]
        with shell.progress(self.quiet) as progress:

            def work() -> Result:
                dataset = read_matrices(
                    self.data,
                    self.reading,
                    traits=traits,
                    group=self.options.group,
                    progress=progress,
                    threads=self.options.threads,
                )
                return fit(dataset, progress)

            result = shell.interruptible(work)

        finished = not self.strict or result.summary.diagnostics.converged
        write_result(writer, (report_files(result) if self.report else {}) | result_files(result, finished))
        show(result)
        shell.say(result.summary.messages, self.quiet, "warning")
        if not finished:
            shell.error(f"not converged under --strict: {self.folder} has the tables but no {SUMMARY}.")
            raise typer.Exit(shell.NOT_CONVERGED)
        if not self.quiet:
            shell.note(f"Wrote {self.folder}")
