"""The posterior as a mixture over visited models, each with its closed-form conditional.

Write β = spike + θ, with θ ~ N(0, σ²δ) for the members and 0 otherwise. Given z and σ², θ_z is normal with
mean b and covariance σ² A⁻¹.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.draws import Draws, Models
from basad_cli.model.whitening import Whitened, inverse_cholesky, row_squares


@dataclass(frozen=True)
class Conditional:
    """Some of a mixture's models, all of one size k."""

    positions: Ints
    genes: Ints
    """(models, k)."""
    inverse_root: Floats
    """L⁻¹, where A = LL': (models, k, k)."""
    mean: Floats
    """b: (models, k)."""
    noise: Floats
    """R / 2a, the squared scale of the Student t; 1 for a binary response."""


@dataclass(frozen=True)
class Mixture:
    data: Whitened
    excess: float
    models: Models
    latent: Floats | None
    """For a binary response, each model's own whitened latent response."""

    @classmethod
    def of(cls, data: Whitened, excess: float, draws: Draws, most: int) -> Mixture:
        """With at most `most` components."""
        if draws.latent is None:
            return cls(data, excess, draws.distinct.thinned(most), None)
        positions, latent = draws.latent
        chosen = np.linspace(0, len(positions) - 1, min(most, len(positions))).astype(np.int64)
        models = draws.every.subset(positions[chosen], np.full(len(chosen), 1 / len(chosen)))
        return cls(data, excess, models, latent[chosen])

    def including(self, genes: Ints) -> Mixture:
        """With a nearly weightless model for each of `genes` that none holds: the first model plus it."""
        old = self.models
        absent = genes[~np.isin(genes, old.entries[1], kind="table")]
        if not len(absent):
            return self
        added = np.column_stack([np.tile(old.genes(0), (len(absent), 1)), absent])
        models = Models(
            np.concatenate([old.starts, len(old.members) + np.arange(len(absent)) * added.shape[1]]),
            np.concatenate([old.sizes, np.full(len(absent), added.shape[1])]),
            np.concatenate([old.members, added.ravel().astype(np.intc)]),
            np.concatenate([old.weights, np.full(len(absent), 1e-14)]),
        )
        latent = None if self.latent is None else np.vstack([self.latent, self.latent[[0] * len(absent)]])
        return replace(self, models=models, latent=latent)

    def responses(self, positions: Ints) -> Floats:
        """The whitened response of each of these models, or one row that serves them all."""
        return self.data.response[None] if self.latent is None else self.latent[positions]

    def conditionals(self, width: int = 1) -> Iterator[Conditional]:
        """In groups small enough that the caller may hold `width` numbers for each member."""
        data = self.data
        if data.gram is None or self.latent is not None:
            width = max(width, data.genes.shape[1])
        for positions, genes in self.models.by_size(width):
            precision = data.gram_blocks(genes) + np.eye(genes.shape[1]) / self.excess
            inverse_root = inverse_cholesky(precision)
            if self.latent is None:
                products = data.products[genes]
            else:
                products = np.einsum("mkn,mn->mk", data.genes[genes], self.latent[positions])
            scores = np.einsum("mij,mj->mi", inverse_root, products)
            noise = np.ones(len(positions))
            if data.degrees is not None:
                noise = np.maximum(data.total - row_squares(scores), 1e-15 * data.total) / (2 * data.shape)
            yield Conditional(
                positions, genes, inverse_root, np.einsum("mij,mi->mj", inverse_root, scores), noise
            )

    def slab_draws(self, count: int, generator: np.random.Generator) -> tuple[Ints, Ints, Floats]:
        """`count` draws of θ as (draw, gene, value), with σ at the scale of its Student t."""
        chosen = np.searchsorted(np.cumsum(self.models.weights), (np.arange(count) + 2**-0.5) / count)
        models = self.models.subset(chosen, np.full(count, 1 / count))
        even = replace(self, models=models, latent=None if self.latent is None else self.latent[chosen])
        draws, genes, values = [], [], []
        for part in even.conditionals():
            normals = generator.standard_normal(part.mean.shape) * np.sqrt(part.noise)[:, None]
            draws.append(np.repeat(part.positions, part.genes.shape[1]))
            genes.append(part.genes.ravel())
            values.append((part.mean + np.einsum("mij,mi->mj", part.inverse_root, normals)).ravel())
        return np.concatenate(draws), np.concatenate(genes), np.concatenate(values)
