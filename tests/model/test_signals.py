import numpy as np
import pytest
from oracle import correlated, enumerate_posterior

from basad_cli import select


def groups(fit):
    return [set(members.index) for _, members in fit.signals.groupby("signal")]


def test_exact_copies_share_their_pip_and_form_one_credible_set():
    x, y = correlated(1, 60, 300, (1.5, 1.5), rho=0.1)
    x["copy"] = x["g0"]
    fit = select(x, y)
    assert fit.inclusion.pip[["g0", "copy"]].tolist() == pytest.approx([0.5, 0.5], abs=0.02)
    assert sorted(groups(fit), key=len) == [{"g1"}, {"g0", "copy"}]
    assert fit.signals.credible.all()


def test_a_signals_probability_is_that_of_any_member():
    x, y = correlated(2, 40, 8, (0.55,), rho=0.0)
    rng = np.random.default_rng(3)
    for name in ("g1", "g2"):
        x[name] = x["g0"] + 0.2 * x["g0"].std() * rng.normal(size=40)
    fit = select(x, y, size_bound=2, iterations=20_000, coverage=0.9999)
    exact = enumerate_posterior(x, y, size_bound=2)
    assert groups(fit)[0] == {"g0", "g1", "g2"}
    expected = exact.probability @ exact.models[:, :3].any(axis=1)
    assert fit.signals.probability["g0"] == pytest.approx(expected, abs=0.01)
    assert not fit.signals.credible["g0"]


def test_correlated_genes_that_are_both_needed_stay_apart():
    x, y = correlated(4, 200, 10, (1, 1), rho=0.7)
    assert sorted(groups(select(x, y, size_bound=2)), key=sorted) == [{"g0"}, {"g1"}]


def test_coverage_decides_when_a_signal_stops_growing():
    x, y = correlated(5, 60, 50, (2.0,), rho=0.0)
    for name in ("a", "b", "c"):
        x[name] = x["g0"]
    assert [len(groups(select(x, y, coverage=level))[0]) for level in (0.6, 0.95)] == [3, 4]
