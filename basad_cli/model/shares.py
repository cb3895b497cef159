"""How the response's variance divides between the genes in the model, the background, the groups and noise."""

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.model.mixture import slab_draws
from basad_cli.model.posterior import Posterior
from basad_cli.model.regression import Regression

DRAWS = 1000
PARTS = ("genes", "background", "groups", "noise")


def variance_shares(
    posterior: Posterior, regression: Regression, generator: np.random.Generator
) -> dict[str, Floats]:
    """Draws of each share, of the variance after the covariates and without the outliers' shifts."""
    components = posterior.components(DRAWS)
    mixtures, rest = list(posterior.mixtures(components)), np.empty((3, len(components.models)))
    for mixture in mixtures:
        own, groups = mixture.background.noise, mixture.background.groups
        for part in mixture.conditionals():
            variances = posterior.noise.variances(part.noise, generator)
            rest[:, mixture.places[part.positions]] = np.outer([1 - own - groups, groups, own], variances)
    draw, gene, value = slab_draws(mixtures, len(regression.genes), generator)
    visited = np.flatnonzero(np.bincount(gene))
    coefficients = np.zeros((rest.shape[1], len(visited)))
    coefficients[draw, np.searchsorted(visited, gene)] = value
    rows = regression.observed(regression.genes[visited])
    explained = np.einsum("dj,dj->d", coefficients @ (rows @ rows.T), coefficients) / min(
        rows.shape[1], regression.degrees
    )
    parts = np.maximum(np.vstack([explained, rest]), 0)
    return dict(zip(PARTS, parts / parts.sum(axis=0), strict=True))


def mean_and_interval(draws: Floats) -> tuple[float, float, float]:
    ordered, tail = np.sort(draws), round(0.025 * (len(draws) - 1))
    return float(draws.mean()), float(ordered[tail]), float(ordered[-1 - tail])
