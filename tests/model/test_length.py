"""Runs that choose their own length."""

import numpy as np
import pytest
from oracle import correlated, enumerate_posterior

from basad_cli import BasadError, select
from basad_cli.model import settings

DOUBTFUL = correlated(10, 60, 11, (1,) * 5 + (0.3,) * 3)


def doubtful(**options):
    return select(*DOUBTFUL, prior_inclusion=0.7, robust=False, **options)


def length(fit):
    return fit.summary["sampler"]["iterations"]


def codes(fit):
    return {message["code"] for message in fit.summary["messages"]}


def test_an_easy_run_stops_at_the_shortest_length():
    fit = select(*correlated(1, 200, 30, (2, 2)))
    assert length(fit) == 1000 and fit.inclusion.pip[["g0", "g1"]].min() > 0.99
    assert not codes(fit) & {"imprecise", "not-converged"}


def test_a_run_goes_on_until_it_has_the_precision():
    exact = enumerate_posterior(*DOUBTFUL, prior_inclusion=0.7).pip
    coarse, fine = doubtful(precision=0.002), doubtful(precision=0.0005)
    assert length(coarse) < length(fine)
    for fit, precision in [(coarse, 0.002), (fine, 0.0005)]:
        assert fit.inclusion.mcse.max() < precision and "imprecise" not in codes(fit)
        assert (fit.inclusion.pip - exact).abs().max() < 4 * precision
        assert fit.models.probability.sum() <= 1 + 1e-9


def test_given_iterations_are_kept_whatever_the_error():
    assert length(doubtful(iterations=130)) == 130 and "imprecise" not in codes(doubtful(iterations=130))
    missed = doubtful(iterations=3000, precision=0.0001)
    assert length(missed) == 3000 and "imprecise" in codes(missed)


def test_the_limit_ends_a_run_and_its_advice_reaches_the_precision(monkeypatch):
    monkeypatch.setattr(settings, "MAX_CHOSEN_ITERATIONS", 125)
    fit = doubtful(precision=0.0003)
    [text] = [one["text"] for one in fit.summary["messages"] if one["code"] == "imprecise"]
    assert length(fit) == 2000
    assert doubtful(iterations=int(text.rstrip("`.").split("=")[-1])).inclusion.mcse.max() < 1.5 * 0.0003


def test_chains_that_disagree_go_on_to_the_limit(monkeypatch):
    monkeypatch.setattr("basad_cli.model.mcmc.diagnostics.MAX_CHAIN_GAP", 0)
    monkeypatch.setattr("basad_cli.fitting.messages.chains.MAX_CHAIN_GAP", 0)
    fit = doubtful(precision=0.5)
    assert length(fit) == 32_000 and "not-converged" in codes(fit)


@pytest.mark.parametrize("response", ["continuous", "binary", "survival"])
def test_the_length_and_the_draws_do_not_depend_on_the_threads(response, monkeypatch):
    monkeypatch.setattr(settings, "MAX_CHOSEN_ITERATIONS", 125)
    x, y = correlated(2, 40, 1100, (2, 1))
    y, more = {
        "continuous": (y, {}),
        "binary": (y > y.median(), {}),
        "survival": (np.exp(y / y.std()), {"event": np.arange(40) % 4 > 0}),
    }[response]
    one, other = (select(x, y, precision=0.0001, burn_in=200, threads=count, **more) for count in (1, 3))
    assert length(one) == length(other) == 2000
    assert one.inclusion.equals(other.inclusion) and one.posterior.equals(other.posterior)


@pytest.mark.parametrize("burn_in", [0, 1, 7])
@pytest.mark.parametrize("p", [1, 1100])
def test_a_burn_in_too_short_for_tuning_still_finds_a_clear_gene(burn_in, p):
    x, y = correlated(3, 60, p, (3,), noise=0.5)
    for response in (y, y > y.median()):
        assert select(x, response, burn_in=burn_in, iterations=200, chains=2).selected == ["g0"]


@pytest.mark.parametrize("precision", [0, 1, -0.1, "fine"])
def test_a_precision_must_be_a_probability(precision):
    with pytest.raises(BasadError, match="precision"):
        doubtful(precision=precision)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
def test_the_burn_in_finds_a_large_model_among_too_many_samples_for_the_sparse_starts(seed):
    generator = np.random.default_rng(seed)
    x = 0.87 * generator.normal(size=(420, 2000)) + 0.5 * generator.normal(size=(420, 1))
    y = x[:, :90] @ np.linspace(1, 3, 90) + generator.normal(size=420)
    fit = select(x, y, robust=False, iterations=200, chains=2)
    assert set(fit.selected) >= {f"x{gene}" for gene in range(1, 91)}
