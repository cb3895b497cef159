"""`basad report`."""

from pathlib import Path
from typing import Annotated

import typer

from basad_cli.commands import shell
from basad_cli.commands.shared import Quiet

EXAMPLES = """Examples:

basad report expr.PEPCK.basad

basad validate expr.PEPCK.basad second.csv -o expr.PEPCK.basad/second && basad report expr.PEPCK.basad

basad select expr.parquet --response PEPCK --screen 400 --report
"""
_FOLDER = "A folder written by basad select, panel, cv or validate."


def run(
    result: Annotated[str, typer.Argument(metavar="RESULT", help=_FOLDER, show_default=False)],
    quiet: Quiet = False,
) -> None:
    """Write report.html and its figures into a folder. It includes any cv or validation that lies there."""
    from basad_cli.report import write_report

    path = write_report(Path(result))
    if not quiet:
        shell.note(f"Wrote {path}")
