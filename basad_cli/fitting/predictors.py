"""The two predictors that a fit stores: averaged over models, and refitted on the selected genes."""

import math

import numpy as np

from basad_cli.fitting.analysis import Analysis
from basad_cli.model.rules import usable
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
    draw, gene, value = posterior.mixture(DRAWS).slab_draws(DRAWS, generator)
    scores = np.zeros((DRAWS, len(fixed)))
    np.add.at(scores, draw, value[:, None] * kept.scores[gene])

    noise = summaries.noise * posterior.background.added_variance(covariates)
    return Predictor(
        coefficients=coefficients,
        fixed=fixed * scale,
        draw=draw,
        draw_gene=kept.rows[gene],
        draw_value=value * analysis.units[gene],
        fixed_draws=-scale * scores @ covariates.from_scores.T,
        noise=math.sqrt(noise) * scale,
        degrees=posterior.data.noise.degrees,
    )


def selected(analysis: Analysis) -> Predictor:
    response, regression, kept = analysis.screened.response, analysis.inference.regression, analysis.kept
    covariates, count, scale = analysis.design.covariates, len(regression.fixed), response.scale
    genes, slab = usable(regression, analysis.inference.selected), analysis.posterior.prior.slab_variance
    fit = response.family.refit(regression.fixed, kept.values[genes], response.centred, slab)

    # Plus and minus each column of the root: a set of points with exactly the coefficients' covariance.
    spread = math.sqrt(len(fit.coefficients)) * fit.covariance_root.T
    points = np.vstack([fit.coefficients, spread, -spread])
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
