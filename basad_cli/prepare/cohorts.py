"""Cohorts: samples that were measured apart, so that each has its own scale for every gene."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from basad_cli.arrays import Floats, Ints, row_squares
from basad_cli.data.dataset import Trait
from basad_cli.prepare.covariates import Coding, labels


@dataclass(frozen=True)
class Cohorts:
    trait: Trait
    """With a label for each sample of the data set, as text."""
    names: list[str]
    codes: Ints
    """For each column, whether a sample or a pooled group, its cohort's place among the `names`."""

    @classmethod
    def of(cls, trait: Trait, samples: Ints) -> Self:
        """`samples` has one for each column. The names are in the order of the trait's levels as a covariate."""
        trait = as_labels(trait)
        names = Coding.of(trait, samples).levels or []
        places = {name: place for place, name in enumerate(names)}
        return cls(trait, names, np.array([places[str(label)] for label in labels(trait, samples)], np.int64))

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.codes)

    def standardised(self, rows: Floats) -> Floats:
        """Each row's z scores within each cohort. A row that some cohort wholly lacks is missing in all."""
        scores = np.empty_like(rows)
        lacking = np.zeros(len(rows), bool)
        for cohort in range(len(self.names)):
            columns = np.flatnonzero(self.codes == cohort)
            is_run = columns[-1] - columns[0] + 1 == len(columns)
            where = slice(columns[0], columns[-1] + 1) if is_run else columns
            own = z_scores(rows[:, where])
            scores[:, where] = own
            gapped = np.flatnonzero(np.isnan(own[:, 0]))
            lacking[gapped] |= np.isnan(own[gapped]).all(axis=1)
        scores[lacking] = np.nan
        return scores


def as_labels(trait: Trait) -> Trait:
    """The trait as text, also where its values are numbers."""
    ids = trait.as_ids()
    return replace(ids, values=labels(ids, np.arange(len(ids.values))))


def nested(group: Trait, cohort: Trait) -> Trait:
    """The groups, told apart by their cohorts if an id recurs: each cohort numbers its own donors."""
    pairs = list(zip(as_labels(cohort).values, as_labels(group).values, strict=True))
    known = {pair for pair in pairs if None not in pair}
    if len(known) == len({label for _, label in known}):
        return group
    return Trait(
        group.name, [None if None in pair else f"{pair[0]}:{pair[1]}" for pair in pairs], group.variable
    )


def z_scores(values: Floats) -> Floats:
    """Each row standardised over the values that it has. A constant row becomes zeros."""
    # Dividing by the size first keeps the squares of any finite numbers in range.
    size = np.fmax(np.fmax.reduce(np.abs(values), axis=1, keepdims=True), 1e-300)
    centred = values / size
    absent = np.isnan(centred)
    has_gaps = bool(absent.any())
    counts = values.shape[1] - absent.sum(axis=1, keepdims=True) if has_gaps else values.shape[1]
    if has_gaps:
        centred[absent] = 0
    centred -= centred.sum(axis=1, keepdims=True) / np.maximum(counts, 1)
    if has_gaps:
        centred[absent] = 0
    spread = np.sqrt(row_squares(centred)[:, None] / np.maximum(counts - 1, 1))
    centred /= np.where(spread > 1e-12, spread, np.inf)
    if has_gaps:
        centred[absent] = np.nan
    return np.asarray(centred)
