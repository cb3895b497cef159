"""Choosing reference genes, and judging whether they are fit to be."""

from collections.abc import Sequence

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, row_squares
from basad_cli.errors import BasadError
from basad_cli.fitting.panel.request import PanelRequest
from basad_cli.fitting.screened import Screened
from basad_cli.phrases import Flag
from basad_cli.prepare.references import References, measured
from basad_cli.prepare.transform import block_rows

WELL_EXPRESSED = 0.75
"""The quantile of the genes' means from which one counts as well expressed."""
UNRELATED_Z = 1.645
"""A gene is preferred if its correlation with the response is under so many standard errors."""
DOUBTFUL_Z = 2.576
"""Above so many it draws a warning."""
SHORTLIST = 200
"""So many of the steadiest genes are held against the response."""


def references_for(fits: Sequence[Screened], request: PanelRequest, needed: Bools) -> References:
    """The user's reference genes, or the best of the pool. One that the model has `needed` is never chosen."""
    genes = np.sort(request.references)
    if request.n_references:
        genes = _choose(fits, request.reference_pool & ~needed, request.n_references)
    return References.of(genes, fits[0].design.expression.transformed(genes), request.counts)


def _choose(fits: Sequence[Screened], pool: Bools, count: int) -> Ints:
    """The genes that vary least, among those that are well expressed and do not follow the response."""
    expression = fits[0].design.expression
    means = np.full(len(pool), np.nan)
    spreads = np.full(len(pool), np.nan)
    for block in block_rows(expression.dataset):
        rows = block[pool[block]]
        values = expression.transformed(rows)
        everywhere = measured(values, counts=True).all(axis=1)
        means[rows[everywhere]] = values[everywhere].mean(axis=1)
        spreads[rows[everywhere]] = values[everywhere].std(axis=1)
    rows = np.flatnonzero(~np.isnan(means))
    if not len(rows):
        raise BasadError(
            f"{expression.dataset.source}: under ",
            Flag("transform", expression.transform),
            " a panel needs a reference gene, and none that could be one is counted in every sample. Name one with ",
            Flag("reference"),
            ", or fit normalised values with ",
            Flag("transform", "log2"),
            ".",
        )
    is_faint = means < np.quantile(means[rows], WELL_EXPRESSED)
    rows = np.sort(rows[np.lexsort((spreads[rows], is_faint[rows]))][:SHORTLIST])
    z = following(fits, rows)[1]
    best = np.lexsort((spreads[rows], is_faint[rows], np.maximum(z, UNRELATED_Z)))[:count]
    # Fewer reference genes are better than a doubtful one.
    return np.sort(rows[best[(z[best] <= DOUBTFUL_Z) | (best == best[0])]])


def following(fits: Sequence[Screened], rows: Ints) -> tuple[Floats, Floats]:
    """Each row's correlation with the response beside the covariates, and its size in standard errors.

    Of several fits, each row has that with which it correlates most.
    """
    correlations = np.array([_correlations(fit, rows) for fit in fits])
    strongest = correlations[np.abs(correlations).argmax(axis=0), np.arange(len(rows))]
    return strongest, fits[0].design.correlation_z(strongest)


def _correlations(fit: Screened, rows: Ints) -> Floats:
    covariates = fit.design.covariates
    values = np.nan_to_num(fit.design.expression.values(rows))
    residuals = values - values @ covariates.basis.T @ covariates.basis
    # What rounding leaves of a constant gene must not pass for variation.
    lengths = np.sqrt((row_squares(residuals) + 1e-20 * row_squares(values) + 1e-300) * covariates.degrees)
    return np.asarray(residuals @ fit.resistant_response.screening_target / lengths)
