"""The odds that genes outside a fit would enter the models that it visited."""

from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.model.covariance.background import Background, SharedWork
from basad_cli.model.posterior.mixture import Conditional, Mixture
from basad_cli.model.posterior.sampled import Posterior


class _VisitedModels(NamedTuple):
    """Models of one size k under one background, in the form that gives any gene's s_j and r_j by one product."""

    weights: Floats
    """Each model's weight, times the prior odds of one more gene."""
    residuals: Floats
    """(models, samples): a gene's product with these is its r_j, in units of √(2 squared scales / δ)."""
    directions: Floats
    """(models x k, samples): the squares of a gene's products with a model's k are what it takes off s_j."""


class EntryOdds:
    """The sampler's own formula for an outsider, averaged over an even sample of the visited models.

    That mean is the posterior mass of the models with the gene added, over the mass of those without it.
    """

    def __init__(self, posterior: Posterior, models: int) -> None:
        prior = posterior.prior
        self._noise = posterior.noise
        self._excess = prior.excess
        self._n_genes = len(posterior.draws.inclusion)
        largest = min(prior.max_size, self._n_genes + 1, prior.n_candidates)
        self._entry_log_odds = np.append(np.diff(prior.log_model_prior(largest)), -np.inf)
        self._by_background: dict[Background, list[_VisitedModels]] = {}
        for mixture in posterior.mixtures(posterior.components(models)):
            parts = mixture.conditionals(mixture.data.genes.shape[1])
            self._by_background[mixture.background] = [self._visited(mixture, part) for part in parts]

    def _visited(self, mixture: Mixture, part: Conditional) -> _VisitedModels:
        members = mixture.data.genes[part.rows]
        sizes = (mixture.candidates[part.rows] < self._n_genes).sum(axis=1)
        residuals = mixture.responses(part.positions) - np.einsum("mk,mkn->mn", part.mean, members)
        residuals *= np.sqrt(self._excess / (2 * part.squared_scales))[:, None]
        directions = (part.inverse_root @ members).reshape(-1, members.shape[2])
        return _VisitedModels(
            weights=mixture.models.weights[part.positions] * np.exp(self._entry_log_odds[sizes]),
            residuals=mixture.background.precision_times(residuals),
            directions=mixture.background.precision_times(directions),
        )

    def __call__(self, genes: Floats, log_weights: Floats) -> Floats:
        """The odds of each of these genes, which are prepared as the fit's were and have these prior weights."""
        odds = np.zeros(len(genes))
        shared: SharedWork = {}
        for background, visited in self._by_background.items():
            squares = background.squares(genes, shared)
            for models in visited:
                count = len(models.weights)
                size = len(models.directions) // count
                overlaps = (models.directions @ genes.T).reshape(count, size, len(genes))
                spread = 1 + self._excess * np.abs(squares - np.einsum("mkj,mkj->mj", overlaps, overlaps))
                log_gain = self._noise.log_gain(np.square(models.residuals @ genes.T) / spread)
                odds += models.weights @ (np.exp(np.minimum(log_gain, 200)) / np.sqrt(spread))
        return odds * np.exp(np.minimum(log_weights, 200))
