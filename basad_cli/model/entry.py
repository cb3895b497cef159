"""The odds that genes outside a fit would enter the models that it visited."""

from __future__ import annotations

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.model.inference import Inference
from basad_cli.model.whitening import row_squares

MODELS = 32


class EntryOdds:
    """The sampler's own formula for an outsider, under a small even sample of the visited models."""

    def __init__(self, inference: Inference) -> None:
        mixture, data, prior = inference.mixture(MODELS), inference.data, inference.prior
        sizes, n = mixture.models.sizes, data.genes.shape[1]
        self.weights = mixture.models.weights
        self._inference = inference
        self._residuals, self._noise = np.empty((len(sizes), n)), np.empty(len(sizes))
        directions, owners = [], []
        for part in mixture.conditionals(n):
            members = data.genes[part.genes]
            fitted = np.einsum("mk,mkn->mn", part.mean, members)
            self._residuals[part.positions] = mixture.responses(part.positions) - fitted
            self._noise[part.positions] = part.noise
            directions.append((part.inverse_root @ members).reshape(-1, n))
            owners.append(np.repeat(part.positions, part.genes.shape[1]))
        self._directions = np.vstack(directions)
        self._owner = (np.concatenate(owners)[:, None] == np.arange(len(sizes))).astype(np.float64)
        steps = np.diff(prior.log_model_prior(min(int(sizes.max()) + 1, prior.n_candidates + 1)))
        self._log_prior = np.where(sizes < prior.max_size, steps[sizes], -np.inf)

    def __call__(self, genes: Floats, log_weights: Floats) -> Floats:
        """(genes, models), for prepared genes."""
        whitened, excess = self._inference.whitener.apply(genes), self._inference.prior.excess
        shape = self._inference.data.shape
        left = row_squares(whitened)[:, None] - np.square(whitened @ self._directions.T) @ self._owner
        spread = 1 + excess * np.maximum(left, 0)
        gain = np.square(whitened @ self._residuals.T) * (excess / (2 * self._noise)) / spread
        if shape:
            gain = -shape * np.log(np.maximum(1 - gain / shape, 1e-16))
        log_odds = np.clip(gain + self._log_prior + log_weights[:, None], -200, 200)
        odds: Floats = np.exp(log_odds) / np.sqrt(spread)
        return odds
