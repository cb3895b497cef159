"""What every reader hands to the analysis: named variables on named samples, read in blocks."""

import re
from collections.abc import Callable, Container, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, TypeVar, cast

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data.file_names import FileNames
from basad_cli.data.store import COLUMNS, Selection
from basad_cli.data.text import cells
from basad_cli.errors import BasadError, listing, suggestion
from basad_cli.messages import Message
from basad_cli.phrases import Either, Flag, Phrase, Piece

Value = TypeVar("Value")


def name_parts(name: str) -> tuple[str, ...]:
    """The symbol and the id in `TP53 (7157)` or `TP53|7157`. Other names have no parts."""
    both = name[-1:] == ")" or "|" in name
    match = both and re.fullmatch(r"([^\s|]+)(?: \((\S+)\)|\|([^\s|]+))", name)
    return (match[1], match[2] or match[3]) if match else ()


def unversioned(name: str) -> str:
    """`ENSG00000141510` for `ENSG00000141510.18`, and the like for RefSeq."""
    match = "." in name and re.fullmatch(r"(ENS[A-Z]*\d{6,}|[NX][MRP]_\d+)\.\d+", name, re.IGNORECASE)
    return match[1] if match else name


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
    doubt: Message | None = None
    """The warning to give if it is used."""
    order: Sequence[str] = ()
    """The levels of a factor or a categorical, in its own order."""
    is_ordered: bool = False
    """Whether that order is declared to be one of rank."""
    spelling: list[str | None] | None = None
    """The strings from which its numbers were read."""
    event: str | None = None
    """The trait that says which of these times ended in the event, where the file ties the two together."""

    def as_ids(self) -> "Trait":
        """The trait as ids, which keep their spelling: `1.10` is not `1.1`."""
        if self.spelling is None:
            return self
        return replace(self, values=self.spelling, spelling=None, fault=None, doubt=None)

    def at(self, places: Ints) -> "Trait":
        """Its values at `places`, where -1 gives a missing one."""
        if isinstance(self.values, list):
            padded = [*self.values, None]
            return replace(self, values=[padded[place] for place in places.tolist()])
        spelling = None
        if self.spelling is not None:
            spelling = [None if place < 0 else self.spelling[place] for place in places.tolist()]
        return replace(self, values=np.append(self.values, np.nan)[places], spelling=spelling)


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
    sample_faults: dict[str, str] = field(default_factory=dict)
    """Samples whose values are in doubt, with the error to give if one is used."""
    other_traits: list[int] = field(default_factory=list)
    """Matrix rows that repeat a column of the phenotypes, and so are never candidates."""
    messages: list[Message] = field(default_factory=list)
    """What the reader decided, and what it doubts."""
    excluded_samples: list[int] = field(default_factory=list)
    """The places among the file's samples of those that the user left out."""
    labels: dict[str, str] = field(default_factory=dict)
    """The symbols of the variables that have one."""
    file_names: FileNames = field(default_factory=FileNames)
    """For a message that is made later. They have been applied to `messages`."""

    @cached_property
    def memory(self) -> dict[Hashable, Any]:
        """For what took a pass over the matrix."""
        return {}

    def latest(self, job: str, key: Hashable, work: Callable[[], Value]) -> Value:
        """The result of `work`, which is done again only if the job's `key` has changed since the last time."""
        known = self.memory.get(job)
        if known is None or known[0] != key:
            known = self.memory[job] = key, work()
        return cast(Value, known[1])

    def called(self, rows: Ints) -> list[str]:
        """Some variables as messages name them."""
        names = (self.variables[row] for row in rows.tolist())
        return [f"{self.labels[name]} ({name})" if name in self.labels else name for name in names]

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.variables)}

    @cached_property
    def by_case(self) -> dict[str, list[str]]:
        """The names by their spelling in lower case."""
        found: dict[str, list[str]] = {}
        for name in dict.fromkeys([*self.annotations, *self.variables]):
            found.setdefault(name.strip().casefold(), []).append(name)
        return found

    @cached_property
    def by_parts(self) -> dict[str, list[str]]:
        """The names that a symbol, or an id without its version, could stand for. The keys are in lower case."""
        found: dict[str, list[str]] = {}
        for name in dict.fromkeys([*self.annotations, *self.variables]):
            own = name.casefold()
            for part in {*name_parts(own), unversioned(own), self.labels.get(name, own).casefold()} - {own}:
                found.setdefault(part, []).append(name)
        return found

    def resolve(self, name: str, genes: Container[str] = ()) -> str | None:
        """The spelling `name` has here: exact, or else unique but for letter case, or one of `by_parts`.

        Variables among `genes` are passed over.
        """
        if name in self.annotations or (name in self.positions and name not in genes):
            return name
        # In a C locale, the bytes of a UTF-8 argument arrive as surrogates.
        wanted = name.encode(errors="surrogateescape").decode(errors="replace").strip().casefold()

        def among(names: dict[str, list[str]]) -> list[str]:
            return [one for one in names.get(wanted, ()) if one in self.annotations or one not in genes]

        matches = among(self.by_case) or among(self.by_parts)
        if len(matches) > 1:
            raise BasadError(f"{self.source}: {name!r} could be {listing(matches)}. Give the exact name.")
        return matches[0] if matches else None

    def trait(self, name: str, genes: Container[str] = ()) -> Trait:
        """A response or covariate by name. An annotation wins over a variable of its name, which stays a gene."""
        found = self.resolve(name, genes)
        if found is None:
            close = suggestion(name, [*self.annotations, *self.variables, *self.labels.values()])
            hint: Piece = close or Either(command=" `basad inspect` lists the possible responses.", python="")
            if any(message.code == "largest-sheet" for message in self.messages):
                advice = " Its largest table was read. If the trait is in another, give the file as "
                hint = Phrase(close, advice, Flag("phenotypes"), " too.")
            raise BasadError(f"{self.source}: no column, gene or annotation named {name!r}.", hint)
        row = self.positions.get(found)
        if found in self.annotations:
            trait = replace(self.annotations[found], name=found)
            trait = replace(trait, variable=row if self.holds(trait) else None)
        else:
            assert row is not None
            trait = Trait(found, np.array(self.matrix.rows(row, row + 1)[0]), row, self.faults.get(row))
        if trait.fault:
            raise BasadError(trait.fault)
        return trait

    def holds(self, trait: Trait) -> bool:
        """Whether the variable of its name is this trait, in whatever unit or coding, and not a gene.

        ALB may be measured in serum and on the array.
        """
        if trait.name not in self.positions:
            return False
        ours, theirs = self.take([self.positions[trait.name]])[0], trait.values
        if isinstance(theirs, list):
            pairs = [
                pair for pair in zip(ours.tolist(), theirs, strict=True) if pair[0] == pair[0] and pair[1]
            ]
            if pairs and all(cells.number(str(label), ".") == number for number, label in pairs):
                return True
            numbers, labels = ({pair[side] for pair in pairs} for side in (0, 1))
            return 2 * len(labels) < len(pairs) and len(set(pairs)) == len(numbers) == len(labels)
        known = np.isfinite(ours) & np.isfinite(theirs)
        ours, theirs = ours[known], theirs[known]
        if len(ours) < 5 or not (np.ptp(ours) and np.ptp(theirs)):
            return bool(len(ours) and np.allclose(ours, theirs, rtol=1e-3, atol=0))
        scaled = [one / np.abs(one).max() for one in (ours, theirs)]
        return bool(np.allclose(ours, theirs, rtol=1e-3, atol=0) or abs(np.corrcoef(scaled)[0, 1]) > 0.9995)

    def group_means(self, samples: Ints, codes: Ints) -> Floats | None:
        """(variables, groups), for a matrix that gives these more easily than its rows."""
        matrix = self.matrix
        if not isinstance(matrix, Selection) or matrix.axis != COLUMNS:
            return None
        means = matrix.store.means(matrix.places[samples], codes)
        return None if means is None else means[matrix.lines]

    def take(self, rows: Sequence[int]) -> Floats:
        """A copy of some variables, in the order given."""
        taken = np.empty((len(rows), len(self.samples)))
        for place, row in enumerate(rows):
            taken[place] = self.matrix.rows(row, row + 1)[0]
        return taken
