"""Ordinary regressions on a second cohort itself: its baseline, and whether a fit's effects recur in it."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, independent
from basad_cli.model.distributions import student
from basad_cli.model.groups import INDEPENDENT, GroupDesign
from basad_cli.model.refit.design import jackknife_error, jackknife_sets, refit
from basad_cli.model.regression import Regression
from basad_cli.prepare.covariates import MIN_DEGREES
from basad_cli.prepare.groups import Groups
from basad_cli.results.evaluations import VALIDATION_COLUMNS
from basad_cli.results.new_samples import NewSamples
from basad_cli.results.panel_samples import PanelSamples
from basad_cli.results.result import PartResult
from basad_cli.results.tsv import NO_TEXT, Table, rows_of

WIDE_PRIOR = 100.0
"""The prior variance of a standardised effect, where a refit needs one: too wide to shrink it."""


class Effect(NamedTuple):
    """An estimate with its 95% interval, in the input's units."""

    value: float
    lower: float
    upper: float


class Replication:
    """The regressions of one fit's response on the new samples that are `used`, under the fit's design."""

    def __init__(self, new: NewSamples, used: Ints, y: Floats, groups: Groups | None) -> None:
        self.new = new
        self._used = used
        self._groups = groups
        self._family = new.model.family
        self._response = self._family.for_refit(y, new.model.rescaling, new.n_levels)
        # Groups that the fit did not have widen the intervals, and change no estimate.
        self._design = groups.design(y) if groups and new.model.spec.groups else INDEPENDENT
        columns, _ = _standardised(new.fixed[1:, used])
        self.covariates = columns[independent(columns, len(used))]
        """The standardised columns that these samples can estimate."""
        self._fixed = np.vstack([np.ones(len(used)), self.covariates])

    def _regression(self, genes: Floats, design: GroupDesign) -> Regression:
        return self._response.regression(genes, self._fixed, design)

    def centred_genes(self, genes: Ints) -> Floats:
        """These genes of the model in the samples used, less their training means."""
        return np.asarray(self.new.values(genes)[:, self._used] - self.new.model.means[genes, None])

    def baseline(self) -> Floats:
        """The predictions of a fit on the covariates alone."""
        fit = refit(self._family.likelihood, self._regression(self._fixed[:0], self._design.for_new_groups()))
        columns = self._groups.as_predicted(self._fixed) if self._groups else self._fixed
        predicted = self._family.predict_by_refit(fit, columns, self._response)
        return self.new.model.rescaling.restore(predicted)

    def effect(self, column: Floats, beside: Floats) -> Effect:
        """The effect of `column` beside the covariates and other genes. NaN if it cannot be told from those."""
        columns, spreads = _standardised(np.vstack([column, beside]))
        place = len(self._fixed)
        observed = self._design.observed(np.vstack([self._fixed, columns]))
        # Of a row that is constant within matched groups, only rounding is left.
        observed[np.abs(observed) < 1e-12] = 0
        estimable = independent(observed, max(observed.shape[1] - MIN_DEGREES, 0))
        kept = estimable[estimable >= place] - place
        if 0 not in kept:
            return Effect(np.nan, np.nan, np.nan)
        regression = self._regression(columns[kept], self._design)
        fit = refit(self._family.likelihood, regression, WIDE_PRIOR)
        if self._groups is None:
            error = float(np.linalg.norm(fit.covariance_root[place]))
            degrees = fit.degrees
        else:
            estimates = [
                self._without(regression, left_out) for left_out in jackknife_sets(self._groups.codes)
            ]
            error = float(jackknife_error(np.array(estimates)))
            degrees = max(len(estimates) - 1, 1)
        value = float(fit.coefficients[place])
        half_width = student(degrees).quantile(0.975) * error
        unit = self._response.scale / spreads[0]
        return Effect(unit * value, unit * (value - half_width), unit * (value + half_width))

    def _without(self, regression: Regression, left_out: Bools) -> float:
        """The first gene's coefficient without some samples, or NaN if the rest cannot give one."""
        try:
            with np.errstate(all="ignore"):
                fit = refit(self._family.likelihood, regression, WIDE_PRIOR, left_out)
        except (np.linalg.LinAlgError, ZeroDivisionError):
            return np.nan
        return float(fit.coefficients[len(self._fixed)])


def _standardised(rows: Floats) -> tuple[Floats, Floats]:
    """The rows with unit variance, and their spreads. A missing value becomes 0, and so does a constant row."""
    means = np.nansum(rows, axis=1) / np.maximum(np.count_nonzero(~np.isnan(rows), axis=1), 1)
    centred = np.nan_to_num(rows - means[:, None])
    spreads = centred.std(axis=1)
    spreads[spreads <= 1e-12 * np.abs(means)] = np.inf
    return centred / spreads[:, None], spreads


class _EffectRow(NamedTuple):
    variable: str
    signal: float
    training: float
    effect: Effect


class _Finding(NamedTuple):
    signal: float
    """The signal's number, or NaN for a selected gene."""
    members: list[str]


def _findings(fit: PartResult) -> list[_Finding]:
    """Each selected gene, and each signal that is more than one of those."""
    selected = fit.summary.selected
    findings = [_Finding(np.nan, [name]) for name in selected]
    for number, rows in groupby(rows_of(fit.tables["signals"]), lambda row: row["signal"]):
        members = [row["variable"] for row in rows]
        if len(members) > 1 or members[0] not in selected:
            findings.append(_Finding(number, members))
    return findings


def effects_table(fit: PartResult, replication: Replication) -> Table:
    """The effects of a panel's genes if the panel predicted, and else those of the fit's findings."""
    new = replication.new
    rows = (
        _panel_effects(new, replication)
        if isinstance(new, PanelSamples)
        else _found_effects(fit, replication)
    )
    table: Table = {name: [] for name in VALIDATION_COLUMNS["effects"]}
    for name, signal, training, effect in rows:
        same_sign = "NA" if np.isnan(effect.value) else str(bool(effect.value * training > 0)).lower()
        for column, cell in zip(table.values(), (name, signal, training, *effect, same_sign), strict=True):
            column.append(cell)
    if "label" in fit.tables["inclusion"]:
        table["label"] = [fit.labels.get(name, NO_TEXT) for name in table["variable"]]
    return table


def _panel_effects(new: PanelSamples, replication: Replication) -> Iterator[_EffectRow]:
    """Each gene beside the others."""
    genes = new.panel.genes
    values = replication.centred_genes(genes)
    for place, gene in enumerate(genes):
        effect = replication.effect(values[place], np.delete(values, place, axis=0))
        yield _EffectRow(new.model.genes[gene], np.nan, float(new.predictor.coefficients[gene]), effect)


def _found_effects(fit: PartResult, replication: Replication) -> Iterator[_EffectRow]:
    """Each selected gene beside the others, and each further signal as the sum of its members' mean effects."""
    places = {name: place for place, name in enumerate(fit.model.genes)}
    inclusion = fit.tables["inclusion"]
    means = dict(zip(inclusion["variable"], inclusion["mean"], strict=True))
    candidates = [row for row in rows_of(fit.tables["posterior"]) if row["role"] == "candidate"]
    if_included = {row["variable"]: row["mean_if_included"] for row in candidates}

    def values(names: list[str]) -> Floats:
        return replication.centred_genes(np.array([places[name] for name in names], np.int64))

    for signal, members in _findings(fit):
        training: float = (means | if_included)[members[0]]
        weights = np.array([means[name] for name in members])
        weights *= np.sign(training) / np.abs(weights).sum()
        others = [name for name in fit.summary.selected if name not in members]
        effect = replication.effect(weights @ np.nan_to_num(values(members)), values(others))
        yield _EffectRow(members[0], signal, training, effect)
