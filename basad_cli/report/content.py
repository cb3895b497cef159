"""A fit as the report sees it: genes with their numbers, grouped into signals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice
from typing import Any

from basad_cli.results.fit import Fit
from basad_cli.results.folder import COLUMNS
from basad_cli.results.tsv import format_tsv, parse_tsv

MOST_MEMBERS = 8
"""Of one signal, in a figure or a table. Its selected members are always shown."""
FEWEST_ROWS = 10
FEWEST_OTHERS = 3


@dataclass(frozen=True)
class Gene:
    name: str
    rank: int
    pip: float
    selected: bool
    mean: float
    lower: float
    upper: float
    """With `lower` and `mean_if_included`, NaN for a gene too improbable to be in `posterior.tsv`."""
    mean_if_included: float


@dataclass(frozen=True)
class Signal:
    number: int
    probability: float
    credible: bool
    genes: list[Gene]

    @property
    def shown(self) -> list[Gene]:
        return [gene for place, gene in enumerate(self.genes) if place < MOST_MEMBERS or gene.selected]


class Content:
    def __init__(self, fit: Fit) -> None:
        self.summary, self.options, self.evidence = fit.summary, fit.summary["options"], fit._model.evidence
        self.response: str = fit.summary["response"]
        self.classes: dict[str, str] | None = fit.summary["classes"]
        # Rounded as in the folder, so that a fresh fit and a loaded one give the same report.
        self.tables = {
            name: parse_tsv(format_tsv(fit._tables[name]), COLUMNS[name])
            for name in ("inclusion", "posterior", "signals")
        } | {"screening": fit._tables["screening"]}
        self.places = {fit._model.genes[row]: place for place, row in enumerate(self.evidence.genes.tolist())}
        """Of the leading genes in the arrays of `evidence`."""

    def rows(self, table: str) -> list[dict[str, Any]]:
        columns = self.tables[table]
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    @cached_property
    def genes(self) -> dict[str, Gene]:
        """Every sampled gene, highest PIP first."""
        details = {
            row["variable"]: (row["lower"], row["upper"], row["mean_if_included"])
            for row in self.rows("posterior")
            if row["role"] == "candidate"
        }
        columns = (self.tables["inclusion"][name] for name in ("variable", "pip", "selected", "mean"))
        return {
            name: Gene(name, rank, pip, selected, mean, *details.get(name, (math.nan,) * 3))
            for rank, (name, pip, selected, mean) in enumerate(zip(*columns, strict=True), 1)
        }

    @cached_property
    def selected(self) -> list[Gene]:
        return [gene for gene in self.genes.values() if gene.selected]

    def strongest(self, count: int) -> list[Gene]:
        return list(islice(self.genes.values(), count))

    @cached_property
    def signals(self) -> list[Signal]:
        heads = groupby(
            self.rows("signals"), lambda row: (row["signal"], row["probability"], row["credible"])
        )
        return [Signal(*head, [self.genes[row["variable"]] for row in rows]) for head, rows in heads]

    @cached_property
    def outsiders(self) -> list[Gene]:
        """The genes in no signal."""
        members = set(self.tables["signals"]["variable"])
        return [gene for gene in self.genes.values() if gene.name not in members]

    @cached_property
    def listed(self) -> list[tuple[Signal | None, Gene]]:
        """The signals' members, then the other selected genes, then a few runners-up for comparison."""
        members: list[tuple[Signal | None, Gene]] = [(s, gene) for s in self.signals for gene in s.shown]
        chosen = [gene for gene in self.outsiders if gene.selected]
        room = max(FEWEST_OTHERS, FEWEST_ROWS - len(members) - len(chosen))
        others = islice((gene for gene in self.outsiders if not gene.selected), room)
        return members + [(None, gene) for gene in (*chosen, *others)]

    @cached_property
    def covariates(self) -> list[dict[str, Any]]:
        return [row for row in self.rows("posterior") if row["role"] == "covariate"]

    @property
    def gene_scale(self) -> str:
        """What a gene's values are called."""
        scales = {"none": "expression", "log2": "log2(expression + 1)", "logcpm": "log2(CPM + 1)"}
        return scales[self.options["transform"]]
