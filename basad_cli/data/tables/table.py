"""A file's rows and columns as they stand, before anyone has said which are genes and which are samples."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data import limits, strings
from basad_cli.data.dataset import Trait
from basad_cli.data.store import COLUMNS, ROWS, BlockStore
from basad_cli.data.tables import names
from basad_cli.data.text import cells
from basad_cli.data.text.cells import Vocabulary
from basad_cli.errors import BasadError, listing, suggestion
from basad_cli.messages import Message, warning
from basad_cli.options import Layout

_GLANCE = 200


@dataclass(frozen=True)
class Request:
    """What the caller is after. A reader keeps the exact spelling of the columns that may hold ids."""

    traits: Sequence[str] = ()
    genes: Collection[str] = ()
    id_column: str | None = None
    sheet: str | None = None
    layer: str | None = None
    measure: str | None = None
    exclude_sample: Sequence[str] = ()
    na: Sequence[str] = ()
    group: str | None = None
    """The one of the `traits` by which samples belong together."""
    leading_ids: int = 1
    """How many leading columns may hold ids whatever their names."""
    header_optional: bool = False
    """Whether a first line that ends in a number is a row."""
    long: Sequence[str] = ()
    """The columns of a long table's samples, genes and values."""
    beside: Sequence[str] = ()
    """The run's other files, which may lie in a folder of samples."""
    wants_transcripts: bool = False
    """Whether those are read, where a folder has the counts of both transcripts and genes."""

    @cached_property
    def _folded_traits(self) -> set[str]:
        return {name.strip().casefold() for name in self.traits}

    def asks_for(self, name: str) -> bool:
        """Whether `name` is one of the `traits`, in whatever letter case."""
        return name.casefold() in self._folded_traits

    def is_group(self, name: str) -> bool:
        """Whether `name` is the `group`, in whatever letter case."""
        return self.group is not None and name.casefold() == self.group.strip().casefold()


@dataclass(frozen=True)
class Classes:
    """The traits of a CLS file. It has no ids: its values follow the order of the expression file."""

    source: str
    traits: dict[str, Trait]


@dataclass(frozen=True)
class Structure:
    """What a format itself lays down."""

    layout: Layout
    leading: int
    """The columns before the numbers. The first holds the ids."""
    traits: dict[str, Trait] = field(default_factory=dict)
    ids: tuple[str, str] | None = None
    """Where the samples' and the genes' ids are, in a format that has no header."""
    has_layers: bool = False
    is_sparse: bool = False


@dataclass
class Table:
    source: str
    format: str
    header: list[str]
    store: BlockStore
    vocabulary: Vocabulary
    spelt: dict[int, list[str]] = field(default_factory=dict)
    """Some columns exactly as written: `007` is not `7`, and `NA` may be a name."""
    lines: Sequence[int] | Sequence[str] | None = None
    """The line of the file that each row came from, or its name."""
    line_noun: str = "row"
    index: Collection[int] = ()
    """Columns that the file marks as its index."""
    structure: Structure | None = None
    other_sheets: Sequence[str] = ()
    messages: list[Message] = field(default_factory=list)
    symbols: Sequence[str] = ()
    """For each column, where the format keeps them apart."""
    strings: set[int] = field(default_factory=set)
    """Columns that the format stores as strings."""
    possible_levels: set[int] = field(default_factory=set)
    """Those of the `strings` that may be levels even if they spell numbers. The others may be genes."""
    labels: dict[int, list[str]] = field(default_factory=dict)
    """The levels or ids of columns that are stored as numbers, and empty text where missing."""
    times: set[int] = field(default_factory=set)
    """Columns of durations or of survival: numbers, but never genes."""
    orders: dict[int, Sequence[str]] = field(default_factory=dict)
    """The levels of each factor, in its own order."""
    ranked: set[int] = field(default_factory=set)
    """The factors that are ordered."""
    events: dict[int, str] = field(default_factory=dict)
    """For a column of survival times, the name of its column of events."""
    sample_faults: dict[str, str] = field(default_factory=dict)
    """As in `Dataset`."""

    def __post_init__(self) -> None:
        self.words: Ints = np.zeros(len(self.header), np.int64)
        self.numbers: Ints = np.zeros(len(self.header), np.int64)

    def append(self, band: Floats) -> None:
        """Add rows, or columns if that is how the store grows, counting each column's words and numbers."""
        done = self.store.size(self.store.grows)
        by_rows = self.store.grows == ROWS
        limits.check_shape(self.source, done + len(band) if by_rows else band.shape[1], len(self.header))
        columns, along = (slice(None), 0) if by_rows else (slice(done, done + len(band)), 1)
        self.numbers[columns] += band.shape[along]
        gaps = np.flatnonzero(np.isnan(band))
        if len(gaps):
            row, place = np.divmod(gaps, band.shape[1])
            owner, count = place if by_rows else row, band.shape[1 - along]
            self.numbers[columns] -= np.bincount(owner, minlength=count)
            self.words[columns] += np.bincount(owner[cells.is_word(band[row, place])], minlength=count)
        self.store.append(band)

    @property
    def has_sheets(self) -> bool:
        return ", sheet " in self.format

    @property
    def height(self) -> int:
        return self.store.size(ROWS)

    @cached_property
    def is_text(self) -> Bools:
        return self.words > self.numbers

    @cached_property
    def top(self) -> Floats:
        """The first few rows, for judging columns without reading them whole."""
        return self.store.lines(ROWS, 0, min(self.height, _GLANCE, max(2, 10**6 // len(self.header))))

    def values(self, column: int) -> Floats:
        return np.array(self.store.lines(COLUMNS, column, column + 1)[0])

    def texts(self, column: int) -> list[str]:
        if column in self.spelt:
            return self.spelt[column]
        return self.vocabulary.texts(self.values(column))

    def find(self, name: str) -> int | None:
        """The column called `name`, exactly or else but for letter case and outer spaces."""
        if name in self.header:
            return self.header.index(name)
        wanted = name.strip().casefold()
        return next((place for place, other in enumerate(self.header) if other.casefold() == wanted), None)

    @cached_property
    def id_columns(self) -> list[int]:
        """The columns named like ids, of samples or of genes."""
        return names.id_columns(self.header)

    def columns_to_spell(self, request: Request) -> set[int]:
        chosen = None if request.id_column is None else self.find(request.id_column)
        named = [column for column in self.id_columns if self.header[column]]
        leading = request.leading_ids + bool(names.INDEX.fullmatch(names.plain(self.header[0])))
        group = None if request.group is None else self.find(request.group)
        named += [self.find(name) or 0 for name in request.long[:2]]
        return {*range(min(leading, len(self.header))), *self.index, *named, chosen or 0, group or 0}

    def mark_strings(self, columns: set[int], number_columns: int, request: Request) -> None:
        """Note the columns that the format stores as strings. The reader must spell the `possible_levels`."""
        self.strings = columns
        found = {column for column in columns if self.header[column] not in request.genes}
        if strings.holds_genes_as_strings(len(columns), number_columns):
            found = {column for column in found if request.asks_for(self.header[column])}
        self.possible_levels = found

    def settle(self, request: Request) -> None:
        """Once the table is whole, find the columns whose numbers are levels, ids or times, and count them as text."""
        if self.structure:
            return
        group = None if request.group is None else self.find(request.group)
        for column, texts in self.spelt.items():
            if not self.numbers[column]:
                continue
            if column in self.possible_levels and not strings.is_quantity(texts):
                self.labels[column] = texts
            elif column == group or strings.has_long_ids(texts):
                self._keep_ids(column)
        self._warn_of_strings(request, group)
        for column in {*self.labels, *self.times}:
            self.words[column] += self.numbers[column]
            self.numbers[column] = 0
        vars(self).pop("is_text", None)

    def _keep_ids(self, column: int) -> None:
        """Take a column's spelling in place of its numbers, unless those say the same."""
        values = self.values(column)
        present = ~np.isnan(values) | cells.is_word(values)
        if self.words[column] > self.numbers[column]:
            present[:] = True
        texts = [text if known else "" for text, known in zip(self.spelt[column], present, strict=True)]
        ids = strings.as_ids(texts)
        same = ids == self.vocabulary.texts(np.where(present, values, np.nan))
        if self.words[column] or not same or strings.has_long_ids(ids):
            self.labels[column] = ids

    def _warn_of_strings(self, request: Request, group: int | None) -> None:
        """Name the strings that are used as numbers: the traits asked for, and in a matrix any that are no ids."""
        ids = {0, *self.index, *self.id_columns}
        is_matrix = request.leading_ids == 1
        found = [
            self.header[column]
            for column in sorted(self.strings - {group, *self.labels})
            if self.numbers[column]
            and (request.asks_for(self.header[column]) or (is_matrix and column not in ids))
        ]
        if found:
            self.messages.append(strings.read_as_numbers(self.source, found))

    def no_id_column(self, name: str) -> BasadError:
        return BasadError(
            f"{self.source}: --id-column {name!r} is not a column.{suggestion(name, self.header)}"
        )

    def title(self, column: int) -> str:
        """A column as messages name it."""
        return f"column {self.header[column]!r}" if self.header[column] else f"column {column + 1}"

    def row_title(self, row: int) -> str:
        return f"{self.line_noun} {row + 1 if self.lines is None else self.lines[row]}"

    def place(self, row: int, column: int) -> str:
        return f"{self.source}, {self.row_title(row)}, {self.title(column)}"

    def trait(self, name: str, axis: int, line: int, places: Ints) -> Trait:
        """Some places along one row or column, as a trait."""
        if axis == COLUMNS and line in self.labels:
            return label_trait(
                name, [self.labels[line][row] for row in places.tolist()], self.vocabulary.typed
            )
        values = self.store.lines(axis, line, line + 1)[0][places]

        def place(sample: int) -> str:
            other = int(places[sample])
            return self.place(line, other) if axis == ROWS else self.place(other, line)

        trait = make_trait(name, values, self.vocabulary, place)
        if axis == ROWS:
            return trait
        if isinstance(trait.values, list) and trait.values[:1] == [cells.NESTED]:
            fault = f"{self.source}: {name!r} holds several values in each cell. Save each as a column of its own."
            return replace(trait, fault=fault)
        return replace(
            trait,
            order=self.orders.get(line, ()),
            is_ordered=line in self.ranked,
            event=self.events.get(line),
        )


def find_sheet(source: str, titles: Sequence[str], sheet: str) -> str:
    numbered = {str(place + 1): title for place, title in enumerate(titles)}
    known = numbered | {title.strip().casefold(): title for title in titles}
    found = sheet if sheet in titles else known.get(sheet.strip().casefold())
    if found is None:
        raise BasadError(f"{source}: no sheet {sheet!r}. --sheet can be {listing(titles, 10)}.")
    return found


def advice_on_word(word: str) -> str:
    """What to do about a word among measurements. A value below a limit is low, and so is not missing at random."""
    return f"If it means missing, give --na {word!r}. If it means not detected, write the detection limit instead"


def stray_word(place: str, word: str) -> str:
    if len(word) > 40:
        return f"{place}: {word[:40] + '...'!r} is not a number. Correct it"
    return f"{place}: {word!r} is not a number. Correct it. {advice_on_word(word)}"


def make_trait(name: str, values: Floats, vocabulary: Vocabulary, place: Callable[[int], str]) -> Trait:
    """Stored values as text if most are words, and else as numbers, with any stray word as the fault."""
    words = np.flatnonzero(cells.is_word(values))
    numbers = values[~np.isnan(values)]
    # However many say "<LOD", a spread of fractions beside them is a measurement.
    if len(words) > len(numbers) and len(set(numbers[numbers != np.round(numbers)].tolist())) < 5:
        return label_trait(name, vocabulary.texts(values), vocabulary.typed)
    fault = None
    if len(words):
        fault = stray_word(place(int(words[0])), vocabulary.texts(values[words[:1]])[0]) + "."
    return Trait(name, np.where(np.isnan(values), np.nan, values), fault=fault)


def label_trait(name: str, texts: Sequence[str], typed: bool) -> Trait:
    """Words as a trait. In a `typed` format every word is a level, and in text some mean missing."""
    if typed:
        levels = [text or None for text in texts]
        words = sorted(text for text in set(texts) if cells.is_missing(text) and text not in ("", "null"))
    else:
        levels = cells.levels(texts)
        words = [text for text, count in Counter(texts).items() if text.lower() == "null" and count > 1]
        doubt = f"{listing(words)} in {name!r} is read as missing. If it is a level, spell it another way."
        if words:
            return Trait(name, levels, doubt=warning("level-or-missing", doubt))
    words = sorted({*words, *(level for level in set(levels) if level and cells.may_be_missing(level))})
    doubt = f"{listing(words)} is read as a level of {name!r}. If it means missing, name it with --na."
    return Trait(name, levels, doubt=warning("level-or-missing", doubt) if words else None)


def text_traits(
    source: str, columns: Sequence[tuple[str, Sequence[str]]], samples: Sequence[str], request: Request
) -> dict[str, Trait]:
    """Traits from their names, which may repeat, and one piece of text for each sample."""
    vocabulary, titles = Vocabulary(source, na=request.na), [title for title, _ in columns]

    def make(name: str, texts: Sequence[str]) -> Trait:
        values = vocabulary.encode(texts)
        if request.is_group(name):
            ids = strings.as_ids([cells.trim(text) for text in texts])
            if cells.is_word(values).any():
                return label_trait(name, ids, typed=False)
            return label_trait(name, np.where(np.isnan(values), "", ids).tolist(), typed=False)
        return make_trait(
            name, values, vocabulary, lambda at: f"{source}, {name!r} of sample {samples[at]!r}"
        )

    traits = {
        name: make(name, texts) for name, (_, texts) in zip(names.keep_apart(titles), columns, strict=True)
    }
    for name in names.repeated(titles):
        both = listing([own for own, title in zip(traits, titles, strict=True) if title == name])
        text = f"{source}: more than one trait is named {name!r}. The first is used. They can be named as {both}."
        traits[name] = replace(traits[name], doubt=warning("repeated-trait", text))
    return traits
