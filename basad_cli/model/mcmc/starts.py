"""Starts among the large models, which no chain of single moves need reach.

They come from sparse Bayesian learning (Tipping, 2001): a ridge regression in which each gene has a variance
of its own, and these are re-estimated until most vanish.
"""

from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import Floats, Ints, ranked
from basad_cli.model.prior import Prior, trusted_size
from basad_cli.model.regression import Regression

MAX_DIMENSIONS = 400
"""The most samples for which starts are made. The cost grows with their cube."""
GENES_PER_DIMENSION = 6
"""For each sample, so many of the genes that follow the response best take part."""
DISPERSIONS = (0.0, 0.7)
"""For each start, the standard deviation of the log variances that it begins with."""
NOISE_VARIANCE = 0.01
UPDATES = 16


def sparse_starts(
    genes: Floats, response: Floats, regression: Regression, prior: Prior, seed: int
) -> Iterator[Ints]:
    """Models to start from, given the regression's whitened genes and response.

    The random numbers are its own, so that a start which is not taken changes nothing.
    """
    p, n = genes.shape
    if n > MAX_DIMENSIONS or 2 * p <= regression.degrees:
        return
    trusted = trusted_size(regression.degrees, regression.n_candidates)
    size = min(round(0.35 * regression.degrees), prior.max_size, trusted)
    generator = np.random.default_rng(seed)
    response = response / response.std()
    allowed = np.flatnonzero(np.isfinite(regression.log_weights))
    strength = np.abs(genes @ response)[allowed].round(8)
    leading = allowed[np.argsort(-strength, kind="stable")[: GENES_PER_DIMENSION * n]]
    for dispersion in DISPERSIONS:
        variances = generator.lognormal(0, dispersion, len(leading)) / len(leading)
        yield np.sort(_relevant_genes(genes, response, leading, variances)[:size])


def _relevant_genes(genes: Floats, response: Floats, rows: Ints, variances: Floats) -> Ints:
    """Those of `rows` whose variances survive, the largest first.

    With C = X diag(v) X' + σ²I, MacKay's update multiplies v_j by (x_j'C⁻¹y)² / x_j'C⁻¹x_j.
    """
    for _ in range(UPDATES):
        some = genes[rows].astype(np.float64)
        covariance = (some.T * variances) @ some + NOISE_VARIANCE * np.eye(len(response))
        solved = some @ np.linalg.inv(covariance)
        variances = variances * (solved @ response) ** 2 / np.einsum("ji,ji->j", solved, some)
        alive = variances >= 1e-4 * variances.max()
        rows = rows[alive]
        variances = variances[alive]
    return rows[ranked(variances)]
