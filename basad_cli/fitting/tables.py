"""An analysis as tables, with names in place of positions and coefficients in the input's units."""

from collections.abc import Mapping

import numpy as np

from basad_cli.arrays import Floats, ranked
from basad_cli.fitting.analysis import Analysis
from basad_cli.model.distributions import Estimates
from basad_cli.model.refit.design import estimable
from basad_cli.prepare.genes import Status
from basad_cli.results.tsv import NO_TEXT, Table, join_names

MAX_MODELS = 100
"""The most rows of `models.tsv`."""


def make_tables(
    analysis: Analysis,
    fitted: Floats,
    held_out: Floats,
    outliers: Floats | None,
    further: Mapping[str, Table],
) -> dict[str, Table]:
    """The tables of `results.tables.COLUMNS`, and the `further` ones.

    `fitted` and `held_out` are each sample's predictions.
    """
    candidates = _candidates(analysis)
    tables = {
        "selected": _selected(analysis, candidates),
        "inclusion": _inclusion(analysis),
        "screening": _screening(analysis),
        "posterior": _posterior(analysis, candidates),
        "models": _models(analysis),
        "signals": _signals(analysis),
        "samples": _samples(analysis, fitted, held_out, outliers),
    }
    tables |= further
    for column, values in _further_effects(analysis).items():
        for table in (tables["selected"], tables["posterior"]):
            table[column] = [values.get(term, np.nan) for term in _terms(table)]
    if labels := analysis.dataset.labels:
        for table in tables.values():
            if "variable" in table:
                table["label"] = _label_column(table, labels)
    return tables


def _label_column(table: Table, labels: Mapping[str, str]) -> list[str]:
    if "role" not in table:
        return [labels.get(name, NO_TEXT) for name in table["variable"]]
    return [labels.get(name, NO_TEXT) if role == "candidate" else NO_TEXT for role, name in _terms(table)]


def _terms(table: Table) -> list[tuple[str, str]]:
    """Each row's role and name. A covariate may share its name with a gene."""
    roles = table.get("role", ["candidate"] * len(table["variable"]))
    return list(zip(roles, table["variable"], strict=True))


def _further_effects(analysis: Analysis) -> dict[str, dict[tuple[str, str], float]]:
    """The family's own columns, for the covariates and the selected genes, by role and name."""
    kept = analysis.kept
    covariates = analysis.design.covariates
    genes = estimable(analysis.regression, analysis.selected)
    unadjusted = kept.values[genes] + kept.scores[genes] @ covariates.basis
    in_units = unadjusted * analysis.screened.survey.scale[kept.rows[genes], None]
    columns = np.vstack([covariates.columns, in_units])
    terms = [("covariate", name) for name in covariates.names]
    terms += [("candidate", analysis.names[gene]) for gene in genes]
    effects = analysis.response.family.effects(
        analysis.response, columns, analysis.regression.design.intercepts
    )
    return {name: dict(zip(terms, column.tolist(), strict=True)) for name, column in effects.items()}


def _candidates(analysis: Analysis) -> Table:
    """The rows of the detailed genes."""
    summaries = analysis.summaries
    genes = summaries.detailed
    units = analysis.units[genes]
    return {
        "variable": [analysis.names[gene] for gene in genes],
        "pip": analysis.pip[genes].tolist(),
        **{name: (values * units).tolist() for name, values in summaries.genes._asdict().items()},
        "mean_if_included": (summaries.mean_if_included * units).tolist(),
    }


def _selected(analysis: Analysis, candidates: Table) -> Table:
    rows = np.flatnonzero(np.isin(analysis.summaries.detailed, analysis.selected, kind="table"))
    return {name: [column[row] for row in rows] for name, column in candidates.items()}


def _posterior(analysis: Analysis, candidates: Table) -> Table:
    """The intercept, the covariates and any σ or thresholds, and then the detailed genes."""
    summaries = analysis.summaries
    covariates = analysis.design.covariates.names
    names = ["intercept", *covariates, *summaries.scales]
    roles = ["intercept", *["covariate"] * len(covariates), *summaries.scales]
    estimates = np.hstack([summaries.fixed, *summaries.scales.values()]) * analysis.response.scale
    if (drawn := analysis.posterior.parameter_draws) is not None:
        names += analysis.response.family.parameter_names(analysis.response.classes)
        roles += ["threshold"] * drawn.shape[1]
        estimates = np.hstack([estimates, Estimates.of_draws(drawn)])
    blank = [np.nan] * len(names)
    table: Table = {
        "variable": names + candidates["variable"],
        "role": roles + ["candidate"] * len(candidates["variable"]),
        "pip": blank + candidates["pip"],
        **{
            name: row.tolist() + candidates[name]
            for name, row in zip(Estimates._fields, estimates, strict=True)
        },
        "mean_if_included": blank + candidates["mean_if_included"],
    }
    if analysis.regression.design.matched:
        # Matched samples have no intercept.
        return {name: column[1:] for name, column in table.items()}
    return table


def _inclusion(analysis: Analysis) -> Table:
    order = ranked(analysis.pip)
    is_selected = np.zeros(len(order), bool)
    is_selected[analysis.selected] = True
    return {
        "variable": [analysis.names[gene] for gene in order.tolist()],
        "pip": analysis.pip[order].tolist(),
        "mcse": analysis.diagnostics.mcse[order].tolist(),
        "mean": (analysis.summaries.means * analysis.units)[order].tolist(),
        "selected": is_selected[order].tolist(),
    }


def _screening(analysis: Analysis) -> Table:
    """The candidates by rank, then the variables that were left out, then those that hold text."""
    dataset = analysis.dataset
    status = analysis.screened.survey.status
    order = analysis.screened.order
    is_kept = np.zeros(len(status), bool)
    is_kept[analysis.kept.rows] = True
    left_out = np.flatnonzero((status != Status.CANDIDATE) & (status != Status.TRAIT)).tolist()
    traits = {trait.name for trait in analysis.design.used_traits}
    text = [name for name in dataset.text_variables if name not in traits]
    statuses = ["kept" if kept else "screened_out" for kept in is_kept[order].tolist()]
    statuses += [Status(status[row]).name.lower() for row in left_out]
    statuses += ["text"] * len(text)
    blank = [np.nan] * (len(left_out) + len(text))
    return {
        "variable": [dataset.variables[row] for row in order.tolist() + left_out] + text,
        "correlation": analysis.screened.correlation[order].tolist() + blank,
        "rank": [*range(1, len(order) + 1), *blank],
        "status": statuses,
    }


def _models(analysis: Analysis) -> Table:
    models = analysis.posterior.draws.distinct
    count = min(MAX_MODELS, len(models))
    members = [[analysis.names[gene] for gene in models.genes(model)] for model in range(count)]
    return {
        "probability": models.weights[:count].tolist(),
        "size": models.sizes[:count].tolist(),
        "variables": list(map(join_names, members)),
    }


def _signals(analysis: Analysis) -> Table:
    table: Table = {"signal": [], "probability": [], "credible": [], "variable": [], "pip": []}
    for number, signal in enumerate(analysis.signals, 1):
        for gene in signal.genes:
            table["signal"].append(number)
            table["probability"].append(signal.probability)
            table["credible"].append(signal.probability >= analysis.options.coverage)
            table["variable"].append(analysis.names[gene])
            table["pip"].append(float(analysis.pip[gene]))
    return table


def _samples(analysis: Analysis, predicted: Floats, held_out: Floats, outliers: Floats | None) -> Table:
    fitted, residual = analysis.response.family.against_fit(analysis.response, predicted)
    return {
        "sample": analysis.design.expression.names,
        "fitted": fitted.tolist(),
        "residual": residual.tolist(),
        "outlier": [np.nan] * len(fitted) if outliers is None else outliers.tolist(),
        "held_out": analysis.response.family.against_fit(analysis.response, held_out)[0].tolist(),
    }
