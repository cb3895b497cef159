"""What the samplers keep: the model at each iteration, and the distinct models among them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from basad_cli.arrays import Floats, Ints

Keys = NDArray[np.uint64]
BATCHES = 10
"""Each chain's kept iterations are averaged in this many batches, or half as many more, for the Monte Carlo error."""


def gene_tags(count: int) -> Keys:
    """Fixed random tags. The XOR of its genes' tags is a model's key."""
    return np.asarray(np.random.PCG64(0).random_raw(count), np.uint64)


def batch_lengths(iterations: int, batches: int = BATCHES) -> list[int]:
    batches = min(batches, iterations)
    return [(iterations + batch) // batches for batch in range(batches)]


@dataclass(frozen=True)
class Models:
    """Weighted models of different sizes: model i is `members[starts[i] : starts[i] + sizes[i]]`."""

    starts: Ints
    sizes: Ints
    members: NDArray[np.intc]
    weights: Floats

    def __len__(self) -> int:
        return len(self.sizes)

    def genes(self, model: int) -> Ints:
        start = self.starts[model]
        return np.sort(self.members[start : start + self.sizes[model]]).astype(np.int64)

    def subset(self, chosen: Ints, weights: Floats) -> Models:
        return Models(self.starts[chosen], self.sizes[chosen], self.members, weights)

    @cached_property
    def entries(self) -> tuple[Ints, Ints]:
        """(model, gene) for every member of every model, in order."""
        model = np.repeat(np.arange(len(self)), self.sizes)
        first = np.cumsum(self.sizes) - self.sizes
        return model, self.members[np.arange(len(model)) + (self.starts - first)[model]].astype(np.int64)

    def share_with(self, genes: Ints) -> float:
        """The weight of the models that hold at least one of `genes`."""
        model, member = self.entries
        return float(self.weights @ (np.bincount(model, np.isin(member, genes, kind="table"), len(self)) > 0))

    def by_size(self, width: int) -> Iterator[tuple[Ints, Ints]]:
        """(positions, their genes as rows) for models of one size, few enough for `width` numbers a gene."""
        for size in np.flatnonzero(np.bincount(self.sizes)).tolist():
            same = np.flatnonzero(self.sizes == size)
            step = max(1, 2**19 // (max(size, 1) * max(size, width)))
            for first in range(0, len(same), step):
                chosen = same[first : first + step]
                yield chosen, self.members[self.starts[chosen, None] + np.arange(size)].astype(np.int64)

    def thinned(self, most: int) -> Models:
        """At most `most` models standing for all. The heavy keep their weight; the rest are sampled evenly.

        The weights must be in descending order.
        """
        if len(self) <= most:
            return self
        tail = np.cumsum(self.weights[::-1])[::-1][:most]
        quota = tail / (most - np.arange(most))
        heavy = int(np.argmax(self.weights[:most] <= quota))
        # An irrational offset, so that no mark falls on a boundary and is left to rounding.
        marks = (np.arange(most - heavy) + 2**-0.5) * quota[heavy]
        light = heavy + np.searchsorted(np.cumsum(self.weights[heavy:]), marks)
        weights = np.concatenate([self.weights[:heavy], np.full(most - heavy, quota[heavy])])
        return self.subset(np.concatenate([np.arange(heavy), light]), weights)


@dataclass(frozen=True)
class Batch:
    """Consecutive draws of one chain."""

    inclusion: Floats
    """Each gene's mean conditional probability of inclusion."""
    keys: Keys
    log_posterior: Floats
    starts: Ints
    sizes: Ints
    members: NDArray[np.intc]
    points: Ints
    """The background's place on its grid."""
    stored: Ints
    """The draws that are kept whole."""
    latent: Floats
    """Their latent values, if the response has any."""

    def join(self, later: Batch) -> Batch:
        """With an equally long batch, and half the stored draws of both."""
        both = Draws.gather([[self, later]], len(self.inclusion))
        return Batch(
            both.batch_inclusion[0].mean(axis=0),
            both.keys,
            both.log_posterior[0],
            both.every.starts,
            both.every.sizes,
            both.every.members,
            both.points,
            both.stored[::2],
            both.latent[::2].copy(),
        )


@dataclass(frozen=True)
class Draws:
    """All kept draws. Arrays with a leading chain axis are marked."""

    batch_inclusion: Floats
    """(chains, batches, genes)."""
    log_posterior: Floats
    """(chains, iterations)."""
    keys: Keys
    every: Models
    """The draws one by one, chain after chain."""
    points: Ints
    stored: Ints
    latent: Floats

    @classmethod
    def gather(cls, chains: Sequence[Sequence[Batch]], p: int) -> Draws:
        batches = [batch for chain in chains for batch in chain]
        offsets = np.cumsum([0] + [len(batch.members) for batch in batches[:-1]])
        keys = np.concatenate([batch.keys for batch in batches])
        every = Models(
            np.concatenate([batch.starts + offset for batch, offset in zip(batches, offsets, strict=True)]),
            np.concatenate([batch.sizes for batch in batches]),
            np.concatenate([batch.members for batch in batches]),
            np.full(len(keys), 1 / len(keys)),
        )
        inclusion = np.array([[batch.inclusion[:p] for batch in chain] for chain in chains])
        log_posterior = np.concatenate([batch.log_posterior for batch in batches]).reshape(len(chains), -1)
        firsts = np.cumsum([0] + [len(batch.keys) for batch in batches[:-1]])
        return cls(
            inclusion,
            log_posterior,
            keys,
            every,
            np.concatenate([batch.points for batch in batches]),
            np.concatenate([batch.stored + first for batch, first in zip(batches, firsts, strict=True)]),
            np.concatenate([batch.latent for batch in batches]),
        )

    @property
    def iterations(self) -> int:
        """Of each chain."""
        return len(self.log_posterior[0])

    def of_first(self, count: int) -> Draws:
        """The same draws, as if no candidate but the first `count` had been in any model."""
        model, member = self.every.entries
        model, member = model[member < count], member[member < count]
        sizes = np.bincount(model, minlength=len(self.every))
        ends = np.cumsum(sizes)
        running = np.bitwise_xor.accumulate(
            np.concatenate([np.zeros(1, np.uint64), gene_tags(count)[member]])
        )
        every = Models(ends - sizes, sizes, member.astype(np.intc), self.every.weights)
        keys = running[ends] ^ running[ends - sizes]
        return replace(self, batch_inclusion=self.batch_inclusion[..., :count], keys=keys, every=every)

    @cached_property
    def chain_inclusion(self) -> Floats:
        """(chains, genes)."""
        lengths = batch_lengths(self.iterations, self.batch_inclusion.shape[1])
        means: Floats = np.einsum("b,cbj->cj", np.divide(lengths, sum(lengths)), self.batch_inclusion)
        return np.clip(means, 0, 1)

    @cached_property
    def inclusion(self) -> Floats:
        pip: Floats = self.chain_inclusion.mean(axis=0)
        return pip

    @cached_property
    def distinct(self) -> Models:
        """Each visited model with its share of the draws: most visited first, then most probable."""
        _, first, counts = np.unique(self.keys, return_index=True, return_counts=True)
        order = np.lexsort((-self.log_posterior.ravel()[first].round(6), -counts))
        return self.every.subset(first[order], counts[order] / len(self.keys))
