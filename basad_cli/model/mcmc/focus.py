"""Choosing the probit chains' focus genes: those among which the surrogate proposes new members."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats, Ints, ranked
from basad_cli.model.mcmc.kernel import _sweep
from basad_cli.model.mcmc.problem import Problem, Rows
from basad_cli.model.mcmc.surrogate import Surrogate, fit_parabolas
from basad_cli.model.mcmc.working_set import ranks

PILOT_GENES = 384
"""The number of candidates in a pilot run of the surrogate."""
FOCUS_GENES = 64
MARGINAL_RANK = 4
"""A gene's rank for the working set is at worst this many times that of its correlation with the classes."""


class LatentLayout(NamedTuple):
    """The data before whitening, and M = U Λ U' at each point of the grid, as `_probit.pxi` reads them."""

    signs: Floats
    """+1 for a case and -1 for a control."""
    genes: Floats
    roots: Floats
    """(points, samples): the square roots of Λ."""
    noises: Floats
    """The noise's share of the variance at each point."""
    basis: Rows
    """U', its widest directions last."""
    by_sample: Rows
    """U."""
    widest: Floats
    """The last few rows of U', along which the chain moves the background."""


class FocusChooser:
    """The latent response is shaped by the members, and so hides their rivals from the scout. The classes
    themselves, and a pilot run of the surrogate, show them."""

    def __init__(
        self,
        problem: Problem,
        layout: LatentLayout,
        chains: Sequence[_sweep.ProbitChain],
        generator: np.random.Generator,
    ) -> None:
        self._problem = problem
        self._layout = layout
        self._chains = chains
        self._generator = generator
        self._basis = layout.basis[0, :, : len(layout.signs)].astype(np.float64)
        self._marginal_ranks = np.full(problem.count, np.inf)
        self._marginal_ranks[: problem.first_shift] = MARGINAL_RANK * ranks(
            np.abs(layout.genes @ layout.signs)
        )
        self._pilot_pip = np.zeros(problem.count)

    def refocus(self, pip: Floats, order: Floats) -> Floats:
        """Give the chains new focus genes, and return ranks that keep those in the working set."""
        order = np.minimum(order, self._marginal_ranks)
        gene_ranks = np.where(self._pilot_pip > 0.01, 1, order)[: self._problem.first_shift]
        genes = np.sort(np.argsort(gene_ranks, kind="stable")[:PILOT_GENES])
        surrogate = self._surrogate(genes)
        # A running mean, in which each pilot counts as much as all those before it.
        self._pilot_pip[genes] += surrogate.pilot(self._chains[0].members(), self._generator)
        self._pilot_pip /= 2
        likeliest = ranked((pip + self._pilot_pip)[genes])[:FOCUS_GENES]
        focus = surrogate.focus(np.sort(likeliest))
        for chain in self._chains:
            chain.refocus(focus)
        order[focus.genes] = 1
        return np.asarray(order)

    def _surrogate(self, genes: Ints) -> Surrogate:
        """Fit the surrogate of these genes to the chains' recent states."""
        layout = self._layout
        recent = [chain.recent() for chain in self._chains]
        margins = np.concatenate([own for own, _ in recent])
        points = np.concatenate([own for _, own in recent])
        # Where little noise is left, no proposal would get far.
        noisy = layout.noises[points] >= np.median(layout.noises[points])
        margins = margins[noisy]
        points = points[noisy]
        noises = layout.noises[points, None]
        variances = (layout.roots[points] ** 2 - noises).mean(axis=0)
        return Surrogate(
            self._problem,
            genes,
            rows=layout.genes[genes] @ self._basis.T,
            basis=self._basis,
            variances=np.where(variances > 1e-12, variances, 0),
            fit=fit_parabolas(margins, layout.signs / np.sqrt(noises)),
        )
