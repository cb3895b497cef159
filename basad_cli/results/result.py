"""A result in memory: all that its folder holds."""

from __future__ import annotations

import hashlib
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np

from basad_cli.families import FAMILIES
from basad_cli.families.family import Family
from basad_cli.families.parts import WHOLE, Part, Parts
from basad_cli.phrases import Interface
from basad_cli.results.formula import formula_table, label_column
from basad_cli.results.migration import upgraded_model, upgraded_summary
from basad_cli.results.model import Model, StoredModel
from basad_cli.results.summary import FitSummary, Json, Summary
from basad_cli.results.tsv import NO_TEXT, Table


@dataclass(frozen=True)
class PartResult:
    """One fit: of the whole response, or of one class against the rest."""

    summary: FitSummary
    tables: dict[str, Table]
    model: Model

    @classmethod
    def restore(cls, summary: FitSummary, tables: dict[str, Table], stored: StoredModel) -> Self:
        return cls(summary, tables, Model.restore(FAMILIES[summary.family], upgraded_model(stored, summary)))

    @cached_property
    def labels(self) -> dict[str, str]:
        """The symbols of the genes that have one, those that screening discarded too."""
        table = self.tables["screening"]
        pairs = zip(table["variable"], table.get("label", ()), strict=False)
        return {name: symbol for name, symbol in pairs if symbol != NO_TEXT}

    @cached_property
    def _symbol_counts(self) -> Counter[str]:
        """Among the sampled genes, and any of a panel."""
        names = set(self.tables["inclusion"]["variable"])
        if panel := self.model.panel:
            shown = chain(panel.genes, panel.references.genes, *panel.substitutes)
            names.update(self.model.genes[gene] for gene in shown)
        return Counter(self.labels.get(name, name) for name in names)

    @property
    def refit(self) -> Table:
        """The formula of the predictor "selected"."""
        predictor = self.model.predictors["selected"]
        places = {self.model.genes[gene]: gene for gene in np.flatnonzero(predictor.coefficients)}
        genes = np.array([places[name] for name in self.summary.selected if name in places], np.int64)
        return self.labelled(formula_table(self.model, predictor, genes, self.summary.classes))

    def labelled(self, formula: Table) -> Table:
        """With a last column for the symbols, if the other tables have one."""
        return (
            formula | label_column(formula, self.labels) if "label" in self.tables["screening"] else formula
        )

    def called(self, name: str) -> str:
        """A gene by its symbol, with its id where the symbol alone would leave a doubt."""
        symbol = self.labels.get(name, name)
        if symbol == name or self._symbol_counts[symbol] == 1:
            return symbol
        return f"{symbol} {name}"


@dataclass(frozen=True)
class Result:
    """The result of a response that is one fit. `classes.py` has that of several classes."""

    summary: Summary
    parts: Parts
    fits: dict[Part, PartResult]
    sizes: Table | None = None
    """How well panels of each size predict. It is about all the fits together."""

    @classmethod
    def of_one(cls, fit: PartResult) -> Result:
        return cls(fit.summary, Parts(), {WHOLE: fit})

    @property
    def family(self) -> Family:
        return FAMILIES[self.summary.family]

    @property
    def model(self) -> Model:
        """The first fit's model, for what the fits share: their genes, covariates, groups and transform."""
        return self.fits[self.parts.members[0]].model

    @cached_property
    def tables(self) -> dict[str, Table]:
        """Every table of its folder, with those of the fits joined."""
        own = {part: fit.tables | {"refit": fit.refit} for part, fit in self.fits.items()}
        joined = {
            name: self.parts.join_tables({part: tables[name] for part, tables in own.items()})
            for name in own[self.parts.members[0]]
        }
        return joined if self.sizes is None else joined | {"sizes": self.sizes}

    @property
    def fingerprint(self) -> str:
        """Tells this result's predictors from another's, so that a validation can say which it is of."""
        digest = hashlib.sha256()
        for fit in self.fits.values():
            for predictor in fit.model.predictors.values():
                digest.update(predictor.coefficients.tobytes() + predictor.fixed.tobytes())
        return digest.hexdigest()[:16]

    def with_summary(self, summary: Summary) -> Self:
        """The result under another summary. Where it is one fit, that fit has the same."""
        fits = {
            part: replace(fit, summary=summary) if isinstance(summary, FitSummary) else fit
            for part, fit in self.fits.items()
        }
        return replace(self, summary=summary, fits=fits)

    def spelled(self, interface: Interface) -> Self:
        """The result with its messages fixed in this interface's spelling."""
        fits = {part: replace(fit, summary=fit.summary.spelled(interface)) for part, fit in self.fits.items()}
        return replace(self, summary=self.summary.spelled(interface), fits=fits)

    def stored_model(self) -> StoredModel:
        return self.model.stored()

    @classmethod
    def restore_summary(cls, stored: Json) -> Summary:
        return FitSummary.from_json(upgraded_summary(stored))

    @classmethod
    def restore(cls, summary: Summary, tables: dict[str, Table], stored: StoredModel) -> Result:
        assert isinstance(summary, FitSummary)
        return cls.of_one(PartResult.restore(summary, tables, stored))
