"""A regression after whitening by its background."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from basad_cli.arrays import Floats, Ints
from basad_cli.model.noise import ALPHA, Noise

MAX_GRAM_GENES = 1024
"""G = X'X is formed when there are no more genes than this, or than samples."""


def forms_gram(p: int, n: int) -> bool:
    return p <= max(MAX_GRAM_GENES, n)


@dataclass(frozen=True)
class Whitened:
    """The whitened genes X and response y, with G = X'X and c = X'y."""

    genes: Floats
    response: Floats
    noise: Noise
    rows: NDArray[np.float32] | None = None
    """The sampler's single-precision store, if `genes` is only a view of it. Then compute with `only`."""

    def only(self, genes: Ints) -> Self:
        """The same data on some of the genes, in double precision."""
        return type(self)(self.genes[genes].astype(np.float64), self.response, self.noise)

    @cached_property
    def total(self) -> float:
        """The residual sum of squares R of the empty model."""
        return 2 * ALPHA + float(self.response @ self.response)

    @cached_property
    def products(self) -> Floats:
        """c = X'y."""
        return self.genes @ self.response

    @cached_property
    def gram(self) -> Floats | None:
        """G = X'X, or None where that is too large to form."""
        return self.genes @ self.genes.T if forms_gram(*self.genes.shape) else None

    def gram_blocks(self, models: Ints) -> Floats:
        """(models, k, k): G_zz for each row z of `models`."""
        if self.gram is not None:
            return self.gram[models[:, :, None], models[:, None, :]]
        chosen = self.genes[models]
        return chosen @ chosen.transpose(0, 2, 1)
