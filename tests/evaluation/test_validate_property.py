"""On its own training data, `validate` gives an ordinary regression's effects, however the labels are coded.

The regressions here are written from their likelihoods, with dense matrices and scipy's optimisers.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from basad_cli import load, select

pytestmark = pytest.mark.long

QUICK = {"iterations": 200, "burn_in": 100, "chains": 2}
PRIOR_VARIANCE = 100.0
N_GROUPS = 40
GROUP_SIZE = 3
GROUPS = np.repeat(np.arange(N_GROUPS), GROUP_SIZE)
DESIGNS = ("independent", "between", "within")
TWO_LEVELS = [
    # The negative and the positive label, and whether the fit must be told which is which.
    (0, 1, False),
    (1, 0, True),
    (1, 2, False),
    (2, 1, True),
    (False, True, False),
    (True, False, True),
    ("no", "yes", False),
    ("yes", "no", True),
]
CLASSES = [*TWO_LEVELS, ("not responder", "responder", False), ("not ill", "ill", True), ("wt", "ko", True)]
EVENTS = [*TWO_LEVELS, ("alive", "dead", False), ("0:living", "1:deceased", False), ("dead", "cured", True)]


def cohort(design, seed):
    """Genes, a covariate, a latent response, and the generator that made them."""
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=(N_GROUPS, 14))[GROUPS]
    own = rng.normal(size=(len(GROUPS), 14))
    values = {"independent": own, "between": shared, "within": own + 0.5 * shared}[design]
    age = values[:, 12]
    latent = 1.5 * values[:, 0] - 1.2 * values[:, 1] + 0.4 * age + 0.7 * values[:, 13]
    genes = values[:, :12] + 0.1 * rng.normal(size=(len(GROUPS), 12))
    return pd.DataFrame(genes).add_prefix("g"), age, latent, rng


def random_intercepts(columns, y):
    """Generalised least squares at the variance ratio of the highest likelihood."""

    def fit(log_ratio):
        covariance = np.eye(len(y)) + np.exp(log_ratio) * np.equal.outer(GROUPS, GROUPS)
        weighted = np.linalg.solve(covariance, columns)
        beta = np.linalg.solve(weighted.T @ columns, weighted.T @ y)
        residual = y - columns @ beta
        squares = residual @ np.linalg.solve(covariance, residual)
        return len(y) * np.log(squares) + np.linalg.slogdet(covariance)[1], beta

    return fit(optimize.minimize_scalar(lambda at: fit(at)[0], bounds=(-14, 14)).x)[1]


def probit(columns, cases):
    def loss(beta):
        return beta @ beta / PRIOR_VARIANCE / 2 - stats.norm.logcdf((2 * cases - 1) * (columns @ beta)).sum()

    return optimize.minimize(loss, np.zeros(columns.shape[1])).x


def censored(columns, logs, events, grouped):
    """Maximum likelihood, with any random intercepts integrated out by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60) if grouped else (np.zeros(1), np.ones(1))
    members = np.equal.outer(np.arange(N_GROUPS), GROUPS) if grouped else np.eye(len(logs))

    def loss(point):
        z = ((logs - columns @ point[2:])[:, None] - point[1] * nodes) / np.exp(point[0])
        each = np.where(events[:, None], stats.norm.logpdf(z) - point[0], stats.norm.logsf(z))
        return -np.log(np.exp(members @ each) @ weights + 1e-300).sum()

    start = np.linalg.lstsq(columns, logs, rcond=None)[0]
    return optimize.minimize(loss, np.concatenate([[0, 0.3], start])).x[2:]


def own_effects(kind, design, genes, age, y, events=None):
    """The effects of `genes` beside the covariate, for a response on the model's scale."""
    columns = np.column_stack([age, genes])
    if design == "between":
        columns = columns.reshape(N_GROUPS, GROUP_SIZE, -1).mean(axis=1)
        y = y[::GROUP_SIZE]
        events = None if events is None else events[::GROUP_SIZE]
    spreads = columns.std(axis=0)
    columns = np.column_stack([np.ones(len(y)), (columns - columns.mean(axis=0)) / spreads])
    if kind == "times":
        beta = censored(columns, y, events, design == "within")
    elif kind == "quantity" and design == "within":
        beta = random_intercepts(columns, y)
    elif kind == "quantity":
        beta = np.linalg.lstsq(columns, y, rcond=None)[0]
    elif design == "within":
        mixed = [rows for rows in np.arange(len(y)).reshape(N_GROUPS, -1) if np.ptp(y[rows])]
        contrasts = [
            columns[rows[y[rows] == 1]].mean(axis=0) - columns[rows[y[rows] == 0]].mean(axis=0)
            for rows in mixed
        ]
        beta = probit(np.array(contrasts), np.ones(len(mixed)))
    else:
        beta = probit(columns, y)
    return beta[2:] / spreads[1:]


def of_genes(effects):
    """The rows of the selected genes, without those of the signals."""
    found = effects[effects["signal"].isna()]
    assert len(found)
    return found["effect"]


def fitted(folder, design, X, age, y, **options):
    """A fit as a later session finds it, and a function that validates it on the training samples."""
    groups = None if design == "independent" else GROUPS
    select(X, y, {"age": age}, groups=groups, **QUICK, **options).save(folder)
    fit = load(folder)
    return lambda y, **given: fit.validate(X, y, {"age": age}, groups=groups, **given)


def respelt(labels, rng):
    """Words in random letter case, and numbers as floats."""
    if labels.dtype.kind != "U":
        return labels.astype(float)
    return np.array([rng.choice([label, label.upper(), label.title()]) for label in labels])


def assert_same(found, expected):
    for table, other in zip(found, expected, strict=True):
        pd.testing.assert_frame_equal(table, other, rtol=1e-9)


@pytest.mark.parametrize("scale", ["none", "log", "rank"])
@pytest.mark.parametrize("design", DESIGNS)
def test_a_quantity(tmp_path, design, scale):
    X, age, latent, _ = cohort(design, 1)
    y = latent if scale == "none" else np.exp(latent)
    scores = stats.norm.ppf((stats.rankdata(y) - 0.5) / len(y))
    validate = fitted(tmp_path, design, X, age, y, response_scale=scale)
    effects = of_genes(validate(y)[1])
    expected = own_effects("quantity", design, X[effects.index], age, scores if scale == "rank" else latent)
    np.testing.assert_allclose(effects, expected, rtol=1e-3)


@pytest.mark.parametrize(("negative", "positive", "told"), CLASSES)
@pytest.mark.parametrize("design", DESIGNS)
def test_two_classes(tmp_path, design, negative, positive, told):
    X, age, latent, rng = cohort(design, 2)
    cases = latent > 0
    y = np.where(cases, positive, negative)
    validate = fitted(tmp_path, design, X, age, y, positive=positive if told else None)
    found = validate(y)
    effects = of_genes(found[1])
    np.testing.assert_allclose(
        effects, own_effects("classes", design, X[effects.index], age, 1.0 * cases), rtol=1e-3
    )
    assert_same(validate(respelt(y, rng)), found)
    assert_same(validate(respelt(y, rng), positive=positive), found)
    assert_same(validate(np.where(cases, "a", "b"), positive="a"), found)


@pytest.mark.parametrize("positive", [None, "low"])
@pytest.mark.parametrize("design", DESIGNS)
def test_several_classes_and_one_against_the_rest(tmp_path, design, positive):
    X, age, latent, rng = cohort(design, 3)
    y = np.array(["low", "middle", "top"])[np.digitize(latent, np.quantile(latent, [0.35, 0.65]))]
    validate = fitted(tmp_path, design, X, age, y, positive=positive)
    found = validate(y)
    for level, rows in [(positive, found[1])] if positive else found[1].groupby("class"):
        if rows["signal"].notna().all():
            continue
        effects = of_genes(rows)
        expected = own_effects("classes", design, X[effects.index], age, 1.0 * (y == level))
        np.testing.assert_allclose(effects, expected, rtol=1e-3)
    of_genes(found[1])
    assert_same(validate(respelt(y, rng)), found)
    assert_same(validate(respelt(y, rng), positive=positive), found)


@pytest.mark.parametrize(("negative", "positive", "told"), EVENTS)
@pytest.mark.parametrize("design", DESIGNS)
def test_a_survival_time(tmp_path, design, negative, positive, told):
    X, age, latent, rng = cohort(design, 4)
    events = latent < 1
    logs = np.minimum(latent, 1)
    times = np.exp(logs)
    status = pd.Series(np.where(events, positive, negative), name="status")
    validate = fitted(tmp_path, design, X, age, times, event=status, positive=positive if told else None)
    found = validate(times, event=status)
    effects = of_genes(found[1])
    # The refit has a weak prior, and integrates its intercepts out by Laplace's approximation.
    expected = own_effects("times", design, X[effects.index], age, logs, events)
    np.testing.assert_allclose(effects, expected, rtol=0.03)
    spelt = respelt(np.where(events, positive, negative), rng)
    assert_same(validate(times, event=spelt), found)
    assert_same(validate(times, event=spelt, positive=positive), found)
