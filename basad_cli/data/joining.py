"""Several matrices as one data set, in which each is a cohort."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.data.dataset import ArrayMatrix, Dataset, Trait
from basad_cli.data.gene_matching import match_genes
from basad_cli.data.store import COLUMNS, ROWS, BlockStore, Selection, band_size
from basad_cli.errors import BasadError, counted, listing, suggestion
from basad_cli.messages import Message, note
from basad_cli.options import FILE_COHORT

MIN_OVERLAP = 0.1
"""The genes in common must be this share of those of the smallest matrix."""
COPIED_VALUES = 2**24
"""The most values that are held while a matrix is copied."""


class CohortJoin:
    """Takes the data sets one at a time, and keeps no matrix but its own copy, in the order of the first one's genes.

    `traits` are the names that each must have. Of the other traits, those are kept that all have.
    """

    def __init__(self, traits: Sequence[str]) -> None:
        self._wanted = [name for name in traits if "*" not in name]
        self._names: list[str] = []
        self._parts: list[Dataset] = []
        self._rows: list[Ints] = []
        """For each part, its row of each of the first one's variables, or -1."""
        self._traits: list[dict[str, Trait]] = []

    def add(self, name: str, data: Dataset) -> None:
        first = self._parts[0] if self._parts else data
        if not self._parts:
            self._store = BlockStore("the joined cohorts", len(data.variables), ROWS, favoured=COLUMNS)
        rows = match_genes(first.variables, first.labels, data)
        self._copy(data, rows)
        self._names.append(name)
        self._rows.append(rows)
        self._traits.append(
            data.annotations | {asked: _required(name, data, asked) for asked in self._wanted}
        )
        self._parts.append(replace(data, matrix=ArrayMatrix(np.empty((0, 0)))))

    def _copy(self, data: Dataset, rows: Ints) -> None:
        places = np.full(len(data.variables), -1)
        places[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
        n = len(data.samples)
        height = max(1, COPIED_VALUES // len(rows))
        step = band_size(n) // 8 + 1
        for top in range(0, n, height):
            band = np.full((min(height, n - top), len(rows)), np.nan)
            for start in range(0, len(places), step):
                own = places[start : start + step]
                band[:, own[own >= 0]] = data.matrix.rows(start, start + len(own))[
                    own >= 0, top : top + height
                ].T
            self._store.append(band)

    def dataset(self) -> Dataset:
        first = self._parts[0]
        shared = np.flatnonzero(np.all([rows >= 0 for rows in self._rows], axis=0))
        variables = [first.variables[row] for row in shared]
        self._check_overlap(variables)
        samples = self._samples()
        sources = [part.source for part in self._parts]
        cohorts = [name for name, part in zip(self._names, self._parts, strict=True) for _ in part.samples]
        joined = Dataset(
            source=f"{sources[0]} and {counted(len(sources) - 1, 'more file')}",
            samples=samples,
            variables=variables,
            matrix=Selection(self._store, COLUMNS, shared, np.arange(len(samples))),
            annotations=self._annotations(shared)
            | {FILE_COHORT: Trait(FILE_COHORT, [*cohorts], order=self._names)},
            text_variables=first.text_variables,
            messages=[*self._own_messages(), self._overlap_note(len(shared))],
            file_names=first.file_names,
        )
        faults = [part.sample_faults.get(sample) for part in self._parts for sample in part.samples]
        joined.sample_faults.update(
            {name: fault for name, fault in zip(samples, faults, strict=True) if fault}
        )
        for part, rows in reversed(list(zip(self._parts, self._rows, strict=True))):
            places = {row: place for place, row in enumerate(rows[shared].tolist())}
            joined.faults.update({places[row]: fault for row, fault in part.faults.items() if row in places})
            joined.other_traits.extend({places[row] for row in part.other_traits if row in places})
            symbols = ((row, part.labels.get(part.variables[row])) for row in places) if part.labels else ()
            joined.labels.update({variables[places[row]]: symbol for row, symbol in symbols if symbol})
        return joined

    def _check_overlap(self, variables: list[str]) -> None:
        genes = set(variables) - {self._traits[0][name].name for name in self._wanted}
        fewest = min(len(part.variables) for part in self._parts)
        if genes and len(variables) >= MIN_OVERLAP * fewest:
            return
        odd = self._parts[int(np.argmin([np.count_nonzero(rows >= 0) for rows in self._rows]))]
        examples = (f"{part.source} has {listing(part.variables[-2:])}" for part in (self._parts[0], odd))
        how_many = f"only {len(genes):,}" if genes else "no"
        raise BasadError(
            f"the cohorts have {how_many} genes in common, and the smallest has {fewest:,}: "
            f"{', and '.join(examples)}. Genes are matched by id, or else by symbol: give those with --labels."
        )

    def _samples(self) -> list[str]:
        """If an id recurs, every sample's starts with its cohort."""
        ids = [sample for part in self._parts for sample in part.samples]
        if len(set(ids)) == len(ids):
            return ids
        return [
            f"{name}:{sample}"
            for name, part in zip(self._names, self._parts, strict=True)
            for sample in part.samples
        ]

    def _annotations(self, shared: Ints) -> dict[str, Trait]:
        """A wanted trait that is a variable of every matrix stays one of the joined matrix, and needs no annotation."""
        annotations = {}
        for name, first in self._traits[0].items():
            each = [own[name] for own in self._traits if name in own]
            is_variable = all(
                trait.name not in part.annotations for trait, part in zip(each, self._parts, strict=False)
            )
            if len(each) == len(self._parts) and not (is_variable and first.variable in shared):
                annotations[first.name] = _joined_trait(each)
        return annotations

    def _own_messages(self) -> list[Message]:
        """An exclusion that matches nothing in one file may be meant for another."""
        each = [part.messages for part in self._parts]
        said: list[Message] = []
        for message in (message for own in each for message in own):
            is_idle = message.code != "idle-exclusion" or all(message in own for own in each)
            if is_idle and message not in said:
                said.append(message)
        return said

    def _overlap_note(self, n_shared: int) -> Message:
        own = {
            name: len(part.variables) - n_shared for name, part in zip(self._names, self._parts, strict=True)
        }
        text = f"Joined {len(own)} matrices on the {counted(n_shared, 'variable')} that all have."
        if lost := [f"{count:,} of {name!r}" for name, count in own.items() if count]:
            text += f" Left out are {', '.join(lost[:5])}{' and more' if lost[5:] else ''}, which another cohort lacks."
        return note("cohorts-joined", text, details={"n_left_out": own})


def _required(cohort: str, data: Dataset, name: str) -> Trait:
    if data.resolve(name) is None:
        raise BasadError(
            f"{data.source}: the cohort {cohort!r} has nothing named {name!r}, and every cohort needs it. Give it by "
            f"--phenotypes, under that name.{suggestion(name, data.annotations)}"
        )
    return data.trait(name)


def _joined_trait(each: Sequence[Trait]) -> Trait:
    """Numbers in every cohort stay numbers. Else all are levels, by their spelling."""
    first = each[0]
    texts = [text for trait in each for text in _spelt(trait)]
    is_text = any(isinstance(trait.values, list) and any(trait.values) for trait in each)
    has_one_order = all(
        list(trait.order) == list(first.order) and trait.is_ordered == first.is_ordered for trait in each
    )
    numbers = (
        np.full(len(one.values), np.nan) if isinstance(one.values, list) else one.values for one in each
    )
    return Trait(
        name=first.name,
        values=texts if is_text else np.concatenate(list(numbers)),
        fault=next((trait.fault for trait in each if trait.fault), None),
        doubt=next((trait.doubt for trait in each if trait.doubt), None),
        order=first.order if has_one_order else (),
        is_ordered=first.is_ordered and has_one_order,
        spelling=texts if not is_text and any(trait.spelling for trait in each) else None,
        event=first.event,
    )


def _spelt(trait: Trait) -> list[str | None]:
    values = trait.as_ids().values
    if isinstance(values, list):
        return values
    return [None if np.isnan(value) else f"{value + 0.0:.15g}" for value in values.tolist()]
