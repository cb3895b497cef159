"""Survival against independent answers: numerical integration, statsmodels, and R's survival package."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from basad_cli import select
from basad_cli.model.metrics import concordance, kaplan_meier
from basad_cli.model.refit.censored import censored_regression
from basad_cli.model.refit.cox import partial_likelihood

INDEX = np.arange(40)
TIMES, EVENTS, RISKS = 1.0 + INDEX * 7 % 11, INDEX % 3 > 0, INDEX * 5 % 7 - (1.0 + INDEX * 7 % 11) // 4


def integrated(x, logs, events, age):
    """PIPs and the mean of the covariate's coefficient, with the censored values integrated out.

    That is by importance sampling, for each model and 40 values of h. Shifts, which no sample needs, are left out.
    """
    n, p = x.shape
    fixed = np.column_stack([np.ones(n), age])
    away = np.linalg.svd(fixed)[0][:, 2:]
    units = ((away.T @ x) ** 2).mean(axis=0)
    genes, count, rng = away.T @ x / np.sqrt(units), int((~events).sum()), np.random.default_rng(0)
    centre, shape = np.ones(count), 0.3 * np.eye(count)
    for _ in range(4):
        # The roots of the excesses are nearly normal. Their proposal is tuned under a model between all the others.
        proposal = stats.multivariate_t(centre, shape, df=8, seed=rng)
        roots = proposal.rvs(2**13)
        roots = roots[(roots > 0).all(axis=1)]
        values = np.tile(logs, (len(roots), 1))
        values[:, ~events] += roots**2
        log_weights, reduced = np.log(roots).sum(axis=1) - proposal.logpdf(roots), values @ away
        squares = np.vecdot(reduced @ np.linalg.inv(np.eye(n - 2) + genes @ genes.T / p), reduced)
        shares = special.softmax(log_weights - (n - 2) / 2 * np.log(squares))
        centre, shape = shares @ roots, np.cov(roots.T, aweights=shares)
    models, masses, slopes = np.array(list(itertools.product([0, 1], repeat=p))), [], []
    for z, h in itertools.product(models, (np.arange(40) + 0.5) / 40):
        covariance = (1 - h) * np.eye(n - 2) + (genes * (h / p + z)) @ genes.T
        solved = reduced @ np.linalg.inv(covariance)
        terms = log_weights - (n - 2) / 2 * np.log(np.vecdot(solved, reduced))
        prior = special.betaln(1 + z.sum(), 2 * p - z.sum())
        masses.append(special.logsumexp(terms) - np.linalg.slogdet(covariance)[1] / 2 + prior)
        beta = special.softmax(terms) @ solved @ genes * (h / p + z) / np.sqrt(units)
        slopes.append(np.linalg.lstsq(fixed, special.softmax(terms) @ values - x @ beta)[0][1])
    weights = special.softmax(masses)
    return weights.reshape(len(models), -1).sum(axis=1) @ models, weights @ slopes


def study(seed, n=24, p=5, end=0.6):
    rng = np.random.default_rng(seed)
    x, age = rng.normal(size=(n, p)), rng.normal(size=n)
    x[:, 2] += x[:, 0]
    logs = x[:, 0] - 0.6 * x[:, 1] + 0.5 * age + 0.7 * rng.normal(size=n)
    ends = rng.normal(end, 0.5, n)
    return x, np.exp(np.minimum(logs, ends)), logs <= ends, age


@pytest.mark.parametrize(
    ("seed", "end", "narrowed"),
    [(3, 0.5, True), *(pytest.param(*one, False, marks=pytest.mark.long) for one in [(1, 0.8), (3, 0.5)])],
)
def test_pips_match_numerical_integration(seed, end, narrowed, request):
    if narrowed:
        request.getfixturevalue("small_working_set")
    x, times, events, age = study(seed, end=end)
    pips, slope = integrated(x, np.log(times), events, age)
    fit = select(x, times, {"age": age}, event=events, iterations=20_000)
    assert (~events).sum() >= 5 and ((pips > 0.1) & (pips < 0.9)).any()
    np.testing.assert_allclose(fit.inclusion.pip.sort_index(), pips, atol=0.02)
    assert fit.posterior.loc["age", "mean"] == pytest.approx(slope, abs=0.02)


def test_without_censoring_it_is_the_robust_fit_of_log_time():
    x, times, _, _ = study(3, n=40, p=50, end=99)
    ours, linear = (
        select(x, times, event=np.ones(40), screen=20),
        select(x, np.log(times), robust=True, screen=20),
    )
    pd.testing.assert_frame_equal(ours.inclusion, linear.inclusion)


def test_the_unit_of_time_changes_no_pip():
    x, times, events, _ = study(4, n=40, p=30)
    times[:2], events[:2] = 0, [True, False]
    years, days = (select(x, times * unit, event=events, iterations=2000) for unit in (1, 365.25))
    np.testing.assert_allclose(years.inclusion.pip.sort_index(), days.inclusion.pip.sort_index(), atol=1e-6)
    np.testing.assert_allclose(365.25 * years.predict(x)["median"], days.predict(x)["median"], rtol=1e-4)


def test_the_c_index_is_that_of_r():
    # survival 3.5-3: concordance(Surv(times, events) ~ risks, reverse = TRUE), with ties in all three.
    assert concordance(TIMES, EVENTS, RISKS) == pytest.approx(0.682170542635659, abs=1e-12)


def test_curves_and_hazard_ratios_are_those_of_statsmodels():
    duration = pytest.importorskip("statsmodels.duration.api")
    theirs, (steps, shares) = duration.SurvfuncRight(TIMES, EVENTS), kaplan_meier(TIMES, EVENTS)
    np.testing.assert_allclose(shares[np.searchsorted(steps, theirs.surv_times)], theirs.surv_prob)

    x, times, events, age = study(5, n=200, p=40)
    times = np.ceil(4 * times)
    fit = select(x, times, {"age": age}, event=events, iterations=500)
    columns = np.column_stack([age, *(x[:, int(name[1:]) - 1] for name in fit.selected)])
    cox, ours = (
        duration.PHReg(times, columns, events, ties="efron").fit(),
        fit.posterior.loc[["age", *fit.selected]],
    )
    assert len(fit.selected) == 2
    np.testing.assert_allclose(ours["hazard_ratio"], np.exp(cox.params), rtol=1e-6)
    np.testing.assert_allclose(ours[["hazard_lower", "hazard_upper"]], np.exp(cox.conf_int()), rtol=1e-6)

    breslow, point = duration.PHReg(times, columns, events), np.array([0.3, -0.5, 0.2])
    value, residuals = partial_likelihood(times, events, columns @ point)
    assert value == pytest.approx(breslow.loglike(point))
    np.testing.assert_allclose(residuals @ columns, breslow.score(point))


def test_the_refit_maximises_the_censored_likelihood():
    x, times, events, _ = study(6, n=200)
    columns, logs = np.column_stack([np.ones(200), x[:, :2]]), np.log(times)

    def deviance(point):
        normal = stats.norm(columns @ point[:3], np.exp(point[3]))
        return -2 * np.where(events, normal.logpdf(logs), normal.logsf(logs)).sum()

    fit = censored_regression(columns.T, logs, events, np.full(3, 1e8))
    best = optimize.minimize(deviance, np.zeros(4)).x
    np.testing.assert_allclose([*fit.coefficients, np.log(fit.noise * 197 / 200) / 2], best, atol=1e-4)
