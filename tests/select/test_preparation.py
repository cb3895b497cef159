"""Missing values, exclusions, covariates and transforms, each against the same thing done by hand."""

import numpy as np
import pandas as pd
import pytest
from oracle import correlated

from basad_cli import BasadError, select


def quick(*data, **options):
    return select(*data, iterations=300, burn_in=100, **options)


def assert_same_pips(first, second):
    assert set(first.inclusion.index) == set(second.inclusion.index)
    assert (first.inclusion.pip - second.inclusion.pip).abs().max() < 1e-6


def said(fit, kind, text):
    return any(text in message for message in fit.summary[kind])


@pytest.fixture
def gappy():
    x, y = correlated(0, 41, 20)
    y[40] = np.nan
    x.loc[:7, "g0"] = x.loc[:8, "g5"] = x["g6"] = x.loc[40, "g7"] = np.nan
    x["g8"], x["label"] = 0.1, "text"
    return x, y


def test_missing_values_are_imputed_or_dropped_and_counted(gappy):
    x, y = gappy
    fit = quick(x, y)
    by_hand = x.drop(index=40, columns=["g5", "g6", "g8", "label"])
    assert_same_pips(fit, quick(by_hand.fillna(by_hand.mean()), y[:40]))
    statuses = fit.screening.status[["g0", "g5", "g6", "g7", "g8", "label"]]
    assert list(statuses) == ["kept", "missing", "missing", "kept", "constant", "text"]
    assert fit.summary["n_samples"] == 40
    left_out = {why: count for why, count in fit.summary["left_out"].items() if count}
    assert left_out == {"samples": 1, "missing": 2, "constant": 1}
    assert fit.summary["imputed"] == {"values": 8, "genes": 1}
    assert said(fit, "notes", "Left out 1 sample") and said(fit, "notes", "Imputed 8 missing values")


def test_a_sample_without_expression_values_draws_a_warning():
    x, y = correlated(0, 30, 20)
    x.loc[7] = np.nan
    assert said(quick(x, y), "warnings", "in 1 sample: '7'")


def test_missing_drop_and_error(gappy):
    assert list(quick(*gappy, missing="drop").screening.status[["g0", "g7"]]) == ["missing", "kept"]
    with pytest.raises(BasadError, match="'g0' is missing in sample '0'"):
        quick(*gappy, missing="error")


def test_exclusions_take_names_and_stars_only():
    x, y = correlated(1, 30, 12)
    x = x.rename(columns={"g2": "g[3]", "g4": "*g"})
    x.loc[0, "g11"] = np.inf
    fit = quick(x, y, exclude=["g1*", "g[3]", "*g", "zz*"])
    assert set(fit.screening.query("status == 'excluded'").index) == {"g1", "g10", "g11", "g[3]", "*g"}
    assert_same_pips(fit, quick(x.drop(columns=["g1", "g10", "g11", "g[3]", "*g"]), y))
    assert said(fit, "warnings", "'zz*'` matches nothing")
    with pytest.raises(BasadError, match=r"'g00'.*Did you mean 'g0'"):
        quick(x, y, exclude="g00")


def test_a_text_covariate_is_its_indicator_columns():
    x, y = correlated(2, 36, 10)
    batch = pd.Series(["b", "c", "a"] * 12, name="batch")
    x["g9"] = (batch == "c") * 2.5 + 1
    fit, by_hand = quick(x, y, batch), quick(x, y, pd.get_dummies(batch, drop_first=True, dtype=float))
    assert_same_pips(fit, by_hand)
    assert fit.screening.status["g9"] == "constant"
    np.testing.assert_allclose(
        fit.posterior["mean"][["batch=b", "batch=c"]], by_hand.posterior["mean"][["b", "c"]]
    )


def test_a_sample_without_a_covariate_is_left_out():
    x, y = correlated(2, 36, 10)
    sex = pd.Series([None, *["F", "M"] * 17, "F"], name="sex")
    assert_same_pips(quick(x, y, sex), quick(x[1:], y[1:], sex[1:]))


@pytest.fixture
def counts():
    x, y = correlated(3, 30, 40)
    return np.round(np.exp((x - x.mean()) / x.std() + np.linspace(1, 7, 40))), y


def test_transforms_match_the_formulas(counts):
    x, y = counts
    assert_same_pips(quick(x, y, transform="log2"), quick(np.log2(x + 1), y))
    logcpm = np.log2(x.div(x.sum(axis=1), axis=0) * 1e6 + 1)
    fit = quick(x.assign(trait=y), y, transform="logcpm", exclude="g39")
    assert_same_pips(fit, quick(logcpm.drop(columns="g39"), y))
    fit = quick(x, x["g39"], transform="logcpm", transform_response=True)
    assert_same_pips(fit, quick(logcpm.drop(columns="g39"), logcpm["g39"]))
    with pytest.raises(BasadError, match="'g0' is negative"):
        quick(x - 1000, y, transform="log2")


def test_warnings_about_the_data(counts):
    x, y = counts
    assert said(quick(x, y), "warnings", "raw counts")
    assert said(quick(x + 0.5, y), "warnings", "unlogged")
    assert not said(quick(x, y, robust=False, transform="log2"), "warnings", "The matrix")
    assert not said(quick(x % 3, y), "warnings", "The matrix")
    assert said(quick(np.log2(x + 1), np.exp(y)), "warnings", "very skewed")
    assert said(quick(x, y, prior_weights={"g0": 2, "G9x": 1}), "warnings", "match no gene: 'G9x'")
    assert said(quick(x, y, max_size=1), "warnings", "size cap")


@pytest.mark.parametrize(
    "options", [{}, {"screen": 5}, {"rule": "bic"}, {"sampler": "gibbs"}, {"slab_variance": 1e9}]
)
def test_a_gene_that_equals_the_response_draws_a_warning(options):
    x, y = correlated(4, 30, 20)
    fit = quick(x.assign(leak=y), y, **options)
    assert said(fit, "warnings", "'leak' correlates almost perfectly")
    assert fit.selected == ["leak"]
    assert np.isfinite(fit.posterior[["mean", "sd", "lower", "upper"]]).all(axis=None)


def test_a_weight_of_zero_keeps_a_gene_out():
    x, y = correlated(5, 60, 8, (3.0,))
    fit = quick(x, y, prior_weights={"g0": 0})
    assert fit.inclusion.pip["g0"] == 0
    assert not fit.models.variables.str.contains("g0").any()


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("p", [1, 2, 32, 33])
def test_the_smallest_problems_and_runs_work(p, binary):
    x, y = correlated(6, 5, p, (1.0,))
    for options in (
        {"iterations": 1, "burn_in": 0, "chains": 1},
        {"max_size": 50, "rule": "ebic", "iterations": 200},
    ):
        fit = select(x, y > y.median() if binary else y, **options)
        assert fit.inclusion.pip.between(0, 1).all()
        assert np.isfinite(fit.posterior[["mean", "sd", "lower", "upper"]]).all(axis=None)
        assert fit.predict(x).notna().all(axis=None)


def test_warnings_about_likely_mistakes(counts):
    x, y = counts
    logged = np.log2(x + 1)
    for transform in ("log2", "logcpm"):
        assert said(quick(logged, y, transform=transform), "warnings", "logged already")
        assert not quick(x + 0.5, y, robust=False, transform=transform).summary["warnings"]
    assert said(quick(logged, y, fdr=0.01), "warnings", "`fdr` had no effect")
    assert said(quick(logged, y, threshold=0.9, rule="bic"), "warnings", "`threshold` had no effect")
    assert said(
        quick(logged, y.mask(y.index == 4, -999)),
        "warnings",
        "(-999, in '4'), or use `response_scale='rank'`.",
    )
    assert said(
        quick(logged, y, ["m", *["M", "F"] * 14, "F"]),
        "warnings",
        "letter case, and are kept apart: 'M', 'm'",
    )
    assert said(
        quick(logged, y, ["<LOD"] * 26 + ["1", "2", "3", "4"]), "warnings", "4 levels of only one sample"
    )
    status = np.where(y > y.median(), "case", "control")
    assert said(quick(logged, status), "warnings", "positive='case'")
    assert not said(quick(logged, status, positive="control"), "warnings", "`positive")


def test_a_level_is_recognised_in_another_letter_case():
    x, y = correlated(2, 36, 10)
    treated = np.arange(36) % 2 == 0
    fit = quick(x, y + treated, treated)
    assert fit.predict(x, np.where(treated, "TRUE", "FALSE")).equals(fit.predict(x, treated))
