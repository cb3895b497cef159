"""Each sample's prediction from the others, and how much better those predictions are than the covariates'."""

from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Bools, Floats
from basad_cli.fitting.analysis import Analysis
from basad_cli.model.posterior.held_out import leave_one_out
from basad_cli.model.predictive import Predictive
from basad_cli.model.refit.design import refit
from basad_cli.model.skill import NORMAL_QUANTILE, Skill
from basad_cli.prepare.design import MIN_SAMPLES


class HeldOut(NamedTuple):
    predicted: Floats
    """As `Family.predictions` gives them, with the response's scale undone. NaN for a sample that has none."""
    skill: Skill | None
    """None where the predictions cannot be held against the covariates' alone."""


def held_out(analysis: Analysis, z: float = NORMAL_QUANTILE) -> HeldOut:
    """The skill counts as predictive from `z` standard errors."""
    response = analysis.response
    predictive = held_out_predictive(analysis)
    if predictive is None:
        unknown = np.full(len(response.values), np.nan)
        nothing = Predictive(unknown, unknown, None, analysis.posterior.parameters)
        return HeldOut(response.family.predictions(nothing), None)
    predicted = response.family.predictions(predictive.in_units(response.scale))
    return HeldOut(response.rescaling.restore(predicted), _skill(analysis, predicted, z))


def unscored(analysis: Analysis) -> Bools | None:
    """Marks the outliers, if their errors would swamp the others' in a measure of skill."""
    return None if analysis.response.family.likelihood.bounded_influence else analysis.posterior.outlying


def held_out_predictive(analysis: Analysis) -> Predictive | None:
    """Each sample's held-out distribution, in the model's units and with the covariates' part."""
    response = analysis.response
    regression = analysis.regression
    if regression.outer_sum is None and len(regression.genes) < regression.n_candidates:
        # The model has forgotten the genes that screening discarded, and so that every sample helped to choose.
        return None
    likelihood = response.family.likelihood
    predictive = leave_one_out(analysis.posterior, likelihood, regression, analysis.design.covariates)
    contrasts = regression.design.contrasts
    if contrasts is not None:
        # A matched group is left out whole. Its cases get its contrast, and its controls the opposite.
        signs = np.sign(contrasts)
        return predictive._replace(mean=predictive.mean @ signs, scale=predictive.scale @ np.abs(signs))
    return predictive._replace(mean=predictive.mean + response.values / response.scale - regression.response)


def _skill(analysis: Analysis, predicted: Floats, z: float) -> Skill | None:
    """Measured on the model's scale."""
    design = analysis.design
    if design.group_kind == "repeated":
        # A sample is also predicted by the others of its group, for which the genes must not get the credit.
        return None
    response = analysis.response
    left_out = unscored(analysis)
    used = ~np.isnan(predicted.reshape(len(predicted), -1)[:, 0])
    if left_out is not None:
        used &= ~left_out
    if used.sum() < MIN_SAMPLES:
        return None

    coded = response.for_refit
    fixed = design.covariates.standardised
    covariates_alone = coded.regression(fixed[:0], fixed, analysis.regression.design)
    fit = refit(response.family.likelihood, covariates_alone, left_out=left_out)
    groups = np.arange(len(predicted))
    if design.groups and design.groups.kind == "matched":
        groups = design.groups.codes
    baseline = response.family.predict_by_refit(fit, design.as_predicted(fixed), coded)
    y = response.rescaling.apply(response.given)
    return response.family.skill(y[used], predicted[used], baseline[used], groups[used], z)
