"""Posterior means, standard deviations and intervals of the coefficients and of σ.

Each quantity is linear: f'θ plus a part of the background (the spikes and covariates) that has prior
variance σ²v and covariance σ²h with the whitened response. Given z it is Student t, with
e = f_z - X_z'h, location e'b + h'y and squared scale (R / 2a)(e'A⁻¹e + v - h'h).

The quantities are the coefficients of the detailed genes, and then the intercept and the covariates'.
"""

from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, row_squares
from basad_cli.model.distributions import Estimates, interval, student
from basad_cli.model.noise import Noise
from basad_cli.model.posterior.draws import Models
from basad_cli.model.posterior.mixture import Mixture
from basad_cli.model.posterior.sampled import Posterior
from basad_cli.model.regression import FixedColumns

MAX_MODELS = 4000
MIN_MODELS = 500
MAX_CELLS = 2_000_000
"""Between those two numbers of models, as many are used as give this many pairs of a model and a quantity."""
LOCATION_BINS = 24
SCALE_BINS = 8
"""For an interval, the components of a quantity that share a bin of each kind are merged."""


@dataclass(frozen=True)
class Summaries:
    means: Floats
    """E[β] for every gene."""
    detailed: Ints
    """The genes that `genes` and `mean_if_included` describe."""
    genes: Estimates
    mean_if_included: Floats
    fixed: Estimates
    """The intercept and the covariates' coefficients."""
    scales: dict[str, Estimates]
    """σ, if the likelihood has one."""
    new_variance: float
    """What noise and background add to a new sample's variance, as a squared scale."""
    spike: float
    """The posterior mean of τ0²."""
    dual_coefficients: Floats
    """One for each sample. A prepared gene's product with them is the mean of its spike."""


def summarise(
    posterior: Posterior,
    genes: Floats,
    response: Floats,
    fixed: FixedColumns,
    loadings: Floats,
    detailed: Ints,
) -> Summaries:
    """Summarise a posterior, with intervals for the `detailed` genes.

    `loadings` is (1 + covariates, genes): the fit of each gene on the fixed columns, which preparing it took off.
    The intercept and covariates are their part of the background, minus `loadings` times β.
    """
    count = len(detailed)
    most = min(MAX_MODELS, max(MIN_MODELS, MAX_CELLS // (count + 1)))
    components = posterior.components(most).including(detailed)
    models = components.models
    moments = _ConditionalMoments(models, genes, response, fixed, loadings, detailed)
    for mixture in posterior.mixtures(components):
        moments.add(mixture)
    locations = moments.locations
    if posterior.imputed is not None:
        locations[:, count:] += (posterior.imputed @ fixed.basis.T @ fixed.from_scores.T)[components.sources]

    inside = moments.membership()
    weights, share = _reweighted(models.weights, inside, posterior.draws.inclusion[detailed])
    estimates = _describe(weights, locations, moments.squared_scales, inside, posterior.noise)
    means = moments.slab_means[: len(genes)] + genes @ moments.dual_coefficients
    means[detailed] = estimates.mean[:count]
    return Summaries(
        means=means,
        detailed=detailed,
        genes=Estimates(*(values[:count] for values in estimates)),
        mean_if_included=(models.weights @ (inside * locations))[:count] / share,
        fixed=Estimates(*(values[count:] for values in estimates)),
        scales=posterior.noise.estimates(models.weights, moments.noise_scales),
        new_variance=moments.new_variance,
        spike=moments.mean_spike,
        dual_coefficients=moments.dual_coefficients,
    )


class _ConditionalMoments:
    """The Student t of each quantity under each model, and sums over the models, filled a mixture at a time."""

    def __init__(
        self,
        models: Models,
        genes: Floats,
        response: Floats,
        fixed: FixedColumns,
        loadings: Floats,
        detailed: Ints,
    ) -> None:
        self._models = models
        self._response = response
        self._fixed = fixed
        self._loadings = loadings
        self._count = len(detailed)
        # A quantity's part of the spikes has the covariance τ0² times its row here with the response.
        self._spike_rows = np.vstack([genes[detailed], -loadings @ genes])
        n_candidates = max(len(genes), int(models.members.max(initial=0)) + 1)
        self._quantity_of = np.full(n_candidates, -1)
        """For each candidate, the quantity that is its coefficient, or -1."""
        self._quantity_of[detailed] = np.arange(self._count)

        self.locations = np.empty((len(models), len(self._spike_rows)))
        self.squared_scales = np.empty_like(self.locations)
        self.noise_scales = np.empty(len(models))
        """Each model's squared scale of the noise alone."""
        self.slab_means = np.zeros(n_candidates)
        self.dual_coefficients = np.zeros(len(response))
        self.new_variance = 0.0
        self.mean_spike = 0.0

    def add(self, mixture: Mixture) -> None:
        background = mixture.background
        weights = mixture.models.weights
        count = self._count
        prior = background.fixed_prior(self._fixed, self._response)

        # h, v and v - h'h.
        covariance = background.spike * background.whiten(self._spike_rows)
        covariance[count:] += prior.covariance
        fixed_variance = prior.variance + background.spike * row_squares(self._loadings)
        variance = np.concatenate([np.full(count, background.spike), fixed_variance])
        unexplained = np.maximum(variance - row_squares(covariance), 1e-16 * variance + 1e-200)

        # e, with a row for each candidate that some model here holds.
        visited = mixture.models.visited()
        rows = np.searchsorted(mixture.candidates, visited)
        whitened = mixture.data.genes[rows]
        effects = -(whitened @ covariance.T)
        quantities = self._quantity_of[visited]
        is_detailed = quantities >= 0
        effects[is_detailed, quantities[is_detailed]] += 1
        effects[:, count:] -= np.hstack([self._loadings, prior.shift_loadings])[:, visited].T

        means = np.zeros(len(rows))
        model_scales = np.empty(len(weights))
        for part in mixture.conditionals(len(variance)):
            members = np.searchsorted(rows, part.rows)
            places = mixture.places[part.positions]
            self.locations[places] = np.einsum("mk,mkq->mq", part.mean, effects[members])
            self.locations[places] += mixture.responses(part.positions) @ covariance.T
            solved = part.inverse_root @ effects[members]
            spread = np.einsum("mkq,mkq->mq", solved, solved) + unexplained
            self.squared_scales[places] = part.squared_scales[:, None] * spread
            model_scales[part.positions] = part.squared_scales
            weighted_means = weights[part.positions, None] * part.mean
            means += np.bincount(members.ravel(), weighted_means.ravel(), len(rows))

        self.locations[mixture.places, count:] += prior.offset
        self.noise_scales[mixture.places] = model_scales * background.noise_share
        self.slab_means[visited] += means
        self.dual_coefficients += background.dual_coefficients(mixture.weighted_response() - means @ whitened)
        self.new_variance += float(weights @ model_scales) * background.added_variance(self._fixed)
        self.mean_spike += float(weights.sum()) * background.spike

    def membership(self) -> Bools:
        """(models, quantities): whether the model holds the gene whose coefficient that is."""
        model_of, gene_of = self._models.entries
        quantities = self._quantity_of[gene_of]
        inside = np.zeros(self.locations.shape, bool)
        inside[model_of[quantities >= 0], quantities[quantities >= 0]] = True
        return inside


def _reweighted(weights: Floats, inside: Bools, pip: Floats) -> tuple[Floats, Floats]:
    """(models, quantities) of weights that give a gene's own models its PIP, which is sharper than their count.

    Also returns the weight that each gene's own models had before.
    """
    own = inside[:, : len(pip)]
    share = weights @ own
    rest = weights @ ~own
    target = np.where(rest > 0, pip, 1.0)
    reweighted = np.repeat(weights[:, None], inside.shape[1], axis=1)
    reweighted[:, : len(pip)] *= np.where(own, target / share, (1 - target) / np.maximum(rest, 1e-300))
    return reweighted, share


def _describe(
    weights: Floats, locations: Floats, squared_scales: Floats, inside: Bools, noise: Noise
) -> Estimates:
    """The mean, standard deviation and interval of each column's mixture of Student t."""
    mean = np.einsum("mq,mq->q", weights, locations)
    centred = locations - mean
    second_moments = centred * centred + noise.inflation * squared_scales
    sd = np.sqrt(np.einsum("mq,mq->q", weights, second_moments))

    # Components alike in membership, location and scale are merged, keeping their mean and variance.
    cells = np.arange(len(mean)) * 2 + inside
    cells = cells * LOCATION_BINS + _bins(centred, LOCATION_BINS)
    cells = cells * SCALE_BINS + _bins(np.log(squared_scales), SCALE_BINS)
    mass = np.bincount(cells.ravel(), weights.ravel())
    used = np.flatnonzero(mass > 1e-12)

    def cell_means(values: Floats) -> Floats:
        return np.asarray(np.bincount(cells.ravel(), (weights * values).ravel())[used] / mass[used])

    owner = used // (2 * LOCATION_BINS * SCALE_BINS)
    centres = cell_means(centred)
    variances = np.maximum(cell_means(second_moments) - centres**2, 1e-16 * sd[owner] ** 2)
    scales = np.sqrt(variances / noise.inflation)
    lower, upper = interval(student(noise.degrees), owner, mass[used].astype(float), centres, scales)
    return Estimates(mean, sd, mean + lower, mean + upper)


def _bins(values: Floats, count: int) -> Ints:
    """Each value's place among `count` equal bins over its column's range."""
    low = values.min(axis=0)
    span = np.ptp(values, axis=0)
    return np.asarray((values - low) * ((count - 0.01) / np.maximum(span, 1e-100))).astype(np.int64)
