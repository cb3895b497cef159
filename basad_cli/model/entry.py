"""The odds that genes outside a fit would enter the models that it visited."""

import numpy as np

from basad_cli.arrays import Floats, row_squares
from basad_cli.model.posterior import Posterior


class EntryOdds:
    """The sampler's own formula for an outsider, averaged over an even sample of the visited models.

    That mean is the posterior mass of the models with the gene added, over the mass of those without it.
    """

    def __init__(self, posterior: Posterior, models: int) -> None:
        mixture, data, prior = posterior.mixture(models), posterior.data, posterior.prior
        self._posterior = posterior
        sizes = mixture.models.sizes
        steps = np.diff(prior.log_model_prior(int(sizes.max()) + 1))
        self._parts = []
        for part in mixture.conditionals(data.genes.shape[1]):
            if (size := part.genes.shape[1]) >= prior.max_size:
                continue
            members = data.genes[part.genes]
            residuals = mixture.responses(part.positions) - np.einsum("mk,mkn->mn", part.mean, members)
            residuals *= np.sqrt(prior.excess / (2 * part.noise))[:, None]
            weights = mixture.models.weights[part.positions] * np.exp(steps[size])
            self._parts.append((weights, residuals, part.inverse_root @ members))

    def __call__(self, genes: Floats, log_weights: Floats) -> Floats:
        """For prepared genes."""
        whitened, noise = self._posterior.background.whiten(genes), self._posterior.data.noise
        squares, odds = row_squares(whitened), np.zeros(len(genes))
        for weights, residuals, directions in self._parts:
            count, size, n = directions.shape
            shared = (directions.reshape(-1, n) @ whitened.T).reshape(count, size, len(genes))
            left = np.abs(squares - np.einsum("mkj,mkj->mj", shared, shared))
            spread = 1 + self._posterior.prior.excess * left
            gain = noise.log_gain(np.square(residuals @ whitened.T) / spread)
            odds += weights @ (np.exp(np.minimum(gain, 200)) / np.sqrt(spread))
        return odds * np.exp(np.minimum(log_weights, 200))
