"""Each rival's path meets the optimality conditions of its own objective, covariates unpenalised."""

import numpy as np
import pytest
from scipy.special import expit

from basad_cli.evaluation.rivals import SCAD_SHAPE, trace
from basad_cli.model.regression import Regression

pytest.importorskip("skglm")


def regression(binary=False, n=50, p=80):
    rng = np.random.default_rng(0)
    fixed, raw = np.vstack([np.ones(n), rng.normal(size=n)]), rng.normal(size=(p, n))
    y = 2 * raw[3] - 1.3 * raw[7] + fixed[1] + 0.5 * rng.normal(size=n)
    both = np.vstack([y, raw])
    both -= np.linalg.lstsq(fixed.T, both.T)[0].T @ fixed
    both /= np.sqrt((both**2).sum(axis=1, keepdims=True) / (n - 2))
    return Regression.plain(both[1:], (y > 0.5) * 1.0 if binary else both[0], fixed)


@pytest.mark.parametrize(
    ("method", "binary"),
    [
        ("lasso", False),
        ("elastic_net", False),
        pytest.param("scad", False, marks=pytest.mark.long),
        pytest.param("lasso", True, marks=pytest.mark.long),
    ],
)
def test_the_path_is_optimal(method, binary):
    data = regression(binary)
    path = trace(method, "logistic" if binary else "quadratic", data)
    assert not path.slopes[0].any()
    assert path.slopes[1].any()
    linear = path.linear(data.fixed, data.genes)
    residuals = data.response - (expit(linear) if binary else linear)
    assert np.abs(residuals @ data.fixed.T / 50).max() < 1e-3

    gradient, penalty, size = residuals @ data.genes.T / 50, path.penalties[:, None], np.abs(path.slopes)
    slope = {
        "lasso": penalty + 0 * size,
        "elastic_net": penalty * (0.9 + 0.1 * size),
        "scad": np.clip((SCAD_SHAPE * penalty - size) / (SCAD_SHAPE - 1), 0, penalty),
    }[method]
    assert np.abs(gradient - slope * np.sign(path.slopes))[size > 0].max() < 1e-3
    assert (np.abs(gradient) - slope)[size == 0].max() < 1e-3
    assert path.ranking(1)[0] == 3
    first_with_four = next(row for row in size if np.count_nonzero(row) >= 4)
    assert list(path.ranking(4)[:4]) == list(np.argsort(-first_with_four)[:4])


def test_bic_and_the_size_limit():
    data = regression()
    path = trace("lasso", "quadratic", data, most=10)
    sizes = np.count_nonzero(path.slopes, axis=1)
    assert sizes.max() <= 10
    squares = ((data.response - path.slopes @ data.genes) ** 2).sum(axis=1)
    best = np.argmin(50 * np.log(squares) + sizes * np.log(50))
    assert list(path.by_bic()) == list(np.flatnonzero(path.slopes[best]))
    assert {3, 7} <= set(path.by_bic())
