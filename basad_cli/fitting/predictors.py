"""The two predictors that a fit stores: averaged over models, and refitted on the selected genes."""

import math
from dataclasses import replace

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.fitting.analysis import Analysis
from basad_cli.model.mixture import slab_draws
from basad_cli.model.rules import outlying, usable
from basad_cli.results.model import Predictor

DRAWS = 256


def averaged(analysis: Analysis) -> Predictor:
    scale, posterior, kept = analysis.screened.response.scale, analysis.posterior, analysis.kept
    covariates, summaries, audit = analysis.design.covariates, analysis.summaries, analysis.audit
    coefficients = audit.means * scale / analysis.screened.survey.scale
    coefficients[kept.rows] = summaries.means * analysis.units
    # Discarded genes enter as residuals, so their fit on the covariates comes off the covariates' part.
    fixed = summaries.fixed.mean - covariates.from_scores @ audit.scores

    generator = np.random.default_rng(analysis.screened.genes.options.seed)
    mixtures = posterior.mixtures(posterior.components(DRAWS).evenly(DRAWS))
    draw, gene, value = slab_draws(mixtures, len(kept.rows), generator)
    scores = np.zeros((DRAWS, len(fixed)))
    np.add.at(scores, draw, value[:, None] * kept.scores[gene])

    return Predictor(
        coefficients=coefficients,
        fixed=fixed * scale,
        draw=draw,
        draw_gene=kept.rows[gene],
        draw_value=value * analysis.units[gene],
        fixed_draws=-scale * scores @ covariates.from_scores.T,
        noise=math.sqrt(summaries.new_variance) * scale,
        degrees=posterior.noise.degrees,
    )


def selected(analysis: Analysis) -> Predictor:
    response, regression, kept = analysis.screened.response, analysis.inference.regression, analysis.kept
    covariates, count, scale = analysis.design.covariates, len(regression.fixed), response.scale
    left_out = outlying(analysis.posterior, regression)
    genes = usable(regression, analysis.inference.selected, left_out)
    plain = replace(regression, response=response.centred).for_refit(genes, left_out)
    fit = response.family.refit(plain, analysis.posterior.prior.slab_variance)

    # Plus and minus each column of the root: a set of points with exactly the coefficients' covariance.
    spread = math.sqrt(len(fit.coefficients)) * fit.covariance_root.T
    points = np.vstack([fit.coefficients, spread, -spread])
    points[:, 0] *= regression.contrasts is None  # Matched samples have no intercept.
    values = points[:, count:] * analysis.units[genes]
    fixed = (
        points[:, :count] @ covariates.to_units.T
        - points[:, count:] @ kept.scores[genes] @ covariates.from_scores.T
    )
    fixed[0, 0] += response.centre
    coefficients = np.zeros(len(analysis.screened.survey.status))
    coefficients[kept.rows[genes]] = values[0]
    return Predictor(
        coefficients=coefficients,
        fixed=fixed[0] * scale,
        draw=np.repeat(np.arange(len(points) - 1), len(genes)),
        draw_gene=np.tile(kept.rows[genes], len(points) - 1),
        draw_value=values[1:].ravel(),
        fixed_draws=fixed[1:] * scale,
        noise=math.sqrt(fit.noise) * scale,
        degrees=fit.degrees,
    )


def on_training_samples(analysis: Analysis, predictor: Predictor) -> Floats:
    """What the averaged predictor gives for the samples used, without another pass over the matrix."""
    summaries, kept, covariates = analysis.summaries, analysis.kept, analysis.design.covariates
    response, outer_sum, groups = (
        analysis.screened.response,
        analysis.inference.regression.outer_sum,
        analysis.design.groups,
    )
    mean = summaries.means @ kept.values + summaries.means @ kept.scores @ covariates.basis
    mean += summaries.fixed.mean[0] + summaries.fixed.mean[1:] @ covariates.columns
    if outer_sum is not None:
        mean += outer_sum @ summaries.pull - kept.values @ summaries.pull @ kept.values
    places = np.searchsorted(kept.rows, predictor.draw_gene)
    drawn = np.flatnonzero(np.bincount(places))
    coefficients = np.zeros((DRAWS, len(drawn)))
    coefficients[predictor.draw, np.searchsorted(drawn, places)] = (
        predictor.draw_value / analysis.units[places]
    )
    linear = np.vstack([mean, coefficients @ kept.values[drawn]])
    if groups and groups.arrangement == "matched":
        linear = groups.against_others(linear, np.zeros(1))
    spread = np.sqrt((predictor.noise / response.scale) ** 2 + linear[1:].var(axis=0))
    columns = response.family.columns(response.scale * linear[0], response.scale * spread, predictor.degrees)
    return response.rescaling.restore(columns[response.family.prediction])
