"""Binary responses against each model's marginal likelihood, by importance sampling."""

import itertools

import numpy as np
import pandas as pd
import pytest
from oracle import correlated, default_prior, mostly_long
from scipy import linalg, optimize, special, stats

from basad_cli import BasadError, select
from basad_cli.model.mcmc.surrogate import Parabolas, fit_parabolas


def integrate_model(columns, variances, signs, rng, draws=20_000):
    """(log marginal likelihood, first and second moments of the coefficients)."""
    signed = columns * signs[:, None] * np.sqrt(variances)

    def log_density(points):
        return special.log_ndtr(points @ signed.T).sum(axis=-1) + stats.norm.logpdf(points).sum(axis=-1)

    mode = optimize.minimize(lambda point: -log_density(point), np.zeros(len(variances))).x
    margin = signed @ mode
    hazard = np.exp(stats.norm.logpdf(margin) - special.log_ndtr(margin))
    curvature = signed.T @ (signed * (hazard * (margin + hazard))[:, None]) + np.eye(len(mode))
    proposal = stats.multivariate_t(mode, 1.2 * np.linalg.inv(curvature), df=8, seed=rng)
    points = proposal.rvs(draws)
    log_weights = log_density(points) - proposal.logpdf(points)
    weights, points = special.softmax(log_weights), points * np.sqrt(variances)
    return special.logsumexp(log_weights), weights @ points, (points.T * weights) @ points


def exact_probit(x, y, covariates=None, screen=None, weights=1.0, prior_inclusion=0.3, max_size=5):
    n, p = x.shape
    raw = np.column_stack([np.ones(n)] + ([] if covariates is None else [covariates]))
    fixed = np.column_stack(
        [raw[:, 0], (raw[:, 1:] - raw[:, 1:].mean(axis=0)) / raw[:, 1:].std(axis=0, ddof=1)]
    )
    genes = x.to_numpy() - raw @ linalg.lstsq(raw, x)[0]
    scale = np.sqrt((genes**2).sum(axis=0) / (n - raw.shape[1]))
    genes /= scale
    kept = np.sort(np.argsort(-np.abs(y.to_numpy() @ genes))[:screen])
    spike, rng, count = default_prior(n, p)[0], np.random.default_rng(0), raw.shape[1]
    models = np.array([z for z in itertools.product([0, 1], repeat=len(kept)) if sum(z) <= max_size])
    log_mass, first, second = [], [], []
    for z in models:
        variances = np.concatenate([np.full(count, 100.0), np.full(p, spike)])
        variances[count + kept] = np.where(z, 1.0, spike)
        evidence, *moments = integrate_model(
            np.column_stack([fixed, genes]), variances, 2 * y.to_numpy() - 1, rng
        )
        log_mass.append(evidence + (z * (special.logit(prior_inclusion) + np.log(weights))).sum())
        first.append(moments[0])
        second.append(moments[1])
    probability = special.softmax(log_mass)

    # From (standardised covariates, prepared genes) to (raw covariates, centred genes).
    change = np.zeros((count + len(kept), count + p))
    change[:count, :count] = linalg.lstsq(raw, fixed)[0]
    change[:count, count + kept] = -linalg.lstsq(raw, (x - x.mean()) / scale)[0][:, kept]
    change[count + np.arange(len(kept)), count + kept] = 1 / scale[kept]
    mean = change @ (probability @ first)
    sd = np.sqrt((change @ np.tensordot(probability, second, 1) @ change.T).diagonal() - mean**2)
    names = ["intercept", *([] if covariates is None else covariates.columns), *x.columns[kept]]
    return pd.Series(probability @ models, x.columns[kept]), pd.DataFrame({"mean": mean, "sd": sd}, names)


def binary(seed, n, p, **settings):
    x, y = correlated(seed, n, p, **settings)
    return x, (y > y.quantile(0.4)).astype(int)


def with_twin():
    x, y = binary(3, 40, 5)
    x["g4"] = -x["g0"] + 0.3 * x["g0"].std() * np.random.default_rng(1).normal(size=40)
    return x, y


AGE = pd.DataFrame({"age": np.random.default_rng(2).normal(50, 5, 40)})
PROBLEMS = {
    "plain": (binary(1, 50, 5), {}),
    "separated": (binary(2, 24, 5, effects=(1.0,), noise=0.0), {}),
    "twins and a cap": (with_twin(), {"max_size": 2}),
    "crowded at a cap": (binary(8, 20, 7, effects=(1.0,) * 7), {"max_size": 3}),
    "screened, with a covariate": ((*binary(4, 40, 12), AGE), {"screen": 4}),
}


@pytest.mark.parametrize("name", mostly_long(PROBLEMS, "separated", "screened, with a covariate"))
def test_probit_matches_importance_sampling(name):
    data, options = PROBLEMS[name]
    pip, coefficients = exact_probit(*data, **options)
    fit = select(*data, prior_inclusion=0.3, **options)
    assert (fit.inclusion.pip - pip).abs().max() < 0.02
    assert len(fit.posterior) == len(coefficients)
    assert ((fit.posterior["mean"] - coefficients["mean"]).abs() / coefficients.sd).max() < 0.08
    assert ((fit.posterior.sd / coefficients.sd - 1).abs()).max() < 0.08


@pytest.mark.long
def test_weighted_probit_matches_importance_sampling():
    x, y = with_twin()
    weights = np.array([0.2, 1, 1, 6, 3])
    fit = select(x, y, prior_inclusion=0.3, prior_weights=pd.Series(weights, x.columns))
    assert (fit.inclusion.pip - exact_probit(x, y, weights=weights)[0]).abs().max() < 0.02


@pytest.mark.usefixtures("small_working_set")
@pytest.mark.parametrize("focus", [1, 3])
def test_probit_in_a_random_working_set_stays_exact(monkeypatch, focus):
    monkeypatch.setattr("basad_cli.model.mcmc.focus.FOCUS_GENES", focus)
    x, y = with_twin()
    fit = select(x, y, prior_inclusion=0.3, iterations=20_000, robust=False)
    assert (fit.inclusion.pip - exact_probit(x, y)[0]).abs().max() < 0.02


def test_a_poor_surrogate_leaves_the_probit_exact(monkeypatch):
    def skewed(margins, scales):
        slopes, curvatures = fit_parabolas(margins, scales)
        return Parabolas(1.3 * slopes + 0.2, 0.6 * curvatures)

    monkeypatch.setattr("basad_cli.model.mcmc.focus.fit_parabolas", skewed)
    x, y = with_twin()
    fit = select(x, y, prior_inclusion=0.3, iterations=10_000, robust=False)
    assert (fit.inclusion.pip - exact_probit(x, y)[0]).abs().max() < 0.02


@pytest.mark.parametrize("rule", ["median", "bic", "ebic"])
def test_perfect_separation_gives_finite_results(rule):
    x, y = binary(5, 40, 30, effects=(1.0,), noise=0.0)
    fit = select(x, y, rule=rule, size_bound=[2, 4], iterations=500)
    assert fit.selected == ["g0"]
    assert np.isfinite(fit.posterior[["mean", "sd", "lower", "upper"]]).all(axis=None)
    for selected in (False, True):
        probability = fit.predict(x, selected=selected).probability
        assert probability.between(0, 1, inclusive="neither").all()
        assert ((probability > 0.5) == y).mean() > 0.9


def test_the_positive_level_is_the_later_one_unless_named():
    x, y = binary(6, 60, 5, effects=(2.0,))
    labels = y.map({0: "healthy", 1: "tumour"})
    default, named = (select(x, labels, positive=level, iterations=300) for level in (None, "healthy"))
    assert default.summary["classes"] == {"negative": "healthy", "positive": "tumour"}
    assert any("positive level is 'healthy'" in note for note in named.summary["notes"])
    assert default.posterior["mean"]["g0"] > 0 > named.posterior["mean"]["g0"]
    assert select(x, y.map({0: 9, 1: 10}), iterations=10).summary["classes"]["positive"] == "10"
    assert select(x, y, family="gaussian", iterations=10).summary["family"] == "gaussian"


def test_more_than_two_levels_are_binary_only_with_positive():
    x, _ = binary(7, 30, 5)
    labels = pd.Series(["a", "b", "c"] * 10)
    with pytest.raises(BasadError, match=r"'a', 'b', 'c'.*`positive`"):
        select(x, labels, family="binary")
    with pytest.raises(BasadError, match="no level 'd'"):
        select(x, labels, positive="d")
    against_rest = select(x, labels, positive="b", iterations=200)
    assert against_rest.inclusion.equals(select(x, labels == "b", iterations=200).inclusion)
