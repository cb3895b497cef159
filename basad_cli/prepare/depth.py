"""The samples of a matrix of counts as libraries: their depth, their composition, and how they lie to each other."""

import math
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.model.tmm import TmmReference
from basad_cli.options import PER_MILLION
from basad_cli.prepare.transform import Expression, block_rows

MIN_GENES = 20
"""With fewer, their sum is no depth."""
GLANCED_GENES = 500
MIN_HIGHEST_COUNT = 30
MAX_COUNT = 1e18
SAMPLED_GENES = 3000
"""So many evenly spaced genes stand for all in the composition and the principal components."""
MAX_SAMPLED_VALUES = 3 * 10**6
_COMPONENTS_SOUGHT = 12
_ITERATIONS = 8


@dataclass(frozen=True)
class LibraryOverview:
    """An entry for each sample, or pooled group."""

    depths: Floats
    detected: Floats
    """The number of genes with a count."""
    factors: Floats
    """TMM's: below 1 where a few genes take more of the library than usual."""
    components: Floats
    """(2, samples): the first principal components of the log counts per million."""
    explained: Floats
    """Their shares of the variance."""


def library_overview(expression: Expression) -> LibraryOverview | None:
    """None unless the matrix holds counts."""
    return expression.dataset.latest(
        "libraries",
        (expression.transform, expression.key),
        lambda: _overview(expression) if _holds_counts(expression) else None,
    )


def _holds_counts(expression: Expression) -> bool:
    """Estimated counts have fractions, but at least half are zeros or whole all the same."""
    rows = np.flatnonzero(expression.library)
    if len(rows) < MIN_GENES or len(expression.names) < 3:
        return False
    if expression.transform in PER_MILLION:
        return True
    middle = rows[max(0, (len(rows) - GLANCED_GENES) // 2) :][:GLANCED_GENES]
    values = expression.as_counts(expression.unchecked(middle))
    values = values[np.isfinite(values).any(axis=1)]
    # A few rows may be traits.
    highest = np.sort(np.fmax.reduce(values, axis=1))[-3:-2]
    is_whole = np.mean(values == np.rint(values)) >= 0.5 if len(values) else False
    return bool(is_whole and (highest > MIN_HIGHEST_COUNT).any() and np.mean(values < 0) < 0.02)


def _overview(expression: Expression) -> LibraryOverview | None:
    n = len(expression.names)
    depths = np.zeros(n)
    detected = np.zeros(n)
    stride = math.ceil(expression.library.sum() / min(SAMPLED_GENES, MAX_SAMPLED_VALUES / n))
    sampled = []
    for rows in block_rows(expression.dataset):
        rows = rows[expression.library[rows]]
        if len(rows):
            counts = expression.as_counts(expression.unchecked(rows))
            counts = np.where((counts > 0) & (counts < MAX_COUNT), counts, 0)
            depths += counts.sum(axis=0)
            detected += np.count_nonzero(counts, axis=0)
            sampled.append(counts[rows % stride == 0])
    counts = np.vstack(sampled)
    counts = counts[counts.any(axis=1)]
    if len(counts) < 2:
        return None
    sizes = np.where(depths > 0, depths, 1)
    factors = expression.factors
    if factors is None:
        factors = TmmReference.fit(
            lambda: zip(counts.T, sizes.tolist(), strict=True), np.ones(len(counts), bool)
        )[1]
    scales = sizes if expression.factors is None else sizes * factors
    logs = expression.on_one_scale(np.log2(counts * 1e6 / scales + 1))
    return LibraryOverview(depths, detected, factors, *_principal_components(logs))


def _principal_components(values: Floats) -> tuple[Floats, Floats]:
    """Of (genes, samples), by subspace iteration from a fixed start."""
    centred = values - values.mean(axis=1, keepdims=True)
    basis = np.random.default_rng(0).normal(size=(centred.shape[1], _COMPONENTS_SOUGHT))
    for _ in range(_ITERATIONS):
        basis = np.linalg.qr(centred.T @ (centred @ basis))[0]
    _, lengths, rotation = np.linalg.svd(centred @ basis, full_matrices=False)
    components = lengths[:2, None] * (rotation[:2] @ basis.T)
    return components, lengths[:2] ** 2 / max(float((centred**2).sum()), 1e-300)
