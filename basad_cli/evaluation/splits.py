"""Dividing samples into training and test sets. With a binary response, each class keeps its share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.errors import UsageError

SPLITS = 100


@dataclass(frozen=True)
class Scheme:
    """Random splits, or k-fold when `folds` is set."""

    splits: int | None = None
    test_size: float | None = None
    """A number of samples, or below 1 a share of them."""
    folds: int | None = None

    def __post_init__(self) -> None:
        if self.folds is not None and (self.splits is not None or self.test_size is not None):
            raise UsageError("--folds sets the splits by itself: leave out --splits and --test-size.")
        size = self.test_size
        if size is not None and not (0 < size < 1 or (size >= 1 and float(size).is_integer())):
            raise UsageError(f"--test-size must be a number of samples, or a share below 1, not {size:g}.")

    def test_sets(self, y: Floats, binary: bool, generator: np.random.Generator) -> list[Ints]:
        n = len(y)
        if self.folds is not None:
            if self.folds > n:
                raise UsageError(f"--folds {self.folds} is more than the {n} samples.")
            return folds(y, binary, self.folds, generator)
        size = self._test_samples(n, binary)
        if size > n - 2:
            raise UsageError(f"--test-size {self.test_size:g} leaves too few of the {n} samples to train on.")
        return [_random_test_set(y, binary, size, generator) for _ in range(self.splits or SPLITS)]

    def _test_samples(self, n: int, binary: bool) -> int:
        if self.test_size is not None:
            return int(self.test_size) if self.test_size >= 1 else max(1, round(self.test_size * n))
        # The paper held out 5 of 60. An AUC needs more than that.
        return max(2, round(n / 5)) if binary else max(min(5, n // 4), n // 12, 1)


def folds(y: Floats, binary: bool, count: int, generator: np.random.Generator) -> list[Ints]:
    order = generator.permutation(len(y))
    if binary:
        order = order[np.argsort(y[order], kind="stable")]
    return [np.sort(order[fold::count]) for fold in range(count)]


def _random_test_set(y: Floats, binary: bool, size: int, generator: np.random.Generator) -> Ints:
    order = generator.permutation(len(y))
    if not binary or size == 1:
        return np.sort(order[:size])
    cases, controls = order[y[order] == 1], order[y[order] == 0]
    # Both classes on both sides.
    least, most = max(1, size - len(controls) + 1), min(size, len(cases)) - 1
    count = min(max(round(size * len(cases) / len(y)), least), most)
    return np.sort(np.concatenate([cases[:count], controls[: size - count]]))
