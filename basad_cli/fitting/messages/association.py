"""Messages about the tests of single genes, where their assumptions fail."""

from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import Bools, Floats
from basad_cli.errors import counted
from basad_cli.fitting.association import Association
from basad_cli.messages import Message, note, warning
from basad_cli.phrases import Flag
from basad_cli.results.association import FOLLOWING_FDR

MAX_EXAMINED = 100
"""The most genes that are tested again, evenly spaced among those that follow the response."""
LOST_P = 0.01
"""A gene rests on one sample if its p-value rises above this, and a hundredfold, once that sample is pulled in."""
MAX_LOST_SHARE = 0.2


def association_messages(association: Association | None) -> Iterator[Message]:
    if association is None:
        return
    if association.n_unconfirmed:
        yield note(
            "followers-unconfirmed",
            f"By their p-values, {counted(association.n_unconfirmed, 'gene')} would just pass a false discovery rate "
            f"of {FOLLOWING_FDR:.0%}. A test that holds in small samples finds none, so their q-values are raised to "
            f"{association.q_values[0]:.2g}. Take them as leads.",
        )
    if association.shift:
        yield note(
            "effects-recentred",
            f"TMM leaves most genes with a common effect of {association.shift:.2g}. association.tsv tests each gene "
            "against that, and not against 0.",
        )
    yield from _one_sample(association)


def _one_sample(association: Association) -> Iterator[Message]:
    count = int(np.count_nonzero(association.q_values < FOLLOWING_FDR))
    if not count:
        return
    places = np.linspace(0, count - 1, min(count, MAX_EXAMINED)).astype(np.int64)
    rows = association.rows[places]
    screened = association.screened
    block = screened.genes.prepare(np.sort(rows))
    unadjusted = block.values + block.scores @ screened.design.covariates.basis
    genes = _pulled_in(unadjusted[np.searchsorted(block.rows, rows)], association.tested.used)
    test = association.tested.test
    recentring = association.statistics[places] - association.tested.statistics[rows]
    p_values = test.p_values(test.statistics(genes).statistic + recentring)
    lost = p_values > np.maximum(LOST_P, 100 * association.p_values[places])
    if lost.mean() > MAX_LOST_SHARE:
        yield warning(
            "followers-rest-on-one-sample",
            f"Of the genes that follow the response, {lost.mean():.0%} do so through one extreme sample. Their "
            "q-values are too small. Log the matrix, or drop rarely expressed genes with ",
            Flag("min_count"),
            ".",
            details={"variables": [screened.dataset.variables[row] for row in rows[lost]]},
        )


def _pulled_in(genes: Floats, used: Bools) -> Floats:
    """Each gene with its highest and its lowest value, of the samples used, moved to the next."""
    ordered = np.sort(genes[:, used], axis=1)
    return np.clip(genes, ordered[:, 1:2], ordered[:, -2:-1])
