"""The predictors that a fit stores. `PREDICTORS` names them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from basad_cli.arrays import Bools, Floats
from basad_cli.fitting.analysis import Analysis
from basad_cli.model.posterior.mixture import slab_draws
from basad_cli.model.predictive import Predictive
from basad_cli.model.refit.design import estimable, refit
from basad_cli.results.model import Predictor, needed_genes

DRAWS = 256
"""The number of coefficient vectors that stand for the posterior's spread."""


def averaged(analysis: Analysis) -> Predictor:
    """The posterior mean of every gene's coefficient, spikes included."""
    scale = analysis.response.scale
    posterior = analysis.posterior
    kept = analysis.kept
    covariates = analysis.design.covariates
    coefficients = analysis.audit.means * scale / analysis.screened.survey.scale
    coefficients[kept.rows] = analysis.summaries.means * analysis.units
    # Discarded genes enter as residuals, so their fit on the covariates comes off the covariates' part.
    fixed = analysis.summaries.fixed.mean - covariates.from_scores @ analysis.audit.scores

    mixtures = posterior.mixtures(posterior.components(DRAWS).evenly(DRAWS))
    slabs = slab_draws(mixtures, len(kept.rows), np.random.default_rng(analysis.options.seed))
    scores = np.zeros((DRAWS, len(fixed)))
    np.add.at(scores, slabs.draw, slabs.value[:, None] * kept.scores[slabs.gene])
    return Predictor(
        coefficients=coefficients,
        needed=_needed(analysis, coefficients),
        fixed=fixed * scale,
        draw=slabs.draw,
        draw_gene=kept.rows[slabs.gene],
        draw_value=slabs.value * analysis.units[slabs.gene],
        fixed_draws=-scale * scores @ covariates.from_scores.T,
        noise=math.sqrt(analysis.summaries.new_variance) * scale,
        degrees=posterior.noise.degrees,
        parameters=posterior.parameters,
        median=_median(analysis, _training_mean(analysis), fixed) * scale,
    )


def selected(analysis: Analysis) -> Predictor:
    """A refit on the selected genes alone, without the outlying samples."""
    response = analysis.response.for_refit
    kept = analysis.kept
    covariates = analysis.design.covariates
    left_out = analysis.posterior.outlying
    genes = estimable(analysis.regression, analysis.selected, left_out)
    regression = replace(
        analysis.regression.on_genes(genes),
        response=response.values,
        design=analysis.regression.design.for_new_groups(),
    )
    fit = refit(
        analysis.response.family.likelihood, regression, analysis.posterior.prior.slab_variance, left_out
    )

    # A predictor's uncertainty is stored as draws. In place of random ones this takes sigma points: plus and minus
    # each column of the covariance's root, which have exactly that covariance. The first row is the estimate.
    spread = math.sqrt(len(fit.coefficients)) * fit.covariance_root.T
    points = np.vstack([fit.coefficients, spread, -spread])
    n_draws = len(points) - 1
    of_fixed, of_genes = np.split(points, [len(regression.fixed)], axis=1)
    values = of_genes * analysis.units[genes]
    # The genes entered as residuals, so their fit on the covariates comes off the covariates' part.
    fixed = of_fixed @ covariates.to_units.T - of_genes @ kept.scores[genes] @ covariates.from_scores.T
    fixed[0, 0] += response.centre
    coefficients = np.zeros(len(analysis.dataset.variables))
    coefficients[kept.rows[genes]] = values[0]
    return Predictor(
        coefficients=coefficients,
        needed=_needed(analysis, coefficients),
        fixed=fixed[0] * response.scale,
        draw=np.repeat(np.arange(n_draws), len(genes)),
        draw_gene=np.tile(kept.rows[genes], n_draws),
        draw_value=values[1:].ravel(),
        fixed_draws=fixed[1:] * response.scale,
        noise=math.sqrt(fit.noise) * response.scale,
        degrees=fit.degrees,
        parameters=fit.parameters,
        median=(_median(analysis, fit.coefficients @ regression.columns, fixed[0]) + response.centre)
        * response.scale,
    )


def _median(analysis: Analysis, linear: Floats, fixed: Floats) -> float:
    """That of a linear predictor in training, with each cohort's intercept in `fixed` at their mean."""
    count = analysis.design.n_cohort_columns
    own = fixed[1 : 1 + count] @ analysis.design.covariates.columns[:count]
    return float(np.median(linear - own + own.mean()))


def _needed(analysis: Analysis, coefficients: Floats) -> Bools:
    return needed_genes(coefficients, analysis.design.library, analysis.design.expression.transform)


PREDICTORS: dict[str, Callable[[Analysis], Predictor]] = {"averaged": averaged, "selected": selected}
"""By the names under which a result stores them, and `PredictOptions.predictor` chooses one."""


def on_training_samples(analysis: Analysis, predictor: Predictor) -> Floats:
    """What the averaged predictor gives for the samples used, without another pass over the matrix."""
    response = analysis.response
    mean = analysis.design.as_predicted(_training_mean(analysis)[None])[0]
    spread = np.sqrt(training_variances(analysis, predictor))
    predictive = Predictive(mean, spread, predictor.degrees, predictor.parameters)
    return response.rescaling.restore(response.family.predictions(predictive.in_units(response.scale)))


def training_variances(analysis: Analysis, predictor: Predictor) -> Floats:
    """The squared scale of the averaged predictor's distribution for each sample used, in the model's units."""
    kept = analysis.kept
    places = np.searchsorted(kept.rows, predictor.draw_gene)
    drawn = np.flatnonzero(np.bincount(places))
    coefficients = np.zeros((DRAWS, len(drawn)))
    coefficients[predictor.draw, np.searchsorted(drawn, places)] = (
        predictor.draw_value / analysis.units[places]
    )
    draws = analysis.design.as_predicted(coefficients @ kept.values[drawn])
    return np.asarray((predictor.noise / analysis.response.scale) ** 2 + draws.var(axis=0))


def _training_mean(analysis: Analysis) -> Floats:
    """The posterior mean of the linear predictor in each sample used, in the model's units."""
    summaries = analysis.summaries
    kept = analysis.kept
    covariates = analysis.design.covariates
    mean = summaries.means @ kept.values + summaries.means @ kept.scores @ covariates.basis
    mean += summaries.fixed.mean[0] + summaries.fixed.mean[1:] @ covariates.columns
    outer_sum = analysis.regression.outer_sum
    if outer_sum is not None:
        # The discarded genes' spikes: those of all candidates, less those of the kept ones.
        dual = summaries.dual_coefficients
        mean += outer_sum @ dual - kept.values @ dual @ kept.values
    return np.asarray(mean)
