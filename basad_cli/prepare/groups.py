"""Samples that belong together: those of one donor, mouse, litter or pair."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data.dataset import Trait
from basad_cli.data.strings import EXACT_WHOLE, spelt_numbers
from basad_cli.errors import BasadError
from basad_cli.model.groups import INDEPENDENT, GroupDesign, GroupKind
from basad_cli.prepare.covariates import labels


def _refuse_rounded_ids(trait: Trait, samples: Ints) -> None:
    """Long ids that reached us only as doubles have lost their last digits, so different groups would merge."""
    if isinstance(trait.values, list):
        return
    sizes = np.abs(trait.values[samples])
    if (sizes[np.isfinite(sizes)] >= EXACT_WHOLE).any():
        raise BasadError(
            f"The ids in {trait.name!r} have too many digits to be told apart as numbers. "
            "Store them as text, with a letter in front."
        )


@dataclass(frozen=True)
class Groups:
    trait: Trait
    kind: GroupKind
    samples: Ints
    codes: Ints
    """For each of `samples`, its group's place among the `names`."""
    names: list[str]

    @classmethod
    def of(cls, trait: Trait, samples: Ints, kind: GroupKind) -> Self:
        trait = trait.as_ids()
        _refuse_rounded_ids(trait, samples)
        found = [str(label) for label in labels(trait, samples)]
        names = sorted(set(found))
        if not isinstance(trait.values, list):
            names.sort(key=float)
        elif not trait.order and (numbers := spelt_numbers(names)):
            # Ids that spell numbers keep the order that they would have as numbers.
            names = [name for _, name in sorted(zip(numbers, names, strict=True))]
        places = {name: place for place, name in enumerate(names)}
        return cls(trait, kind, samples, np.array([places[label] for label in found], np.int64), names)

    def among(self, places: Ints) -> Self:
        """The groups that the samples at these places form."""
        return self.of(self.trait, self.samples[places], self.kind)

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.codes)

    @property
    def firsts(self) -> Ints:
        """The place among `samples` of each group's first."""
        return np.unique(self.codes, return_index=True)[1]

    def varies(self, values: Floats) -> Floats:
        """For each group, how many of its values, or rows of values, differ from its first."""
        differ = (values != values[self.firsts][self.codes]).reshape(len(values), -1).any(axis=1)
        return np.bincount(self.codes, differ).astype(float)

    def means(self, rows: Floats) -> Floats:
        """(rows, groups), over the values that are not missing."""
        ordered = rows[:, np.argsort(self.codes, kind="stable")]
        starts = np.cumsum(self.sizes) - self.sizes
        present = ~np.isnan(ordered)
        counts = np.add.reduceat(present, starts, axis=1, dtype=np.int64)
        sums = np.add.reduceat(np.where(present, ordered, 0), starts, axis=1)
        return np.asarray(np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0))

    def pooled(self, rows: Floats) -> Floats:
        """Between groups, one value for each. Under logcpm a mean serves as well as a sum."""
        return self.means(rows) if self.kind == "between" else rows

    def levelled(self, rows: Floats) -> Floats:
        """For matched samples, with every group moved to the mean of all."""
        if self.kind != "matched":
            return rows
        counts = np.maximum((~np.isnan(rows)).sum(axis=1, keepdims=True), 1)
        within = rows - self.means(rows)[:, self.codes]
        # What rounding leaves of a row that is constant in each group must not pass for variation.
        within[np.abs(within) <= 1e-13 * np.abs(rows)] = 0
        return np.asarray(within + np.nansum(rows, axis=1, keepdims=True) / counts)

    def contrasts(self, cases: Floats) -> Floats:
        """(groups, samples): the mean of a group's cases less that of its controls, for each group that has both."""
        n_cases = np.bincount(self.codes, cases)
        n_controls = self.sizes - n_cases
        own_class_size = np.where(cases, n_cases[self.codes], n_controls[self.codes])
        contrasts = np.zeros((len(self.names), len(cases)))
        contrasts[self.codes, np.arange(len(cases))] = np.where(cases, 1, -1) / own_class_size
        return contrasts[(n_cases > 0) & (n_controls > 0)]

    def design(self, cases: Floats) -> GroupDesign:
        """How these groups enter a regression. Only matched groups use `cases`, which holds 1 or 0."""
        if self.kind == "repeated":
            return GroupDesign(intercepts=self.codes)
        if self.kind == "matched":
            return GroupDesign(contrasts=self.contrasts(cases))
        return INDEPENDENT

    def as_predicted(self, columns: Floats) -> Floats:
        """Centred columns as a prediction takes them: a matched sample is compared with the rest of its group."""
        return self.against_others(columns, np.zeros(1)) if self.kind == "matched" else columns

    def against_others(self, rows: Floats, alone: Floats) -> Floats:
        """Each sample's value less the mean of the others in its group; with no others, less `alone`."""
        present = ~np.isnan(rows[0])
        others = np.bincount(self.codes, present)[self.codes] - present
        sums = self.means(rows)[:, self.codes] * (others + present) - np.where(present, rows, 0)
        return np.asarray(rows - np.where(others > 0, sums / np.maximum(others, 1), alone))
