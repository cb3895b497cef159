"""`basad inspect`: how a file is read."""

from __future__ import annotations

from typing import Annotated

import typer

from basad_cli.commands import shell
from basad_cli.options import Layout, ReadOptions

EXAMPLES = """Examples:

basad inspect GSE19161_series_matrix.txt.gz

basad inspect counts.tsv --phenotypes traits.csv --response weight
"""


def run(
    data: Annotated[str, typer.Argument(metavar="DATA", help="An expression file, or - for standard input.")],
    response: Annotated[
        str | None,
        typer.Option("--response", "-r", metavar="NAME", help="Read as select would for this one."),
    ] = None,
    phenotypes: Annotated[
        str | None, typer.Option(metavar="FILE", help="A second table of traits, joined by sample id.")
    ] = None,
    layout: Annotated[Layout, typer.Option(help="What the rows are.")] = "auto",
    id_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column that names the rows.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of an Excel file.")] = None,
) -> None:
    """Say how a file is read: format, layout, shape, ids, possible responses and missing values."""
    from basad_cli.readers.describe import describe
    from basad_cli.readers.reading import read
    from basad_cli.readers.table import Request

    traits = () if response is None else (response,)
    with shell.progress(quiet=False) as progress:
        options = ReadOptions(phenotypes, layout, id_column, sheet)
        reading = read(data, options, Request(traits), progress, guess=response is None)
        lines = describe(reading, traits)
    for note in reading.dataset.notes:
        shell.note(note)
    for warning in reading.dataset.warnings:
        shell.warn(warning)
    shell.write_result("".join(f"{shell.printable(line)}\n" for line in lines))
