"""The scikit-learn estimators."""

import numpy as np
import pandas as pd
import pytest
from oracle import correlated
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from basad_cli import select
from basad_cli.estimators import BasadClassifier, BasadRegressor, BasadWarning

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FAST = {"iterations": 200, "burn_in": 50}


@pytest.mark.parametrize("kind", [BasadRegressor, BasadClassifier])
@pytest.mark.parametrize(
    "settings",
    [
        {"iterations": 20, "burn_in": 10, "chains": 1, "robust": False},
        pytest.param({"iterations": 300}, marks=pytest.mark.long),
    ],
)
def test_they_pass_check_estimator(kind, settings, monkeypatch):
    # Without this, scikit-learn skips its check of the array API.
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    results = check_estimator(kind(**settings), on_fail=None, on_skip=None)
    assert len(results) > 50
    assert [(one["check_name"], one["exception"]) for one in results if one["status"] != "passed"] == []


def test_the_regressor_is_select_and_selects_in_a_pipeline():
    x, y = correlated(0, 60, 40, effects=(2.0, 2.0), noise=0.5)
    x = x.rename(columns={"g9": "y"})
    expected, model = select(x, y, screen=20, **FAST), BasadRegressor(screen=20, **FAST)
    pipeline = make_pipeline(model, LinearRegression()).fit(x, y)
    assert set(model.get_feature_names_out()) == set(expected.selected) != set()
    assert pipeline[-1].n_features_in_ == len(expected.selected)
    np.testing.assert_allclose(model.pip_, expected.inclusion.pip.reindex(x.columns, fill_value=0))
    np.testing.assert_allclose(model.predict(x), expected.predict(x).prediction)
    model.set_params(screen=None).fit(x, y)
    np.testing.assert_allclose(model.predict(x + 1) - model.predict(x), model.coef_.sum())


@pytest.mark.parametrize("levels", [["z", "a"], [10, 9], [10, 9, 100]])
def test_the_columns_of_probabilities_follow_the_classes(levels):
    rng = np.random.default_rng(0)
    codes = np.arange(60) % len(levels)
    x, y = rng.normal(size=(60, 8)) + 5 * (codes[:, None] == np.arange(8)), np.array(levels)[codes]
    model = BasadClassifier(**FAST).fit(x, y)
    assert model.score(x, y) > 0.95
    assert np.mean(model.classes_[model.predict_proba(x).argmax(axis=1)] == y) > 0.95
    markers = [levels.index(level) for level in model.classes_[-len(model.coef_) :]]
    assert model.coef_.argmax(axis=1).tolist() == markers


def test_the_warnings_of_a_fit_and_a_prediction_are_pythons():
    x, y = correlated(0, 40, 12)
    with pytest.warns(BasadWarning, match="`iterations=") as caught:
        model = BasadRegressor(iterations=20).fit(x, y)
    assert caught[0].filename == __file__
    with pytest.warns(BasadWarning, match="outside their training range"):
        model.predict(pd.DataFrame(x + 100))
    with pytest.raises(ValueError, match="`screen` must be"):
        BasadRegressor(screen=0).fit(x, y)
