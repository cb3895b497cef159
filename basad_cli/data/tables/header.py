"""Whether the line that was read as a table's header is in truth its first row."""

import re
from collections.abc import Sequence

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.data.tables import columns, names
from basad_cli.data.tables.layout import found_among
from basad_cli.data.tables.phenotypes import Phenotypes
from basad_cli.data.tables.table import Request, Table
from basad_cli.data.text import cells
from basad_cli.errors import BasadError, listing
from basad_cli.messages import warning

_COLUMNS_JUDGED = 200
_ORDERED_SHARE = 0.8
"""Numbers of which this share rise, or fall, are taken for ids that were given out in order."""


def check_header(table: Table, request: Request, phenotypes: Phenotypes | None) -> None:
    """Refuse a header that is like the rows below it, and warn of one whose numbers alone are like theirs."""
    # Only text and workbooks have lines. The other formats keep their names apart from their values.
    if table.structure or table.lines is None or _names_ids(table.header):
        return
    numeric = [at for at in range(1, min(len(table.header), _COLUMNS_JUDGED)) if not table.is_text[at]]
    titles = [table.header[at] for at in numeric]
    numbers = _as_measurements(titles)
    if numbers is None or _is_named_by_user(table, titles, request, phenotypes):
        return
    below = table.top[:, numeric]
    below = below[np.isfinite(below)]
    could_be_ids = columns.is_whole(numbers) and 2 * len(np.unique(numbers)) > len(numbers)
    if not len(below) or _is_series(numbers) or (could_be_ids and not columns.is_whole(below)):
        return

    corner = table.header[0]
    ids = table.texts(0)[: len(table.top)]
    like_an_id = any(map(str.isdigit, corner)) and _shape(corner) in map(_shape, ids)
    like_a_row = not _is_ordered(numbers) and below.min() <= np.median(numbers) <= below.max()
    if like_an_id or (like_a_row and _could_be_among(corner, ids)):
        raise BasadError(
            f"{table.source}: it holds numbers where the header should be, after {corner!r}. "
            "Add a first line that names the columns. If these numbers are the names, write 'id' before them, "
            f"in place of {corner!r}."
        )
    if like_a_row:
        text = (
            f"{table.source}: {listing(titles, 3)} are read as the columns' names, but are like the values below. "
            f"If {corner!r} is a row, add a first line that names the columns."
        )
        table.messages.append(warning("doubtful-header", text))


def _names_ids(header: Sequence[str]) -> bool:
    """Whether a header calls its first column, or a column of genes, by a usual name."""
    leading = (names.plain(title) for title in header[:_COLUMNS_JUDGED])
    return names.is_id_name(header[0]) or any(map(names.GENE_ID.fullmatch, leading))


def _as_measurements(titles: Sequence[str]) -> Floats | None:
    """The numbers that the titles spell. None if there is none, or if a title can only be a name, as `007` can."""
    numbers = []
    for title in titles:
        if cells.is_missing(title):
            continue
        number = cells.number(title.replace(",", "."), ".")
        if number is None or re.match(r"0\d", title):
            return None
        numbers.append(number)
    return np.array(numbers) if numbers else None


def _is_named_by_user(
    table: Table, titles: Sequence[str], request: Request, phenotypes: Phenotypes | None
) -> bool:
    """Whether an option, a model's genes or the phenotypes' ids show that the header holds names."""
    if request.id_column is not None and table.find(request.id_column) is not None:
        return True
    if found_among([name for name in (*request.traits, *request.genes) if "*" not in name], table.header[1:]):
        return True
    return phenotypes is not None and 2 * phenotypes.overlap(titles) > len(titles)


def _is_series(numbers: Floats) -> bool:
    """Whether numbers go up in equal steps, in whatever order they stand."""
    steps = np.diff(np.sort(numbers))
    return len(steps) > 0 and bool(steps[0] > 0 and np.all(steps == steps[0]))


def _is_ordered(numbers: Floats) -> bool:
    steps = np.diff(numbers)
    return bool(max(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)) >= _ORDERED_SHARE * len(steps))


def _shape(name: str) -> str:
    """A name's pattern of letters and digits: `a0` for both `Actn4` and `TP53`."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d_]+", "a", name))


def _could_be_among(name: str, ids: Sequence[str]) -> bool:
    """Whether a name has a digit, which few titles have, or the letter case of one of `ids`."""

    def case(text: str) -> tuple[bool, bool, bool]:
        return text.isupper(), text.islower(), text[:1].isupper()

    return any(map(str.isdigit, name)) or case(name) in map(case, ids)
