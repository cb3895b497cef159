"""A panel's tables for people to read: each term once with its weight in every fit, and one metric of accuracy."""

from typing import Any, NamedTuple

import numpy as np

from basad_cli.families.words import METRIC_NAMES
from basad_cli.results.result import Result
from basad_cli.results.tsv import Table, rows_of


class Term(NamedTuple):
    name: str
    title: str
    """A gene's symbol, if it has one."""
    role: str
    weights: list[float]
    pip: float
    """The largest in any fit. Like `stability`, it is NaN where there is none."""
    stability: float
    substitutes: list[str]
    """By their titles."""
    reference_level: float


def panel_terms(result: Result) -> list[Term]:
    """The rows of `panel.tsv`. There are none if the result has no panel."""
    first = result.fits[result.parts.members[0]]
    model = first.model
    if model.panel is None:
        return []
    substitutes = {
        model.genes[gene]: [first.called(model.genes[other]) for other in others]
        for gene, others in zip(model.panel.genes, model.panel.substitutes, strict=True)
    }
    terms = []
    for rows in zip(*(rows_of(fit.tables["panel"]) for fit in result.fits.values()), strict=True):
        name = rows[0]["variable"]
        role = rows[0]["role"]
        terms.append(
            Term(
                name=name,
                title=first.called(name) if role in ("gene", "reference") else name,
                role=role,
                weights=[row["weight"] for row in rows],
                pip=float(np.fmax.reduce([row["pip"] for row in rows])),
                stability=rows[0]["stability"],
                substitutes=substitutes[name] if role == "gene" else [],
                reference_level=rows[0].get("reference_level", np.nan),
            )
        )
    return terms


def accuracy_by_size(sizes: Table) -> dict[str, dict[str, Any]]:
    """The rows of `sizes.tsv` for the family's main metric. There are none without folds."""
    return {row["size"]: row for row in rows_of(sizes) if row["metric"] in METRIC_NAMES}
