"""Posterior means, standard deviations and intervals of the coefficients and of σ.

Each quantity is linear: f'θ plus a part of the background (the spikes and covariates) that has prior
variance σ²v and covariance σ²h with the whitened response. Given z it is Student t, with
e = f_z - X_z'h, location e'b + h'y and squared scale (R / 2a)(e'A⁻¹e + v - h'h).
"""

from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, row_squares
from basad_cli.model.distributions import Estimates, interval, student
from basad_cli.model.noise import Noise
from basad_cli.model.posterior import Posterior
from basad_cli.model.regression import FixedColumns

MOST_MODELS = 4000


@dataclass(frozen=True)
class Summaries:
    means: Floats
    """E[β] for every gene."""
    detailed: Ints
    genes: Estimates
    """For the detailed genes."""
    mean_if_included: Floats
    fixed: Estimates
    scales: dict[str, Estimates]
    """σ, if the family has one."""
    new_variance: float
    """What noise and background add to a new sample's variance, as a squared scale."""
    spike: float
    """The mean of τ0²."""
    pull: Floats
    """A prepared gene's product with this is the mean of its spike."""


def summarise(
    posterior: Posterior,
    genes: Floats,
    response: Floats,
    fixed: FixedColumns,
    loadings: Floats,
    detailed: Ints,
) -> Summaries:
    """The intercept and covariates are their part of the background, minus `loadings` times β."""
    (p, n), count, pip = genes.shape, len(detailed), posterior.draws.inclusion
    components = posterior.components(min(MOST_MODELS, max(500, 2_000_000 // (count + 1)))).including(
        detailed
    )
    models, spiked = components.models, np.vstack([genes[detailed], -loadings @ genes])
    column = np.full(max(p, int(models.members.max(initial=0)) + 1), -1)
    column[detailed] = np.arange(count)

    locations, squares = np.empty((2, len(models), len(spiked)))
    own_noise, slab_mean, pull = np.empty(len(models)), np.zeros(len(column)), np.zeros(n)
    new_variance = mean_spike = 0.0
    for mixture in posterior.mixtures(components):
        background, weights = mixture.background, mixture.models.weights
        prior, spike = background.fixed_prior(fixed, response), background.spike
        covariance = spike * background.whiten(spiked)
        covariance[count:] += prior.covariance
        variance = np.concatenate([np.full(count, spike), prior.variance + spike * row_squares(loadings)])
        unexplained = np.maximum(variance - row_squares(covariance), 1e-16 * variance + 1e-200)

        rows = np.searchsorted(mixture.candidates, np.flatnonzero(np.bincount(mixture.models.entries[1])))
        visited, whitened = mixture.candidates[rows], mixture.data.genes[rows]
        effects = -(whitened @ covariance.T)
        effects[column[visited] >= 0, column[visited][column[visited] >= 0]] += 1
        effects[:, count:] -= np.hstack([loadings, prior.shift_loadings])[:, visited].T

        means, noise = np.zeros(len(rows)), np.empty(len(weights))
        for part in mixture.conditionals(len(variance)):
            members, places = np.searchsorted(rows, part.rows), mixture.places[part.positions]
            locations[places] = np.einsum("mk,mkq->mq", part.mean, effects[members])
            locations[places] += mixture.responses(part.positions) @ covariance.T
            turned = part.inverse_root @ effects[members]
            squares[places] = part.noise[:, None] * (np.einsum("mkq,mkq->mq", turned, turned) + unexplained)
            noise[part.positions] = part.noise
            means += np.bincount(
                members.ravel(), (weights[part.positions, None] * part.mean).ravel(), len(rows)
            )
        locations[mixture.places, count:] += prior.offset
        own_noise[mixture.places] = noise * background.noise
        slab_mean[visited] += means
        pull += background.spike_means(mixture.weighted_response() - means @ whitened)
        new_variance += float(weights @ noise) * background.added_variance(fixed)
        mean_spike += float(weights.sum()) * spike

    if posterior.added is not None:
        locations[:, count:] += (posterior.added @ fixed.basis.T @ fixed.from_scores.T)[components.sources]
    model_of, gene_of = models.entries
    inside, known = np.zeros(locations.shape, bool), column[gene_of] >= 0
    inside[model_of[known], column[gene_of[known]]] = True
    weights, share = _reweighted(models.weights, inside, pip[detailed])
    estimates = _describe(weights, locations, squares, inside, posterior.noise)
    means = slab_mean[:p] + genes @ pull
    means[detailed] = estimates[0][:count]
    return Summaries(
        means=means,
        detailed=detailed,
        genes=Estimates(*(values[:count] for values in estimates)),
        mean_if_included=(models.weights @ (inside * locations))[:count] / share,
        fixed=Estimates(*(values[count:] for values in estimates)),
        scales=posterior.noise.estimates(models.weights, own_noise),
        new_variance=new_variance,
        spike=mean_spike,
        pull=pull,
    )


def _reweighted(weights: Floats, inside: Bools, pip: Floats) -> tuple[Floats, Floats]:
    """Weights for each quantity that give a gene's own models its PIP, which is sharper than their count."""
    own = inside[:, : len(pip)]
    share, rest = weights @ own, weights @ ~own
    target = np.where(rest > 0, pip, 1.0)
    result = np.repeat(weights[:, None], inside.shape[1], axis=1)
    result[:, : len(pip)] *= np.where(own, target / share, (1 - target) / np.maximum(rest, 1e-300))
    return result, share


def _describe(
    weights: Floats, locations: Floats, squares: Floats, inside: Bools, noise: Noise
) -> tuple[Floats, Floats, Floats, Floats]:
    """Mean, sd and interval of each column's mixture of Student t."""
    inflation = noise.inflation
    mean = np.einsum("mq,mq->q", weights, locations)
    centred = locations - mean
    moments = centred * centred + inflation * squares
    sd = np.sqrt(np.einsum("mq,mq->q", weights, moments))

    # Components alike in location and scale are merged, keeping their mean and variance.
    cells = ((np.arange(len(mean)) * 2 + inside) * 24 + _bins(centred, 24)) * 8 + _bins(np.log(squares), 8)
    mass, first, second = (np.bincount(cells.ravel(), (weights * x).ravel()) for x in (1, centred, moments))
    used = np.flatnonzero(mass > 1e-12)
    owner, centre = used // (2 * 24 * 8), first[used] / mass[used]
    scales = np.sqrt(np.maximum(second[used] / mass[used] - centre**2, 1e-16 * sd[owner] ** 2) / inflation)
    lower, upper = interval(student(noise.degrees), owner, mass[used].astype(float), centre, scales)
    return mean, sd, mean + lower, mean + upper


def _bins(values: Floats, count: int) -> Ints:
    low, span = values.min(axis=0), np.ptp(values, axis=0)
    return np.asarray((values - low) * ((count - 0.01) / np.maximum(span, 1e-100))).astype(np.int64)
