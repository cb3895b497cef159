"""The posterior as a mixture over visited models, each with its closed-form conditional.

Write β = spike + θ, with θ ~ N(0, σ²δ) for the members and 0 otherwise. Given z, σ² and the background, θ_z
is normal with mean b and covariance σ² A⁻¹.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from basad_cli.arrays import Floats, Ints, inverse_cholesky, row_squares
from basad_cli.model.background import Background
from basad_cli.model.draws import Models
from basad_cli.model.noise import ALPHA
from basad_cli.model.whitened import Whitened


class Components(NamedTuple):
    models: Models
    sources: Ints
    """For each, which stored draw gives it its background and latent response."""

    def including(self, genes: Ints) -> Self:
        """With a nearly weightless model for each of `genes` that none holds: the first model plus it."""
        old = self.models
        absent = genes[~np.isin(genes, old.entries[1], kind="table")]
        added = np.column_stack([np.tile(old.genes(0), (len(absent), 1)), absent])
        models = Models(
            np.concatenate([old.starts, len(old.members) + np.arange(len(absent)) * added.shape[1]]),
            np.concatenate([old.sizes, np.full(len(absent), added.shape[1])]),
            np.concatenate([old.members, added.ravel().astype(np.intc)]),
            np.concatenate([old.weights, np.full(len(absent), 1e-14)]),
        )
        return type(self)(models, np.concatenate([self.sources, np.full(len(absent), self.sources[0])]))

    def evenly(self, count: int) -> Self:
        """`count` of equal weight."""
        chosen = np.searchsorted(np.cumsum(self.models.weights), (np.arange(count) + 2**-0.5) / count)
        return type(self)(self.models.subset(chosen, np.full(count, 1 / count)), self.sources[chosen])


@dataclass(frozen=True)
class Conditional:
    """Some of a mixture's models, all of one size k."""

    positions: Ints
    """Among the mixture's models."""
    rows: Ints
    """(models, k): the members' rows in the mixture's data."""
    inverse_root: Floats
    """L⁻¹, where A = LL': (models, k, k)."""
    mean: Floats
    """b: (models, k)."""
    noise: Floats
    """The squared scale of the Student t."""


@dataclass(frozen=True)
class Mixture:
    """The components that share one background."""

    background: Background
    data: Whitened
    candidates: Ints
    """Which candidate each row of `data` is, ascending."""
    excess: float
    models: Models
    places: Ints
    """Of `models` among all the components."""

    def responses(self, positions: Ints) -> Floats:
        """The whitened response of each of these models, or one row that serves them all."""
        return self.data.response[None]

    def weighted_response(self) -> Floats:
        return float(self.models.weights.sum()) * self.data.response

    def totals(self, positions: Ints) -> Floats | float:
        """R for the empty model."""
        return self.data.total

    def products(self, positions: Ints, rows: Ints) -> Floats:
        """c_z for each of these models."""
        return self.data.products[rows]

    def conditionals(self, width: int = 1) -> Iterator[Conditional]:
        """In groups small enough that the caller may hold `width` numbers for each member."""
        data = self.data
        if data.gram is None:
            width = max(width, data.genes.shape[1])
        for positions, members in self.models.by_size(width):
            rows = np.searchsorted(self.candidates, members)
            inverse_root = inverse_cholesky(data.gram_blocks(rows) + np.eye(rows.shape[1]) / self.excess)
            scores = np.einsum("mij,mj->mi", inverse_root, self.products(positions, rows))
            totals = self.totals(positions)
            noise = data.noise.squared_scales(np.maximum(totals - row_squares(scores), 1e-15 * totals))
            yield Conditional(
                positions, rows, inverse_root, np.einsum("mij,mi->mj", inverse_root, scores), noise
            )


@dataclass(frozen=True)
class LatentMixture(Mixture):
    latent: Floats
    """Each model's own whitened latent response."""

    def responses(self, positions: Ints) -> Floats:
        return self.latent[positions]

    def weighted_response(self) -> Floats:
        return self.models.weights @ self.latent

    def totals(self, positions: Ints) -> Floats:
        return 2 * ALPHA + row_squares(self.latent[positions])

    def products(self, positions: Ints, rows: Ints) -> Floats:
        return np.asarray(np.einsum("mkn,mn->mk", self.data.genes[rows], self.latent[positions]))

    def conditionals(self, width: int = 1) -> Iterator[Conditional]:
        return super().conditionals(max(width, self.latent.shape[1]))


def slab_draws(
    mixtures: Iterable[Mixture], p: int, generator: np.random.Generator
) -> tuple[Ints, Ints, Floats]:
    """A draw of the p genes' θ from each component, as (component, gene, value), with σ at its Student t's scale."""
    found = []
    for mixture in mixtures:
        for part in mixture.conditionals():
            normals = generator.standard_normal(part.mean.shape) * np.sqrt(part.noise)[:, None]
            values = part.mean + np.einsum("mij,mi->mj", part.inverse_root, normals)
            places = np.repeat(mixture.places[part.positions], part.rows.shape[1])
            found.append((places, mixture.candidates[part.rows].ravel(), values.ravel()))
    draw, gene, value = map(np.concatenate, zip(*found, strict=True))
    return draw[gene < p], gene[gene < p], value[gene < p]
