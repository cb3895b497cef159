"""The genes that could take the place of one in a panel."""

from collections.abc import Sequence

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, ranked
from basad_cli.model.panel.target import Target

MAX_SUBSTITUTES = 5
MAX_LOSS = 0.03
"""A substitute loses at most this share of the whole model's prediction for the training samples."""
CORRELATION_LIMITS = (0.5, 0.9)
"""It correlates with the gene more than any other would by chance, a level that is kept between these two."""


def find_substitutes(targets: Sequence[Target], genes: Ints, allowed: Bools) -> list[Ints]:
    """For each of the panel's genes, its substitutes among the `allowed`, the most closely correlated first."""
    spectrum = targets[0].spectrum
    losses = sum(_exchange_losses(target, genes) for target in targets) / len(targets)
    likeness = np.abs(spectrum.correlations(genes))
    by_chance = np.sqrt(2 * np.log(spectrum.n_used) / spectrum.degrees)
    suited = allowed & (losses <= MAX_LOSS) & (likeness >= np.clip(by_chance, *CORRELATION_LIMITS))
    suited[:, genes] = False
    found = map(np.flatnonzero, suited)
    return [rows[ranked(own[rows])[:MAX_SUBSTITUTES]] for rows, own in zip(found, likeness, strict=True)]


def _exchange_losses(target: Target, genes: Ints) -> Floats:
    """(panel's genes, all genes): the share of the target that least squares loses by each exchange."""
    spectrum = target.spectrum
    covariance = target.covariance(np.ones(len(spectrum.eigenvalues)))
    with_target = covariance.times(target.coefficients)
    rows = covariance.rows(genes)
    precision = np.linalg.inv(rows[:, genes])
    weights = precision @ with_target[genes]
    slopes = precision @ rows
    residual_covariances = with_target - weights @ rows
    residual_variances = covariance.diagonal - np.einsum("kg,kg->g", slopes, rows)

    # Taking a gene out gives back to every other what the two had shared beside the rest of the panel.
    pivots = precision.diagonal()[:, None]
    regained = (residual_covariances + slopes * weights[:, None] / pivots) ** 2
    regained /= np.maximum(residual_variances + slopes**2 / pivots, 1e-9)
    total = max(float(target.coefficients @ with_target), 1e-300)
    return np.asarray((weights[:, None] ** 2 / pivots - regained) / total)
