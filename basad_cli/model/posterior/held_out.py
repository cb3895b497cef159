"""Each observation's prediction from all the others, without another fit.

Given a model and its background, the response is normal with a precision matrix P, and so y_i given the rest has
the mean y_i - (Py)_i / P_ii and the variance σ² / P_ii. Leaving y_i out also changes the posterior of the models. That
is allowed for by importance weights, one over each model's predictive density of y_i (Gelfand, Dey and Chang, 1992).
A latent or censored y_i is integrated out of its own weight (Li and others, 2016).
"""

import numpy as np

from basad_cli.arrays import Floats, row_squares
from basad_cli.model.likelihoods.likelihood import Likelihood
from basad_cli.model.posterior.mixture import Mixture
from basad_cli.model.posterior.sampled import Posterior
from basad_cli.model.predictive import Predictive
from basad_cli.model.regression import FixedColumns, Regression

MAX_MODELS = 300
MIN_MODELS = 30
MAX_CELLS = 200_000
"""Between those two numbers of models, as many are used as give this many pairs of a model and an observation."""
MIN_PRECISION = 1e-8
"""An observation with less is alone in a covariate's level, and cannot be predicted from the others."""


def leave_one_out(
    posterior: Posterior, likelihood: Likelihood, regression: Regression, fixed: FixedColumns
) -> Predictive:
    """The held-out distribution of each observation, on the scale of the regression's response. NaN if it has none.

    Under repeated measures, the other samples of its group count among the rest.
    """
    most = int(np.clip(MAX_CELLS // len(regression.response), MIN_MODELS, MAX_MODELS))
    components = posterior.components(most)
    means = posterior.response_draws(components, regression)
    variances = np.empty_like(means)
    for mixture in posterior.mixtures(components):
        residuals, variances[mixture.places] = _held_out_residuals(mixture, regression, fixed)
        means[mixture.places] -= residuals
    # An unknown σ is estimated from one observation fewer.
    degrees = None if posterior.noise.degrees is None else posterior.noise.degrees - 1
    drawn = posterior.parameter_draws
    parameters = posterior.parameters if drawn is None else drawn[components.sources]
    by_model = Predictive(means, np.sqrt(variances), degrees, parameters)

    log_weights = np.log(components.models.weights)[:, None] - likelihood.log_densities(regression, by_model)
    weights = np.exp(log_weights - log_weights.max(axis=0))
    weights /= weights.sum(axis=0)
    means = means - np.expand_dims(likelihood.origins(regression, parameters - posterior.parameters), -1)
    mean = np.einsum("mi,mi->i", weights, means)
    variance = np.einsum("mi,mi->i", weights, variances + (means - mean) ** 2)
    return Predictive(mean, np.sqrt(variance), degrees, posterior.parameters)


def _held_out_residuals(
    mixture: Mixture, regression: Regression, fixed: FixedColumns
) -> tuple[Floats, Floats]:
    """(models, observations): each observation less its held-out mean, and its squared scale, under each model."""
    background = mixture.background
    noise = mixture.data.noise
    per_observation = regression.design.per_observation
    diagonal = background.observation_precisions(fixed)
    residuals = np.empty((len(mixture.models), len(diagonal)))
    squared_scales = np.empty_like(residuals)
    visited = np.searchsorted(mixture.candidates, mixture.models.visited())
    solved_genes = per_observation(background.precision_times(mixture.data.genes[visited]))
    for part in mixture.conditionals(len(diagonal)):
        members = solved_genes[np.searchsorted(visited, part.rows)]
        # By Woodbury's identity, P = M⁻¹ - M⁻¹X A⁻¹ X'M⁻¹ and Py = M⁻¹(y - Xb).
        precisions = diagonal - row_squares((part.inverse_root @ members).transpose(0, 2, 1))
        precisions = np.where(diagonal > MIN_PRECISION, np.maximum(precisions, 1e-12 * diagonal), np.nan)
        solved = per_observation(background.precision_times(mixture.responses(part.positions)))
        solved = solved - np.einsum("mk,mki->mi", part.mean, members)
        residuals[part.positions] = solved / precisions
        squared_scales[part.positions] = (
            noise.without(part.squared_scales, solved**2 / precisions) / precisions
        )
    return residuals, squared_scales
