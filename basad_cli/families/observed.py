"""A response as it stands in the data, before a family is chosen."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data.dataset import Dataset, Trait
from basad_cli.data.strings import spelt_numbers
from basad_cli.errors import BasadError, listing, suggestion
from basad_cli.phrases import Flag
from basad_cli.prepare.covariates import composed, labels, numbers
from basad_cli.prepare.design import EXPLAINED, Design
from basad_cli.prepare.follow_up import FollowUp


@dataclass(frozen=True)
class Observed:
    """A trait's values in the samples used."""

    name: str
    where: str
    """How errors name it, with its file."""
    samples: list[str]
    labels: list[str]
    """Each sample's value as text."""
    levels: list[str]
    """The distinct labels, ascending."""
    numbers: Floats | None
    """Each sample's value, unless the trait is text."""
    event: Observed | None
    """The event column, beside a survival time."""
    follow_up: FollowUp | None = None
    """The two columns that a survival time was joined from, in the samples used."""

    @classmethod
    def of(
        cls, dataset: Dataset, trait: Trait, samples: Ints, event: Trait | None = None, role: str = "response"
    ) -> Observed:
        found = [str(label) for label in labels(trait, samples)]
        values = None if isinstance(trait.values, list) else numbers(dataset, trait, samples)
        return cls(
            name=trait.name,
            where=f"{trait.source or dataset.source}: the {role} {trait.name!r}",
            samples=[dataset.samples[sample] for sample in samples],
            labels=found,
            levels=sorted(set(found), key=None if values is None else float),
            numbers=values,
            event=cls.of(dataset, event, samples, role="event column") if event else None,
        )

    @property
    def quantities(self) -> Floats | None:
        """The `numbers`, or else those that the labels spell, for a response that is known to be a quantity."""
        if self.numbers is not None:
            return self.numbers
        found = spelt_numbers(self.labels)
        return None if found is None or np.isnan(found).any() else np.array(found)

    def spelling(self, label: str) -> str:
        """A label as it would be spelt among the levels, such as `1` for `1.0`."""
        if self.numbers is not None:
            with suppress(ValueError):
                return f"{float(label) + 0.0:.15g}"
        return composed(label)

    def level(self, positive: str) -> str:
        """The level that the user named as the positive one."""
        level = self.spelling(positive)
        if level not in self.levels:
            hint = suggestion(level, self.levels) or f" Its levels are {listing(self.levels, 12)}."
            raise BasadError(f"{self.where} has no level {positive!r} for ", Flag("positive"), f".{hint}")
        return level

    def alike(self, label: str) -> list[str]:
        """The levels that are this label in some letter case. True and false are also 1 and 0."""
        wanted = _folded(self.spelling(label))
        return [level for level in self.levels if _folded(level) == wanted]

    def named(self, positive: str) -> list[str]:
        """The levels that the user's `positive` stands for, in whatever letter case. There is at least one."""
        return self.alike(positive) or [self.level(positive)]

    def marks(self, levels: Sequence[str]) -> Bools:
        """Marks the samples that have one of these levels."""
        return np.array([label in levels for label in self.labels], bool)

    def levels_in(self, marked: Bools) -> list[str]:
        """The levels of the marked samples."""
        found = {self.labels[sample] for sample in np.flatnonzero(marked)}
        return [level for level in self.levels if level in found]

    def among(self, known: Sequence[str]) -> Floats:
        """Each sample's place among a fit's levels, in whatever letter case."""
        exact = {self.spelling(level): place for place, level in enumerate(known)}
        places = {_folded(level): place for level, place in exact.items()} | exact
        found = {level: places.get(level, places.get(_folded(level))) for level in self.levels}
        if unseen := [level for level, place in found.items() if place is None]:
            raise BasadError(
                f"{self.where} has {listing(unseen)}, which the fit never saw. It knows {listing(known, 12)}."
            )
        return np.array([found[label] for label in self.labels], float)

    def standardised(self, design: Design, values: Floats) -> tuple[Floats, float]:
        """`values` less their fit on the covariates, with a sum of squares of n', and the size of one unit."""
        fixed = design.covariates
        # Dividing by the size first keeps the squares of any finite numbers in range.
        size = np.abs(values).max()
        centred = values / size - (values / size).mean()
        residual = fixed.residuals(centred)
        if np.linalg.norm(residual) <= EXPLAINED * np.linalg.norm(centred):
            raise BasadError(
                f"{design.dataset.source}: the covariates explain the response "
                f"{self.name!r} fully, which leaves nothing for the genes."
            )
        scale = float(np.sqrt(residual @ residual / fixed.degrees))
        return residual / scale, float(scale * size)


def _folded(label: str) -> str:
    """What the spellings of one label have in common."""
    folded = label.strip().casefold()
    return {"true": "1", "false": "0"}.get(folded, folded)
