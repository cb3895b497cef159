from dataclasses import replace

import numpy as np
import pytest
from oracle import correlated, default_prior
from scipy import special, stats

from basad_cli import select
from basad_cli.families import FAMILIES
from basad_cli.fitting.specs import make_priors
from basad_cli.model.mcmc.diagnostics import monte_carlo_error, split_rhat
from basad_cli.model.posterior.rules import choose_by
from basad_cli.model.prior import default_variances
from basad_cli.model.regression import Regression
from basad_cli.model.settings import SelectionRule
from basad_cli.options import Options
from basad_cli.simulation.designs import PAPER_DESIGNS, draw


def prior_for(n, p, **options):
    options = Options(**options)
    variances = FAMILIES["gaussian"].variances(*default_variances(options.prior, n, p), 2.0, options)
    return make_priors(options, *variances, n, n - 1, p)[0]


def test_the_papers_prior_for_riboflavin():
    prior = prior_for(71, 400, prior="paper")
    expected = (0.00140845, 41.0268, 0.0176179)
    assert (prior.spike_variance, prior.slab_variance, prior.inclusion) == pytest.approx(expected, rel=1e-5)
    assert (prior.size_bound, prior.max_size) == (10, 35)


@pytest.mark.parametrize("name", ["auto", "paper"])
@pytest.mark.parametrize(
    ("n", "p", "bound"), [(60, 8, 10), (60, 14, 10), (100, 1000, 50), (60, 2_000_000, 1)]
)
def test_priors_follow_their_formulas(name, n, p, bound):
    prior = prior_for(n, p, prior=name, size_bound=(bound,))
    expected = default_prior(n, p, name, bound)
    assert (prior.spike_variance, prior.slab_variance, prior.inclusion) == pytest.approx(expected, rel=1e-7)


def test_residual_variance_scales_both_variances():
    plain, scaled = prior_for(60, 300), prior_for(60, 300, residual_variance=1.0)
    assert scaled.spike_variance == pytest.approx(plain.spike_variance / 4)
    assert scaled.slab_variance == pytest.approx(plain.slab_variance / 4)


def test_prior_size_distribution():
    """Holding 200 discarded genes out turns Beta(1, 300) into Beta(1, 500)."""
    sizes, prior = np.arange(30), prior_for(60, 300)
    for found, law in [
        (prior.size_distribution(100), stats.binom(100, prior.inclusion)),
        (prior_for(60, 300, prior="learned").size_distribution(100), stats.betabinom(100, 1, 500)),
    ]:
        np.testing.assert_allclose(found, law.pmf(sizes) / law.cdf(29))


def chosen(pip, genes=None, response=None, max_size=15, **options):
    genes = np.eye(len(pip), 30) if genes is None else genes
    n = genes.shape[1]
    response = np.zeros(n) if response is None else response
    regression = replace(Regression.plain(genes, response, np.ones((1, n))), n_candidates=100)
    likelihood = FAMILIES["gaussian"].likelihood
    return choose_by(np.array(pip), likelihood, regression, max_size, SelectionRule(**options), None).tolist()


def test_median_and_fdr_rules():
    assert chosen([0.5, 0.9, 0.2, 0.6]) == [1, 3]
    assert chosen([0.5, 0.9, 0.2, 0.6], threshold=0.3) == [1, 3, 0]
    assert chosen([0.75, 1.0, 0.99, 0.6], rule="fdr") == [1, 2, 0]
    assert chosen([0.85, 0.3], rule="fdr") == []
    assert chosen([1.0] * 20 + [0.1], rule="fdr") == list(range(20))


def least_squares_bic(x, y, names):
    columns = np.column_stack([np.ones(len(y)), x[names]])
    residual = y - columns @ np.linalg.lstsq(columns, y)[0]
    return len(y) * np.log(residual @ residual / len(y)) + len(names) * np.log(len(y))


@pytest.mark.parametrize("seed", range(4))
def test_bic_rules_pick_the_best_nested_model(seed):
    x, y = correlated(seed, 60, 200, (1, 0.7, 0.5, 0.4, 0.3))
    for rule, factor in (("bic", 0), ("ebic", 2)):
        fit = select(x, y, rule=rule, screen=50, iterations=500)
        order = list(fit.inclusion.query("pip > 0.05").index)
        scores = [
            least_squares_bic(x, y, order[:k]) + factor * np.log(special.comb(200, k))
            for k in range(len(order) + 1)
        ]
        assert fit.selected == order[: np.argmin(scores)]


def test_bic_skips_a_collinear_step_and_respects_the_cap():
    rng = np.random.default_rng(0)
    genes = rng.normal(size=(4, 40))
    genes -= genes.mean(axis=1, keepdims=True)
    genes[1] = -genes[0]
    response = genes[[0, 2, 3]].sum(axis=0) + 0.1 * rng.normal(size=40)
    assert chosen([0.9, 0.8, 0.7, 0.6], genes, response, rule="bic") == [0, 2, 3]
    assert chosen([0.9, 0.8, 0.7, 0.6], genes, response, rule="bic", max_size=2) == [0, 2]
    assert chosen([0.9, 0.8, 0.7, 0.04], genes, response, rule="bic") == [0, 2]


def test_several_size_bounds_are_chosen_by_bic():
    x, y = correlated(3, 60, 200, (1, 0.7, 0.6, 0.5, 0.5, 0.5))
    alone = {bound: select(x, y, size_bound=bound, iterations=1000) for bound in (1, 40, 8)}
    scores = {bound: least_squares_bic(x, y, sorted(fit.selected)) for bound, fit in alone.items()}
    assert len(set(scores.values())) > 1
    together, best = select(x, y, size_bound=list(alone), iterations=1000), min(scores, key=scores.get)
    assert together.summary["prior"]["size_bound"] == best
    assert together.inclusion.equals(alone[best].inclusion)


def test_diagnostics_see_chains_that_are_stuck_apart():
    rng = np.random.default_rng(0)
    traces = rng.normal(size=(4, 2000))
    assert split_rhat(traces) == pytest.approx(1, abs=0.005)
    assert split_rhat(traces + np.array([[0], [0], [0], [3]])) > 1.5
    assert split_rhat(traces + np.linspace(0, 3, 2000)) > 1.1
    assert split_rhat(np.zeros((4, 100))) == 1
    stuck = np.repeat([0.0, 0, 1, 1], 10).reshape(4, 10, 1)
    assert monte_carlo_error(stuck) == pytest.approx(np.std([0, 0, 1, 1], ddof=1) / 2)


@pytest.mark.long
def test_a_large_true_model_is_found_or_the_fit_is_flagged():
    found = 0
    for seed in range(10):
        data = draw(PAPER_DESIGNS[5][0], np.random.default_rng(seed))
        fit = select(data.x, data.y, iterations=200)
        recovered = len(set(fit.selected) & {f"x{j + 1}" for j in data.truth}) >= 24
        assert recovered or not fit.summary["diagnostics"]["converged"], seed
        found += recovered
    # From the empty model alone, about one replicate in ten gets there.
    assert found >= 7
