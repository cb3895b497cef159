"""Posterior means, standard deviations and intervals of the coefficients and of σ.

Each quantity is linear: f'θ plus a part of the background (the spikes and covariates) that has prior
variance σ²v and covariance σ²h with the whitened response. Given z it is Student t, with
e = f_z - X_z'h, location e'b + h'y and squared scale (R / 2a)(e'A⁻¹e + v - h'h).
"""

from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, row_squares
from basad_cli.model.background import FixedPrior
from basad_cli.model.distributions import Estimates, interval, student
from basad_cli.model.mixture import Mixture
from basad_cli.model.noise import Noise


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
    noise: float
    """The mean of R / 2a."""
    residual: Floats
    """The whitened y - X E[θ]."""


def summarise(
    mixture: Mixture, spike: float, fixed: FixedPrior, loadings: Floats, detailed: Ints, pip: Floats
) -> Summaries:
    """The intercept and covariates are their `fixed` part, minus `loadings` times β."""
    mixture = mixture.including(detailed)
    data, models, count = mixture.data, mixture.models, len(detailed)
    p = len(data.genes)
    covariance = np.vstack([spike * data.genes[detailed], fixed.covariance - spike * (loadings @ data.genes)])
    variance = np.concatenate([np.full(count, spike), fixed.variance + spike * row_squares(loadings)])
    unexplained = np.maximum(variance - row_squares(covariance), 1e-16 * variance)

    model_of, gene_of = models.entries
    visited = np.flatnonzero(np.bincount(gene_of, minlength=p))
    place = np.zeros(p, np.int64)
    place[visited] = np.arange(len(visited))
    effects = -(data.genes[visited] @ covariance.T)
    effects[place[detailed], np.arange(count)] += 1
    effects[:, count:] -= loadings[:, visited].T

    locations, squares = np.empty((2, len(models), len(variance)))
    noise, slab_mean = np.empty(len(models)), np.zeros(p)
    for part in mixture.conditionals(len(variance)):
        chosen = effects[place[part.genes]]
        background = mixture.responses(part.positions) @ covariance.T
        locations[part.positions] = np.einsum("mk,mkq->mq", part.mean, chosen) + background
        turned = part.inverse_root @ chosen
        squares[part.positions] = part.noise[:, None] * (
            np.einsum("mkq,mkq->mq", turned, turned) + unexplained
        )
        noise[part.positions] = part.noise
        weighted = models.weights[part.positions, None] * part.mean
        slab_mean += np.bincount(part.genes.ravel(), weighted.ravel(), p)
    locations[:, count:] += fixed.offset

    column = np.full(p, -1)
    column[detailed] = np.arange(count)
    inside = np.zeros(locations.shape, bool)
    known = column[gene_of] >= 0
    inside[model_of[known], column[gene_of[known]]] = True
    weights, share = _reweighted(models.weights, inside, pip[detailed])
    if_included = (models.weights @ (inside * locations))[:count] / share

    mean, sd, lower, upper = _describe(weights, locations, squares, inside, data.noise)
    residual = mixture.mean_response() - slab_mean[visited] @ data.genes[visited]
    means = slab_mean + spike * (data.genes @ residual)
    means[detailed] = mean[:count]
    return Summaries(
        means=means,
        detailed=detailed,
        genes=Estimates(mean[:count], sd[:count], lower[:count], upper[:count]),
        mean_if_included=if_included,
        fixed=Estimates(mean[count:], sd[count:], lower[count:], upper[count:]),
        scales=data.noise.estimates(models.weights, noise),
        noise=float(models.weights @ noise),
        residual=residual,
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
