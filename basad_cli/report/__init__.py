"""The HTML report of a fit, and its figures. Light to import: the drawing libraries load on first use."""

from __future__ import annotations

import os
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


def write_report(folder: Path) -> Path:
    """Add the report to a result folder, replacing an earlier one, and return its path."""
    from basad_cli.results.files import staging
    from basad_cli.results.fit import load
    from basad_cli.results.folder import FIGURES, REPORT, remove_report

    fit = load(folder)
    check_report(folder)
    if not os.access(folder, os.W_OK):
        raise BasadError(f"{folder}: cannot write the report there. Copy the folder to a place of your own.")
    with staging(folder) as scratch:
        try:
            render_into(fit, scratch)
        except KeyError as error:
            raise BasadError(
                f"{folder}: the result is damaged (it lacks {error}). Run `basad select` again."
            ) from error
        remove_report(folder)
        (folder / FIGURES).mkdir(exist_ok=True)
        for path in [*(scratch / FIGURES).iterdir(), scratch / REPORT]:
            path.replace(folder / path.relative_to(scratch))
    return folder / REPORT
