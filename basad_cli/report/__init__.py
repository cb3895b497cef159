"""The HTML report of a fit, and its figures. The drawing libraries load on first use."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from basad_cli.errors import BasadError
from basad_cli.report.libraries import plotting
from basad_cli.results.folder import (
    FIGURES,
    REPORT,
    REPORT_MARK,
    SUMMARY,
    is_result_file,
    read_result,
    read_summary,
    report_paths,
)
from basad_cli.results.result import Result
from basad_cli.writer import Writer, marked

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_report(folder: Path) -> None:
    """Fail now if a report could not be written into `folder` later."""
    Writer(folder, is_result_file, remedy="Copy the folder to a place of your own.").check([REPORT])
    if os.path.lexists(folder / FIGURES) and not (folder / FIGURES).is_dir():
        raise BasadError(f"{folder / FIGURES}: the report needs this name for a folder. Move the file away.")
    with plotting("The report"):
        pass


def report_files(result: Result) -> dict[str, bytes]:
    """The figures and then the report, by their paths in a result folder."""
    with plotting("The report"):
        from basad_cli.report.page import render

        return render(result)


def report_figure(result: Result, name: str, level: str | None) -> Figure:
    with plotting("A figure"):
        from basad_cli.report.page import draw

        return draw(result, level, name)


def write_page(result: Result, path: Path) -> None:
    """The report alone, as this file."""
    if path.is_dir():
        raise BasadError(f"{path}: it is a folder. Name the file, such as {str(path / REPORT)!r}.")
    writer = Writer(path.parent, marked({"*": REPORT_MARK}))
    writer.check([path.name])
    with plotting("The report"):
        from basad_cli.report.page import render

        page = render(result, alone=True)[REPORT]
    with writer:
        writer.write({path.name: page})
        writer.install()


def write_report(folder: Path) -> Path:
    """Add the report to a folder of `select`, `panel`, `cv` or `validate`, and return its path.

    It replaces an earlier one, and includes the cross-validations and validations in the folder and its subfolders.
    """
    from basad_cli.results.evaluations import find_evaluations

    evaluations = find_evaluations(folder)
    has_result = (folder / SUMMARY).exists() or not any(one.folder == folder for one in evaluations)
    summary = read_summary(folder) if has_result else None
    result = None if summary is None else read_result(folder, summary)
    check_report(folder)
    with plotting("The report"):
        from basad_cli.report.page import render, render_evaluations

        files = render_evaluations(evaluations) if result is None else render(result, found=evaluations)

    def old_report(folder: Path) -> list[Path]:
        if (read_summary(folder) if (folder / SUMMARY).exists() else None) != summary:
            raise BasadError(
                f"{folder}: another run replaced the result meanwhile. Run `basad report` again."
            )
        return report_paths(folder)

    with Writer(folder, is_result_file) as writer:
        writer.write(files)
        writer.install(old_report)
    return folder / REPORT
