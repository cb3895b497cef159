"""The posterior as a mixture over visited models, each with its closed-form conditional.

Write β = spike + θ, with θ ~ N(0, σ²δ) for the members and 0 otherwise. Given z and σ², θ_z is normal with
mean b and covariance σ² A⁻¹.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from basad_cli.arrays import Floats, Ints, inverse_cholesky, row_squares
from basad_cli.model.draws import Models
from basad_cli.model.whitened import Whitened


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
    """The squared scale of the Student t."""


@dataclass(frozen=True)
class Mixture:
    data: Whitened
    excess: float
    models: Models

    def responses(self, positions: Ints) -> Floats:
        """The whitened response of each of these models, or one row that serves them all."""
        return self.data.response[None]

    def mean_response(self) -> Floats:
        return self.data.response

    def products(self, positions: Ints, genes: Ints) -> Floats:
        """c_z for each of these models."""
        return self.data.products[genes]

    def with_models(self, models: Models, sources: Ints) -> Self:
        """Other models, each given what ours at its place in `sources` is given."""
        return replace(self, models=models)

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
        return self.with_models(models, np.concatenate([np.arange(len(old)), np.zeros_like(absent)]))

    def conditionals(self, width: int = 1) -> Iterator[Conditional]:
        """In groups small enough that the caller may hold `width` numbers for each member."""
        data = self.data
        if data.gram is None:
            width = max(width, data.genes.shape[1])
        for positions, genes in self.models.by_size(width):
            precision = data.gram_blocks(genes) + np.eye(genes.shape[1]) / self.excess
            inverse_root = inverse_cholesky(precision)
            scores = np.einsum("mij,mj->mi", inverse_root, self.products(positions, genes))
            noise = data.noise.squared_scales(
                np.maximum(data.total - row_squares(scores), 1e-15 * data.total)
            )
            yield Conditional(
                positions, genes, inverse_root, np.einsum("mij,mi->mj", inverse_root, scores), noise
            )

    def slab_draws(self, count: int, generator: np.random.Generator) -> tuple[Ints, Ints, Floats]:
        """`count` draws of θ as (draw, gene, value), with σ at the scale of its Student t."""
        chosen = np.searchsorted(np.cumsum(self.models.weights), (np.arange(count) + 2**-0.5) / count)
        even = self.with_models(self.models.subset(chosen, np.full(count, 1 / count)), chosen)
        draws, genes, values = [], [], []
        for part in even.conditionals():
            normals = generator.standard_normal(part.mean.shape) * np.sqrt(part.noise)[:, None]
            draws.append(np.repeat(part.positions, part.genes.shape[1]))
            genes.append(part.genes.ravel())
            values.append((part.mean + np.einsum("mij,mi->mj", part.inverse_root, normals)).ravel())
        return np.concatenate(draws), np.concatenate(genes), np.concatenate(values)
