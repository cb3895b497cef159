"""The two predictors that a fit stores: averaged over models, and refitted on the selected genes."""

from __future__ import annotations

import math

import numpy as np

from basad_cli.analysis import Analysis
from basad_cli.model.refit import refit
from basad_cli.model.rules import usable
from basad_cli.model.whitening import row_squares
from basad_cli.results.model import Predictor

DRAWS = 256


def averaged(analysis: Analysis) -> Predictor:
    design, inference, kept = analysis.design, analysis.inference, analysis.kept
    covariates, summaries, second_look = design.covariates, analysis.summaries, analysis.second_look
    coefficients = second_look.means * design.scale / analysis.screened.survey.scale
    coefficients[kept.rows] = summaries.means * analysis.units
    # Discarded genes enter as residuals, so their fit on the covariates comes off the covariates' part.
    fixed = summaries.fixed.mean - covariates.from_scores @ second_look.scores

    generator = np.random.default_rng(analysis.screened.genes.options.seed)
    draw, gene, value = inference.mixture(DRAWS).slab_draws(DRAWS, generator)
    scores = np.zeros((DRAWS, len(fixed)))
    np.add.at(scores, draw, value[:, None] * kept.scores[gene])

    # 1 / (M⁻¹)_ii is the variance of sample i given the others: noise, spikes and covariates together.
    precision = inference.whitener.precision_diagonal()
    if not design.binary:
        precision = precision - row_squares(covariates.basis.T)
    # A sample alone in its covariate level cannot be predicted from the others, and says nothing here.
    noise = summaries.noise * float(np.mean(1 / precision[precision > 0.02 * precision.max()]))
    return Predictor(
        coefficients=coefficients,
        fixed=fixed * design.scale,
        draw=draw,
        draw_gene=kept.rows[gene],
        draw_value=value * analysis.units[gene],
        fixed_draws=-design.scale * scores @ covariates.from_scores.T,
        noise=math.sqrt(noise) * design.scale,
        degrees=None if design.binary else 2 * inference.data.shape,
    )


def selected(analysis: Analysis) -> Predictor:
    design, regression, kept = analysis.design, analysis.inference.regression, analysis.kept
    covariates, count = design.covariates, len(regression.fixed)
    genes = usable(regression, analysis.inference.selected)
    response = design.response.values / design.scale
    centre = 0.0 if design.binary else float(response.mean())
    slab = analysis.inference.prior.slab_variance
    fit = refit(regression.fixed, kept.values[genes], response - centre, design.binary, slab)

    # Plus and minus each column of the root: a set of points with exactly the coefficients' covariance.
    spread = math.sqrt(len(fit.coefficients)) * fit.covariance_root.T
    points = np.vstack([fit.coefficients, spread, -spread])
    values = points[:, count:] * analysis.units[genes]
    fixed = (
        points[:, :count] @ covariates.to_units.T
        - points[:, count:] @ kept.scores[genes] @ covariates.from_scores.T
    )
    fixed[0, 0] += centre
    coefficients = np.zeros(len(analysis.screened.survey.status))
    coefficients[kept.rows[genes]] = values[0]
    return Predictor(
        coefficients=coefficients,
        fixed=fixed[0] * design.scale,
        draw=np.repeat(np.arange(len(points) - 1), len(genes)),
        draw_gene=np.tile(kept.rows[genes], len(points) - 1),
        draw_value=values[1:].ravel(),
        fixed_draws=fixed[1:] * design.scale,
        noise=math.sqrt(fit.noise) * design.scale,
        degrees=fit.degrees,
    )
