"""Names for the array types, and the linear algebra that numpy lacks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def inverse_cholesky(matrices: Floats) -> Floats:
    """L⁻¹ for each matrix LL' of a stack.

    numpy has no triangular inverse, and importing scipy's would take longer than a screened fit.
    """

    def invert(lower: Floats) -> None:
        half = lower.shape[-1] // 2
        if not half:
            np.reciprocal(lower, out=lower)
            return
        top = lower[..., :half, :half]
        bottom = lower[..., half:, half:]
        invert(top)
        invert(bottom)
        lower[..., half:, :half] = -(bottom @ (lower[..., half:, :half] @ top))

    roots = np.asarray(np.linalg.cholesky(matrices), np.float64)
    invert(roots)
    return roots


def ranked(values: Floats) -> Ints:
    """The places of the values, highest first. Those that are equal in single precision keep their order."""
    return np.argsort(-values.astype(np.float32), kind="stable")


def mid_ranks(values: Floats) -> Floats:
    """The ranks, counted from one half. Tied values share the mean of theirs."""
    _, places, ties = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(ties) - ties / 2)[places])


def row_squares(rows: Floats) -> Floats:
    """Each row's sum of squares."""
    squares: Floats = np.einsum("...i,...i->...", rows, rows)
    return squares


def independent(rows: Floats, most: int) -> Ints:
    """The first `most` of these rows that are not combinations of those before them."""
    basis = np.empty((0, rows.shape[1]))
    chosen: list[int] = []
    for place, row in enumerate(rows):
        if len(chosen) == most:
            break
        rest = row - (basis @ row) @ basis
        rest -= (basis @ rest) @ basis
        if rest @ rest > 1e-10 * (row @ row):
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
            chosen.append(place)
    return np.array(chosen, np.int64)
