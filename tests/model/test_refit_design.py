"""The one refit, under each design of the groups."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from basad_cli import select
from basad_cli.model.groups import GroupDesign
from basad_cli.model.likelihoods import LIKELIHOODS
from basad_cli.model.refit.design import refit
from basad_cli.model.regression import Regression

QUICK = {"iterations": 300, "burn_in": 100, "chains": 2}


def donors(seed, between=-3.0, count=25):
    """g0 raises the response by 1 within a donor, while the donors' own levels go with it by `between`."""
    rng = np.random.default_rng(seed)
    donor = np.repeat(np.arange(count), rng.integers(2, 6, count))
    level = rng.normal(size=count)[donor]
    x = pd.DataFrame(rng.normal(size=(len(donor), 8))).add_prefix("g").rename(index=f"c{seed}-{{}}".format)
    x["g0"] += 2 * level
    y = x["g0"] + 2 * between * level + rng.normal(size=count)[donor] + 0.3 * rng.normal(size=len(donor))
    return x, y.rename("y"), donor


def regression(x, y, donor, slack=None):
    genes = x[["g0", "g1"]].to_numpy().T
    return Regression.plain(genes, np.asarray(y), np.ones((1, len(y))), GroupDesign(intercepts=donor), slack)


@pytest.mark.parametrize("between", [0.0, -0.5])
def test_random_intercepts_match_statsmodels(between):
    x, y, donor = donors(0, between)
    fit = refit(LIKELIHOODS["gaussian"], regression(x, y, donor))
    theirs = sm.MixedLM(y, sm.add_constant(x[["g0", "g1"]]), donor).fit(reml=False)
    n = len(y)
    np.testing.assert_allclose(fit.coefficients, theirs.fe_params, atol=1e-3)
    assert fit.deviance + n * (1 + np.log(2 * np.pi)) == pytest.approx(-2 * theirs.llf, abs=1e-3)
    assert fit.noise * (n - 3) / n == pytest.approx(theirs.scale + theirs.cov_re.iloc[0, 0], rel=0.01)


def test_a_censored_refit_with_groups_is_the_linear_one_when_nothing_is_censored():
    x, y, donor = donors(1, 0.0)
    linear = refit(LIKELIHOODS["gaussian"], regression(x, y, donor))
    censored = refit(LIKELIHOODS["censored"], regression(x, y, donor, np.full(len(y), np.nan)), 1e8)
    # Only the censored refit has a prior on the intercept.
    np.testing.assert_allclose(censored.coefficients[1:], linear.coefficients[1:], atol=1e-3)
    assert censored.deviance == pytest.approx(linear.deviance + len(y), abs=0.01)


def test_a_group_that_is_left_out_has_no_part_in_the_refit():
    x, y, donor = donors(2)
    kept = donor != 3
    without = refit(LIKELIHOODS["gaussian"], regression(x, y, donor), left_out=~kept)
    subset = refit(LIKELIHOODS["gaussian"], regression(x[kept], y[kept], donor[kept]))
    np.testing.assert_allclose(without.coefficients, subset.coefficients)


@pytest.mark.parametrize("censored", [False, True])
def test_validation_finds_the_effect_within_donors(censored):
    def cohort(seed):
        x, y, donor = donors(seed)
        if not censored:
            return (x, y), {"groups": donor}
        ends = np.random.default_rng(seed).normal(4, 3, len(y))
        return (x, np.exp(np.minimum(y, ends))), {"groups": donor, "event": (y <= ends).to_numpy()}

    (x, y), design = cohort(3)
    fit = select(x, y, **design, **QUICK)
    (x, y), design = cohort(4)
    effect = fit.validate(x, y, **design)[1].loc["g0"]
    assert 0.6 < effect.lower < 1 < effect.upper < 1.4


def test_the_bic_rule_sees_a_gene_that_the_donors_hide():
    # Over all samples g0 has no slope at all, so least squares would drop it.
    x, y, donor = donors(5, between=0.0)
    y -= np.polyfit(x["g0"], y, 1)[0] * x["g0"].groupby(donor).transform("mean") * 1.2
    assert abs(np.corrcoef(x["g0"], y)[0, 1]) < 0.15
    assert select(x, y, groups=donor, rule="bic", **QUICK).selected == ["g0"]


def pairs(seed, count=150):
    """The pairs' levels are far wider than the differences within them, on which the label depends."""
    rng = np.random.default_rng(seed)
    pair = np.repeat(np.arange(count), 2)
    within = rng.normal(size=(2 * count, 7))
    table = pd.DataFrame(within + 20 * rng.normal(size=(count, 7))[pair]).rename(index=f"c{seed}-{{}}".format)
    liability = pd.Series(within[:, 0] + within[:, 6] + rng.normal(size=2 * count) / np.sqrt(2))
    case = (liability == liability.groupby(pair).transform("max")).to_numpy()
    return table.iloc[:, :6].add_prefix("g"), case, table[6].rename("bmi"), pair


def test_validation_compares_matched_samples_within_their_groups():
    x, case, bmi, pair = pairs(0)
    fit = select(x, case, bmi, groups=pair, **QUICK)
    x, case, bmi, pair = pairs(1, 200)
    metrics, effects = fit.validate(x, case, bmi, groups=pair)

    sign = np.where(case[::2], 1, -1)
    differences = np.column_stack([x["g0"], bmi])[::2] - np.column_stack([x["g0"], bmi])[1::2]
    theirs = sm.Probit(case[::2].astype(float), differences).fit(disp=False)
    assert effects.loc["g0", "effect"] == pytest.approx(theirs.params[0], rel=0.15)
    assert metrics.loc["error_rate", "baseline"] == pytest.approx(np.mean(sign * differences[:, 1] < 0))


def test_matched_groups_of_one_class_say_nothing_of_an_effect():
    x, case, bmi, pair = pairs(0)
    fit = select(x, case, bmi, groups=pair, **QUICK)
    x, case, bmi, pair = pairs(1)
    effects = fit.validate(x, pair % 2 == 0, bmi, groups=pair)[1]
    assert effects["effect"].isna().all() and len(effects)
