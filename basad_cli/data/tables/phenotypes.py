"""The second file: traits, joined to the matrix by sample id."""

import re
from collections import defaultdict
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
_NORMAL = re.compile(r"TCGA[-.]\w\w[-.]\w{4}[-.]1\d", re.IGNORECASE)


@dataclass
class _Key:
    """One way to find samples in the file."""

    title: str
    ids: Sequence[str]
    standing: int
    traits: Callable[[Ints], list[Trait]]
    """Every trait, for some places among `ids`."""
    counts_rows: bool = False
    name: str = ""
    """Of the column, which is none of the `traits`."""

    def pair(self, samples: Sequence[str]) -> matching.Pairing:
        return matching.pair(samples, self.ids, in_part=self.standing >= _LIKELY)

    @cached_property
    def loose(self) -> set[str]:
        return {matching.loosest(name) for name in set(self.ids) if name}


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
        return [trait.at(places) for trait in known]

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
            table.title(column),
            ids,
            standing,
            partial(_line_traits, table, COLUMNS, column),
            counts_rows,
            table.header[column],
        )
    yield _Key("its header", ["", *table.header[1:]], _LIKELY, partial(_line_traits, table, ROWS, 0))


class Phenotypes:
    """The tables of a phenotypes file: one, or the other sheets of the workbook that holds the matrix."""

    def __init__(self, tables: Sequence[Table], request: Request) -> None:
        self.source = tables[0].source
        self._asked, self._group = request.traits[:100], request.group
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

    def partial_overlap(self, ids: Sequence[str]) -> int:
        """How many of `ids` have a part that the file may describe, or are a part of one of its ids."""
        some = list(dict.fromkeys(ids))[:500]
        keys = [key for key, _ in self._keys if key.standing >= _LIKELY]
        by_key = (len({*map(tuple, matching.pair(some, key.ids, True).partners.values())}) for key in keys)
        return max(by_key, default=0) * len(ids) // max(1, len(some))

    def _best_key(self, data: Dataset) -> tuple[_Key, Table]:
        wanted = {matching.loosest(sample) for sample in data.samples}
        keys = [entry for entry in self._keys if entry[0].standing == _CHOSEN or not self.has_chosen_ids]
        shared = [len(wanted & key.loose) for key, _ in keys]
        if 2 * max(shared) < len(wanted):
            # A column of tissues also starts the ids `liver_1` and `liver_2`, so rows are counted, not samples.
            rows = [{*map(tuple, key.pair(data.samples).partners.values())} for key, _ in keys]
            shared = [
                max(count, len(found) * (2 * len(found) > min(len(wanted) / 2, len(key.ids))))
                for count, found, (key, _) in zip(shared, rows, keys, strict=True)
            ]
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
        partners = key.pair(data.samples).partners if rivals else None
        for rival, _ in rivals:
            if rival.pair(data.samples).partners != partners:
                raise BasadError(
                    f"{self.source}: {key.title} and {rival.title} both match the sample ids, "
                    "in different rows. Choose one with --id-column."
                )
        return key, table

    def join(self, data: Dataset, through: Trait | None = None) -> Dataset:
        """By the samples' ids, or by those in a trait, as a table of patients is."""
        ids = data.samples if through is None else [str(one or "") for one in through.values]
        distinct = [name for name in dict.fromkeys(ids) if name]
        key, table = self._best_key(replace(data, samples=distinct))
        pairing, owners = key.pair(distinct), defaultdict[str, list[int]](list)
        for sample, name in enumerate(ids):
            owners[name].append(sample)
        partners = {sample: rows for at, rows in pairing.partners.items() for sample in owners[distinct[at]]}
        if not pairing.partners:
            raise BasadError(
                f"{self.source}: the ids in {key.title} resemble those of {data.source}, but not one to one."
            )
        traits = self._traits(key, data, partners)

        how = f"{self.source}: joined {counted(len(partners), 'sample')} by {key.title}"
        how += "" if through is None else f", through {through.name!r} of {through.source or data.source}"
        for difference, samples in pairing.forgiven.items():
            example = f"{distinct[samples[0]]!r} is {key.ids[pairing.partners[samples[0]][0]]!r}"
            how += f"; {len(samples):,} in spite of {difference} ({example})"
        if repeated := sum(len(rows) > 1 for rows in pairing.partners.values()):
            how += f"; the several rows of {counted(repeated, 'sample')} count as one where they agree"
        messages = [
            *table.messages,
            note("joined", f"{how}."),
            *self._shared_rows(key, data, partners),
        ]
        used = {place for rows in pairing.partners.values() for place in rows}
        if spare := [name for place, name in enumerate(key.ids) if name and place not in used]:
            messages.append(
                note(
                    "spare-phenotypes",
                    f"{self.source}: {counted(len(spare), 'id')} not in {data.source}: {listing(spare, 3)}.",
                )
            )
        if alone := [name for place, name in enumerate(data.samples) if place not in partners]:
            count = counted(len(alone), "sample")
            messages.append(
                warning(
                    "samples-without-phenotypes",
                    f"{self.source} has nothing on {count} of {data.source}: {listing(alone)}. "
                    "They lack its traits. If that is not meant, compare the ids in the two files.",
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

    def _traits(self, key: _Key, data: Dataset, partners: dict[int, list[int]]) -> list[Trait]:
        places = sorted({place for rows in partners.values() for place in rows})
        traits = key.traits(np.array(places, np.int64))
        if key.name and key.name.casefold() == (self._group or "").strip().casefold():
            traits.append(Trait(key.name, [key.ids[place] for place in places]))
        among = {place: at for at, place in enumerate(places)}
        rows = [[among[place] for place in partners.get(sample, ())] for sample in range(len(data.samples))]
        return [_merged(trait, rows, data.samples, self.source) for trait in traits]

    def _shared_rows(self, key: _Key, data: Dataset, partners: dict[int, list[int]]) -> Iterator[Message]:
        """Several samples may be of one patient, if the user has said so."""
        owners = defaultdict[str, list[str]](list)
        for sample, rows in partners.items():
            owners[key.ids[rows[0]]].append(data.samples[sample])
        for name, samples in owners.items():
            if len(samples) > 1 and self._group is None and self._asked:
                raise BasadError(
                    f"{self.source}: {name!r} fits several samples of {data.source}: {listing(samples, 3)}. "
                    "Keep one kind with --exclude-sample (a pattern such as '*-11A-*'), or take them together with "
                    f"--group {key.name or 'NAME'!r}."
                )
        # TCGA's sample types from 10 on are normal tissue, and a patient's row says nothing of that.
        unmarked = [one for name, samples in owners.items() for one in samples if not _NORMAL.match(name)]
        if 0 < len(normal := list(filter(_NORMAL.match, unmarked))) < len(unmarked):
            yield warning(
                "normal-among-tumours",
                f"By their barcodes, {listing(normal, 3)} are normal tissue, joined to their patients like the "
                "tumours. See --exclude-sample.",
            )


def join_files(data: Dataset, files: Sequence[Phenotypes]) -> Dataset:
    """Those that know the samples come first, since they may hold the patients' ids that the others go by."""
    for count, file in enumerate(sorted(files, key=lambda file: -file.overlap(data.samples))):
        links = [one for one in data.annotations.values() if count and isinstance(one.values, list)]
        # Ids are many, where a column of sexes or stages is in both files by chance.
        known = {one.name: file.overlap([str(value or "") for value in one.values]) for one in links}
        through = max(links, key=lambda one: (known[one.name], names.is_id_name(one.name)), default=None)
        linked = through and known[through.name] > max(
            file.overlap(data.samples), min(len(data.samples) / 10, 4)
        )
        data = file.join(data, through if linked else None)
    return data


def _merged(trait: Trait, rows: list[list[int]], samples: Sequence[str], source: str) -> Trait:
    """For each sample, the value that its rows give. Rows that disagree are a fault, should the trait be used."""
    places = np.array([own[0] if own else -1 for own in rows], np.int64)
    for sample, own in enumerate(rows):
        if len(own) > 1:
            given = {value: row for row in own if (value := trait.values[row]) is not None and value == value}
            places[sample] = next(iter(given.values()), -1)
            if len(given) > 1 and not trait.fault:
                fault = f"{source}: {samples[sample]!r} is repeated, with different {trait.name!r}: "
                trait = replace(
                    trait, fault=f"{fault}{listing(list(map(str, given)))}. Give each sample one value."
                )
    return trait.at(places)


def _with_traits(data: Dataset, source: str, traits: list[Trait], messages: list[Message]) -> Dataset:
    both = [trait for trait in traits if trait.name in data.annotations or trait.name in data.positions]
    # When most variables are in both, the matrix was given as its own phenotypes.
    few = 2 * len(both) < len(data.variables)
    copies = [trait.name for trait in both if few and data.holds(trait)]
    if copies:
        text = f"Traits of {source} that are in {data.source} too are not candidates: {listing(copies, 3)}."
        messages.append(note("traits-in-matrix", text))
    if others := [trait.name for trait in both if trait.name not in copies]:
        text = f"In both files: {listing(others, 3)}. A response or covariate is taken from {source}"
        messages.append(note("names-in-both-files", f"{text}, and its namesake stays a gene."))
    return replace(
        data,
        annotations=data.annotations | {trait.name: replace(trait, source=source) for trait in traits},
        other_traits=[*data.other_traits, *(data.positions[name] for name in copies)],
        messages=[*data.messages, *messages],
    )


def join_classes(data: Dataset, classes: Classes, asked: Sequence[str]) -> Dataset:
    traits, count = list(classes.traits.values()), len(data.samples) + len(data.excluded_samples)
    for trait in traits:
        if len(trait.values) != count:
            raise BasadError(
                f"{classes.source}: it has {counted(len(trait.values), 'label')}, "
                f"but {data.source} has {counted(count, 'sample')}."
            )
    traits = [trait.at(np.delete(np.arange(count), data.excluded_samples)) for trait in traits]
    text = f"{classes.source}: a CLS file has no ids, so its labels follow the order of the samples."
    joined = _with_traits(data, classes.source, traits, [note("joined-by-order", text)])
    unknown = [name for name in asked if "*" not in name and joined.resolve(name) is None]
    if len(unknown) == 1 and not set(asked) & set(classes.traits):
        offered = listing(list(classes.traits))
        raise BasadError(f"No trait is named {unknown[0]!r}. In {classes.source}, it is called {offered}.")
    return joined
