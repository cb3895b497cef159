"""The cumulative probit against independent answers: integrals by importance sampling, the probit, and R's `polr`."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from basad_cli import select
from basad_cli.model.likelihoods import cumulative
from basad_cli.model.refit.cumulative import cumulative_regression, log_between

PRIOR = {"robust": False, "spike_variance": 0.01, "slab_variance": 1.0, "prior_inclusion": 0.3, "max_size": 5}
LONG_RUN = {"iterations": 8000, "threads": 1}


def study(cuts, n=40, seed=0):
    generator = np.random.default_rng(seed)
    genes = generator.normal(size=(n, 5))
    genes[:, 1] = 0.8 * genes[:, 0] + 0.6 * genes[:, 1]
    age = generator.normal(size=n)
    latent = genes @ [0.7, 0, -0.5, 0.3, 0] + 0.4 * age + generator.normal(size=n)
    return genes, age, np.digitize(latent, np.quantile(latent, cuts))


def by_integration(genes, age, y, n_levels, draws=20_000):
    """Each model's marginal likelihood, over the coefficients and the gaps, by importance sampling around its mode."""
    fixed = np.column_stack([np.ones(len(y)), stats.zscore(age, ddof=1)])
    residuals = genes - fixed @ np.linalg.lstsq(fixed, genes)[0]
    columns = np.column_stack([fixed, residuals / np.sqrt((residuals**2).sum(axis=0) / (len(y) - 2))])
    generator = np.random.default_rng(0)

    def thresholds(points):
        sums = np.cumsum(np.column_stack([np.zeros(len(points)), np.exp(points[:, 7:])]), axis=1)
        return sums - sums.mean(axis=1, keepdims=True)

    def log_joint(points, variances):
        cuts = thresholds(points)
        bounds = np.pad(cuts, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        linear = points[:, :7] @ columns.T
        chances = special.ndtr(bounds[:, y + 1] - linear) - special.ndtr(bounds[:, y] - linear)
        prior = (
            stats.norm.logpdf(points[:, :7], scale=np.sqrt(variances)).sum(axis=1)
            - (cuts**2).sum(axis=1) / 200
        )
        return np.log(np.maximum(chances, 1e-300)).sum(axis=1) + prior + points[:, 7:].sum(axis=1)

    models = np.array(list(product([False, True], repeat=5)))
    masses, means = [], []
    for model in models:
        variances = np.concatenate([[100, 100], np.where(model, 1, 0.01)])
        mode = optimize.minimize(
            lambda point, v=variances: -log_joint(point[None], v)[0], np.zeros(5 + n_levels)
        )
        proposal = stats.multivariate_t(mode.x, 1.1 * mode.hess_inv, df=8, seed=generator)
        points = proposal.rvs(draws)
        weights = np.exp(log_joint(points, variances) - proposal.logpdf(points))
        masses.append(weights.mean() * np.where(model, 0.3, 0.7).prod())
        means.append(weights @ thresholds(points) / weights.sum())
    masses = np.array(masses) / sum(masses)
    return masses @ models, masses @ means


@pytest.mark.parametrize("cuts", [(0.3, 0.7), (0.1, 0.55, 0.7)])
def test_pips_and_thresholds_are_those_of_integration(cuts):
    genes, age, y = study(cuts)
    pip, thresholds = by_integration(genes, age, y, len(cuts) + 1)
    fit = select(genes, y, age, family="ordinal", **PRIOR, **LONG_RUN)
    assert ((pip > 0.2) & (pip < 0.8)).any()
    np.testing.assert_allclose(fit.inclusion.pip.sort_index(), pip, atol=0.02)
    np.testing.assert_allclose(fit.posterior.query("role == 'threshold'")["mean"], thresholds, atol=0.03)


def test_its_chain_agrees_with_the_probits_under_the_robust_model(monkeypatch):
    """Two levels otherwise go to the probit's own chain, which is tested against enumeration."""
    genes, age, y = study((0.5,), n=30)
    y[np.argmax(genes[:, 0] - genes[:, 2])] = 0
    expected = select(genes, y, age, robust=True, **LONG_RUN)

    def sampler(self, spec, regression, sampling, start):
        return cumulative.OrdinalSampler(spec, regression, start)

    posterior = cumulative.OrdinalSampler.posterior
    monkeypatch.setattr(cumulative.CumulativeLikelihood, "sampler", sampler)
    monkeypatch.setattr(
        cumulative.OrdinalSampler,
        "posterior",
        lambda *given: replace(posterior(*given), parameter_draws=None),
    )
    fit = select(genes, y, age, family="ordinal", **LONG_RUN)
    np.testing.assert_allclose(fit.inclusion.pip.sort_index(), expected.inclusion.pip.sort_index(), atol=0.02)
    np.testing.assert_allclose(fit.samples.outlier, expected.samples.outlier, atol=0.02)
    assert fit.summary["variance"]["noise"]["mean"] == pytest.approx(
        expected.summary["variance"]["noise"]["mean"], abs=0.03
    )


@pytest.mark.parametrize("options", [{"robust": True}, {"robust": False}, {"groups": np.arange(40) // 2}])
def test_two_levels_are_the_binary_fit(options):
    genes, age, y = study((0.5,))
    settings = options | {"iterations": 300, "threads": 1}
    binary = select(genes, y, age, **settings)
    ordinal = select(genes, y, age, family="ordinal", **settings)
    for table in ("inclusion", "posterior", "association", "samples", "refit"):
        pd.testing.assert_frame_equal(getattr(ordinal, table), getattr(binary, table), rtol=1e-9)
    np.testing.assert_allclose(
        ordinal.predict(genes, age).probability_1, binary.predict(genes, age).probability
    )


def test_reversing_the_order_only_turns_the_signs():
    genes, age, y = study((0.1, 0.55, 0.7))
    up, down = (select(genes, y, age, levels=levels, **LONG_RUN) for levels in ([0, 1, 2, 3], [3, 2, 1, 0]))
    np.testing.assert_allclose(down.inclusion.pip[up.inclusion.index], up.inclusion.pip, atol=0.02)
    np.testing.assert_allclose(-down.inclusion["mean"][up.inclusion.index], up.inclusion["mean"], atol=0.02)
    np.testing.assert_allclose(-down.association.statistic, up.association.statistic)
    thresholds = [fit.posterior.query("role == 'threshold'")["mean"] for fit in (up, down)]
    assert thresholds[1].index.tolist() == ["3|2", "2|1", "1|0"]
    np.testing.assert_allclose(-thresholds[1][::-1], thresholds[0], atol=0.03)
    chances = [fit.predict(genes, age).filter(like="probability_").sort_index(axis=1) for fit in (up, down)]
    np.testing.assert_allclose(*chances, atol=0.02)


def test_the_refit_is_polrs_where_the_prior_no_longer_counts():
    reference = Path(__file__).parents[1] / "reference"
    data = pd.read_csv(reference / "study.csv")
    expected = pd.read_csv(reference / "ordinal.csv", index_col="term")
    copies = 400
    columns = np.tile([np.ones(len(data)), data.g1 - 8, data.g2 - 8], copies)
    levels = np.tile(np.digitize(data.weight, [27, 31, 33]), copies)
    fit = cumulative_regression(columns, levels, 4, np.full(3, 100.0))
    found = [*fit.coefficients[1:], *(fit.parameters - fit.coefficients[0])]
    np.testing.assert_allclose(found, expected.estimate, atol=1e-3)
    errors = np.linalg.norm(fit.covariance_root[1:], axis=1) * np.sqrt(copies)
    np.testing.assert_allclose(errors, expected.error[:2], rtol=2e-3)


def test_a_refit_keeps_a_level_without_samples_open():
    fit = cumulative_regression(np.ones((1, 30)), np.repeat([1, 3], 15), 5, np.array([100.0]))
    assert np.isfinite(fit.parameters).all() and (np.diff(fit.parameters) > 0).all()


def test_the_chance_of_an_interval_holds_in_both_tails():
    low, high = np.array([[-np.inf, -1.0], [-0.5, 2.0], [30.0, 31.0], [-31.0, -30.0], [9.0, np.inf]]).T
    expected = np.log(
        np.where(
            low > 0, stats.norm.sf(low) - stats.norm.sf(high), stats.norm.cdf(high) - stats.norm.cdf(low)
        )
    )
    np.testing.assert_allclose(log_between(low, high), expected)
