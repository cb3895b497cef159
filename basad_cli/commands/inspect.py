"""`basad inspect`: how a file is read."""

from typing import Annotated

from basad_cli.commands import shell
from basad_cli.commands.shared import COHORT_TWICE, Data, option, with_option_sets
from basad_cli.errors import UsageError, printable
from basad_cli.options import FILE_COHORT, ReadOptions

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
    cohort: Annotated[
        str | None, option("Data", "Also show the cohorts that this trait names.", "--cohort", metavar="NAME")
    ] = None,
    *,
    options: ReadOptions,
) -> None:
    """Say how a file is read: format, layout, shape, ids, possible responses and missing values.

    For several files, also how they join.
    """
    from basad_cli.data.cohort_files import cohort_files
    from basad_cli.data.describe import describe, describe_cohorts
    from basad_cli.data.file_names import FileNames
    from basad_cli.data.joining import CohortJoin
    from basad_cli.data.reading import read
    from basad_cli.data.tables.table import Request
    from basad_cli.fitting.messages.libraries import inspected_libraries

    if data[1:] and cohort is not None:
        raise UsageError(COHORT_TWICE)
    traits = () if response is None else (response,)
    file_names = FileNames([*data, *options.files])
    join = CohortJoin(traits)
    for name, source, own in cohort_files(data, options) if data[1:] else [("", data[0], options)]:
        with shell.progress(quiet=False) as progress:
            reading = read(source, own, Request(traits), progress, response is None, file_names)
            lines = describe(reading, traits)
            libraries = inspected_libraries(reading.dataset, response)
        shell.say([*reading.dataset.messages, *libraries])
        _write([*lines, ""] if data[1:] or cohort else lines)
        if data[1:]:
            join.add(name, reading.dataset)
        elif cohort is not None:
            _write(describe_cohorts(reading.dataset, cohort, traits))
    if data[1:]:
        joined = join.dataset()
        _write([joined.messages[-1].text, "", *describe_cohorts(joined, FILE_COHORT, traits)])


def _write(lines: list[str]) -> None:
    shell.write_out("".join(f"{printable(line)}\n" for line in lines))
