"""A whitened regression and its prior, laid out as the compiled sampler reads them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from basad_cli.arrays import Floats, row_squares
from basad_cli.model.draws import Keys, gene_tags
from basad_cli.model.kernel import _sweep
from basad_cli.model.prior import Prior
from basad_cli.model.whitened import Whitened


@dataclass(frozen=True)
class Problem:
    """Arrays over genes are padded to whole blocks, with genes that can never enter."""

    diagonal: Floats
    products: Floats
    gram: Floats | None
    tiles: NDArray[np.float32] | None
    total: float
    shape: float
    slab: float
    log_weights: Floats
    size_prior: Floats
    tags: Keys


def lay_out(data: Whitened, prior: Prior, log_weights: Floats, tiled: bool = False) -> Problem:
    """`tiled` holds the genes themselves even when G is small, for a chain whose response changes."""
    p, n = data.genes.shape
    block = _sweep.BLOCK_SIZE
    padded = -(-p // block) * block
    diagonal, products, weights = np.zeros(padded), np.zeros(padded), np.full(padded, _sweep.LOG_ZERO)
    weights[:p] = np.maximum(log_weights, _sweep.LOG_ZERO)

    gram = tiles = None
    if not tiled and data.gram is not None:
        gram = _sweep.aligned((p, padded), np.float64)
        gram[:, :p], gram[:, p:] = data.gram, 0
        diagonal[:p], products[:p] = data.gram.diagonal(), data.products
    else:
        # A column of G costs one read of X, so X is held in single precision. Sums are still double, and
        # all come from the rounded X: the chain is exact for genes that differ by a relative 6e-8.
        tiles = _sweep.aligned((padded // block, n, block), np.float32)
        step = 16 * block
        for start in range(0, p, step):
            genes = np.zeros((min(step, padded - start), n), np.float32)
            genes[: p - start] = data.genes[start : start + step]
            tiles[start // block : (start + step) // block] = genes.reshape(-1, block, n).transpose(0, 2, 1)
            rounded = genes.astype(np.float64)
            diagonal[start : start + step] = row_squares(rounded)
            products[start : start + step] = rounded @ data.response
    size_prior = prior.log_model_prior(min(prior.max_size, p))
    return Problem(
        diagonal=diagonal,
        products=products,
        gram=gram,
        tiles=tiles,
        total=data.total,
        shape=data.noise.shape,
        slab=prior.excess,
        log_weights=weights,
        size_prior=size_prior,
        tags=gene_tags(padded),
    )
