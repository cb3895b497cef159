"""Decide from evidence whether a table has its samples or its genes in rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from basad_cli.data.dataset import name_parts
from basad_cli.data.tables import columns, names
from basad_cli.data.tables.phenotypes import Phenotypes
from basad_cli.data.tables.table import Request, Table
from basad_cli.data.text import cells
from basad_cli.errors import BasadError
from basad_cli.options import Layout

SAMPLES: Layout = "samples-in-rows"
GENES: Layout = "genes-in-rows"

_MANY = 200
_LOPSIDED = 5
"""With no other evidence, a side this many times the other, and of `_MANY` or more, holds the genes."""
_CLASS_ROWS = 3
"""A row of the samples' classes is sought among this many under the header."""


@dataclass(frozen=True)
class Decision:
    layout: Layout
    reason: str
    sure: bool = True


def found_among(wanted: Sequence[str], labels: Sequence[str]) -> list[str]:
    """Those of `wanted` that are among `labels`, but for letter case, or match one as a `*` pattern."""
    if not wanted:
        return []
    joined = "\0".join(["", *labels, ""]).casefold()
    if ")\0" in joined or "|" in joined:
        joined += "".join(f"{part}\0" for label in labels for part in name_parts(label.casefold()))
    many = len(wanted) > 20 or any("*" in name for name in wanted)
    known = set(joined.split("\0")) if many else set()
    found = []
    for name in wanted:
        key = name.strip().casefold()
        pattern = key.replace("[", "[[]").replace("?", "[?]")
        if (key in known if many else f"\0{key}\0" in joined) or (
            key.strip("*") not in ("", key) and any(fnmatchcase(one, pattern) for one in known)
        ):
            found.append(name)
    return found


def decide(table: Table, request: Request, phenotypes: Phenotypes | None) -> Decision:
    """The first kind of evidence that tells the layouts apart decides."""
    chosen = None if request.id_column is None else table.find(request.id_column)
    first = columns.gene_id_column(table) if chosen is None else chosen
    labels = [] if first is None else table.texts(first)
    wanted = [*request.traits, *sorted(request.genes)]
    across, down = found_among(wanted, table.header), found_among(wanted, labels)
    if len(across) > len(down):
        return Decision(SAMPLES, _found(across[0], "column"))
    if len(down) > len(across):
        return Decision(GENES, _found(down[0], "row"))
    if phenotypes and (decision := _by_sample_ids(table, phenotypes.source, phenotypes.overlap)):
        return decision
    if not across:
        for column in columns.label_columns(table):
            if column != first and (down := found_among(wanted, table.texts(column))):
                return Decision(GENES, _found(down[0], "row"))
    if decision := next(_by_convention(table, first, labels), None):
        return decision
    if (
        phenotypes
        and not across
        and (decision := _by_sample_ids(table, phenotypes.source, phenotypes.partial_overlap))
    ):
        return decision
    if across:
        raise BasadError(f"{table.source}: {across[0]!r} names both a column and a row. {ASK}")

    width, height = len(table.header), table.height
    sure = max(width, height) >= max(_MANY, _LOPSIDED * min(width, height))
    if height > width and sure:
        return Decision(GENES, "it has far more rows than columns")
    return Decision(SAMPLES, "it has far more columns than rows" if sure else "a guess", sure)


def _found(name: str, line: str) -> str:
    return f"{name!r} {'matches' if '*' in name else 'is'} a {line}"


ASK = "Give --layout samples-in-rows or --layout genes-in-rows."


def _by_sample_ids(table: Table, source: str, overlap: Callable[[Sequence[str]], int]) -> Decision | None:
    reason = f"the ids of {source} are"
    across = overlap(table.header[1:]) / max(1, len(table.header) - 1)
    down = 0.0
    for column in columns.label_columns(table):
        if not columns.counts_rows(table, column) or not across:
            # A long column of genes need not be searched to its end when the header has matched.
            texts = table.texts(column)[: 5000 if across else None]
            down = max(down, overlap(texts) / len(texts))
    if across > 2 * down:
        return Decision(GENES, f"{reason} in the header")
    return Decision(SAMPLES, f"{reason} in a column") if down > 2 * across else None


def _share(pattern: re.Pattern[str], labels: Sequence[str]) -> float:
    some = labels[:: max(1, len(labels) // 100)]
    return sum(bool(pattern.fullmatch(label[:200])) for label in some) / max(1, len(some))


def _by_convention(table: Table, first: int | None, labels: Sequence[str]) -> Iterator[Decision]:
    """What the names in the header and in the first column suggest, the strongest sign first."""
    header = table.header[1:]
    for_genes = _share(names.LIKE_GENE, labels) + _share(names.LIKE_SAMPLE, header)
    for_samples = _share(names.LIKE_SAMPLE, labels) + _share(names.LIKE_GENE, header)
    if abs(for_genes - for_samples) >= 0.5:
        yield Decision(GENES if for_genes > for_samples else SAMPLES, "by the look of its names")
    for column in dict.fromkeys([first or 0, *range(min(3, len(table.header)))]):
        key = names.plain(table.header[column])
        if names.GENE_ID.fullmatch(key) or key in ("chr", "chromosome"):
            yield Decision(GENES, f"it has a column {table.header[column]!r}")
        elif names.SAMPLE_ID.fullmatch(key) or names.SUBJECT_ID.fullmatch(key):
            # In the corner, `Sample` may be the title of the header as well as of the first column.
            if column == 0 and (classes := _row_of_classes(table)):
                yield Decision(GENES, f"its row {classes!r} sorts the columns into classes")
            yield Decision(SAMPLES, f"it has a column {table.header[column]!r}")


def _row_of_classes(table: Table) -> str | None:
    """The name of a leading row that gives each column one of a few labels, where no column does so for the rows."""
    width = len(table.header)
    if table.is_text[1:].any() or width >= max(_MANY, _LOPSIDED * table.height):
        return None
    top = table.top[:, 1:]
    levels = [len(set(table.vocabulary.texts(row)) - {""}) for row in top[:20]]
    for row, name in enumerate(table.texts(0)[: min(_CLASS_ROWS, len(levels))]):
        key = names.plain(name)
        if not key or "unit" in key or names.GENE_ANNOTATION.fullmatch(key):
            continue
        worded = 2 * np.count_nonzero(cells.is_word(top[row])) > width
        coded = row == 0 and columns.is_whole(top[row]) and not any(map(str.isdigit, name))
        if 1 < levels[row] < width / 2 and (worded or (coded and np.median(levels) > 2 * levels[row])):
            return name
    return None
