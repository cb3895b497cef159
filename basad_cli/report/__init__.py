"""The HTML report of a fit, and its figures. Light to import: the drawing libraries load on first use."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from basad_cli.errors import BasadError
from basad_cli.report.libraries import plotting

if TYPE_CHECKING:
    from basad_cli.results.fit import Fit


def check_report(folder: Path) -> None:
    """Fail now if a report could not be written into `folder` later."""
    from basad_cli.results.folder import FIGURES, REPORT, is_our_report

    if os.path.lexists(folder / REPORT) and not is_our_report(folder / REPORT):
        raise BasadError(
            f"{folder / REPORT}: basad did not write this and will not replace it. Move it away."
        )
    if os.path.lexists(folder / FIGURES) and not (folder / FIGURES).is_dir():
        raise BasadError(f"{folder / FIGURES}: the report needs this name for a folder. Move the file away.")
    with plotting("The report"):
        pass


def render_into(fit: Fit, scratch: Path) -> None:
    """Write the report and the folder of its figures into `scratch`."""
    with plotting("The report"):
        from basad_cli.report.page import write_page

        write_page(fit, scratch)


def report_files(fit: Fit) -> dict[str, bytes]:
    """The figures and then the report, by their paths in a result folder."""
    with tempfile.TemporaryDirectory(prefix="basad-") as scratch:
        render_into(fit, Path(scratch))
        paths = sorted(path for path in Path(scratch).rglob("*") if path.is_file())
        return {path.relative_to(scratch).as_posix(): path.read_bytes() for path in paths}


def write_report(folder: Path) -> Path:
    """Add the report to a result folder, replacing an earlier one, and return its path."""
    from basad_cli.results.files import install, staging
    from basad_cli.results.fit import load
    from basad_cli.results.folder import REPORT, remove_report

    fit = load(folder)
    check_report(folder)
    if not os.access(folder, os.W_OK):
        raise BasadError(f"{folder}: cannot write the report there. Copy the folder to a place of your own.")
    try:
        files = report_files(fit)
    except KeyError as error:
        raise BasadError(
            f"{folder}: the result is damaged (it lacks {error}). Run `basad select` again."
        ) from error
    with staging(folder) as scratch:
        install(files, scratch, folder, remove_report)
    return folder / REPORT
