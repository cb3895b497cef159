"""Starts among the large models, which no chain of single moves need reach.

They come from sparse Bayesian learning (Tipping, 2001): a ridge regression in which each gene has a variance
of its own, and these are re-estimated until most vanish.
"""

from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.prior import Prior, trusted_size
from basad_cli.model.regression import Regression
from basad_cli.model.settings import Sampling

MOST_DIMENSIONS = 400
"""The cost grows with their cube."""
GENES_PER_DIMENSION = 6
DISPERSIONS = (0.0, 0.7)
"""Of the log variances that each start begins with."""
NOISE, STEPS = 0.01, 16


def sparse_starts(
    genes: Floats, response: Floats, regression: Regression, prior: Prior, sampling: Sampling
) -> Iterator[Ints]:
    """For whitened data. Its random numbers are its own, so that a start which is not taken changes nothing."""
    p, n = genes.shape
    size = min(
        round(0.35 * regression.degrees),
        prior.max_size,
        trusted_size(regression.degrees, regression.n_candidates),
    )
    if n > MOST_DIMENSIONS or 2 * p <= regression.degrees:
        return
    generator, response = np.random.default_rng(sampling.seed), response / response.std()
    allowed = np.flatnonzero(np.isfinite(regression.log_weights))
    allowed = allowed[
        np.argsort(-np.abs(genes @ response)[allowed].round(8), kind="stable")[: GENES_PER_DIMENSION * n]
    ]
    for dispersion in DISPERSIONS:
        rows, variances = allowed, generator.lognormal(0, dispersion, len(allowed)) / len(allowed)
        for _ in range(STEPS):
            some = genes[rows].astype(np.float64)
            weighed = some @ np.linalg.inv((some.T * variances) @ some + NOISE * np.eye(n))
            variances = variances * (weighed @ response) ** 2 / np.einsum("ji,ji->j", weighed, some)
            alive = variances >= 1e-4 * variances.max()
            rows, variances = rows[alive], variances[alive]
        yield np.sort(rows[np.argsort(-variances.astype(np.float32), kind="stable")[:size]])
