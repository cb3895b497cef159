"""What a fit of several cohorts adds: each finding's effect in each, and predictors for a cohort that is new."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, independent
from basad_cli.fitting.analysis import Analysis
from basad_cli.model.cohort_genes import genes_of_one_cohort
from basad_cli.model.distributions import student
from basad_cli.model.posterior.rules import with_leaders
from basad_cli.model.refit.design import observations, refit
from basad_cli.prepare.covariates import MIN_DEGREES
from basad_cli.prepare.design import Design
from basad_cli.results.model import Predictor
from basad_cli.results.replication import WIDE_PRIOR
from basad_cli.results.summary import CohortCounts
from basad_cli.results.tsv import Table

MAX_FINDINGS = 40


class GeneEffects(NamedTuple):
    """On the model's scale, with an entry for each finding. NaN where the samples cannot give one."""

    values: Floats
    errors: Floats
    degrees: int | None


@dataclass(frozen=True)
class CohortEffects:
    """Refits of the findings, each beside the others.

    They are the selected genes, the leader of each other signal, and any gene that is clear in one cohort alone.
    """

    analysis: Analysis
    genes: Ints
    of_one_cohort: dict[int, int]
    """For those of the last kind, the cohort's number."""
    together: GeneEffects
    within: list[GeneEffects]
    without: list[GeneEffects]
    """Like `within`, for each cohort."""

    def table(self) -> Table:
        cohorts = self.analysis.design.cohorts
        assert cohorts is not None
        table: Table = {name: [] for name in ("variable", "cohort", "effect", "lower", "upper")}
        for place, gene in enumerate(self.genes):
            for cohort, effects in zip(cohorts.names, self.within, strict=True):
                half_width = student(effects.degrees).quantile(0.975) * effects.errors[place]
                ends = self.analysis.units[gene] * (effects.values[place] + half_width * np.array([0, -1, 1]))
                for column, cell in zip(
                    table.values(), (self.analysis.names[gene], cohort, *ends.tolist()), strict=True
                ):
                    column.append(cell)
        return table


def cohort_effects(analysis: Analysis) -> CohortEffects | None:
    cohorts = analysis.design.cohorts
    if cohorts is None:
        return None
    genes = with_leaders(analysis.selected, analysis.signals, analysis.pip)[:MAX_FINDINGS]
    of_one_cohort = genes_of_one_cohort(analysis.regression, cohorts.codes)
    genes = np.array([*genes, *(gene for gene in of_one_cohort if gene not in genes)], np.int64)
    members = [cohorts.codes == code for code in range(len(cohorts.names))]
    return CohortEffects(
        analysis=analysis,
        genes=genes,
        of_one_cohort=of_one_cohort,
        together=_effects(analysis, genes, np.ones(len(cohorts.codes), bool)),
        within=[_effects(analysis, genes, own) for own in members],
        without=[_effects(analysis, genes, ~own) for own in members],
    )


def _effects(analysis: Analysis, genes: Ints, used: Bools) -> GeneEffects:
    """In the samples `used`, but for the outliers, beside the covariates that those can estimate."""
    outlying = analysis.posterior.outlying
    left_out = ~used if outlying is None else ~used | outlying
    regression = replace(analysis.regression.on_genes(genes), response=analysis.response.for_refit.values)
    rows = observations(regression, left_out)
    values = np.full(len(genes), np.nan)
    errors = values.copy()
    n_exact = len(rows.response) - len(rows.censored)
    columns = np.where(np.abs(rows.columns) < 1e-9, 0, rows.columns)
    estimable = independent(columns, max(n_exact - MIN_DEGREES, 0))
    n_fixed = len(regression.fixed)
    places = estimable[estimable >= n_fixed] - n_fixed
    if not len(places) or not np.ptp(regression.response[~left_out]):
        return GeneEffects(values, errors, None)
    # Matched groups have no intercept to estimate, but a refit keeps its row.
    fixed = regression.fixed[np.union1d([0], estimable[estimable < n_fixed])]
    reduced = replace(regression.on_genes(places), fixed=fixed)
    fit = refit(analysis.response.family.likelihood, reduced, WIDE_PRIOR, left_out)
    values[places] = fit.coefficients[len(fixed) :]
    errors[places] = np.linalg.norm(fit.covariance_root[len(fixed) :], axis=1)
    return GeneEffects(values, errors, fit.degrees)


def cohort_counts(analysis: Analysis) -> dict[str, CohortCounts] | None:
    cohorts = analysis.design.cohorts
    if cohorts is None:
        return None
    variances = analysis.regression.design.variances
    return {
        name: CohortCounts(
            n_samples=int(cohorts.sizes[code]),
            noise=None if variances is None else float(np.sqrt(variances[cohorts.codes == code][0])),
        )
        for code, name in enumerate(cohorts.names)
    }


def for_a_new_cohort(predictor: Predictor, design: Design) -> Predictor:
    """The predictor without the cohorts' own intercepts. Their mean over the samples joins the common one."""
    count = design.n_cohort_columns
    if not count:
        return predictor
    shares = design.covariates.columns[:count].mean(axis=1)

    def folded(fixed: Floats) -> Floats:
        intercept = fixed[..., :1] + fixed[..., 1 : 1 + count] @ shares[:, None]
        return np.concatenate([intercept, fixed[..., 1 + count :]], axis=-1)

    return replace(predictor, fixed=folded(predictor.fixed), fixed_draws=folded(predictor.fixed_draws))
