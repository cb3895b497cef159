"""The variables that are no candidates, and those of them that are no genes at all."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from basad_cli.data.dataset import Dataset
from basad_cli.errors import BasadError, suggestion
from basad_cli.options import Options


class Exclusions(NamedTuple):
    named: list[int]
    """The rows of --exclude, which may be genes."""
    traits: list[int]
    """The rows of --trait, and those that repeat the phenotypes."""
    idle: list[str]
    """The options whose `*` patterns match nothing."""

    @property
    def rows(self) -> list[int]:
        return sorted({*self.named, *self.traits})


def find_exclusions(dataset: Dataset, options: Options) -> Exclusions:
    idle: list[str] = []
    named = _rows(dataset, "--exclude", options.exclude, idle)
    return Exclusions(named, [*dataset.other_traits, *_rows(dataset, "--trait", options.trait, idle)], idle)


def matching(dataset: Dataset, pattern: str) -> list[str]:
    """The names that `pattern` stands for. Only `*` is special: gene names hold brackets and dots."""
    name = dataset.resolve(pattern)
    if name is not None or "*" not in pattern:
        return [] if name is None else [name]
    matches = re.compile(".*".join(map(re.escape, pattern.split("*"))), re.DOTALL).fullmatch
    return list(filter(matches, dict.fromkeys([*dataset.annotations, *dataset.variables])))


def _rows(dataset: Dataset, flag: str, patterns: Sequence[str], idle: list[str]) -> list[int]:
    rows = []
    for pattern in patterns:
        names = matching(dataset, pattern)
        rows += [dataset.positions[name] for name in names if name in dataset.positions]
        if not names and "*" in pattern:
            idle.append(f"{flag} {pattern!r}")
        elif not names and pattern not in dataset.text_variables:
            # A mistyped name would leave another trait among the genes.
            hint = suggestion(pattern, dataset.variables)
            raise BasadError(f"{dataset.source}: nothing named {pattern!r} to {flag}.{hint}")
    return rows
