"""`basad inspect`: how a file is read."""

from __future__ import annotations

from typing import Annotated

import typer

from basad_cli.commands import shell
from basad_cli.commands.shared import Data, with_option_sets
from basad_cli.options import ReadOptions

EXAMPLES = """Examples:

basad inspect GSE19161_series_matrix.txt.gz

basad inspect counts.tsv --phenotypes traits.csv --response weight
"""


@with_option_sets
def run(
    data: Data,
    response: Annotated[
        str | None,
        typer.Option(
            "--response", "-r", metavar="NAME", rich_help_panel="Data", help="Read as select would for it."
        ),
    ] = None,
    *,
    options: ReadOptions,
) -> None:
    """Say how a file is read: format, layout, shape, ids, possible responses and missing values."""
    from basad_cli.readers.describe import describe
    from basad_cli.readers.reading import read
    from basad_cli.readers.table import Request

    traits = () if response is None else (response,)
    with shell.progress(quiet=False) as progress:
        reading = read(data, options, Request(traits), progress, guess=response is None)
        lines = describe(reading, traits)
    for note in reading.dataset.notes:
        shell.note(note)
    for warning in reading.dataset.warnings:
        shell.warn(warning)
    shell.write_result("".join(f"{shell.printable(line)}\n" for line in lines))
