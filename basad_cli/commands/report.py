"""`basad report`."""

from pathlib import Path

from basad_cli.commands import shell
from basad_cli.commands.shared import Quiet, ResultFolder

EXAMPLES = """Examples:

basad report expr.PEPCK.basad

basad select expr.parquet --response PEPCK --screen 400 --report
"""


def run(result: ResultFolder, quiet: Quiet = False) -> None:
    """Write report.html, and its figures as PNG and SVG, into a result folder."""
    from basad_cli.report import write_report

    path = write_report(Path(result))
    if not quiet:
        shell.note(f"Wrote {path}")
