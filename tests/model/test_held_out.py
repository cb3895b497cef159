"""Leave-one-out predictions and their measures, against refitting without each sample and against resampling."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from basad_cli import load, select
from basad_cli.model.metrics import auc, concordance
from basad_cli.model.skill import concordant_share, explained_share

N = 30
QUICK = {"iterations": 500, "burn_in": 200, "chains": 2}


def study(n=N, p=10):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, p))
    age = rng.normal(size=n)
    return x, 0.8 * x[:, 0] + age + rng.normal(size=n), age, rng.random(n) < 0.7


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("kind", ["continuous", "binary", "survival"])
def test_held_out_predictions_are_those_of_fits_without_the_sample(kind, robust):
    x, y, age, event = study()
    y = {"continuous": y, "binary": y > 0, "survival": np.exp(y)}[kind]

    def fit(kept):
        censoring = {"event": event[kept]} if kind == "survival" else {}
        return select(x[kept], y[kept], age[kept], robust=robust, **censoring, **QUICK)

    def without(sample):
        predicted = fit(np.arange(N) != sample).predict(x[[sample]], age[[sample]]).iloc[0, 1]
        return -predicted if kind == "survival" else predicted

    samples = fit(np.ones(N, bool)).samples[:10]
    expected = np.array([without(sample) for sample in range(10)])
    assert np.abs(samples.held_out - expected).mean() < np.abs(samples.fitted - expected).mean() / 2
    assert np.abs(samples.held_out - expected).mean() < 0.1


@pytest.mark.parametrize("robust", [False, True])
def test_with_many_samples_they_are_the_held_out_predictions_of_least_squares(robust):
    x, y, age, _ = study(n=600, p=4)
    y = y + x[:, 1:].sum(axis=1)
    columns = np.column_stack([np.ones(600), age, x])
    hat = columns @ np.linalg.pinv(columns)
    expected = y - (y - hat @ y) / (1 - hat.diagonal())
    assert np.abs(select(x, y, age, robust=robust, **QUICK).samples.held_out - expected).mean() < 0.03


def test_a_matched_group_is_left_out_whole():
    x, y, _, _ = study(n=60)
    pair = np.arange(60) // 2
    y = y + 2 * x[:, 0]
    case = y == pd.Series(y).groupby(pair).transform("max").to_numpy()
    held_out = select(x, case, groups=pair, **QUICK).samples.held_out.to_numpy()
    expected = [
        select(x[pair != k], case[pair != k], groups=pair[pair != k], **QUICK)
        .predict(x[pair == k], groups=pair[pair == k])
        .probability.iloc[0]
        for k in range(6)
    ]
    np.testing.assert_allclose(held_out[::2] + held_out[1::2], 1)
    assert np.abs(held_out[:12:2] - expected).mean() < 0.05


def test_no_figure_is_given_where_it_would_flatter_the_genes():
    x, y, _, _ = study(n=40, p=200)
    forgetful = select(x, y, prior="paper", screen=5, **QUICK)
    assert forgetful.summary["held_out"] is None and forgetful.samples.held_out.isna().all()
    repeated = select(x, y + 5 * (np.arange(40) // 4), groups=np.arange(40) // 4, **QUICK)
    assert repeated.summary["held_out"] is None and repeated.samples.held_out.notna().all()


def test_a_sample_alone_in_its_level_has_no_held_out_prediction():
    x, y, _, _ = study()
    fit = select(x, y, pd.DataFrame({"batch": ["a"] + ["b"] * (N - 1)}), **QUICK)
    assert fit.samples.held_out.isna().tolist() == [True] + [False] * (N - 1)
    assert np.isfinite(fit.summary["held_out"]["value"])


def test_the_column_comes_after_the_class_and_is_stored(tmp_path):
    x, _, _, _ = study()
    select(x, np.resize(["a", "b", "c"], N), **QUICK).save(tmp_path)
    assert list(load(tmp_path).samples) == ["fitted", "residual", "outlier", "class", "held_out"]


@pytest.mark.parametrize("metric", ["r2", "auc", "c_index"])
def test_a_measure_and_its_interval_match_the_metric_and_its_bootstrap(metric):
    rng = np.random.default_rng(1)
    n = 400
    score = rng.normal(size=n)
    y = score + rng.normal(size=n)
    times = np.ceil(3 * np.exp(-y))
    events = rng.random(n) < 0.7
    zeros = np.zeros(n)
    samples = np.arange(n)
    skill, direct = {
        "r2": (
            explained_share(y, score, zeros, samples),
            lambda k: 1 - np.sum((y - score)[k] ** 2) / np.sum(y[k] ** 2),
        ),
        "auc": (
            concordant_share("auc", 1.0 * (y > 0), np.ones(n, bool), score, zeros, samples),
            lambda k: auc(score[k][y[k] > 0], score[k][y[k] <= 0]),
        ),
        "c_index": (
            concordant_share("c_index", -times, events, score, zeros, samples),
            lambda k: concordance(times[k], events[k], score[k]),
        ),
    }[metric]
    spread = np.std([direct(rng.integers(n, size=n)) for _ in range(400)])
    assert skill.value == pytest.approx(direct(samples))
    assert (skill.upper - skill.lower) / (2 * 1.96) == pytest.approx(spread, rel=0.12)
    assert skill.predictive


def test_a_perfect_order_of_a_few_samples_is_no_evidence():
    y = np.array([0.0, 0, 0, 0, 1])
    assert not concordant_share("auc", y, np.ones(5, bool), y, np.zeros(5), np.arange(5)).predictive


def test_a_perfect_order_has_the_lower_limit_of_hanley_and_mcneil():
    cases, controls = 15, 15
    y = np.repeat([1.0, 0.0], [cases, controls])
    skill = concordant_share("auc", y, np.ones(30, bool), y, np.zeros(30), np.arange(30))

    def excess(area):
        ties = (cases - 1) * (1 - area) / (2 - area) + (controls - 1) * area / (1 + area)
        return 1 - area - 1.96 * np.sqrt(area * (1 - area) * (1 + ties) / (cases * controls))

    assert skill.upper == pytest.approx(1)
    assert skill.lower == pytest.approx(brentq(excess, 0.5, 0.999), abs=0.02)
