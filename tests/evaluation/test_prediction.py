"""`Fit.predict` against direct algebra."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from basad_cli import BasadError, load, select
from basad_cli.simulation.designs import PaperDesign, draw
from basad_cli.simulation.expression import Study, StudyDesign

QUICK = {"chains": 1, "burn_in": 100, "iterations": 300, "threads": 1}


def problem(n=40, p=8, new=12, seed=0):
    rng = np.random.default_rng(seed)
    total = n + new
    covariates = pd.DataFrame(
        {"age": rng.uniform(20, 70, total), "site": np.resize(["a", "b", "c"], total)}
    ).set_axis([f"s{i}" for i in range(total)])
    x = rng.normal(size=(total, p)) + rng.normal(size=(total, 1)) + 0.03 * covariates[["age"]].to_numpy()
    y = 50 + 3 * (
        x[:, 0] - 0.45 * x[:, 1] + 0.3 * x[:, 2] + (covariates.site == "b") + rng.normal(size=total)
    )
    x = pd.DataFrame(x * rng.uniform(0.1, 9, p) + 7, covariates.index, [f"g{j}" for j in range(p)])
    return x[:n], y[:n].rename("y"), covariates[:n], x[n:], covariates[n:]


def fixed_columns(covariates, rows):
    if covariates is None:
        return np.ones((rows, 1))
    return np.column_stack([np.ones(rows), covariates.age, covariates.site == "b", covariates.site == "c"])


def enumerated(fit, x, y, covariates, new_x, new_covariates):
    """The predictive mean and 95% interval, as a mixture over every model of the kept genes."""
    c, new_c = fixed_columns(covariates, len(x)), fixed_columns(new_covariates, len(new_x))
    degrees = len(x) - c.shape[1]
    both = np.column_stack([y, x])
    loadings = np.linalg.lstsq(c, both, rcond=None)[0]
    residuals = both - c @ loadings
    scales = np.sqrt((residuals**2).sum(axis=0) / degrees)
    response, genes = residuals[:, 0] / scales[0], residuals[:, 1:] / scales[1:]
    new_genes = (new_x.to_numpy() - new_c @ loadings[:, 1:]) / scales[1:]
    leverage = np.einsum("ij,jk,ik->i", new_c, np.linalg.inv(c.T @ c), new_c)

    prior, shape = fit.summary["prior"], 1e-4 + degrees / 2
    kept = np.flatnonzero(x.columns.isin(fit.inclusion.index))
    weights, means, spreads = [], [], []
    for model in product([False, True], repeat=len(kept)):
        variances = np.full(x.shape[1], prior["spike_variance"])
        variances[kept[list(model)]] = prior["slab_variance"]
        covariance = np.linalg.inv(genes.T @ genes + np.diag(1 / variances))
        beta = covariance @ genes.T @ response
        squares = 2e-4 + response @ (response - genes @ beta)
        weights.append(
            sum(model) * np.log(prior["inclusion"] / (1 - prior["inclusion"]))
            + (np.linalg.slogdet(covariance)[1] - np.log(variances).sum()) / 2
            - shape * np.log(squares)
        )
        means.append(new_c @ loadings[:, 0] + scales[0] * new_genes @ beta)
        variance = 1 + leverage + np.einsum("ij,jk,ik->i", new_genes, covariance, new_genes)
        spreads.append(scales[0] * np.sqrt(variance * squares / (2 * shape)))
    weights = np.exp(np.array(weights) - max(weights))
    weights, means, spreads = weights / weights.sum(), np.array(means), np.array(spreads)
    return weights @ means, lambda values: weights @ stats.t.cdf(values, 2 * shape, means, spreads)


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize(("p", "screen"), [(8, None), (120, 7)])
def test_averaged_prediction_matches_enumeration(adjusted, p, screen):
    x, y, covariates, new_x, new_covariates = problem(p=p)
    if not adjusted:
        covariates = new_covariates = None
    fit = select(x, y, covariates, screen=screen, iterations=20_000, threads=1, robust=False)
    found = fit.predict(new_x, new_covariates)
    mean, cdf = enumerated(fit, x, y, covariates, new_x, new_covariates)
    assert np.abs(found.prediction - mean).max() < 0.01 * y.std()
    held = cdf(found.upper.to_numpy()) - cdf(found.lower.to_numpy())
    assert 0.92 < held.min() <= held.max() < 0.98
    assert held.mean() == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("threshold", [0.2, 1 - 1e-15])
def test_selected_prediction_is_least_squares_with_its_textbook_interval(adjusted, threshold):
    x, y, covariates, new_x, new_covariates = problem()
    if not adjusted:
        covariates = new_covariates = None
    fit = select(x, y, covariates, threshold=threshold, **QUICK)
    assert bool(fit.selected) == (threshold == 0.2)
    design = np.column_stack([fixed_columns(covariates, len(x)), x[fit.selected]])
    new = np.column_stack([fixed_columns(new_covariates, len(new_x)), new_x[fit.selected]])
    beta, (squares,), *_ = np.linalg.lstsq(design, y, rcond=None)
    degrees = len(x) - design.shape[1]
    leverage = np.einsum("ij,jk,ik->i", new, np.linalg.inv(design.T @ design), new)
    reach = stats.t.ppf(0.975, degrees) * np.sqrt(squares / degrees * (1 + leverage))

    found = fit.predict(new_x[fit.selected], new_covariates, selected=True)
    np.testing.assert_allclose(found.prediction, new @ beta, rtol=1e-9)
    np.testing.assert_allclose(found.upper - found.prediction, reach, rtol=1e-4)
    np.testing.assert_allclose(found.prediction - found.lower, reach, rtol=1e-4)


@pytest.mark.parametrize("shift", [0.0, 1.2])
def test_binary_probabilities_match_importance_sampling(shift):
    rng = np.random.default_rng(0)
    n, p = 30, 3
    x = rng.normal(size=(n + 15, p))
    x = (x - x[:n].mean(axis=0)) / x[:n].std(axis=0, ddof=1)
    y = (1.2 * x[:n, 0] - 0.5 * x[:n, 1] - shift + rng.normal(size=n) > 0).astype(float)
    fit = select(x[:n], y, threads=1)

    prior, count = fit.summary["prior"], 200_000
    inside = rng.random((count, p)) < prior["inclusion"]
    beta = rng.normal(size=(count, p)) * np.sqrt(
        np.where(inside, prior["slab_variance"], prior["spike_variance"])
    )
    intercept = rng.normal(-shift, 1, (count, 1))
    linear = intercept + beta @ x.T
    weights = np.exp(
        stats.norm.logcdf(linear[:, :n] * (2 * y - 1)).sum(axis=1)
        + (stats.norm.logpdf(intercept, 0, 10) - stats.norm.logpdf(intercept, -shift, 1))[:, 0]
    )
    exact = weights @ stats.norm.cdf(linear[:, n:]) / weights.sum()
    found = fit.predict(x[n:])
    assert list(found.columns) == ["sample", "probability"]
    assert np.abs(found.probability - exact).max() < 0.02


def test_logcpm_uses_each_new_samples_own_library():
    rng = np.random.default_rng(1)
    counts = pd.DataFrame(rng.poisson(rng.gamma(2, 50, (50, 20)) * rng.uniform(1, 5, (50, 1)))).add_prefix(
        "g"
    )
    logged = np.log2(counts.div(counts.sum(axis=1), axis=0) * 1e6 + 1)
    y = (logged.g3 + 0.3 * rng.normal(size=50))[:40].rename("y")
    fit = select(counts[:40], y, transform="logcpm", exclude="g0", **QUICK)
    expected = select(logged[:40], y, exclude="g0", **QUICK).predict(logged[40:])
    pd.testing.assert_frame_equal(fit.predict(counts[40:]), expected, rtol=1e-6)
    # A column that the fit never had is no part of the library.
    pd.testing.assert_frame_equal(fit.predict(3 * counts[40:].assign(other=1e6)), expected, rtol=1e-6)
    with pytest.raises(BasadError, match=r"'g0'.*logcpm"):
        fit.predict(counts[40:].drop(columns="g0"), allow_missing_genes=True)


@pytest.fixture(scope="module")
def fitted():
    x, y, covariates, new_x, new_covariates = problem()
    fit = select(x, y, covariates, **QUICK)
    return fit, x, new_x, new_covariates, fit.predict(new_x, new_covariates)


def test_neither_gene_order_nor_other_samples_nor_saving_matter(fitted, tmp_path):
    fit, _, new_x, covariates, expected = fitted
    pd.testing.assert_frame_equal(fit.predict(new_x.iloc[:, ::-1].assign(extra=1.0), covariates), expected)
    pd.testing.assert_frame_equal(fit.predict(new_x[4:5], covariates[4:5]), expected[4:5])
    fit.save(tmp_path)
    pd.testing.assert_frame_equal(load(tmp_path).predict(new_x.join(covariates)), expected)


def test_gaps_and_allowed_missing_genes_get_the_training_mean(fitted):
    fit, x, new_x, covariates, _ = fitted
    expected = fit.predict(new_x.assign(g0=x.g0.mean()), covariates).prediction
    gapped = fit.predict(new_x.assign(g0=np.nan), covariates)
    np.testing.assert_allclose(gapped.prediction, expected)
    assert "Imputed 12 missing values" in gapped.attrs["warnings"][0]
    with pytest.raises(BasadError, match=r"missing 1 of the 8 genes.*'g0'.*allow_missing_genes=True"):
        fit.predict(new_x.drop(columns="g0"), covariates)
    allowed = fit.predict(new_x.drop(columns="g0"), covariates, allow_missing_genes=True)
    np.testing.assert_allclose(allowed.prediction, expected)
    assert "'g0'" in allowed.attrs["warnings"][0]


def test_a_sample_with_no_gene_values_gets_no_prediction(fitted):
    fit, _, new_x, covariates, expected = fitted
    found = fit.predict(new_x.mask(np.broadcast_to(np.arange(12)[:, None] == 2, new_x.shape)), covariates)
    assert found.iloc[2, 1:].isna().all()
    pd.testing.assert_frame_equal(found.drop("s42"), expected.drop("s42"))
    (said,) = found.attrs["warnings"]
    assert said.startswith("No prediction for 1 sample with none of the genes measured: 's42'.")


def test_unseen_levels_are_named_and_a_missing_covariate_gives_no_prediction(fitted):
    fit, _, new_x, covariates, _ = fitted
    with pytest.raises(BasadError, match=r"'site' has 'd', which the fit never saw"):
        fit.predict(new_x, covariates.replace({"site": {"a": "d"}}))
    found = fit.predict(new_x, covariates.assign(age=covariates.age.mask(covariates.index == "s41")))
    assert list(found.prediction.isna()) == [name == "s41" for name in new_x.index]
    assert "'s41'" in found.attrs["warnings"][0]


def test_new_data_on_another_scale_is_noticed(fitted):
    fit, _, new_x, covariates, expected = fitted
    assert expected.attrs["warnings"] == []
    assert "outside their training range" in fit.predict(2**new_x, covariates).attrs["warnings"][0]


def paper_data(seed):
    data = draw(PaperDesign(2, 100, 150, 0.25, 5), np.random.default_rng(seed))
    return data.x, data.y, data.x_test, data.y_test


def expression_data(seed):
    study = Study(StudyDesign(samples=120, genes=300), seed)
    x, y = study.block(range(120), range(300)), study.trait("PEPCK").values
    return x[:60], y[:60], x[60:], y[60:]


@pytest.mark.parametrize(
    ("make", "screen"), [(paper_data, None), (expression_data, None), (expression_data, 30)]
)
@pytest.mark.long
def test_intervals_cover_92_to_98_percent(make, screen):
    covered = []
    for seed in range(40):
        x, y, new_x, new_y = make(seed)
        found = select(x, y, screen=screen, **QUICK).predict(new_x)
        covered.append(((found.lower < new_y) & (new_y < found.upper)).mean())
    assert 0.92 < np.mean(covered) < 0.98
