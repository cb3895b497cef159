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
    """Divide the iterations as evenly as can be, the longer batches last."""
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
        """One model's members, ascending."""
        start = self.starts[model]
        return np.sort(self.members[start : start + self.sizes[model]]).astype(np.int64)

    def subset(self, chosen: Ints, weights: Floats) -> Models:
        """The chosen models, with new weights."""
        return Models(self.starts[chosen], self.sizes[chosen], self.members, weights)

    @cached_property
    def entries(self) -> tuple[Ints, Ints]:
        """(model, gene) for every member of every model, in order."""
        model = np.repeat(np.arange(len(self)), self.sizes)
        first = np.cumsum(self.sizes) - self.sizes
        return model, self.members[np.arange(len(model)) + (self.starts - first)[model]].astype(np.int64)

    def visited(self) -> Ints:
        """The candidates that some model holds, ascending."""
        return np.flatnonzero(np.bincount(self.entries[1]))

    def share_with(self, genes: Ints) -> float:
        """The weight of the models that hold at least one of `genes`."""
        model, member = self.entries
        held = np.bincount(model, np.isin(member, genes, kind="table"), len(self))
        return float(self.weights @ (held > 0))

    def by_size(self, width: int) -> Iterator[tuple[Ints, Ints]]:
        """The models in groups of one size: their positions, and their members as rows.

        A group is small enough for its user to hold `width` numbers for each member.
        """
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
    """Each draw's model, as the XOR of its members' tags."""
    log_posterior: Floats
    starts: Ints
    sizes: Ints
    members: NDArray[np.intc]
    """With `starts` and `sizes`, each draw's members, as in `Models`."""
    points: Ints
    """The place of each draw's background on its grid."""
    stored: Ints
    """The draws that are kept whole."""
    latent: Floats
    """What their chain keeps beside the model, such as a latent response. Only its `Sampler` knows the meaning."""

    def join(self, later: Batch) -> Batch:
        """One batch from this and an equally long later one. It keeps every other stored draw."""
        both = Draws.gather([[self, later]], len(self.inclusion))
        return Batch(
            inclusion=both.batch_inclusion[0].mean(axis=0),
            keys=both.keys,
            log_posterior=both.log_posterior[0],
            starts=both.every.starts,
            sizes=both.every.sizes,
            members=both.every.members,
            points=both.points,
            stored=both.stored[::2],
            latent=both.latent[::2].copy(),
        )


@dataclass(frozen=True)
class Draws:
    """All kept draws. A field that has no shape given is as in `Batch`, chain after chain."""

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
    def gather(cls, chains: Sequence[Sequence[Batch]], n_candidates: int) -> Draws:
        """Join each chain's batches, and drop the padding that follows the candidates."""
        batches = [batch for chain in chains for batch in chain]
        first_members = np.cumsum([0] + [len(batch.members) for batch in batches[:-1]])
        first_draws = np.cumsum([0] + [len(batch.keys) for batch in batches[:-1]])
        starts = [batch.starts + first for batch, first in zip(batches, first_members, strict=True)]
        stored = [batch.stored + first for batch, first in zip(batches, first_draws, strict=True)]
        keys = np.concatenate([batch.keys for batch in batches])
        every = Models(
            starts=np.concatenate(starts),
            sizes=np.concatenate([batch.sizes for batch in batches]),
            members=np.concatenate([batch.members for batch in batches]),
            weights=np.full(len(keys), 1 / len(keys)),
        )
        return cls(
            batch_inclusion=np.array(
                [[batch.inclusion[:n_candidates] for batch in chain] for chain in chains]
            ),
            log_posterior=np.concatenate([batch.log_posterior for batch in batches]).reshape(len(chains), -1),
            keys=keys,
            every=every,
            points=np.concatenate([batch.points for batch in batches]),
            stored=np.concatenate(stored),
            latent=np.concatenate([batch.latent for batch in batches]),
        )

    @property
    def iterations(self) -> int:
        """The number of draws from each chain."""
        return len(self.log_posterior[0])

    def of_first(self, count: int) -> Draws:
        """The same draws, as if no candidate but the first `count` had been in any model."""
        model, member = self.every.entries
        model = model[member < count]
        member = member[member < count]
        sizes = np.bincount(model, minlength=len(self.every))
        ends = np.cumsum(sizes)
        tags = np.concatenate([np.zeros(1, np.uint64), gene_tags(count)[member]])
        running = np.bitwise_xor.accumulate(tags)
        every = Models(ends - sizes, sizes, member.astype(np.intc), self.every.weights)
        keys = running[ends] ^ running[ends - sizes]
        return replace(self, batch_inclusion=self.batch_inclusion[..., :count], keys=keys, every=every)

    @cached_property
    def chain_inclusion(self) -> Floats:
        """(chains, genes): each chain's own PIPs."""
        lengths = batch_lengths(self.iterations, self.batch_inclusion.shape[1])
        means: Floats = np.einsum("b,cbj->cj", np.divide(lengths, sum(lengths)), self.batch_inclusion)
        return np.clip(means, 0, 1)

    @cached_property
    def inclusion(self) -> Floats:
        """Each gene's PIP."""
        pip: Floats = self.chain_inclusion.mean(axis=0)
        return pip

    @cached_property
    def distinct(self) -> Models:
        """Each visited model with its share of the draws: most visited first, then most probable."""
        _, first, counts = np.unique(self.keys, return_index=True, return_counts=True)
        order = np.lexsort((-self.log_posterior.ravel()[first].round(6), -counts))
        return self.every.subset(first[order], counts[order] / len(self.keys))
