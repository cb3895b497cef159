"""The genes that follow the response: how they are counted, and how the tables of several fits share one FDR."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.families.parts import Part
from basad_cli.model.association.tails import q_values
from basad_cli.results.result import PartResult

FOLLOWING_FDR = 0.05
"""A gene is said to follow the response when its q-value is under this."""


class Following(NamedTuple):
    n_positive: int
    n_negative: int


def following(statistics: Floats, adjusted: Floats) -> Following:
    """The numbers of genes that follow the response, by the sign of their statistics."""
    passing = statistics[adjusted < FOLLOWING_FDR]
    return Following(int(np.count_nonzero(passing > 0)), int(np.count_nonzero(passing < 0)))


def with_joint_q_values(fits: Mapping[Part, PartResult]) -> dict[Part, PartResult]:
    """The fits with q-values over all their tests together. Each by itself would give noise one more chance."""
    if any("association" not in fit.tables for fit in fits.values()):
        return dict(fits)
    p_values = [fit.tables["association"]["p_value"] for fit in fits.values()]
    ends = np.cumsum(list(map(len, p_values)))
    adjusted = np.split(q_values(np.concatenate(p_values)), ends[:-1])
    return {part: _with_q_values(fit, own) for (part, fit), own in zip(fits.items(), adjusted, strict=True)}


def _with_q_values(fit: PartResult, adjusted: Floats) -> PartResult:
    table = fit.tables["association"] | {"q_value": adjusted.tolist()}
    assert fit.summary.association is not None
    counts = replace(fit.summary.association, **following(np.array(table["statistic"]), adjusted)._asdict())
    return replace(
        fit, tables=fit.tables | {"association": table}, summary=replace(fit.summary, association=counts)
    )
