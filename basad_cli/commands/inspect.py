"""`basad inspect`: how a file is read."""

from typing import Annotated

from basad_cli.commands import shell
from basad_cli.commands.shared import Data, option, with_option_sets
from basad_cli.errors import printable
from basad_cli.options import ReadOptions

EXAMPLES = """Examples:

basad inspect GSE19161_series_matrix.txt.gz

basad inspect counts.tsv --phenotypes traits.csv --response weight
"""


@with_option_sets
def run(
    data: Data,
    response: Annotated[
        str | None, option("Data", "Read as select would for it.", "--response", "-r", metavar="NAME")
    ] = None,
    *,
    options: ReadOptions,
) -> None:
    """Say how a file is read: format, layout, shape, ids, possible responses and missing values."""
    from basad_cli.data.describe import describe
    from basad_cli.data.reading import read
    from basad_cli.data.tables.table import Request

    traits = () if response is None else (response,)
    with shell.progress(quiet=False) as progress:
        reading = read(data, options, Request(traits), progress, guess=response is None)
        lines = describe(reading, traits)
    shell.say(reading.dataset.messages)
    shell.write_out("".join(f"{printable(line)}\n" for line in lines))
