"""Covariates as columns of numbers, and their projection out of everything else."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, independent
from basad_cli.data.dataset import Dataset, Trait
from basad_cli.data.strings import spelt_numbers
from basad_cli.errors import BasadError, counted, listing
from basad_cli.phrases import Flag

MIN_DEGREES = 3
"""With fewer degrees of freedom left, the posterior has no finite variance."""


def known(trait: Trait) -> Bools:
    """The samples that have a value."""
    if isinstance(trait.values, list):
        return np.array([label is not None for label in trait.values], bool)
    return ~np.isnan(trait.values)


def numbers(dataset: Dataset, trait: Trait, samples: Ints) -> Floats:
    """A numeric trait's values on these samples."""
    assert not isinstance(trait.values, list)
    values = trait.values[samples]
    if np.isinf(values).any():
        sample = dataset.samples[samples[np.argmax(np.isinf(values))]]
        raise BasadError(
            f"{trait.source or dataset.source}: {trait.name!r} is infinite in sample {sample!r}. "
            "Mend the value, or write NA."
        )
    return values


def composed(label: str) -> str:
    """An accented letter as one character, however it was typed."""
    return unicodedata.normalize("NFC", label)


def labels(trait: Trait, samples: Ints) -> list[str | None]:
    """A trait's values on these samples, as text."""
    values = trait.values
    if isinstance(values, list):
        return [(text := values[sample]) and composed(text) for sample in samples]
    return [None if np.isnan(value) else _spelt(value) for value in values[samples].tolist()]


def _spelt(value: float) -> str:
    """A number to 15 digits, or to the 16 of a whole number that a double still holds exactly."""
    return f"{value + 0.0:.16g}" if 1e15 <= abs(value) < 1e16 else f"{value + 0.0:.15g}"


def as_quantity(trait: Trait) -> Trait:
    """A trait that is known to be a quantity, with numbers in place of any levels that all spell one."""
    found = spelt_numbers(trait.values) if isinstance(trait.values, list) else None
    return trait if found is None else replace(trait, values=np.array(found, np.float64))


@dataclass(frozen=True)
class Coding:
    """How one covariate becomes columns: itself, or an indicator for each level but the first."""

    name: str
    levels: list[str] | None

    @classmethod
    def of(cls, trait: Trait, samples: Ints) -> Coding:
        text = isinstance(trait.values, list)
        return cls(trait.name, sorted(map(str, set(labels(trait, samples)))) if text else None)

    @property
    def columns(self) -> list[str]:
        return [self.name] if self.levels is None else [f"{self.name}={level}" for level in self.levels[1:]]

    def encode(self, dataset: Dataset, trait: Trait, samples: Ints) -> Floats:
        """(columns, samples), NaN where the covariate is missing."""
        if self.levels is None:
            trait = as_quantity(trait)
            if isinstance(trait.values, list):
                raise BasadError(
                    f"{trait.source or dataset.source}: {self.name!r} holds text, but was fitted as a number."
                )
            return numbers(dataset, trait, samples)[None]
        trait = trait.as_ids()
        places = {composed(level): place for place, level in enumerate(self.levels)}
        # TRUE is True, unless the fit itself told two such spellings apart.
        folded = {level.casefold(): level for level in places}
        spelling = folded if len(folded) == len(places) else {}
        found = [label and spelling.get(label.casefold(), label) for label in labels(trait, samples)]
        unseen = sorted({label for label in found if label is not None and label not in places})
        if unseen:
            raise BasadError(
                f"{trait.source or dataset.source}: {self.name!r} has {listing(unseen)}, which the fit never saw. "
                f"It knows {listing(self.levels, 10)}."
            )
        codes = np.array([-1 if label is None else places[label] for label in found])
        return np.where(codes < 0, np.nan, codes == np.arange(1, len(self.levels))[:, None])


class Covariates:
    """The intercept and the covariates of the samples used: C in the model."""

    def __init__(
        self,
        dataset: Dataset,
        traits: Sequence[Trait],
        samples: Ints,
        arrange: Callable[[Floats], Floats],
        remark: str,
    ) -> None:
        """`arrange` does to their columns what the samples' groups call for, which `remark` says in errors."""
        n = arrange(np.zeros((1, len(samples)))).shape[1]
        self.codings = [Coding.of(trait, samples) for trait in traits]
        self.names = [column for coding in self.codings for column in coding.columns]
        self.degrees = n - 1 - len(self.names)
        if self.degrees < MIN_DEGREES:
            raise BasadError(
                f"{dataset.source}: {counted(n, 'sample')} are too few for the "
                f"{counted(len(self.names), 'covariate column')} {listing(self.names)}. Leave out a ",
                Flag("covariate"),
                ".",
            )
        columns = [np.empty((0, n))]
        for coding, trait in zip(self.codings, traits, strict=True):
            columns.append(arrange(coding.encode(dataset, trait, samples)))
            if (np.ptp(columns[-1], axis=1) <= 1e-14 * np.abs(columns[-1]).max(axis=1)).all():
                raise BasadError(
                    f"{trait.source or dataset.source}: the covariate {trait.name!r} is constant in the samples used"
                    f"{remark}, so it is collinear with the intercept. Leave it out."
                )
        raw = self.columns = np.vstack(columns)
        means = raw.mean(axis=1)
        scales = raw.std(axis=1, ddof=1)
        scales[scales == 0] = 1  # Such a column is refused below.
        self.standardised = np.vstack([np.ones(n), (raw - means[:, None]) / scales[:, None]])
        """(1 + columns, samples)."""
        redundant = sorted(set(range(n - self.degrees)) - set(independent(self.standardised, n).tolist()))
        if redundant:
            raise BasadError(
                f"{dataset.source}: the covariates are collinear: {self.names[redundant[0] - 1]!r} follows "
                f"from {listing(self.names[: redundant[0] - 1])}. Leave out a ",
                Flag("covariate"),
                ".",
            )
        self.to_units = np.diag(np.concatenate([[1.0], 1 / scales]))
        """Turns coefficients of the standardised columns into coefficients in the input's units."""
        self.to_units[0, 1:] = -means / scales
        basis, upper = np.linalg.qr(self.standardised.T)
        self.basis: Floats = np.ascontiguousarray(basis.T)
        """Orthonormal rows that span C."""
        self.from_scores: Floats = self.to_units @ np.linalg.inv(upper)
        """Turns a vector's scores on the basis into its least-squares coefficients on C."""

    def fitted(self, values: Floats) -> Floats:
        """The least-squares fit of one value for each sample on the intercept and covariates."""
        return np.asarray((self.basis @ values) @ self.basis)

    def residuals(self, values: Floats) -> Floats:
        """What that fit leaves."""
        return values - self.fitted(values)
