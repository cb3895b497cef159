"""The samplers and the summaries against full enumeration and closed forms."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from oracle import ALPHA, correlated, default_prior, enumerate_posterior, mostly_long, pip_error
from scipy import integrate, stats

from basad_cli import select
from basad_cli.model.mcmc import chains


def with_twins(distance):
    x, y = correlated(3, 40, 10)
    noise = np.random.default_rng(4).normal(size=(2, 40))
    x["g8"] = x["g0"] + distance * x["g0"].std() * noise[0]
    x["g9"] = -3 * x["g1"] + distance * x["g1"].std() * noise[1]
    return x, y


def with_covariates(p):
    x, y = correlated(5, 35, p)
    rng = np.random.default_rng(6)
    covariates = pd.DataFrame(
        {"age": 50 + 4 * rng.normal(size=35) + x["g0"] / 4, "male": rng.integers(2, size=35)}
    )
    return x, y + 0.3 * covariates["age"] - 2 * covariates["male"], covariates


PROBLEMS = {
    "more samples than genes": (correlated(1, 50, 10), {}),
    "fewer samples than genes": (correlated(2, 9, 11, noise=0.4), {}),
    "covariates": (with_covariates(10), {"size_bound": 3}),
    "near duplicates": (with_twins(0.02), {"size_bound": 3}),
    "duplicates to six digits, wide slab": (with_twins(1e-6), {"slab_variance": 1e5, "prior_inclusion": 0.9}),
    "screened": (correlated(7, 30, 100), {"screen": 10}),
    "screened with covariates": (with_covariates(100), {"screen": 10}),
    "screened, more samples than genes": (correlated(8, 110, 100, noise=2), {"screen": 8}),
    "screened as in the paper": (correlated(7, 30, 100), {"screen": 10, "prior": "paper"}),
    "a cap that binds": (correlated(9, 40, 10, (1, 1, 1, 1)), {"max_size": 3}),
    "large models": (correlated(10, 60, 11, (1,) * 5 + (0.3,) * 3), {"prior_inclusion": 0.7}),
    "learned": (correlated(11, 40, 10), {"prior": "learned"}),
    "learned and screened": (correlated(12, 40, 150), {"prior": "learned", "screen": 10}),
    "weighted": (correlated(13, 40, 10), {"prior_weights": {"g0": 0.05, "g2": 8, "g7": 30}, "size_bound": 2}),
    "one gene": (correlated(14, 20, 1, (0.4,)), {}),
}


@cache
def exact_for(name):
    data, options = PROBLEMS[name]
    return enumerate_posterior(*data, weights=options.get("prior_weights"), **options)


def fit_for(name, **more):
    data, options = PROBLEMS[name]
    return select(*data, robust=False, **options | more)


@pytest.mark.parametrize("name", PROBLEMS)
def test_collapsed_sampler_matches_enumeration(name):
    fit, exact = fit_for(name, iterations=50_000), exact_for(name)
    assert pip_error(fit, exact) < 0.01

    posterior = fit.posterior.drop("sigma")
    assert {"intercept", *exact.pip.index[exact.pip > 0.012]} <= set(posterior.index)
    for variable, row in posterior.iterrows():
        sd = exact.sd[variable]
        assert row["mean"] == pytest.approx(exact.mean[variable], abs=0.02 * sd)
        assert row["sd"] == pytest.approx(sd, rel=0.02)
        if row["role"] == "candidate":
            assert row["mean_if_included"] == pytest.approx(exact.mean_if_included(variable), abs=0.2 * sd)
    assert ((fit.inclusion["mean"] - exact.mean).abs() / exact.sd).max() < 0.02


@pytest.mark.parametrize("name", ["covariates", "near duplicates", "fewer samples than genes", "screened"])
def test_intervals_are_the_mixtures_quantiles(name):
    fit, exact = fit_for(name, iterations=50_000), exact_for(name)
    for variable, row in fit.posterior.drop("sigma").iterrows():
        assert exact.quantile(variable, 0.022) < row["lower"] < exact.quantile(variable, 0.028)
        assert exact.quantile(variable, 0.972) < row["upper"] < exact.quantile(variable, 0.978)


@pytest.mark.parametrize("name", ["covariates", "fewer samples than genes"])
def test_sigma_is_a_mixture_of_inverse_gammas(name):
    sigma, exact = fit_for(name, iterations=50_000).posterior.loc["sigma"], exact_for(name)
    variance = stats.invgamma(exact.shape, scale=exact.rates)
    mean = exact.probability @ np.sqrt(exact.rates) * stats.invgamma(exact.shape).expect(np.sqrt)
    sd = np.sqrt(exact.probability @ variance.mean() - mean**2)
    assert sigma["mean"] == pytest.approx(mean, abs=0.02 * sd)
    assert sigma["sd"] == pytest.approx(sd, rel=0.02)
    assert exact.probability @ variance.cdf(sigma["lower"] ** 2) == pytest.approx(0.025, abs=0.002)
    assert exact.probability @ variance.cdf(sigma["upper"] ** 2) == pytest.approx(0.975, abs=0.002)


def test_models_table_has_the_exact_probabilities():
    fit, exact = fit_for("near duplicates", iterations=50_000), exact_for("near duplicates")
    expected = {
        ";".join(exact.pip.index[z]): mass for z, mass in zip(exact.models, exact.probability, strict=True)
    }
    assert len(fit.models) == 100
    assert fit.models.probability.is_monotonic_decreasing
    assert (fit.models.probability - fit.models.variables.map(expected)).abs().max() < 0.01
    assert (
        fit.models["size"] == [len(names.split(";")) if names else 0 for names in fit.models.variables]
    ).all()


@pytest.mark.parametrize("name", ["near duplicates", "screened with covariates", "large models", "learned"])
def test_tiny_caches_and_computed_gram_columns_stay_exact(name, monkeypatch):
    monkeypatch.setattr("basad_cli.model.mcmc.problem.forms_gram", lambda p, n: False)
    monkeypatch.setattr(chains, "CACHE_BYTES", 0)
    fit, exact = fit_for(name, iterations=30_000), exact_for(name)
    assert pip_error(fit, exact) < 0.01
    assert ((fit.inclusion["mean"] - exact.mean).abs() / exact.sd).max() < 0.02


@pytest.mark.parametrize(
    "name", ["near duplicates", "a cap that binds", "large models", "learned", "weighted"]
)
@pytest.mark.usefixtures("small_working_set")
def test_a_random_working_set_stays_exact(name):
    fit, exact = fit_for(name, iterations=50_000), exact_for(name)
    assert pip_error(fit, exact) < 0.01
    assert fit.models.probability[0] == pytest.approx(exact.probability.max(), abs=0.01)


GIBBS = ["more samples than genes", "fewer samples than genes", "covariates", "near duplicates", "screened"]


@pytest.mark.parametrize("name", mostly_long([*GIBBS, "a cap that binds", "learned", "weighted"], "screened"))
def test_gibbs_sampler_matches_enumeration_within_its_error(name):
    fit, exact = fit_for(name, sampler="gibbs", iterations=8000, burn_in=500, threads=1), exact_for(name)
    assert ((fit.inclusion.pip - exact.pip).abs() - 4 * fit.inclusion.mcse).max() < 0.002
    assert fit.inclusion.mcse.median() < 0.02


@pytest.mark.parametrize(("spike", "mixes"), [(1e-12, False), (0.01, True)])
def test_gibbs_chains_that_agree_by_all_missing_a_gene_have_not_converged(spike, mixes):
    x, y = correlated(1, 60, 8, (2,))
    exact = enumerate_posterior(x, y, spike_variance=spike, prior_inclusion=0.1).pip
    fit = select(x, y, sampler="gibbs", spike_variance=spike, prior_inclusion=0.1, iterations=1000, threads=1)
    error, checks = (fit.inclusion.pip - exact).abs().max(), fit.summary["diagnostics"]
    assert (error < 0.05) == checks["converged"] == mixes
    assert checks["max_chain_gap"] == pytest.approx(error, abs=0.05)
    assert any("collapsed sampler disagree" in text for text in fit.summary["warnings"]) != mixes


@pytest.mark.parametrize("wrong", [{"prior_inclusion": 0.4}, {"slab_variance": 8}, {"spike_variance": 0.01}])
def test_the_check_rejects_a_wrong_prior(wrong):
    name = "more samples than genes"
    assert pip_error(fit_for(name, iterations=50_000, **wrong), exact_for(name)) > 0.01


def test_orthogonal_design_matches_the_papers_closed_form():
    rng, n, p = np.random.default_rng(20), 41, 30
    m = n - 1
    columns = np.linalg.qr(np.column_stack([np.ones(n), rng.normal(size=(n, p))]))[0][:, 1:] * np.sqrt(m)
    y = columns[:, :5] @ [1, 0.6, 0.5, 0.4, 0.3] + rng.normal(size=n)
    y = (y - y.mean()) / y.std(ddof=1)
    spike, slab, q = default_prior(n, p)
    estimates = columns.T @ y / m
    left = y @ y - m * estimates @ estimates

    def joint(variance):
        """The density of σ² and the data, then the same with each z_j = 1."""
        off, on = (stats.norm.pdf(estimates, 0, np.sqrt(variance * (1 / m + tau))) for tau in (spike, slab))
        mixed = (1 - q) * off + q * on
        density = (
            variance ** (-(m - p) / 2 - ALPHA - 1) * np.exp(-(left / 2 + ALPHA) / variance) * mixed.prod()
        )
        return density * np.concatenate([[1], q * on / mixed])

    grid = np.geomspace(0.01, 10, 1000)
    masses = integrate.simpson([joint(variance) for variance in grid], x=grid, axis=0)
    fit = select(columns, y, robust=False, max_size=p, iterations=20_000)
    assert np.abs(fit.inclusion.pip[[f"x{j + 1}" for j in range(p)]] - masses[1:] / masses[0]).max() < 0.005


@pytest.mark.long
def test_reported_monte_carlo_error_matches_the_spread_over_seeds():
    name = "near duplicates"
    fits = [fit_for(name, iterations=500, burn_in=100, seed=seed, threads=1).inclusion for seed in range(200)]
    actual = np.sqrt(sum((fit.pip - exact_for(name).pip) ** 2 for fit in fits) / len(fits))
    reported = np.sqrt(sum(fit.mcse**2 for fit in fits) / len(fits))
    assert (reported / actual).between(0.8, 1.3).all()
