"""The robust model against enumeration from its definition, and importance sampling. No code is shared."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from oracle import ALPHA, correlated, default_prior, mostly_long
from scipy import linalg, special, stats

from basad_cli import select
from basad_cli.model.covariance import grid, spaces
from basad_cli.model.likelihoods import LIKELIHOODS
from basad_cli.model.prior import OutlierPrior

WIDTHS = (100.0, 1e6)


def enumerate_robust(x, y, covariates=None, groups=None, screen=None, weights=1.0, basad=False):
    """Over genes, up to two outliers with their widths, and an even grid of h and g. Means are in y's units."""
    n, p = x.shape
    fixed = np.column_stack([np.ones(n)] + ([] if covariates is None else [covariates]))
    away = linalg.null_space(fixed.T)
    degrees, scale = away.shape[1], np.linalg.norm(away.T @ x, axis=0) / np.sqrt(away.shape[1])
    genes, response = away.T @ x.to_numpy() / scale, away.T @ y.to_numpy()
    z = np.zeros((degrees, 1)) if groups is None else away.T @ pd.get_dummies(groups).to_numpy(float)
    marks = (np.arange(60) + 0.5) / 60 if groups is None else (np.arange(20) + 0.25) / 20
    shares = [(h, g) for h in marks for g in ([0] if groups is None else marks) if h + g < 1]
    spike, slab, q = default_prior(n, p)
    parts = (
        [(0, spike * p, g) for g in (np.arange(100) + 0.5) / 100] if basad else [(h, h, g) for h, g in shares]
    )
    backgrounds = np.array(
        [(1 - h - g) * np.eye(degrees) + k / p * genes @ genes.T + g * z @ z.T for h, k, g in parts]
    )
    slab, spikes = slab - spike if basad else 1.0, np.array(parts)[:, 1] / p

    singles = [((i,), (w,)) for i in range(n) for w in WIDTHS]
    pairs = [((*a, *b), (*v, *w)) for (a, v), (b, w) in itertools.combinations(singles, 2) if a != b]
    kept = range(p) if screen is None else [x.columns.get_loc(name) for name in screen]
    total, pip, outliers, means, top = 0.0, np.zeros(p), np.zeros(n), np.zeros(p), None
    for size in range(degrees // 2 + 1):
        for model in map(list, itertools.combinations(kept, size)):
            covariance = backgrounds + slab * genes[:, model] @ genes[:, model].T
            precision = away @ np.linalg.inv(covariance) @ away.T
            pulled = precision @ y.to_numpy()
            prior = size * special.logit(q) if basad else special.betaln(1 + size, 2 * p - size)
            base = (
                prior
                + np.log(np.broadcast_to(weights, p)[model]).sum()
                - np.linalg.slogdet(covariance)[1] / 2
            )
            for sets in [[((), ())]] + ([] if basad else [singles, pairs]):
                who, widths = np.array([one[0] for one in sets], int), np.array([one[1] for one in sets])
                count = who.shape[1]
                inner = precision[:, who[:, :, None], who[:, None, :]] + np.eye(count) / widths[:, :, None]
                determinant, shifts = small_solve(inner, pulled[:, who])
                left = (pulled @ y.to_numpy())[:, None] - (shifts * pulled[:, who]).sum(axis=-1)
                log_mass = base[:, None] - np.log(determinant * widths.prod(axis=1)) / 2
                log_mass += special.betaln(1 + count, 200 + n - count) - count * np.log(2)
                log_mass -= (ALPHA + degrees / 2) * np.log(left + 2 * ALPHA * stats.iqr(response) ** 2)
                top = log_mass.max() if top is None else top
                mass = np.exp(log_mass - top)
                total += mass.sum()
                pip[model] += mass.sum()
                np.add.at(outliers, who, mass.sum(axis=0)[:, None])
                shifted = np.einsum("gsk,ski->gi", mass[..., None] * shifts, np.eye(n)[who], optimize=True)
                residuals = mass.sum(axis=1)[:, None] * pulled - np.einsum("gij,gj->gi", precision, shifted)
                products = residuals @ away @ genes
                means += spikes @ products + slab * np.isin(range(p), model) * products.sum(axis=0)
    return pd.Series(pip / total, x.columns), outliers / total, pd.Series(means / total / scale, x.columns)


def small_solve(matrices, vectors):
    """Determinants and solutions of systems of up to two equations, by Cramer's rule."""
    if vectors.shape[-1] < 2:
        diagonal = matrices.sum(axis=-1)
        return diagonal.prod(axis=-1), vectors / diagonal
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    u, v = np.moveaxis(vectors, -1, 0)
    return a * d - b * c, np.stack([d * u - b * v, a * v - c * u], axis=-1) / (a * d - b * c)[..., None]


def problem(seed, p=8, shifts=(), n=12):
    x, y = correlated(seed, n, p, (1.5, -0.8), noise=0.4)
    return x, y + np.pad(shifts, (0, n - len(shifts)))


GROUPS = pd.Series(list("aabbbccddeef"), name="donor")
AGE = pd.DataFrame({"age": np.random.default_rng(0).normal(50, 5, 12)})
PROBLEMS = {
    "clean": (problem(1), {}),
    "a doubtful outlier": (problem(2, shifts=[14]), {}),
    "two outliers": (problem(3, shifts=[200, -18]), {}),
    "a covariate and weights": (
        problem(4, shifts=[25]),
        {"covariates": AGE, "weights": np.linspace(0.3, 4, 8)},
    ),
    "screened": (problem(5, 30, [20]), {"screen": 6}),
    "groups": (
        problem(6, 6, np.repeat([3, -2, 0, 4, -3, 1], [2, 3, 2, 2, 2, 1]) + np.eye(12)[4] * 22),
        {"groups": GROUPS},
    ),
}


def fit_for(name, **more):
    (x, y), options = PROBLEMS[name]
    options = {"robust": True, "iterations": 80_000} | options | more
    if "weights" in options:
        options["prior_weights"] = pd.Series(options.pop("weights"), x.columns)
    return select(x, y, **options)


@cache
def exact_for(name):
    data, options = PROBLEMS[name]
    screen = fit_for(name, iterations=1).inclusion.index if "screen" in options else None
    return enumerate_robust(*data, **options | {"screen": screen})


@pytest.fixture(autouse=True)
def at_most_two_outliers(monkeypatch):
    monkeypatch.setattr("basad_cli.model.mcmc.grid_target.MAX_OUTLIERS", 2)


def largest_error(fit, exact):
    return max((fit.inclusion.pip - exact[0]).abs().max(), np.abs(fit.samples.outlier - exact[1]).max())


@pytest.mark.parametrize("name", mostly_long(PROBLEMS, "a covariate and weights", "screened", "groups"))
def test_pips_outliers_and_means_match_enumeration(name):
    fit, exact = fit_for(name), exact_for(name)
    assert largest_error(fit, exact) < 0.01
    genes = fit.posterior.query("role == 'candidate'")
    assert ((genes["mean"] - exact[2]).abs() / genes.sd).max() < 0.05
    assert name == "clean" or exact[1].max() > 0.05


@pytest.mark.usefixtures("small_working_set")
def test_a_working_set_and_rare_draws_of_the_shares_stay_exact(monkeypatch):
    monkeypatch.setattr("basad_cli.model.likelihoods.gaussian.POINT_INTERVALS", (20, 20))
    assert largest_error(fit_for("two outliers", iterations=150_000), exact_for("two outliers")) < 0.01


@pytest.mark.parametrize("wrong", ["width", "inclusion", "shares"])
@pytest.mark.long
def test_the_enumeration_rejects_a_wrong_prior(wrong, monkeypatch):
    exact, cells = exact_for("a doubtful outlier"), grid._cells
    if wrong == "width":
        monkeypatch.setattr(LIKELIHOODS["gaussian"], "outlier_prior", OutlierPrior((9.0, 1e6)))
    if wrong == "shares":
        monkeypatch.setattr(grid, "_cells", lambda count: (cells(count)[0], cells(count)[1] ** 2))
    weights = {"weights": 1.5} if wrong == "inclusion" else {}
    assert largest_error(fit_for("a doubtful outlier", **weights), exact) > 0.01


def test_the_papers_prior_with_a_random_intercept_matches_enumeration():
    x, y = problem(6, 6, np.repeat([3, -2, 0, 4, -3, 1], [2, 3, 2, 2, 2, 1]))
    fit = select(x, y, groups=GROUPS, robust=False, iterations=20_000)
    assert (fit.inclusion.pip - enumerate_robust(x, y, groups=GROUPS, basad=True)[0]).abs().max() < 0.01


def test_many_samples_need_no_square_matrix_and_give_the_same_answer(monkeypatch):
    x, y = correlated(7, 90, 5, (0.3, 0.2))
    y[3] += 25
    groups, age = np.arange(90) // 10, np.random.default_rng(0).normal(size=90)
    monkeypatch.setattr("basad_cli.model.covariance.spaces.MAX_SUSPECTS", 20)
    spans, span = [], spaces._span
    monkeypatch.setattr(spaces, "_span", lambda columns: spans.append(span(columns)) or spans[-1])
    thin = select(x, y, age, groups=groups, iterations=20_000)
    assert len(spans[0]) <= 5 + 20 + 9 + 1
    monkeypatch.setattr(spaces, "_span", lambda _: linalg.null_space(np.vstack([np.ones(90), age])).T)
    whole = select(x, y, age, groups=groups, iterations=20_000, seed=1)
    assert (thin.inclusion.pip - whole.inclusion.pip).abs().max() < 0.01
    np.testing.assert_allclose(thin.posterior.sd, whole.posterior.sd[thin.posterior.index], rtol=0.05)
    assert thin.samples.outlier.iloc[3] > 0.99


def prior_sampling(columns, genes, signs, p, draws=400_000):
    """The PIPs and outlier probabilities of a probit model, by weighting draws of its prior.

    Given a draw, each observation's shift is summed out, up to the two that the sampler is capped at.
    The intercept comes from a narrower normal, and is weighted back.
    """
    rng, n, totals = np.random.default_rng(0), len(signs), 0
    for _ in range(draws // 50_000):
        h, q = rng.uniform(size=(50_000, 1)), rng.beta(1, p / 3, (50_000, 1))
        inside = rng.uniform(size=(50_000, p)) < q
        fixed = 1.5 * rng.normal(size=(50_000, columns.shape[1]))
        beta = inside * rng.normal(size=inside.shape) + np.sqrt(h / p) * rng.normal(size=inside.shape)
        margins = signs * (fixed @ columns.T + beta @ genes.T)
        plain = np.maximum(special.log_ndtr(margins / np.sqrt(1 - h)), -200)
        ratios = np.exp(special.log_ndtr(margins / np.sqrt(26 - h)) - plain)
        one, two = np.exp(special.betaln([2, 3], [199 + n, 198 + n]) - special.betaln(1, 200 + n))
        others = np.stack([np.delete(ratios, i, axis=1).sum(axis=1) for i in range(n)], axis=1)
        weight = np.exp(plain.sum(axis=1) + (fixed**2).sum(axis=1) * (1 / 4.5 - 1 / 200)) * (1 - q[:, 0]) ** (
            2 * p / 3
        )
        weight *= inside.sum(axis=1) <= 3
        mass = weight * (1 + one * ratios.sum(axis=1) + two * (ratios * others).sum(axis=1) / 2)
        totals += np.concatenate([[mass.sum()], mass @ inside, weight @ (ratios * (one + two * others))])
    return totals[1 : p + 1] / totals[0], totals[p + 1 :] / totals[0]


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.long
def test_a_binary_fit_matches_weighted_draws_of_the_prior(flipped):
    x, y = correlated(8, 16, 4, (1.5, 0.4), noise=0.2)
    labels = (y > y.median()).to_numpy().copy()
    labels[y.argmax()] ^= flipped
    genes = ((x - x.mean()) / x.std()).to_numpy()
    pip, outliers = prior_sampling(np.ones((16, 1)), genes, 2.0 * labels - 1, 4, 1_500_000)
    fit = select(x, labels, robust=True, max_size=3, iterations=10_000)
    assert np.abs(fit.inclusion.pip[x.columns] - pip).max() < 0.02
    assert np.abs(fit.samples.outlier - outliers).max() < 0.02
    assert not flipped or outliers.max() > 0.05


def test_a_matched_fit_matches_weighted_draws_of_the_prior():
    rng = np.random.default_rng(9)
    pairs, cases = np.arange(24) // 2, np.arange(24) % 2
    x = rng.normal(size=(24, 4)) + 5 * rng.normal(size=(12, 4))[pairs] + np.outer(cases, [2.5, 0.8, 0, 0])
    differences = x[1::2] - x[::2]
    # The genes are scaled by their spread within pairs.
    genes = differences / np.sqrt((differences**2).sum(axis=0) / 2 / 23)
    pip, outliers = prior_sampling(np.empty((12, 0)), genes, np.ones(12), 4)
    fit = select(x, cases, groups=pairs, max_size=3, iterations=10_000)
    assert np.abs(fit.inclusion.pip[["x1", "x2", "x3", "x4"]] - pip).max() < 0.02
    assert np.abs(fit.samples.outlier - outliers[pairs]).max() < 0.02
