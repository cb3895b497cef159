"""The search and the weights, against the formulas of docs/panel.md with every matrix formed whole."""

import numpy as np
import pytest
from oracle import correlated
from panel.support import QUICK, study
from scipy import optimize, special, stats

from basad_cli import select_panel
from basad_cli.fitting.panel import whole
from basad_cli.model.groups import INDEPENDENT
from basad_cli.model.panel.calibration import probit_slope
from basad_cli.model.panel.covariance import Spectrum
from basad_cli.model.panel.labels import GENE_VARIANCE, RIDGE_SAMPLES, LabelSearch
from basad_cli.model.panel.search import ProjectionSearch, forward_selection
from basad_cli.model.panel.substitutes import MAX_LOSS, MAX_SUBSTITUTES, find_substitutes
from basad_cli.model.panel.target import Target
from basad_cli.model.prior import COVARIATE_VARIANCE

NONE = np.empty(0, np.int64)


def standardised(x, fixed):
    """Z, and each gene's unit."""
    residuals = x - fixed @ np.linalg.lstsq(fixed, x)[0]
    units = np.sqrt((residuals**2).sum(axis=0) / (len(x) - fixed.shape[1]))
    return residuals / units, units


def covariance(z, degrees, shrink=lambda shares: shares, exact=NONE):
    """Σ = F'F + D. The `exact` genes keep their sample covariances."""
    values, vectors = np.linalg.eigh(z @ z.T / degrees)
    real = values > 1e-9
    p = z.shape[1]
    shares = shrink(np.maximum(1 - np.median(values[real]) * p / (p + degrees) / values[real], 0))
    fitted = z[:, exact] @ np.linalg.pinv(z[:, exact]) @ z
    factors = np.sqrt(shares)[:, None] * vectors[:, real].T @ (z - fitted)
    common = (fitted.T @ fitted + factors.T @ factors) / degrees
    return common + np.diag(np.maximum(1 - common.diagonal(), 1e-8))


def kept(sigma, b, genes):
    c = sigma @ b
    return c[genes] @ np.linalg.solve(sigma[np.ix_(genes, genes)], c[genes]) / (b @ c)


def greedy(value, p, size):
    genes = []
    for _ in range(size):
        genes.append(max(set(range(p)) - set(genes), key=lambda gene: value([*genes, gene])))
    return genes


def problem(seed, n=24, p=50, twins=False):
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(n, 3)) @ generator.normal(size=(3, p)) + generator.normal(size=(n, p))
    pip = np.zeros(p)
    if twins:
        x[:, 1] = x[:, 0] + 0.3 * generator.normal(size=n)
        pip[:2] = 0.4
    z = standardised(x, np.ones((n, 1)))[0]
    spectrum = Spectrum.of(z @ z.T, n - 1, p, lambda matrix: [(np.arange(p), z.T @ matrix)])
    return z, Target(spectrum, generator.normal(size=p) / p + pip, pip)


def search(searches, size):
    p = len(searches[0].target.pip)
    return forward_selection(searches, NONE, np.zeros(p, bool), np.ones(p, bool), size)


@pytest.mark.parametrize(("n", "p", "twins"), [(24, 50, False), (24, 50, True), (80, 12, False)])
def test_the_projection_search_and_its_weights(n, p, twins):
    z, target = problem(1, n, p, twins)
    b = target.coefficients
    exact = np.arange(2 * twins)
    trust = np.sqrt(n - 1) / (np.sqrt(n - 1) + np.sqrt(200))
    searched = covariance(z, n - 1, lambda shares: trust * (0.4 + 0.6 * shares), exact)
    own = ProjectionSearch(target, 0.4)
    genes = search([own], 6)
    assert genes.tolist() == greedy(lambda genes: kept(searched, b, genes), p, 6)

    sigma = covariance(z, n - 1, exact=exact)
    formula = own.formula(genes)
    np.testing.assert_allclose(
        formula.weights, np.linalg.solve(sigma[np.ix_(genes, genes)], (sigma @ b)[genes])
    )
    gap = b.copy()
    gap[genes] -= formula.weights
    assert formula.kept == pytest.approx(kept(sigma, b, genes))
    assert formula.lost_variance == pytest.approx(gap @ sigma @ gap)


def test_several_targets_share_the_genes_with_the_largest_summed_gains():
    z, first = problem(2)
    second = Target(first.spectrum, 40 * first.coefficients[::-1], first.pip)
    sigma = covariance(z, 23, lambda shares: np.sqrt(23) / (np.sqrt(23) + np.sqrt(200)) * shares)
    expected = greedy(
        lambda genes: sum(kept(sigma, one.coefficients, genes) for one in (first, second)), 50, 5
    )
    assert search([ProjectionSearch(first, 0), ProjectionSearch(second, 0)], 5).tolist() == expected


def test_the_search_for_two_classes_and_its_weights():
    z, target = problem(3)
    signs = np.sign(z[:, :4].sum(axis=1) + 0.5)
    own = LabelSearch(target, (signs + 1) / 2, np.ones((1, 24)), INDEPENDENT, None)
    genes = search([own], 5)
    for size in range(5):
        columns = np.column_stack([np.ones(24), z[:, genes[:size]]])
        variances = np.array([COVARIATE_VARIANCE, *[GENE_VARIANCE] * size])

        def loss(point, columns=columns, variances=variances):
            return point**2 @ (0.5 / variances) - special.log_ndtr(signs * (columns @ point)).sum()

        margins = signs * (columns @ optimize.minimize(loss, np.zeros(size + 1), tol=1e-10).x)
        scores = np.abs(signs * stats.norm.pdf(margins) / stats.norm.cdf(margins) @ z)
        scores[genes[:size]] = 0
        assert genes[size] == scores.argmax()

    b = target.coefficients
    own_values = z[:, genes]
    direction = np.linalg.solve(own_values.T @ own_values + RIDGE_SAMPLES * np.eye(5), own_values.T @ z @ b)
    sigma = covariance(z, 23)
    factor = direction @ (sigma @ b)[genes] / (direction @ sigma[np.ix_(genes, genes)] @ direction)
    np.testing.assert_allclose(own.formula(genes).weights, factor * direction)


def test_substitutes_are_the_closest_genes_that_lose_little():
    z, target = problem(4, n=40)
    genes = search([ProjectionSearch(target, 0.5)], 3)
    sigma = z.T @ z / 39
    least = max(0.5, np.sqrt(2 * np.log(50) / 39))
    found = find_substitutes([target], genes, np.arange(50) != 7)
    for place, gene in enumerate(genes):
        expected = [
            other
            for other in np.argsort(-np.abs(sigma[gene]))
            if other not in (7, *genes)
            and abs(sigma[gene, other]) >= least
            and kept(sigma, target.coefficients, [*np.delete(genes, place), other])
            >= kept(sigma, target.coefficients, genes) - MAX_LOSS
        ]
        assert found[place].tolist() == expected[:MAX_SUBSTITUTES]
    assert any(map(len, found))


def test_the_weights_of_a_fit_are_the_projection_of_its_posterior_mean():
    data = study("continuous")
    fit = data.fit(4, folds=0)
    fixed = np.column_stack([np.ones(72), data.covariates.age, data.covariates.sex == "M"])
    x = data.genes.to_numpy()
    z, units = standardised(x, fixed)
    b = fit.inclusion["mean"][data.genes.columns].to_numpy() * units
    genes = data.genes.columns.get_indexer(fit.panel.index[3:])
    sigma = covariance(z, 69)
    weights = np.linalg.solve(sigma[np.ix_(genes, genes)], (sigma @ b)[genes]) / units[genes]
    np.testing.assert_allclose(fit.panel.weight[3:], weights, rtol=1e-6)
    assert fit.summary["panel"]["kept"] == pytest.approx(kept(sigma, b, genes))

    # The intercept and covariates take up what the panel's genes leave of the whole model's prediction.
    rest = data.predict(fit, predictor="averaged").prediction - x[:, genes] @ weights
    np.testing.assert_allclose(fit.panel.weight[:3], np.linalg.lstsq(fixed, rest)[0], rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"screen": 20}, {"screen": 20, "prior": "paper"}, {"robust": False}])
def test_planted_genes_with_pips_near_one_are_the_panel(options):
    x, y = correlated(5, 80, 300, effects=(1.0, -0.9, 0.8, 0.4), rho=0.1, noise=0.3)
    fit = select_panel(x, y, **QUICK | options | ({"rescreen": 2} if "screen" in options else {}))
    assert fit.inclusion.pip[["g0", "g1", "g2", "g3"]].min() > 0.95
    assert sorted(fit.summary["panel"]["genes"]) == ["g0", "g1", "g2", "g3"]


@pytest.mark.parametrize("kind", ["binary", "survival"])
def test_so_they_are_for_other_responses(kind):
    x, y = correlated(6, 200, 100, effects=(1.0, -0.9, 0.8), rho=0.1, noise=0.4)
    response = {"y": y > 7} if kind == "binary" else {"y": np.exp(np.minimum(y, 10) / 3), "event": y < 10}
    fit = select_panel(x, **response, **QUICK)
    assert fit.inclusion.pip[["g0", "g1", "g2"]].min() > 0.95
    assert sorted(fit.summary["panel"]["genes"]) == ["g0", "g1", "g2"]


def test_a_gene_that_screening_discarded_can_be_in_the_panel_and_has_no_pip():
    fit = study("continuous").fit(8, screen=3, folds=0)
    genes = fit.panel[fit.panel.role == "gene"]
    assert (genes.pip.isna() == (fit.screening.status[genes.index] == "screened_out")).all()
    assert genes.pip.isna().sum() >= 5


def test_a_copy_of_a_gene_gets_no_assay_of_its_own():
    x, y = correlated(5, 60, 30, noise=0.3)
    panel = select_panel(x.assign(copy=2 * x.g0 + 1), y, 5, folds=0, **QUICK).panel
    [gene] = {"g0", "copy"} & set(panel.index)
    assert {gene, panel.substitutes[gene].split(";")[0]} == {"g0", "copy"}


@pytest.mark.parametrize("kind", ["continuous", "binary"])
def test_covariances_from_some_of_many_samples_give_nearly_the_same_predictions(kind, monkeypatch):
    data = study(kind, n=400)
    scores = [data.predict(data.fit(10, folds=0)).score]
    monkeypatch.setattr(whole, "MAX_SAMPLES", 200)
    scores.append(data.predict(data.fit(10, folds=0)).score)
    assert np.corrcoef(scores)[0, 1] > 0.95
    assert scores[1].std() == pytest.approx(scores[0].std(), rel=0.1)


@pytest.mark.parametrize("slope", [0.4, 1, 3])
def test_the_calibration_slope_is_recovered(slope):
    generator = np.random.default_rng(0)
    quantiles = generator.normal(size=20_000)
    signs = np.sign(slope * quantiles + generator.normal(size=20_000))
    assert probit_slope(np.append(signs * quantiles, np.nan)) == pytest.approx(slope, rel=0.05)


def test_classes_that_lie_apart_get_probabilities_as_sure_as_they_should_be():
    margins = []
    for seed in range(8):
        data = study("continuous", seed, n=440)
        cases = data.y > 50
        data.genes.iloc[:, :20] += np.outer(cases, np.resize([0.5, -0.5], 20))
        data = data._replace(y=cases)
        new = data.take(np.arange(40, 440))
        chances = new.predict(data.take(np.arange(40)).fit(10, folds=0)).probability
        margins += np.clip(stats.norm.ppf(np.where(new.y, chances, 1 - chances)), -8, 8).tolist()
    assert 0.7 < probit_slope(np.array(margins)) < 1.4
