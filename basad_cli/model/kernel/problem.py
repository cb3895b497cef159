"""A whitened regression and its prior, laid out as the compiled sampler reads them."""

from dataclasses import dataclass, field
from typing import cast

import numpy as np
from numpy.typing import NDArray

from basad_cli.arrays import Floats
from basad_cli.model.background import Background
from basad_cli.model.draws import Keys, gene_tags
from basad_cli.model.kernel import _sweep
from basad_cli.model.noise import ALPHA, Noise
from basad_cli.model.prior import Prior
from basad_cli.model.whitened import Whitened, forms_gram

Rows = NDArray[np.float32]
"""(frames, rows, samples padded to whole cache lines). A pass over them is bound by memory, hence the single
precision. The chain is exact for genes that differ by their rounding."""
BLOCK = _sweep.BLOCK_SIZE
STEP = 512
"""Candidates laid out at a time."""
MANY_SAMPLES = 256
"""With more, rotating the genes takes long enough to be done in single precision too."""


@dataclass(frozen=True)
class GridLayout:
    """See `_shares.pxi`."""

    responses: Floats
    scales: Floats
    log_masses: Floats
    """Of each point: its log prior, less half the log determinant of M."""
    interval: int
    first_draws: int


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Arrays over candidates are padded to whole blocks, with genes that can never enter."""

    response: Floats
    rows: Rows | None = None
    gram: Floats | None = None
    products: Floats | None = None
    """With `gram`, in place of `rows`."""
    shape: float
    slab: float
    log_weights: Floats
    size_prior: Floats
    first_shift: int
    """The number of genes. The shifts follow them."""
    shift_layout: tuple[int, int] = (0, 0)
    """(widths, samples)."""
    shift_prior: Floats = field(default_factory=lambda: np.zeros(1))
    grid: GridLayout | None = None

    @property
    def count(self) -> int:
        """Of the candidates, without the padding."""
        return self.first_shift + self.shift_layout[0] * self.shift_layout[1]

    @property
    def cost(self) -> int:
        """Of an iteration, roughly. It is higher when the data change under the chain, most for two classes."""
        if self.rows is None:
            return 0
        return len(self.response) * (8 if not self.shape else 1 if self.grid is None else 4)

    @property
    def single(self) -> bool:
        """Whether G may be summed in single precision. Its errors must be small beside the ridge, 1 / slab, and
        beside R, which only a known noise keeps from vanishing."""
        return not self.shape and self.slab * len(self.response) <= 1e4

    @property
    def most_members(self) -> int:
        return len(self.size_prior) + len(self.shift_prior) - 2

    @property
    def prior_total(self) -> float:
        """What the prior of σ² adds to R."""
        return 2 * ALPHA * bool(self.shape)

    @property
    def tags(self) -> Keys:
        return gene_tags(len(self.log_weights))


def padded_weights(log_weights: Floats) -> Floats:
    padding = np.full(-len(log_weights) % BLOCK, _sweep.LOG_ZERO)
    return np.concatenate([np.maximum(log_weights, _sweep.LOG_ZERO), padding])


def blank_rows(frames: int, count: int, n: int) -> Rows:
    return _sweep.aligned((frames, count, n + -n % _sweep.LINE_SIZE), np.float32)


def stored_rows(*frames: Floats) -> Rows:
    rows = blank_rows(len(frames), *frames[0].shape)
    for stored, frame in zip(rows, frames, strict=True):
        stored[:, : frame.shape[1]] = frame
    return rows


def to_rotate(genes: Floats) -> Floats:
    return cast(Floats, genes.astype(np.float32)) if genes.shape[1] > MANY_SAMPLES else genes


def whitened(background: Background, genes: Floats, response: Floats, noise: Noise) -> Whitened:
    """Unless G will be formed, the genes go straight into the sampler's rows. A latent response needs those."""
    (p, n), response = genes.shape, background.whiten(response)
    if noise.shape and forms_gram(p, n):
        return Whitened(background.whiten(genes), response, noise)
    rows = blank_rows(1, p + -p % BLOCK, n)
    for first in range(0, p, STEP):
        rows[0, first : min(first + STEP, p), :n] = background.whiten(to_rotate(genes[first : first + STEP]))
    return Whitened(cast(Floats, rows[0, :p, :n]), response, noise, rows)


def lay_out(data: Whitened, prior: Prior, log_weights: Floats) -> Problem:
    p, gram = len(data.genes), None
    if data.rows is None:
        gram = _sweep.aligned((p, p + -p % BLOCK), np.float64)
        gram[:, :p] = data.gram
    return Problem(
        response=data.response,
        rows=data.rows,
        gram=gram,
        products=None if gram is None else data.products,
        shape=data.noise.shape,
        slab=prior.excess,
        log_weights=padded_weights(log_weights),
        size_prior=prior.log_model_prior(min(prior.max_size, p)),
        first_shift=p,
    )
