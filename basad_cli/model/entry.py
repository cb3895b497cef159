"""The odds that genes outside a fit would enter the models that it visited."""

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.model.background import Background
from basad_cli.model.posterior import Posterior


class EntryOdds:
    """The sampler's own formula for an outsider, averaged over an even sample of the visited models.

    That mean is the posterior mass of the models with the gene added, over the mass of those without it.
    """

    def __init__(self, posterior: Posterior, models: int) -> None:
        self._noise, prior, p = posterior.noise, posterior.prior, len(posterior.draws.inclusion)
        self._excess, self._parts = (
            prior.excess,
            list[tuple[Background, list[tuple[Floats, Floats, Floats]]]](),
        )
        steps = np.append(
            np.diff(prior.log_model_prior(min(prior.max_size, p + 1, prior.n_candidates))), -np.inf
        )
        for mixture in posterior.mixtures(posterior.components(models)):
            background, data = mixture.background, mixture.data
            self._parts.append((background, []))
            for part in mixture.conditionals(data.genes.shape[1]):
                members, sizes = data.genes[part.rows], (mixture.candidates[part.rows] < p).sum(axis=1)
                residuals = mixture.responses(part.positions) - np.einsum("mk,mkn->mn", part.mean, members)
                residuals *= np.sqrt(prior.excess / (2 * part.noise))[:, None]
                directions = (part.inverse_root @ members).reshape(-1, members.shape[2])
                weights = mixture.models.weights[part.positions] * np.exp(steps[sizes])
                residuals, directions = map(background.precision_times, (residuals, directions))
                self._parts[-1][1].append((weights, residuals, directions))

    def __call__(self, genes: Floats, log_weights: Floats) -> Floats:
        """For prepared genes."""
        odds, kept_work = np.zeros(len(genes)), dict[object, Floats]()
        for background, parts in self._parts:
            squares = background.squares(genes, kept_work)
            for weights, residuals, directions in parts:
                shared = (directions @ genes.T).reshape(
                    len(weights), len(directions) // len(weights), len(genes)
                )
                spread = 1 + self._excess * np.abs(squares - np.einsum("mkj,mkj->mj", shared, shared))
                gain = self._noise.log_gain(np.square(residuals @ genes.T) / spread)
                odds += weights @ (np.exp(np.minimum(gain, 200)) / np.sqrt(spread))
        return odds * np.exp(np.minimum(log_weights, 200))
