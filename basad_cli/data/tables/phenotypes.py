"""The second file: traits, joined to the matrix by sample id."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.data.dataset import Dataset, Trait
from basad_cli.data.store import COLUMNS, ROWS
from basad_cli.data.tables import columns, matching, names
from basad_cli.data.tables.table import Classes, Request, Table
from basad_cli.errors import BasadError, counted, listing
from basad_cli.messages import Message, note, warning

LEADING_IDS = 64
"""Any of this many leading columns may hold the ids, whatever its name."""

_UNLIKELY, _POSSIBLE, _LIKELY, _CHOSEN = range(4)


@dataclass
class _Key:
    """One way to find samples in the file."""

    title: str
    ids: Sequence[str]
    standing: int
    traits: Callable[[Ints], list[Trait]]
    """Every trait, for some places among `ids`."""
    counts_rows: bool = False

    @cached_property
    def loose(self) -> set[str]:
        return {matching.loosest(name) for name in set(self.ids) if name}


def _pick(trait: Trait, places: Ints) -> Trait:
    """A trait's values at `places`, where -1 gives a missing one."""
    if isinstance(trait.values, list):
        padded = [*trait.values, None]
        return replace(trait, values=[padded[place] for place in places.tolist()])
    return replace(trait, values=np.append(trait.values, np.nan)[places])


def _line_traits(table: Table, axis: int, skip: int, places: Ints) -> list[Trait]:
    """The named columns as traits, but for column `skip`; or the rows, named by that column."""
    table.store.favour(axis)
    titles = table.header if axis == COLUMNS else table.texts(skip)
    lines = [line for line, title in enumerate(titles) if title and (axis == ROWS or line != skip)]
    unique = names.keep_apart([titles[line] for line in lines])
    return [table.trait(name, axis, line, places) for name, line in zip(unique, lines, strict=True)]


def _described_keys(table: Table) -> Iterator[_Key]:
    """A GEO, GCT or h5ad file gives the annotation of its samples."""
    assert table.structure
    known = list(table.structure.traits.values())

    def traits(places: Ints) -> list[Trait]:
        return [_pick(trait, places) for trait in known]

    in_header = table.structure.layout == "genes-in-rows"
    yield _Key(
        "its sample ids",
        table.header[table.structure.leading :] if in_header else table.texts(0),
        _LIKELY,
        traits,
    )
    for trait in known:
        if isinstance(trait.values, list):
            yield _Key(repr(trait.name), [text or "" for text in trait.values], _LIKELY, traits)


def _keys(table: Table, request: Request) -> Iterator[_Key]:
    if table.structure and table.structure.traits:
        yield from _described_keys(table)
        return
    chosen = None if request.id_column is None else table.find(request.id_column)
    asked = {table.find(trait) for trait in request.traits[:100]}
    leading = range(min(LEADING_IDS, len(table.header)))
    for column in sorted({*leading, *table.spelt, *table.index, *table.id_columns, chosen or 0}):
        counts_rows = columns.counts_rows(table, column)
        if column == chosen:
            standing = _CHOSEN
        elif table.is_text[column] or (names.is_id_name(table.header[column]) and not counts_rows):
            standing = _LIKELY
        elif column == 0 or counts_rows or column in table.index:
            standing = _POSSIBLE
        else:
            standing = _UNLIKELY
        ids = table.texts(column)
        if standing == _UNLIKELY and (column in asked or names.repeated([name for name in ids if name])):
            continue
        yield _Key(
            table.title(column), ids, standing, partial(_line_traits, table, COLUMNS, column), counts_rows
        )
    yield _Key("its header", ["", *table.header[1:]], _LIKELY, partial(_line_traits, table, ROWS, 0))


class Phenotypes:
    """The tables of a phenotypes file: one, or the other sheets of the workbook that holds the matrix."""

    def __init__(self, tables: Sequence[Table], request: Request) -> None:
        self.source = tables[0].source
        self._asked = request.traits[:100]
        self.titles = [title for table in tables for title in table.header]
        self._keys = [(key, table) for table in tables for key in _keys(table, request)]

    @property
    def has_chosen_ids(self) -> bool:
        return any(key.standing == _CHOSEN for key, _ in self._keys)

    @cached_property
    def _known(self) -> set[str]:
        return set().union(*(key.loose for key, _ in self._keys if key.standing > _UNLIKELY))

    def knows(self, sample: str) -> bool:
        return bool(sample) and matching.loosest(sample) in self._known

    def overlap(self, ids: Sequence[str]) -> int:
        """How many different ones of `ids` the file may describe."""
        return sum(map(self.knows, set(ids)))

    def _best_key(self, data: Dataset) -> tuple[_Key, Table]:
        wanted = {matching.loosest(sample) for sample in data.samples}
        keys = [entry for entry in self._keys if entry[0].standing == _CHOSEN or not self.has_chosen_ids]
        shared = [len(wanted & key.loose) for key, _ in keys]
        if not max(shared):
            likely = max(keys, key=lambda entry: (entry[0].standing, "column" in entry[0].title))[0]
            ours, theirs = listing(data.samples[:2]), listing([name for name in likely.ids if name][:2])
            raise BasadError(
                f"{self.source}: no column matches the sample ids of {data.source}, such as {ours}. "
                f"In {likely.title} are {theirs}. Make the ids agree, or check --layout and --id-column."
            )
        # Small whole numbers overlap by chance, so a column that looks like ids may match somewhat fewer.
        merit = [
            (2 * count > max(shared), key.standing, count)
            for (key, _), count in zip(keys, shared, strict=True)
        ]
        (key, table), *rivals = [entry for entry, own in zip(keys, merit, strict=True) if own == max(merit)]
        partners = matching.pair(data.samples, key.ids).partners if rivals else None
        for rival, _ in rivals:
            if matching.pair(data.samples, rival.ids).partners != partners:
                raise BasadError(
                    f"{self.source}: {key.title} and {rival.title} both match the sample ids, "
                    "in different rows. Choose one with --id-column."
                )
        return key, table

    def join(self, data: Dataset) -> Dataset:
        key, table = self._best_key(data)
        names.refuse_repeated_samples(self.source, [name for name in key.ids if name], key.title)
        pairing = matching.pair(data.samples, key.ids)
        if not pairing.partners:
            raise BasadError(
                f"{self.source}: the ids in {key.title} resemble those of {data.source}, but not one to one."
            )
        matched = sorted(pairing.partners)
        spread = np.full(len(data.samples), -1, np.int64)
        spread[matched] = np.arange(len(matched))
        places = np.array([pairing.partners[sample] for sample in matched], np.int64)
        traits = [_pick(trait, spread) for trait in key.traits(places)]

        how = f"{self.source}: joined {counted(len(matched), 'sample')} by {key.title}"
        for difference, samples in pairing.forgiven.items():
            example = f"{data.samples[samples[0]]!r} is {key.ids[pairing.partners[samples[0]]]!r}"
            how += f"; {len(samples):,} in spite of {difference} ({example})"
        messages = [*table.messages, note("joined", f"{how}.")]
        used = set(places.tolist())
        if spare := [name for place, name in enumerate(key.ids) if name and place not in used]:
            messages.append(
                note(
                    "spare-phenotypes",
                    f"{self.source}: {counted(len(spare), 'id')} not in {data.source}: {listing(spare, 3)}.",
                )
            )
        if alone := [name for place, name in enumerate(data.samples) if place not in pairing.partners]:
            count = counted(len(alone), "sample")
            messages.append(
                warning(
                    "samples-without-phenotypes",
                    f"{self.source} has nothing on {count} of {data.source}: {listing(alone)}.",
                )
            )
        if twice := [name for name in self._asked if table.header.count(name) > 1]:
            messages.append(
                warning(
                    "repeated-trait",
                    f"{self.source}: more than one column is named {listing(twice)}. The first is used.",
                )
            )
        if key.standing == _UNLIKELY or (key.counts_rows and key.standing != _CHOSEN):
            messages.append(
                warning(
                    "doubtful-join",
                    f"{self.source}: joined by the numbers in {key.title}. Check that they are sample ids.",
                )
            )
        return _with_traits(data, self.source, traits, messages)


def _is_copy(trait: Trait, data: Dataset) -> bool:
    """Whether the matrix holds this trait, not a gene of its name, as ALB may be in serum and on the array."""
    if trait.name not in data.positions or isinstance(trait.values, list):
        return False
    ours = data.take([data.positions[trait.name]])[0]
    known = np.isfinite(ours) & np.isfinite(trait.values)
    return bool(known.any() and np.allclose(ours[known], trait.values[known], rtol=1e-3, atol=0))


def _with_traits(data: Dataset, source: str, traits: list[Trait], messages: list[Message]) -> Dataset:
    both = [trait for trait in traits if trait.name in data.annotations or trait.name in data.positions]
    # When most variables are in both, the matrix was given as its own phenotypes.
    few = 2 * len(both) < len(data.variables)
    copies = [trait.name for trait in both if few and _is_copy(trait, data)]
    if copies:
        text = f"Traits of {source} that are in {data.source} too are not candidates: {listing(copies, 3)}."
        messages.append(note("traits-in-matrix", text))
    if others := [trait.name for trait in both if trait.name not in copies]:
        text = f"In both files: {listing(others, 3)}. A response or covariate is taken from {source}."
        messages.append(note("names-in-both-files", text))
    return replace(
        data,
        annotations=data.annotations | {trait.name: replace(trait, source=source) for trait in traits},
        other_traits=[data.positions[name] for name in copies],
        messages=[*data.messages, *messages],
    )


def join_classes(data: Dataset, classes: Classes, asked: Sequence[str]) -> Dataset:
    traits = list(classes.traits.values())
    for trait in traits:
        if len(trait.values) != len(data.samples):
            raise BasadError(
                f"{classes.source}: it has {counted(len(trait.values), 'label')}, "
                f"but {data.source} has {counted(len(data.samples), 'sample')}."
            )
    text = f"{classes.source}: a CLS file has no ids, so its labels follow the order of the samples."
    joined = _with_traits(data, classes.source, traits, [note("joined-by-order", text)])
    unknown = [name for name in asked if "*" not in name and joined.resolve(name) is None]
    if len(unknown) == 1 and not set(asked) & set(classes.traits):
        offered = listing(list(classes.traits))
        raise BasadError(f"No trait is named {unknown[0]!r}. In {classes.source}, it is called {offered}.")
    return joined
