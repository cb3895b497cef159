"""What every reader hands to the analysis: named variables on named samples, read in blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.errors import BasadError, listing, suggestion
from basad_cli.messages import Message


class Matrix(Protocol):
    """Variables x samples, wherever they are held."""

    def rows(self, start: int, stop: int) -> Floats:
        """Variables `start` to `stop - 1`, NaN where missing. Thread-safe; the caller must not write to it."""


@dataclass(frozen=True)
class ArrayMatrix:
    """A matrix in memory, variables x samples."""

    values: Floats

    def rows(self, start: int, stop: int) -> Floats:
        return self.values[start:stop]


@dataclass(frozen=True)
class Trait:
    """One value per sample, fit to be a response or a covariate."""

    name: str
    values: Floats | list[str | None]
    """Numbers with NaN for missing, or text with None for missing."""
    variable: int | None = None
    """Its row in the matrix, when it is one of the numeric variables."""
    fault: str | None = None
    """The error to give if it is used, such as a stray word among its numbers."""
    source: str | None = None
    """The file that it came from, if not the data set's own."""


@dataclass(frozen=True)
class Dataset:
    """An expression matrix with everything known about its samples."""

    source: str
    """How messages name it: the path as typed, or `standard input`."""
    samples: list[str]
    variables: list[str]
    """The matrix's rows, in file order, each name unique. These are the possible candidates."""
    matrix: Matrix
    annotations: dict[str, Trait] = field(default_factory=dict)
    """Traits that are never candidates: text columns, sample annotations, the phenotype file's columns."""
    text_variables: list[str] = field(default_factory=list)
    """Variables of the data file itself that hold text or annotation, for `screening.tsv`."""
    faults: dict[int, str] = field(default_factory=dict)
    """Matrix rows holding a stray word (read as NaN), with the error to give if that row is used."""
    other_traits: list[int] = field(default_factory=list)
    """Matrix rows that repeat a column of the phenotypes, and so are never candidates."""
    messages: list[Message] = field(default_factory=list)
    """What the reader decided, and what it doubts."""

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.variables)}

    def resolve(self, name: str) -> str | None:
        """The spelling `name` has here: exact, or else unique but for letter case and outer spaces."""
        if name in self.annotations or name in self.positions:
            return name
        # In a C locale, the bytes of a UTF-8 argument arrive as surrogates.
        wanted = name.encode(errors="surrogateescape").decode(errors="replace").strip().casefold()
        known = dict.fromkeys([*self.annotations, *self.variables])
        matches = [other for other in known if other.strip().casefold() == wanted]
        if len(matches) > 1:
            raise BasadError(f"{self.source}: {name!r} could be {listing(matches)}. Give the exact name.")
        return matches[0] if matches else None

    def trait(self, name: str) -> Trait:
        """A response or covariate by name. An annotation wins over a variable of the same name."""
        found = self.resolve(name)
        if found is None:
            close = suggestion(name, [*self.annotations, *self.variables])
            hint = close or " `basad inspect` lists the possible responses."
            raise BasadError(f"{self.source}: no column, gene or annotation named {name!r}.{hint}")
        row = self.positions.get(found)
        if found in self.annotations:
            trait = replace(self.annotations[found], name=found, variable=row)
        else:
            assert row is not None
            trait = Trait(found, np.array(self.matrix.rows(row, row + 1)[0]), row, self.faults.get(row))
        if trait.fault:
            raise BasadError(trait.fault)
        return trait

    def take(self, rows: Sequence[int]) -> Floats:
        """A copy of some variables, in the order given."""
        taken = np.empty((len(rows), len(self.samples)))
        for place, row in enumerate(rows):
            taken[place] = self.matrix.rows(row, row + 1)[0]
        return taken
