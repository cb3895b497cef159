"""The paper's own Gibbs sampler (its section 7): β given z and σ², then z given β, then σ².

It targets the same posterior as the collapsed sampler but mixes slowly, because z_j changes only when
β_j wanders between the spike and the slab.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.model.background import DenseBackground
from basad_cli.model.chains import DONE, STOP, Chains
from basad_cli.model.draws import Draws, gene_tags
from basad_cli.model.noise import ALPHA
from basad_cli.model.prior import Prior
from basad_cli.model.regression import Regression


class _Turned:
    """The data turned so that M = I + τ0² XX' is diagonal, which makes a joint draw of β cost O(np)."""

    def __init__(self, regression: Regression, prior: Prior):
        genes, response = regression.genes, regression.response
        if regression.outer_sum is not None:
            discarded = DenseBackground(regression.outer_sum - genes.T @ genes, prior.spike_variance)
            genes, response = discarded.whiten(genes), discarded.whiten(response)
        p, n = genes.shape
        if n > p + 1:
            reduced = np.asarray(np.linalg.qr(np.vstack([genes, response]).T, mode="r"))
            genes, response = reduced[:, :p].T, reduced[:, p]
        values, vectors = np.linalg.eigh(genes.T @ genes)
        self.genes, self.response = genes @ vectors, response @ vectors
        self.precision = 1 / (1 + prior.spike_variance * np.maximum(values, 0))
        self.degrees, self.prior, self.log_weights = regression.degrees, prior, regression.log_weights
        self.cap = min(prior.max_size, p)
        self.size_prior = prior.log_model_prior(self.cap)
        self.tags = gene_tags(p)


class _GibbsChain:
    def __init__(self, data: _Turned, generator: np.random.Generator, control: Ints) -> None:
        self.data, self.generator, self.control = data, generator, control
        self.sigma = 1.0
        prior = data.prior
        self.base_odds = data.log_weights + math.log(prior.spike_variance / prior.slab_variance) / 2
        self.steps = np.append(np.diff(data.size_prior), -np.inf)
        self.take_model(np.zeros(len(data.genes), bool))

    def take_model(self, inside: Bools) -> None:
        """Factor what depends on z alone, by Woodbury's identity."""
        data, prior = self.data, self.data.prior
        self.inside, self.members = inside, np.flatnonzero(inside)
        self.variances = np.where(inside, prior.slab_variance, prior.spike_variance)
        self.deviations = np.sqrt(self.variances)
        scaled = data.genes[self.members] * data.precision
        lower = np.linalg.cholesky(scaled @ data.genes[self.members].T + np.eye(len(scaled)) / prior.excess)
        self.correction = np.linalg.solve(lower, scaled)
        explained = self.correction @ data.response
        residual = 2 * ALPHA + data.response @ (data.precision * data.response) - explained @ explained
        self.key = np.bitwise_xor.reduce(data.tags[self.members])
        self.log_posterior = (
            data.size_prior[len(scaled)]
            + data.log_weights[self.members].sum()
            - np.log(lower.diagonal() * math.sqrt(prior.excess)).sum()
            - (ALPHA + data.degrees / 2) * math.log(residual)
        )

    def iterate(self) -> Floats:
        """One update of β, z and σ². Returns each gene's conditional probability of inclusion."""
        data, prior = self.data, self.data.prior
        p, n = data.genes.shape
        # Bhattacharya, Chakraborty and Mallick (2016): a draw from the prior, corrected by the data.
        noise = self.generator.standard_normal(p + n) * self.sigma
        beta = noise[:p] * self.deviations
        gap = data.response - beta @ data.genes - noise[p:]
        beta += self.variances * (
            data.genes @ (data.precision * gap - (self.correction @ gap) @ self.correction)
        )

        squares = beta * beta
        pull = (1 / prior.spike_variance - 1 / prior.slab_variance) / (2 * self.sigma**2)
        chance = self.update_model(self.base_odds + pull * squares)

        misfit = data.response - beta @ data.genes
        rate = ALPHA + (misfit @ misfit + (squares / self.variances).sum()) / 2
        self.sigma = math.sqrt(rate / self.generator.standard_gamma(ALPHA + (data.degrees + p) / 2))
        return chance

    def update_model(self, log_odds: Floats) -> Floats:
        uniforms = self.generator.random(len(log_odds))
        if not self.data.prior.learned:
            chance = _logistic(log_odds + self.steps[0])
            inside = uniforms < chance
            changed = np.count_nonzero(inside != self.inside)
            if len(self.members) + changed < self.data.cap or self.data.cap == len(log_odds):
                if changed:
                    self.take_model(inside)
                return chance

        # The odds depend on the size, so go from one change to the next.
        inside, chance, first = self.inside.copy(), np.empty(len(log_odds)), 0
        while first < len(log_odds):
            others = np.count_nonzero(inside) - inside[first:]
            chance[first:] = _logistic(log_odds[first:] + self.steps[others])
            changes = np.flatnonzero((uniforms[first:] < chance[first:]) != inside[first:])
            if not len(changes):
                break
            inside[first + changes[0]] ^= True
            first += int(changes[0]) + 1
        if first:
            self.take_model(inside)
        return chance

    def record(self, iterations: int, stored: Iterable[int] = ()) -> tuple[Any, ...]:
        inclusion, log_posterior = np.zeros(len(self.inside)), np.zeros(iterations)
        keys = np.zeros(iterations, np.uint64)
        starts, sizes = np.zeros((2, iterations), np.int64)
        models, end = [self.members], 0
        for i in range(iterations):
            if self.control[STOP]:
                break
            self.control[DONE] += 1
            inclusion += self.iterate()
            if self.members is not models[-1]:
                end += len(models[-1])
                models.append(self.members)
            keys[i], log_posterior[i], starts[i], sizes[i] = (
                self.key,
                self.log_posterior,
                end,
                len(self.members),
            )
        members = np.concatenate(models).astype(np.intc)
        whole = np.array(stored, np.int64)
        draws = keys, log_posterior, starts, sizes, members, np.zeros_like(sizes)
        return inclusion / max(iterations, 1), *draws, whole, np.empty((len(whole), 0))


def _logistic(log_odds: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * log_odds)


def sample_gibbs(regression: Regression, prior: Prior, chains: Chains) -> Draws:
    data = _Turned(regression, prior)
    opened = [_GibbsChain(data, *own) for own in zip(chains.generators, chains.controls, strict=True)]
    chains.each(lambda index: opened[index].record(chains.sampling.burn_in))
    return chains.keep(opened, len(regression.genes))
