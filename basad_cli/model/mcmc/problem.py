"""A whitened regression and its prior, laid out as the compiled sampler reads them."""

from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from basad_cli.arrays import Floats
from basad_cli.model.covariance.background import Background
from basad_cli.model.covariance.whitened import Whitened, forms_gram
from basad_cli.model.mcmc.kernel import _sweep
from basad_cli.model.noise import ALPHA, Noise
from basad_cli.model.posterior.draws import Keys, gene_tags
from basad_cli.model.prior import Prior

Rows = NDArray[np.float32]
"""(frames, rows, samples padded to whole cache lines). A pass over them is bound by memory, hence the single
precision. The chain is exact for genes that differ by their rounding."""
ROWS_AT_A_TIME = 512
"""The number of candidates that are rotated and stored together."""
MAX_DOUBLE_PRECISION_SAMPLES = 256
"""With more samples, rotating the genes takes long enough to be done in single precision too."""


@dataclass(frozen=True, kw_only=True)
class GridLayout:
    """The grid of backgrounds, as `_shares.pxi` reads it."""

    responses: Floats
    """(frames, coordinates): the rotated response."""
    scales: Floats
    """(points, coordinates): the factors that whiten."""
    log_masses: Floats
    """Each point's log prior, less half the log determinant of M."""
    interval: int
    """The iterations between two draws of the point."""
    first_draws: int
    """The draws of the point that a chain makes before its first iteration."""


class ShiftLayout(NamedTuple):
    """There is one candidate shift of each width for each suspect."""

    widths: int
    suspects: int

    @property
    def size(self) -> int:
        return self.widths * self.suspects


NO_SHIFTS = ShiftLayout(0, 0)


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The candidates are the genes and then the shifts. Arrays over them are padded to whole blocks, with
    candidates that can never enter."""

    response: Floats
    rows: Rows | None = None
    """The candidates' columns. None when `gram` and `products` stand in their place."""
    gram: Floats | None = None
    products: Floats | None = None
    noise: Noise
    slab: float
    """The prior variance of a member's coefficient, δ."""
    log_weights: Floats
    size_prior: Floats
    """The log prior of one model of each number of genes, up to the cap."""
    first_shift: int
    """The number of genes, and so the place of the first shift."""
    shift_layout: ShiftLayout = NO_SHIFTS
    shift_prior: Floats = field(default_factory=lambda: np.zeros(1))
    """As `size_prior`, for the number of shifts."""
    grid: GridLayout | None = None

    @property
    def count(self) -> int:
        """The number of candidates, without the padding."""
        return self.first_shift + self.shift_layout.size

    @property
    def shape(self) -> float:
        return self.noise.shape

    @property
    def single(self) -> bool:
        """Whether G may be summed in single precision. Its errors must be small beside the ridge, 1 / slab, and
        beside R, which only a known noise keeps from vanishing."""
        return self.noise.known and self.slab * len(self.response) <= 1e4

    @property
    def most_members(self) -> int:
        return len(self.size_prior) + len(self.shift_prior) - 2

    @property
    def prior_total(self) -> float:
        """What the prior of σ² adds to R."""
        return 0.0 if self.noise.known else 2 * ALPHA

    @property
    def tags(self) -> Keys:
        return gene_tags(len(self.log_weights))


def padded_count(count: int) -> int:
    """A number of candidates, rounded up to whole blocks."""
    return count + -count % _sweep.BLOCK_SIZE


def padded_weights(log_weights: Floats) -> Floats:
    padding = np.full(padded_count(len(log_weights)) - len(log_weights), _sweep.LOG_ZERO)
    return np.concatenate([np.maximum(log_weights, _sweep.LOG_ZERO), padding])


def padded_gram(gram: Floats) -> Floats:
    count = len(gram)
    padded = _sweep.aligned((count, padded_count(count)), np.float64)
    padded[:, :count] = gram
    return padded


def blank_rows(frames: int, count: int, n: int) -> Rows:
    return _sweep.aligned((frames, count, n + -n % _sweep.LINE_SIZE), np.float32)


def stored_rows(*frames: Floats) -> Rows:
    """Arrays of one shape, in the sampler's layout."""
    rows = blank_rows(len(frames), *frames[0].shape)
    for stored, frame in zip(rows, frames, strict=True):
        stored[:, : frame.shape[1]] = frame
    return rows


def in_working_precision(genes: Floats) -> Floats:
    """The genes in the precision in which they are rotated."""
    if genes.shape[1] > MAX_DOUBLE_PRECISION_SAMPLES:
        return cast(Floats, genes.astype(np.float32))
    return genes


def whiten_for_sampling(background: Background, genes: Floats, response: Floats, noise: Noise) -> Whitened:
    """Whiten a regression. Unless G will be formed, the genes go straight into the sampler's rows."""
    p, n = genes.shape
    response = background.whiten(response)
    if forms_gram(p, n):
        return Whitened(background.whiten(genes), response, noise)
    rows = blank_rows(1, padded_count(p), n)
    for first in range(0, p, ROWS_AT_A_TIME):
        last = min(first + ROWS_AT_A_TIME, p)
        rows[0, first:last, :n] = background.whiten(in_working_precision(genes[first:last]))
    return Whitened(cast(Floats, rows[0, :p, :n]), response, noise, rows)


def lay_out(data: Whitened, prior: Prior, log_weights: Floats) -> Problem:
    """The problem of a regression under one background, without shifts."""
    p = len(data.genes)
    gram = data.gram if data.rows is None else None
    return Problem(
        response=data.response,
        rows=data.rows,
        gram=None if gram is None else padded_gram(gram),
        products=None if gram is None else data.products,
        noise=data.noise,
        slab=prior.excess,
        log_weights=padded_weights(log_weights),
        size_prior=prior.log_model_prior(min(prior.max_size, p)),
        first_shift=p,
    )
