"""The posterior as a mixture over visited models, each with its closed-form conditional.

Write β = spike + θ, with θ ~ N(0, σ²δ) for the members and 0 otherwise. Given z, σ² and the background, θ_z
is normal with mean b and covariance σ² A⁻¹.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from basad_cli.arrays import Floats, Ints, inverse_cholesky, row_squares
from basad_cli.model.covariance.background import Background
from basad_cli.model.covariance.whitened import Whitened
from basad_cli.model.noise import ALPHA
from basad_cli.model.posterior.draws import Models


class Components(NamedTuple):
    """Weighted models that stand for a posterior."""

    models: Models
    sources: Ints
    """For each model, the stored draw that gives it its background and latent response."""

    def including(self, genes: Ints) -> Self:
        """Add a nearly weightless model for each of `genes` that none holds: the first model plus that gene."""
        old = self.models
        absent = genes[~np.isin(genes, old.entries[1], kind="table")]
        added = np.column_stack([np.tile(old.genes(0), (len(absent), 1)), absent])
        count, size = added.shape
        models = Models(
            starts=np.concatenate([old.starts, len(old.members) + np.arange(count) * size]),
            sizes=np.concatenate([old.sizes, np.full(count, size)]),
            members=np.concatenate([old.members, added.ravel().astype(np.intc)]),
            weights=np.concatenate([old.weights, np.full(count, 1e-14)]),
        )
        return type(self)(models, np.concatenate([self.sources, np.full(count, self.sources[0])]))

    def evenly(self, count: int) -> Self:
        """`count` components of equal weight, by systematic sampling."""
        chosen = np.searchsorted(np.cumsum(self.models.weights), (np.arange(count) + 2**-0.5) / count)
        return type(self)(self.models.subset(chosen, np.full(count, 1 / count)), self.sources[chosen])


@dataclass(frozen=True)
class Conditional:
    """Some of a mixture's models, all of one size k."""

    positions: Ints
    """Their places among the mixture's models."""
    rows: Ints
    """(models, k): the members' rows in the mixture's data."""
    inverse_root: Floats
    """(models, k, k): L⁻¹, where A = LL'."""
    mean: Floats
    """(models, k): the mean b of the members' coefficients."""
    squared_scales: Floats
    """The squared scale of each model's Student t."""


@dataclass(frozen=True)
class Mixture:
    """The components that share one background."""

    background: Background
    data: Whitened
    candidates: Ints
    """Which candidate each row of `data` is, ascending."""
    excess: float
    """δ, the prior variance of a member's θ."""
    models: Models
    places: Ints
    """The places of `models` among all the components."""

    def responses(self, positions: Ints) -> Floats:
        """The whitened response of each of these models, or one row that serves them all."""
        return self.data.response[None]

    def weighted_response(self) -> Floats:
        """The sum of the models' whitened responses, each times its weight."""
        return float(self.models.weights.sum()) * self.data.response

    def totals(self, positions: Ints) -> Floats | float:
        """What R would be without any member, for each of these models."""
        return self.data.total

    def products(self, positions: Ints, rows: Ints) -> Floats:
        """(models, k): the products c_z of these models' members with the response."""
        return self.data.products[rows]

    def conditionals(self, width: int = 1) -> Iterator[Conditional]:
        """The models' conditionals, in groups small enough that the caller may hold `width` numbers for each member."""
        data = self.data
        if data.gram is None:
            width = max(width, data.genes.shape[1])
        for positions, members in self.models.by_size(width):
            rows = np.searchsorted(self.candidates, members)
            inverse_root = inverse_cholesky(data.gram_blocks(rows) + np.eye(rows.shape[1]) / self.excess)
            scores = np.einsum("mij,mj->mi", inverse_root, self.products(positions, rows))
            totals = self.totals(positions)
            residual_squares = np.maximum(totals - row_squares(scores), 1e-15 * totals)
            yield Conditional(
                positions=positions,
                rows=rows,
                inverse_root=inverse_root,
                mean=np.einsum("mij,mi->mj", inverse_root, scores),
                squared_scales=data.noise.squared_scales(residual_squares),
            )


@dataclass(frozen=True)
class LatentMixture(Mixture):
    """A mixture in which each model has a response of its own."""

    latent: Floats
    """(models, coordinates): the whitened latent responses."""

    @classmethod
    def of(cls, mixture: Mixture, latent: Floats) -> LatentMixture:
        return cls(**vars(mixture), latent=latent)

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


class SlabDraws(NamedTuple):
    """A sparse (draws, genes) array of the members' coefficients θ, an entry at a time."""

    draw: Ints
    gene: Ints
    value: Floats


def slab_draws(mixtures: Iterable[Mixture], n_genes: int, generator: np.random.Generator) -> SlabDraws:
    """One draw of the genes' θ from each component, with σ at its Student t's scale. Shifts are left out."""
    draws = []
    candidates = []
    values = []
    for mixture in mixtures:
        for part in mixture.conditionals():
            normals = generator.standard_normal(part.mean.shape) * np.sqrt(part.squared_scales)[:, None]
            coefficients = part.mean + np.einsum("mij,mi->mj", part.inverse_root, normals)
            draws.append(np.repeat(mixture.places[part.positions], part.rows.shape[1]))
            candidates.append(mixture.candidates[part.rows].ravel())
            values.append(coefficients.ravel())
    candidate = np.concatenate(candidates)
    is_gene = candidate < n_genes
    return SlabDraws(np.concatenate(draws)[is_gene], candidate[is_gene], np.concatenate(values)[is_gene])
