"""A whitened regression and its prior, laid out as the compiled sampler reads them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from basad_cli.arrays import Floats, row_squares
from basad_cli.model.draws import Keys, gene_tags
from basad_cli.model.kernel import _sweep
from basad_cli.model.prior import Prior
from basad_cli.model.whitened import Whitened

Tiles = NDArray[np.float32]
BLOCK = _sweep.BLOCK_SIZE
STEP = 16 * BLOCK
"""Candidates laid out at a time."""


@dataclass(frozen=True)
class GridLayout:
    """See `_shares.pxi`."""

    tiles: Tiles
    responses: Floats
    scales: Floats
    log_masses: Floats
    """Of each point: its log prior, less half the log determinant of M."""
    prior_total: float
    """What the prior of σ² adds to R."""
    interval: int
    first_draws: int


@dataclass(frozen=True)
class Problem:
    """Arrays over candidates are padded to whole blocks, with genes that can never enter."""

    diagonal: Floats
    products: Floats
    gram: Floats | None
    tiles: Tiles | None
    total: float
    shape: float
    slab: float
    log_weights: Floats
    size_prior: Floats
    tags: Keys
    first_shift: int
    """The number of genes. The shifts follow them."""
    shift_layout: tuple[int, int] = (0, 0)
    """(widths, samples)."""
    shift_prior: Floats = field(default_factory=lambda: np.zeros(1))
    grid: GridLayout | None = None

    @property
    def most_members(self) -> int:
        return len(self.size_prior) + len(self.shift_prior) - 2


def padded_weights(log_weights: Floats) -> Floats:
    padding = np.full(-len(log_weights) % BLOCK, _sweep.LOG_ZERO)
    return np.concatenate([np.maximum(log_weights, _sweep.LOG_ZERO), padding])


def put_tiles(tiles: Tiles, start: int, columns: Floats) -> Tiles:
    """Store candidates from `start` on, and return them as they were rounded and padded.

    A column of G costs one read of X, so X is held in single precision. Sums are still double, and all come
    from the rounded X: the chain is exact for genes that differ by a relative 6e-8.
    """
    rounded = np.zeros((len(columns) + -len(columns) % BLOCK, columns.shape[1]), np.float32)
    rounded[: len(columns)] = columns
    blocks = rounded.reshape(-1, BLOCK, columns.shape[1]).transpose(0, 2, 1)
    tiles[start // BLOCK : start // BLOCK + len(blocks)] = blocks
    return rounded


def lay_out(data: Whitened, prior: Prior, log_weights: Floats, tiled: bool = False) -> Problem:
    """`tiled` holds the genes themselves even when G is small, for a chain whose response changes."""
    (p, n), weights = data.genes.shape, padded_weights(log_weights)
    padded, gram, tiles = len(weights), None, None
    diagonal, products = np.zeros((2, padded))
    if not tiled and data.gram is not None:
        gram = _sweep.aligned((p, padded), np.float64)
        gram[:, :p], gram[:, p:] = data.gram, 0
        diagonal[:p], products[:p] = data.gram.diagonal(), data.products
    else:
        tiles = _sweep.aligned((padded // BLOCK, n, BLOCK), np.float32)
        for start in range(0, p, STEP):
            rounded = put_tiles(tiles, start, data.genes[start : start + STEP]).astype(np.float64)
            diagonal[start : start + STEP] = row_squares(rounded)
            products[start : start + STEP] = rounded @ data.response
    size_prior, shape = prior.log_model_prior(min(prior.max_size, p)), data.noise.shape
    return Problem(
        diagonal,
        products,
        gram,
        tiles,
        data.total,
        shape,
        prior.excess,
        weights,
        size_prior,
        gene_tags(padded),
        p,
    )
