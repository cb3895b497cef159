"""The paper's own Gibbs sampler (its section 7): β given z and σ², then z given β, then σ².

It targets the same posterior as the collapsed sampler but mixes slowly, because z_j changes only when
β_j wanders between the spike and the slab.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.model.covariance.fixed import DenseBackground
from basad_cli.model.mcmc.chains import DONE, STOP
from basad_cli.model.noise import ALPHA
from basad_cli.model.posterior.draws import gene_tags
from basad_cli.model.prior import Prior
from basad_cli.model.regression import Regression


class GibbsData:
    """The data rotated so that M = I + τ0² XX' is diagonal, which makes a joint draw of β cost O(np)."""

    def __init__(self, regression: Regression, prior: Prior):
        genes = regression.genes
        response = regression.response
        if regression.outer_sum is not None:
            discarded = DenseBackground(regression.outer_sum - genes.T @ genes, prior.spike_variance)
            genes = discarded.whiten(genes)
            response = discarded.whiten(response)
        p, n = genes.shape
        if n > p + 1:
            reduced = np.asarray(np.linalg.qr(np.vstack([genes, response]).T, mode="r"))
            genes = reduced[:, :p].T
            response = reduced[:, p]
        values, vectors = np.linalg.eigh(genes.T @ genes)
        self.genes = genes @ vectors
        self.response = response @ vectors
        self.precision = 1 / (1 + prior.spike_variance * np.maximum(values, 0))
        """The diagonal of M⁻¹."""
        self.degrees = regression.degrees
        self.prior = prior
        self.log_weights = regression.log_weights
        self.cap = min(prior.max_size, p)
        self.size_prior = prior.log_model_prior(self.cap)
        self.tags = gene_tags(p)


class GibbsChain:
    def __init__(self, data: GibbsData, generator: np.random.Generator, control: Ints) -> None:
        self._data = data
        self._generator = generator
        self._control = control
        self._sigma = 1.0
        variance_ratio = data.prior.spike_variance / data.prior.slab_variance
        self._base_log_odds = data.log_weights + math.log(variance_ratio) / 2
        self._entry_log_odds = np.append(np.diff(data.size_prior), -np.inf)
        """The log prior odds of joining a model of each size."""
        self._take_model(np.zeros(len(data.genes), bool))

    def _take_model(self, inside: Bools) -> None:
        """Move to this model, and factor what depends on it alone, by Woodbury's identity."""
        data = self._data
        prior = data.prior
        self._inside = inside
        self._members = np.flatnonzero(inside)
        self._variances = np.where(inside, prior.slab_variance, prior.spike_variance)
        self._deviations = np.sqrt(self._variances)
        size = len(self._members)
        scaled = data.genes[self._members] * data.precision
        lower = np.linalg.cholesky(scaled @ data.genes[self._members].T + np.eye(size) / prior.excess)
        self._correction = np.linalg.solve(lower, scaled)
        explained = self._correction @ data.response
        residual = 2 * ALPHA + data.response @ (data.precision * data.response) - explained @ explained
        self._key = np.bitwise_xor.reduce(data.tags[self._members])
        self._log_posterior = (
            data.size_prior[size]
            + data.log_weights[self._members].sum()
            - np.log(lower.diagonal() * math.sqrt(prior.excess)).sum()
            - (ALPHA + data.degrees / 2) * math.log(residual)
        )

    def _iterate(self) -> Floats:
        """Update β, z and σ² once. Returns each gene's conditional probability of inclusion."""
        data = self._data
        beta = self._draw_coefficients()
        squares = beta * beta
        precision_gap = (1 / data.prior.spike_variance - 1 / data.prior.slab_variance) / (2 * self._sigma**2)
        chances = self._draw_model(self._base_log_odds + precision_gap * squares)

        residual = data.response - beta @ data.genes
        rate = ALPHA + (residual @ residual + (squares / self._variances).sum()) / 2
        shape = ALPHA + (data.degrees + len(beta)) / 2
        self._sigma = math.sqrt(rate / self._generator.standard_gamma(shape))
        return chances

    def _draw_coefficients(self) -> Floats:
        """A draw from the prior, corrected by the data (Bhattacharya, Chakraborty and Mallick, 2016)."""
        data = self._data
        p, n = data.genes.shape
        normals = self._generator.standard_normal(p + n) * self._sigma
        beta: Floats = normals[:p] * self._deviations
        gap = data.response - beta @ data.genes - normals[p:]
        solved = data.precision * gap - (self._correction @ gap) @ self._correction
        beta += self._variances * (data.genes @ solved)
        return beta

    def _draw_model(self, log_odds: Floats) -> Floats:
        """Draw z given β: all at once where the genes are independent, and else one after the other."""
        data = self._data
        uniforms = self._generator.random(len(log_odds))
        if not data.prior.learned:
            chances = _logistic(log_odds + self._entry_log_odds[0])
            inside = uniforms < chances
            changed = np.count_nonzero(inside != self._inside)
            if len(self._members) + changed < data.cap or data.cap == len(log_odds):
                if changed:
                    self._take_model(inside)
                return chances
        return self._draw_in_turn(log_odds, uniforms)

    def _draw_in_turn(self, log_odds: Floats, uniforms: Floats) -> Floats:
        """The odds depend on the model's size, so this goes from one change to the next."""
        inside = self._inside.copy()
        chances = np.empty(len(log_odds))
        first = 0
        while first < len(log_odds):
            others = np.count_nonzero(inside) - inside[first:]
            chances[first:] = _logistic(log_odds[first:] + self._entry_log_odds[others])
            changes = np.flatnonzero((uniforms[first:] < chances[first:]) != inside[first:])
            if not len(changes):
                break
            inside[first + changes[0]] ^= True
            first += int(changes[0]) + 1
        if first:
            self._take_model(inside)
        return chances

    def record(self, iterations: int, stored: Iterable[int] = ()) -> tuple[Any, ...]:
        """Run so many iterations, and return the fields of a `Batch`. A model that stays is kept once."""
        inclusion = np.zeros(len(self._inside))
        log_posterior = np.zeros(iterations)
        keys = np.zeros(iterations, np.uint64)
        starts = np.zeros(iterations, np.int64)
        sizes = np.zeros(iterations, np.int64)
        models = [self._members]
        start = 0
        for i in range(iterations):
            if self._control[STOP]:
                break
            self._control[DONE] += 1
            inclusion += self._iterate()
            if self._members is not models[-1]:
                start += len(models[-1])
                models.append(self._members)
            keys[i] = self._key
            log_posterior[i] = self._log_posterior
            starts[i] = start
            sizes[i] = len(self._members)
        inclusion /= max(iterations, 1)
        members = np.concatenate(models).astype(np.intc)
        points = np.zeros_like(sizes)
        whole = np.array(stored, np.int64)
        no_latent = np.empty((len(whole), 0))
        return inclusion, keys, log_posterior, starts, sizes, members, points, whole, no_latent


def _logistic(log_odds: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * log_odds)
