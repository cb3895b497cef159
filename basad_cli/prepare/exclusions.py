"""The variables that are no candidates, and those of them that are no genes at all."""

import re
from collections.abc import Sequence
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Bools
from basad_cli.data.dataset import Dataset, unversioned
from basad_cli.data.tables.names import GENE_ID, plain
from basad_cli.errors import BasadError, listing, suggestion
from basad_cli.options import Options
from basad_cli.phrases import Flag

_HEADER = re.compile(f"{GENE_ID.pattern}|(regulator|candidate|variable|name|id|tf)s?|x")


class Exclusions(NamedTuple):
    named: list[int]
    """The rows of --exclude, which may be genes."""
    traits: list[int]
    """The rows of --trait, and those that repeat the phenotypes."""
    idle: list[Flag]
    """The options whose `*` patterns match nothing."""
    unlisted: Bools
    """Marks the rows that --candidates leaves out."""
    unknown: list[str]
    """The names of --candidates that match no row."""

    @property
    def rows(self) -> list[int]:
        return sorted({*self.named, *self.traits})


def find_exclusions(dataset: Dataset, options: Options) -> Exclusions:
    idle: list[Flag] = []
    named = _rows(dataset, "exclude", options.exclude, idle)
    traits = [*dataset.other_traits, *_rows(dataset, "trait", options.trait, idle)]
    return Exclusions(named, traits, idle, *unlisted_rows(dataset, options.candidates, "candidates"))


def unlisted_rows(dataset: Dataset, candidates: Sequence[str] | None, option: str) -> tuple[Bools, list[str]]:
    """Marks the rows that this option's list leaves out, and gives its names that match no row.

    A list is a set: a symbol stands for every gene that has it, and a name for its numbered repeats too.
    """
    unlisted = np.full(len(dataset.variables), candidates is not None)
    unknown: list[str] = []
    for place, name in enumerate(candidates or ()):
        key = unversioned(name.casefold())
        found = [name] if name in dataset.positions else dataset.by_case.get(key, [])
        found = [*found, *(() if found and key == name.casefold() else dataset.by_parts.get(key, ()))]
        for one in [*found]:
            found += takewhile(dataset.positions.__contains__, (f"{one}__{number}" for number in count(2)))
        rows = [dataset.positions[one] for one in found if one in dataset.positions]
        unlisted[rows] = False
        if not rows and (place or not _HEADER.fullmatch(plain(name))):
            unknown.append(name)
    if candidates is not None and unlisted.all():
        raise BasadError(
            f"{dataset.source}: ",
            Flag(option),
            " names none of its genes, which are such as "
            f"{listing(dataset.variables[:2])}. It has {listing(candidates, 3) or 'no names'}. "
            "To choose by symbols that the matrix lacks, give ",
            Flag("labels"),
            ".",
        )
    return unlisted, unknown


def matching(dataset: Dataset, pattern: str) -> list[str]:
    """The names that `pattern` stands for. Only `*` is special: gene names hold brackets and dots."""
    name = dataset.resolve(pattern)
    if name is not None or "*" not in pattern:
        return [] if name is None else [name]
    matches = re.compile(".*".join(map(re.escape, pattern.split("*"))), re.DOTALL).fullmatch
    found = list(filter(matches, dict.fromkeys([*dataset.annotations, *dataset.variables])))
    return found or [name for name, symbol in dataset.labels.items() if matches(symbol)]


def _rows(dataset: Dataset, option: str, patterns: Sequence[str], idle: list[Flag]) -> list[int]:
    rows = []
    for pattern in patterns:
        names = matching(dataset, pattern)
        rows += [dataset.positions[name] for name in names if name in dataset.positions]
        if not names and "*" in pattern:
            idle.append(Flag(option, pattern, quoted=True))
        elif not names and pattern not in dataset.text_variables:
            # A mistyped name would leave another trait among the genes.
            hint = suggestion(pattern, [*dataset.variables, *dataset.labels.values()])
            raise BasadError(f"{dataset.source}: nothing named {pattern!r} to ", Flag(option), f".{hint}")
    return rows
