"""The table of `--prior-weights`: a variable and its weight on each line, with or without a header."""

import math

from basad_cli.data.formats import detect
from basad_cli.data.tables import columns, names
from basad_cli.data.tables.table import Request, Table
from basad_cli.errors import BasadError, listing
from basad_cli.phrases import Flag


def read_weights(path: str) -> dict[str, float]:
    table = detect.load(path, Request(leading_ids=8, header_optional=True))
    if not isinstance(table, Table):
        raise BasadError(f"{path}: ", Flag("prior_weights"), " needs two columns, variable and weight.")
    variable, weight = _columns(table)
    variables, weights = table.texts(variable), table.values(weight).tolist()
    for row, (name, value) in enumerate(zip(variables, weights, strict=True)):
        if not name:
            raise BasadError(f"{table.source}, {table.row_title(row)}: a weight without a variable.")
        if not (math.isfinite(value) and value >= 0):
            raise BasadError(
                f"{table.source}, {table.row_title(row)}: the weight of {name!r} must be a finite number "
                f"of at least 0, not {table.texts(weight)[row]!r}."
            )
    if twice := names.repeated(variables):
        raise BasadError(f"{table.source}: more than one weight for {listing(twice)}.")
    return dict(zip(variables, weights, strict=True))


def _columns(table: Table) -> tuple[int, int]:
    variable, weight = table.find("variable"), table.find("weight")
    if variable is not None and weight is not None:
        return variable, weight
    used = [at for at, name in enumerate(table.header) if name or table.words[at] or table.numbers[at]]
    if len(used) == 3:
        used = [at for at in used if not columns.counts_rows(table, at)]
    if len(used) != 2:
        raise BasadError(
            f"{table.source}: ", Flag("prior_weights"), " needs two columns, variable and weight."
        )
    first, second = used
    swapped = first == weight or second == variable or second in table.index
    return (second, first) if swapped else (first, second)
