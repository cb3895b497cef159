"""A linear model that resembles the probit posterior of some genes. See `kernel/_surrogate.pxi`.

Each sample's log likelihood is replaced by t f - w f² / 2 in its predictor f, with the mean slope and curvature
that the chains have met. With K the background's covariance, a coefficient then moves the predictor along
d = (I + KW)⁻¹ x, and the background makes up the rest of x. A poor likeness slows a chain and leaves it exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basad_cli.arrays import Floats, Ints
from basad_cli.model.mcmc.kernel import _sweep
from basad_cli.model.mcmc.problem import (
    Problem,
    Rows,
    in_working_precision,
    padded_gram,
    padded_weights,
    stored_rows,
)
from basad_cli.model.noise import KnownNoise
from basad_cli.model.posterior.draws import Batch

PILOT_BURN_IN = 60
PILOT_ITERATIONS = 300


class Parabolas(NamedTuple):
    """t f - w f² / 2, for each sample."""

    slopes: Floats
    curvatures: Floats


class Focus(NamedTuple):
    """The genes among which the probit chain takes proposals from the surrogate."""

    genes: Ints
    problem: Problem
    effects: Rows
    """Each coefficient's effect on the predictor, on the background's coordinates, and on the slopes along those."""


class Surrogate:
    def __init__(
        self, problem: Problem, genes: Ints, rows: Floats, basis: Floats, variances: Floats, fit: Parabolas
    ) -> None:
        """`rows` are the `genes` in the coordinates of `basis`, where the background has these `variances`."""
        self._problem = problem
        self._genes = genes
        self._basis = basis
        self._curvatures = fit.curvatures
        deviations = np.sqrt(variances)
        weighted_basis = in_working_precision(basis * np.sqrt(fit.curvatures))
        weights = deviations[:, None] * (weighted_basis @ weighted_basis.T)
        # How the background gives way to each gene, in units of its standard deviations.
        shifts = -np.linalg.solve(weights * deviations + np.eye(len(basis)), weights @ rows.T).T
        self._background = shifts * deviations
        self._predictor = (rows + self._background) @ basis
        # As a sum of squares, so that no rounding can make G indefinite.
        factor = np.hstack([self._predictor * np.sqrt(fit.curvatures), shifts])
        self._gram = factor @ factor.T
        self._products = self._predictor @ fit.slopes

    def pilot(self, members: Ints, generator: np.random.Generator) -> Floats:
        """The genes' PIPs in a short run from these members. No latent response holds that run back."""
        count = len(self._genes)
        chain = _sweep.Chain(
            self._linear_problem(np.arange(count)),
            generator,
            start=np.flatnonzero(np.isin(self._genes, members)),
            control=np.zeros(2, np.int64),
            gram_bytes=0,
            memo_bytes=2**22,
            small=12,
        )
        chain.advance(PILOT_BURN_IN)
        return Batch(*chain.record(PILOT_ITERATIONS)).inclusion[:count]

    def focus(self, places: NDArray[np.intp]) -> Focus:
        """The surrogate of some of its genes, as the probit chain reads it."""
        predictor = self._predictor[places]
        slopes = (predictor * self._curvatures) @ self._basis.T
        effects = stored_rows(predictor, self._background[places], slopes)
        return Focus(self._genes[places], self._linear_problem(places), effects)

    def _linear_problem(self, places: NDArray[np.intp]) -> Problem:
        whole = self._problem
        return Problem(
            response=np.zeros(0),
            gram=padded_gram(self._gram[np.ix_(places, places)]),
            products=self._products[places],
            noise=KnownNoise(),
            slab=whole.slab,
            log_weights=padded_weights(whole.log_weights[self._genes[places]]),
            size_prior=whole.size_prior[: len(places) + 1],
            first_shift=len(places),
        )


def fit_parabolas(margins: Floats, scales: Floats) -> Parabolas:
    """The second-order expansion of log Φ(margin) in the predictor, averaged over states.

    Both arrays are (states, samples), and a margin is its scale times the predictor.
    """
    from scipy.special import erfcx

    hazard = np.sqrt(2 / np.pi) / erfcx(-margins / np.sqrt(2))
    curvatures = np.abs(scales**2 * hazard * (hazard + margins)).mean(axis=0)
    slopes = (scales * hazard).mean(axis=0) + curvatures * (margins / scales).mean(axis=0)
    return Parabolas(slopes, curvatures)
