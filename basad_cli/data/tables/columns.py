"""Which columns of a table hold ids and annotation, and not measurements."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.data.tables import names
from basad_cli.data.tables.table import Table
from basad_cli.data.text import cells

_LEADING = 20
"""Ids that bear no telling name are sought in this many columns at each end."""
_VARIETY_FROM = 5000
_TELLING = 5
"""The fewest values from which to judge a column by its numbers."""


def is_whole(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return bool(np.all(known == np.round(known)))


def _mostly_fractions(table: Table) -> bool:
    corner = table.top[:, :200]
    known = corner[np.isfinite(corner) & (corner != 0)]
    return bool(2 * np.count_nonzero(known != np.round(known)) > len(known))


def _variety(texts: Sequence[str]) -> float:
    """The share of a column's entries that differ. Ids with a mistake in them stay above a half."""
    some = texts[:_VARIETY_FROM]
    return len(set(some) - {""}) / max(1, len(some))


def _is_sequence(values: Floats) -> bool:
    return len(values) > 0 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def counts_rows(table: Table, column: int) -> bool:
    """Whether a column is the row numbers that R or pandas added."""
    name = names.plain(table.header[column])
    named = names.INDEX.fullmatch(name) or names.COUNTER.fullmatch(name) or name in ("no", "nr")
    return bool(named) and _is_sequence(table.top[:, column])


def label_columns(table: Table) -> list[int]:
    """The columns that could hold ids of either kind, from left to right but for an index, which is first."""
    text = [column for column in names.edges(len(table.header), _LEADING) if table.is_text[column]]
    found = {0, *text, *table.id_columns}
    return [
        *table.index,
        *sorted(column for column in found.difference(table.index) if _has_values(table, column)),
    ]


def _has_values(table: Table, column: int) -> bool:
    return bool(table.words[column] + table.numbers[column])


def is_numeric_id(name: str, values: Floats, leading: bool) -> bool:
    """Whether numbers only identify the samples. Some genes are named like ids: `Mice`, `rn`."""
    key = names.plain(name)
    surely = key in ("sample", "sample_id", "sample_name") or key.startswith(("unnamed", "index_level"))
    if not surely and not is_whole(values):
        return False
    if names.is_id_name(name):
        return leading or not key.isalpha() or key in ("id", "sample", "index") or key.endswith("id")
    return (
        leading and _is_sequence(values) and (len(values) >= _TELLING or bool(names.COUNTER.fullmatch(key)))
    )


def sample_annotation(table: Table, wanted: Collection[str]) -> list[int]:
    """With samples in rows, the numeric columns that are ids or row numbers. `wanted` are known variables."""
    header = table.header
    numeric = np.flatnonzero(~table.is_text & (table.numbers > 0))[:3].tolist()
    found = set(table.index)
    for column in {*numeric, *table.id_columns}:
        if table.is_text[column] or not table.numbers[column] or header[column] in wanted:
            continue
        values = table.values(column)
        # Counts may run 1, 2, 3 by chance, so a counter without a telling name must come first.
        leading = column in numeric if names.is_id_name(header[column]) else column == numeric[0]
        if (not header[column] and column == 0) or is_numeric_id(header[column], values, leading):
            found.add(column)
    return sorted(found)


def _sample_standing(table: Table, column: int, numeric_ids: Collection[int]) -> int:
    """How surely a column holds the sample ids, 0 meaning not at all."""
    key = names.plain(table.header[column])
    if not table.is_text[column] and column not in numeric_ids:
        return 5 if names.SAMPLE_ID.fullmatch(key) and column == 0 else 0
    if counts_rows(table, column):
        return 1
    variety = _variety(table.texts(column))
    if names.SAMPLE_ID.fullmatch(key) and (variety > 0.5 or key.startswith("sample")):
        return 6 if key.startswith("sample") else 4
    if table.is_text[column] and (column in table.index or (column == 0 and names.INDEX.fullmatch(key))):
        return 5 if variety == 1 or len(table.index) < 2 else 0
    if variety <= 0.5:
        return 0
    if names.is_id_name(table.header[column]) or column in table.index:
        return 4 if variety == 1 else 3
    return 3 if column == 0 else 2 if variety == 1 else 0


def sample_id_column(
    table: Table,
    numeric_ids: Collection[int],
    wanted: Collection[str],
    overlap: Callable[[list[str]], int] | None,
) -> int | None:
    """With samples in rows, the column of their ids. `overlap` counts those that the phenotypes have."""
    candidates = [
        column
        for column in dict.fromkeys([*label_columns(table), *numeric_ids])
        if table.header[column] not in wanted
    ]
    standing = {column: _sample_standing(table, column, numeric_ids) for column in candidates}
    best = max(candidates, key=standing.__getitem__, default=None)
    if best is not None and not standing[best]:
        best = None
    if overlap and (best is None or standing[best] == 1 or not overlap(table.texts(best))):
        real = [column for column in candidates if standing[column] > 1]
        matched = max(real, key=lambda column: overlap(table.texts(column)), default=None)
        if matched is not None and overlap(table.texts(matched)):
            return matched
    if 0 in candidates and (best is None or standing[best] == 1) and standing[0] == 0:
        # Under a name that tells nothing, whole numbers that all differ, beside fractions, are ids.
        values = table.values(0)
        distinct = not table.is_text[0] and len(set(values.tolist())) == len(values) >= _TELLING
        borne_out = 2 * overlap(table.texts(0)) > len(values) if overlap else _mostly_fractions(table)
        if distinct and is_whole(values) and borne_out:
            return 0
    return best


def gene_id_column(table: Table) -> int | None:
    """With genes in rows, the column of their names."""
    fallback = None
    for column in label_columns(table):
        key = names.plain(table.header[column])
        named = (
            names.GENE_ID.fullmatch(key) or names.is_id_name(table.header[column]) or column in table.index
        )
        if not (named or table.is_text[column]) or (names.POSITION.fullmatch(key)):
            continue
        if not counts_rows(table, column) and (
            names.GENE_ID.fullmatch(key) or _variety(table.texts(column)) > 0.5
        ):
            return column
        fallback = column if fallback is None or counts_rows(table, fallback) else fallback
    if fallback is None and is_whole(table.top[:, 0]) and _variety(table.texts(0)) > 0.9:
        return 0
    return fallback


def _is_named_annotation(table: Table, column: int) -> bool:
    key = names.plain(table.header[column])
    # With fractions in them, `pos`, `start` and `end` are a control and the ends of a time course.
    if key in ("pos", "start", "end") or names.INDEX.fullmatch(key) or names.ANY_ID.fullmatch(key):
        return is_whole(table.top[:, column])
    summary = column >= len(table.header) - 3 and names.SUMMARY.fullmatch(key)
    return bool(
        summary or column in names.closing_summaries(table.header) or names.GENE_ANNOTATION.fullmatch(key)
    )


def gene_annotation(table: Table, id_column: int | None, is_sample: Callable[[str], bool]) -> set[int]:
    """With genes in rows, the columns that are not samples. `is_sample` knows those of the phenotypes."""
    header = table.header
    named = {*table.index, *(at for at in range(len(header)) if _is_named_annotation(table, at))}
    named = {column for column in named if not is_sample(header[column])}
    # Rows of text, such as the samples' sex, say nothing about which columns are samples.
    worded = cells.is_word(table.top[np.isnan(table.top[:, 1:]).all(axis=1)]).sum(axis=0)
    text = np.where(table.numbers > 0, table.words - worded > table.numbers, table.is_text)
    found = named | set(np.flatnonzero(text).tolist())
    if id_column is not None:
        found.add(id_column)
    return found


def odd_outer_columns(
    table: Table, annotation: Collection[int], is_sample: Callable[[str], bool]
) -> set[int]:
    """With genes in rows, further annotation at either end: large whole numbers beside fractions, or many words."""
    header, found = table.header, set[int]()
    fractions, usual_words = _mostly_fractions(table), float(np.median(table.words))
    for step, edge in ((1, range(len(header))), (-1, range(len(header) - 1, -1, -1))):
        for column in edge:
            if column in annotation or column in found:
                continue
            values = table.top[:, column]
            varied = len(set(values[values > 0].tolist())) >= _TELLING
            enclosed = step == 1 and 2 * column < len(header) - 2 and column + 1 in annotation
            enclosed = enclosed and _is_named_annotation(table, column + 1)
            odd_one_out = is_whole(values) and (enclosed or (fractions and varied and np.nanmax(values) > 99))
            wordy = table.words[column] > max(_TELLING, 10 * usual_words, table.height / 10)
            if (
                is_sample(header[column])
                or names.LIKE_SAMPLE.fullmatch(header[column])
                or not (odd_one_out or wordy)
            ):
                break
            found.add(column)
    return found
