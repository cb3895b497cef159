"""Running the chains of a latent normal response u, whose sign is the class."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.chains import Chains
from basad_cli.model.collapsed import cache_bytes
from basad_cli.model.draws import Draws
from basad_cli.model.kernel import _sweep
from basad_cli.model.kernel.problem import Problem, Rows, stored_rows
from basad_cli.model.scouting import Scout, ranks
from basad_cli.model.settling import FROM_AFAR, settle

FOCUS_GENES = 32
JUMPS, JUMP_WORK = (48, 112), 16_000
"""In an iteration: the work over the number of samples, within these bounds."""
WALKED_DIRECTIONS = 6
MARGINAL_RANK = 4
"""A gene's rank for the working set is at worst this many times that of its correlation with the classes."""


class LatentLayout(NamedTuple):
    """The data before whitening, and M = U Λ U' at each point of the grid, as `_probit.pxi` reads them."""

    signs: Floats
    genes: Floats
    roots: Floats
    """(points, samples): the square roots of Λ."""
    noises: Floats
    basis: Rows
    """U', its widest directions last."""
    by_sample: Rows
    """U."""
    widest: Floats

    @classmethod
    def of(cls, signs: Floats, genes: Floats, roots: Floats, noises: Floats, basis: Floats) -> Self:
        widest = np.ascontiguousarray(basis[-WALKED_DIRECTIONS:])
        return cls(signs, genes, roots, noises, stored_rows(basis), stored_rows(basis.T), widest)


def sample_latent(problem: Problem, layout: LatentLayout, chains: Chains, starts: Sequence[Ints]) -> Draws:
    """Their latent values are the whitened u."""
    cache = cache_bytes(len(starts))
    opened = [
        _sweep.ProbitChain(problem, *own, cache, latent=layout)
        for own in zip(chains.generators, starts, chains.controls, strict=True)
    ]
    # u is shaped by the members, and so hides their rivals from the scout. Those follow the classes themselves.
    strength = np.abs(layout.genes @ layout.signs) * (np.arange(problem.count) < problem.first_shift)
    marginal = MARGINAL_RANK * ranks(strength)
    most = int(np.clip(JUMP_WORK // len(layout.signs), *JUMPS))

    def refocus(pip: Floats) -> Floats:
        # In single precision, so that rounding does not order ties.
        doubt = np.abs(pip * (1 - pip))[: problem.first_shift].astype(np.float32).astype(np.float64) + 1e-12
        leaders = np.argsort(-doubt, kind="stable")[:FOCUS_GENES]
        jumps = leaders[_in_proportion(doubt[leaders], min(most, 8 * len(leaders)))]
        likely = np.argsort(-(doubt + (pip > 0.5)[: len(doubt)]), kind="stable")[: 2 * FOCUS_GENES]
        pairs = _pairs(layout.genes, likely, doubt, len(jumps))
        for chain in opened:
            chain.refocus(jumps, pairs)
        worst = marginal.copy()
        worst[np.append(jumps, pairs[:, :2])] = 1
        return worst

    settle(chains, opened, Scout(problem, chains.sampling), chains.sampling.burn_in, FROM_AFAR, refocus)
    return chains.keep(opened, problem.count, problem.cost)


def _pairs(genes: Floats, leaders: Ints, doubt: Floats, count: int) -> Ints:
    """Those likely to stand in for each other. Against random pairs, they halve the variance of the worst PIP."""
    rows = genes[leaders] / np.maximum(np.linalg.norm(genes[leaders], axis=1, keepdims=True), 1e-100)
    correlation, roots = rows @ rows.T, np.sqrt(doubt[leaders] + 1e-6)
    weights = np.triu(correlation**6 * np.outer(roots, roots), 1) + 1e-100
    one, other = np.divmod(_in_proportion(weights.ravel(), count), len(leaders))
    return np.column_stack([leaders[one], leaders[other], np.where(correlation[one, other] < 0, -1, 1)])


def _in_proportion(weights: Floats, count: int) -> Ints:
    """Places repeated in proportion to their weights, and evenly mixed."""
    points = np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1
    return np.searchsorted(np.cumsum(weights) / weights.sum(), points)
