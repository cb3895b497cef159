"""Dividing samples into training and test sets, in which each stratum keeps its share."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.errors import UsageError
from basad_cli.families.family import Family
from basad_cli.options import whole_number
from basad_cli.phrases import Flag, Phrase

SPLITS = 100
MAX_SPLITS = 100_000


@dataclass(frozen=True)
class Scheme:
    """Random splits, k-fold when `folds` is set, or one cohort at a time."""

    splits: int | None = None
    test_size: float | None = None
    """A number of samples, or below 1 a share of them."""
    folds: int | None = None
    by_cohort: bool = False

    def __post_init__(self) -> None:
        if self.by_cohort and (self.splits, self.test_size, self.folds) != (None, None, None):
            others = Phrase.joined(", ", map(Flag, ("splits", "test_size", "folds")))
            raise UsageError(Flag("by_cohort", True), " sets the splits by itself: leave out ", others, ".")
        if self.folds is not None and (self.splits is not None or self.test_size is not None):
            raise UsageError(
                Flag("folds"),
                " sets the splits by itself: leave out ",
                Flag("splits"),
                " and ",
                Flag("test_size"),
                ".",
            )
        if self.splits is not None:
            whole_number("splits", self.splits, 1, MAX_SPLITS)
        if self.folds is not None:
            whole_number("folds", self.folds, 2)
        size = self.test_size
        if size is not None and not _is_size(size):
            shown = f"{size:g}" if isinstance(size, float) else repr(size)
            raise UsageError(
                Flag("test_size"), f" must be a number of samples, or a share below 1, not {shown}."
            )

    def grouped_test_sets(self, groups: Ints, family: Family, generator: np.random.Generator) -> list[Ints]:
        """Of whole groups, and of about as many samples as without them."""
        n, count = len(groups), int(groups.max()) + 1
        if self.folds is not None:
            if self.folds > count:
                raise UsageError(Flag("folds", self.folds), f" is more than the {count} groups.")
            return grouped_folds(groups, self.folds, generator)
        size = max(1, round(self._size(n, family) * count / n))
        return [
            np.flatnonzero(generator.permutation(count)[groups] < size) for _ in range(self.splits or SPLITS)
        ]

    def _size(self, n: int, family: Family) -> int:
        size = self.test_size or family.test_size(n)
        return int(size) if size >= 1 else max(1, round(size * n))

    def test_sets(self, y: Floats, family: Family, generator: np.random.Generator) -> list[Ints]:
        n, strata = len(y), family.strata(y)
        if self.folds is not None:
            if self.folds > n:
                raise UsageError(Flag("folds", self.folds), f" is more than the {n} samples.")
            return folds(strata, self.folds, generator)
        size = self._size(n, family)
        if size > n - 2:
            raise UsageError(
                Flag("test_size", self.test_size), f" leaves too few of the {n} samples to train on."
            )
        return [_random_test_set(strata, size, generator) for _ in range(self.splits or SPLITS)]


def _is_size(size: object) -> bool:
    return isinstance(size, Real) and float(size) > 0 and (float(size) < 1 or float(size).is_integer())


def folds(strata: Ints, count: int, generator: np.random.Generator) -> list[Ints]:
    order = generator.permutation(len(strata))
    order = order[np.argsort(strata[order], kind="stable")]
    return [np.sort(order[fold::count]) for fold in range(count)]


def grouped_folds(groups: Ints, count: int, generator: np.random.Generator) -> list[Ints]:
    distinct, codes = np.unique(groups, return_inverse=True)
    fold_of = generator.permutation(len(distinct))[codes] % count
    return [np.flatnonzero(fold_of == fold) for fold in range(min(count, len(distinct)))]


def _random_test_set(strata: Ints, size: int, generator: np.random.Generator) -> Ints:
    order = generator.permutation(len(strata))
    if not strata.any() or size == 1:
        return np.sort(order[:size])
    if strata.max() > 1 or min(np.bincount(strata)) < 2:
        # Evenly spaced among the samples sorted by stratum, so that each gets its share to within one.
        order = order[np.argsort(strata[order], kind="stable")]
        return np.sort(order[((np.arange(size) + generator.random()) * len(order) / size).astype(np.int64)])
    cases, controls = order[strata[order] == 1], order[strata[order] == 0]
    # Both strata on both sides.
    least, most = max(1, size - len(controls) + 1), min(size, len(cases)) - 1
    count = min(max(round(size * len(cases) / len(strata)), least), most)
    return np.sort(np.concatenate([cases[:count], controls[: size - count]]))


def mean_and_error(values: Floats, test_sizes: Floats, n: int) -> tuple[float, float]:
    """Over the splits that have a value, with the standard error of Nadeau and Bengio (2003).

    Splits share their samples, so more of them cannot drive the error to zero: the variance between
    splits is multiplied by 1 / splits + test size / training size, not by 1 / splits alone.
    """
    known = ~np.isnan(values)
    values, test_sizes = values[known], test_sizes[known]
    if not len(values):
        return math.nan, math.nan
    mean, held_out = float(np.average(values, weights=test_sizes)), float(test_sizes.mean())
    if len(values) == 1:
        return mean, math.nan
    # Shifted first, so that equal values have a variance of exactly 0.
    variance = (values - values[0]).var(ddof=1)
    return mean, math.sqrt(variance * (1 / len(values) + held_out / (n - held_out)))
