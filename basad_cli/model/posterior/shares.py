"""How the response's variance divides between the genes in the model, the background, the groups and noise."""

from typing import NamedTuple, Self

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.model.posterior.mixture import slab_draws
from basad_cli.model.posterior.sampled import Posterior
from basad_cli.model.regression import Regression

DRAWS = 1000


class Share(NamedTuple):
    """A posterior mean with its central 95% interval."""

    mean: float
    lower: float
    upper: float

    @classmethod
    def of(cls, draws: Floats) -> Self:
        ordered = np.sort(draws)
        tail = round(0.025 * (len(draws) - 1))
        return cls(float(draws.mean()), float(ordered[tail]), float(ordered[-1 - tail]))


def variance_shares(
    posterior: Posterior, regression: Regression, generator: np.random.Generator
) -> dict[str, Floats]:
    """Draws of each part's share of the variance that is left by the covariates and the outliers' shifts."""
    components = posterior.components(DRAWS)
    mixtures = list(posterior.mixtures(components))
    n_draws = len(components.models)

    # σ² divides between the background, the groups and noise as the draw's point of the grid says.
    unexplained = np.empty((3, n_draws))
    for mixture in mixtures:
        noise = mixture.background.noise_share
        groups = mixture.background.group_share
        for part in mixture.conditionals():
            variances = posterior.noise.draw_variances(part.squared_scales, generator)
            unexplained[:, mixture.places[part.positions]] = np.outer(
                [1 - noise - groups, groups, noise], variances
            )

    # The genes' part is the variance of X θ over the observations.
    slabs = slab_draws(mixtures, len(regression.genes), generator)
    visited = np.flatnonzero(np.bincount(slabs.gene))
    coefficients = np.zeros((n_draws, len(visited)))
    coefficients[slabs.draw, np.searchsorted(visited, slabs.gene)] = slabs.value
    rows = regression.design.observed(regression.genes[visited])
    squares = np.einsum("dj,dj->d", coefficients @ (rows @ rows.T), coefficients)
    explained = squares / min(rows.shape[1], regression.degrees)

    parts = np.maximum(np.vstack([explained, unexplained]), 0)
    return dict(zip(("genes", "background", "groups", "noise"), parts / parts.sum(axis=0), strict=True))
