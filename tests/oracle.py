"""The posterior by full enumeration, from the model's definition. It shares no code with the package."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, special, stats

ALPHA = 1e-4


def mostly_long(names, *quick):
    """Parameters of which only the `quick` ones run in `make test`."""
    return [name if name in quick else pytest.param(name, marks=pytest.mark.long) for name in names]


def correlated(seed, n, p, effects=(1.0, -0.6, 0.35), rho=0.3, noise=1.0):
    """Genes in odd units with a shared factor, and a response made from the first few."""
    rng = np.random.default_rng(seed)
    x = np.sqrt(1 - rho) * rng.normal(size=(n, p)) + np.sqrt(rho) * rng.normal(size=(n, 1))
    y = x[:, : len(effects)] @ effects + noise * rng.normal(size=n)
    x = x * rng.uniform(0.5, 20, p) + rng.normal(0, 10, p)
    return pd.DataFrame(x, columns=[f"g{j}" for j in range(p)]), pd.Series(3 * y + 7, name="trait")


def default_prior(n, p, name="auto", size_bound=10):
    """(spike, slab, q)."""
    spike = min(1, {"auto": 1000, "paper": p, "learned": 100}[name] / p) / (10 * n)
    slab = (
        1
        if name == "learned"
        else max((p if name == "paper" else min(p, 1000)) ** 2.1 / (100 * n), np.log(n))
    )
    if stats.binom.sf(size_bound, p, 0.5) <= 0.1:
        return spike, slab, 0.5
    return spike, slab, optimize.brentq(lambda q: stats.binom.sf(size_bound, p, q) - 0.1, 0, 0.5, xtol=1e-15)


@dataclass
class Exact:
    models: np.ndarray
    probability: np.ndarray
    locations: pd.DataFrame
    scales: pd.DataFrame
    rates: np.ndarray
    shape: float
    pip: pd.Series

    @property
    def mean(self):
        return self.locations.T @ self.probability

    @property
    def sd(self):
        second = self.locations**2 + self.scales**2 * self.shape / (self.shape - 1)
        return np.sqrt(second.T @ self.probability - self.mean**2)

    def quantile(self, name, level):
        locations, scales = self.locations[name].to_numpy(), self.scales[name].to_numpy()
        reach = 50 * self.sd[name]

        def excess(value):
            return self.probability @ special.stdtr(2 * self.shape, (value - locations) / scales) - level

        return optimize.brentq(excess, self.mean[name] - reach, self.mean[name] + reach)

    def mean_if_included(self, name):
        weights = self.probability * self.models[:, self.pip.index.get_loc(name)]
        return weights @ self.locations[name] / weights.sum()


def enumerate_posterior(
    x, y, covariates=None, screen=None, prior="auto", size_bound=10, weights=None, **given
):
    n = len(y)
    fixed = np.column_stack([np.ones(n)] + ([] if covariates is None else [covariates]))
    complement = linalg.null_space(fixed.T)
    degrees = complement.shape[1]
    genes, response = complement.T @ x.to_numpy(), complement.T @ y.to_numpy()
    x_scale, y_scale = np.sqrt((genes**2).sum(axis=0) / degrees), np.sqrt(response @ response / degrees)
    genes, response = genes / x_scale, response / y_scale
    kept = np.sort(np.argsort(-np.abs(response @ genes), kind="stable")[:screen])

    p = len(kept) if prior == "paper" else x.shape[1]
    spike, slab, q = default_prior(n, p, prior, size_bound)
    spike, slab = given.get("spike_variance", spike), given.get("slab_variance", slab)
    q, cap = given.get("prior_inclusion", q), given.get("max_size", degrees // 2)
    shape, names = ALPHA + degrees / 2, x.columns[kept]
    log_weights = np.log([(weights or {}).get(name, 1.0) for name in names])
    solver = np.linalg.solve(fixed.T @ fixed, fixed.T)
    loadings = solver @ ((x - x.mean()).to_numpy() / x_scale)[:, kept]

    models = np.array([z for z in itertools.product([False, True], repeat=len(kept)) if sum(z) <= cap])
    log_mass, locations, scales, rates = [], [], [], []
    for z in models:
        variances = np.full(x.shape[1], 0.0 if prior == "paper" else spike)
        variances[kept] = np.where(z, slab, spike)
        covariance = np.eye(degrees) + (genes * variances) @ genes.T
        gain = np.linalg.solve(covariance, (genes * variances)[:, kept]).T
        rate = ALPHA + response @ np.linalg.solve(covariance, response) / 2
        k = z.sum()
        log_prior = special.betaln(1 + k, 2 * p - k) if prior == "learned" else k * special.logit(q)
        log_mass.append(
            log_prior + log_weights @ z - np.linalg.slogdet(covariance)[1] / 2 - shape * np.log(rate)
        )
        beta, spread = gain @ response, np.diag(variances[kept]) - gain @ (genes * variances)[:, kept]
        gamma = solver @ y.to_numpy() / y_scale - loadings @ beta
        gamma_spread = solver @ solver.T + loadings @ spread @ loadings.T
        units = y_scale / np.concatenate([np.ones(len(gamma)), x_scale[kept]])
        locations.append(np.concatenate([gamma, beta]) * units)
        scales.append(
            np.sqrt(np.concatenate([gamma_spread.diagonal(), spread.diagonal()]) * rate / shape) * units
        )
        rates.append(rate * y_scale**2)
    probability = special.softmax(log_mass)
    columns = ["intercept", *([] if covariates is None else covariates.columns), *names]
    locations, scales = pd.DataFrame(locations, columns=columns), pd.DataFrame(scales, columns=columns)
    return Exact(
        models, probability, locations, scales, np.array(rates), shape, pd.Series(probability @ models, names)
    )


def pip_error(fit, exact):
    assert set(fit.inclusion.index) == set(exact.pip.index)
    return (fit.inclusion.pip - exact.pip).abs().max()
