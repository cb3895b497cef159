"""The compiled chain's running state against direct algebra."""

import numpy as np
import pytest
from oracle import correlated
from scipy import special, stats

from basad_cli import select
from basad_cli.model.covariance.fixed import DenseBackground, LowRankBackground
from basad_cli.model.covariance.whitened import Whitened, forms_gram
from basad_cli.model.distributions import log_inverse_gamma, student
from basad_cli.model.mcmc.kernel import _sweep
from basad_cli.model.mcmc.problem import lay_out, stored_rows
from basad_cli.model.noise import UnknownNoise
from basad_cli.model.prior import Prior


def problem_of(n, p, slab, inclusion, effect=1.0, twins=1e-5):
    rng = np.random.default_rng(n + p)
    genes = rng.normal(size=(p, n)) + rng.normal(size=n)
    genes[p // 2 : p // 2 + 5] = genes[:5] + twins * rng.normal(size=(5, n))
    # Single precision already, so that both ways of holding G describe the same genes.
    genes = genes.astype(np.float32).astype(float)
    rows = None if forms_gram(p, n) else stored_rows(np.pad(genes, [(0, -p % _sweep.BLOCK_SIZE), (0, 0)]))
    data = Whitened(genes, effect * genes[:5].sum(axis=0) + rng.normal(size=n), UnknownNoise(n), rows)
    prior = Prior(
        spike_variance=0.0,
        slab_variance=slab,
        inclusion=inclusion,
        size_bound=None,
        max_size=n // 2,
        n_candidates=p,
    )
    return data, prior, lay_out(data, prior, np.zeros(p))


def open_chain(problem, cache=2**24, instructions=None):
    generator, control = np.random.default_rng(0), np.zeros(2, np.int64)
    return _sweep.Chain(problem, generator, [], control, cache, cache, 6, instructions)


def log_posterior(data, prior, members):
    """By QR on the ridge regression's augmented matrix, which never squares the condition number."""
    k = len(members)
    stacked = np.vstack([data.genes[members].T * np.sqrt(prior.excess), np.eye(k)])
    upper = np.abs(
        np.linalg.qr(np.column_stack([stacked, np.append(data.response, np.zeros(k))]), "r").diagonal()
    )
    return (
        k * special.logit(prior.inclusion)
        - np.log(upper[:k]).sum()
        - data.noise.shape * np.log(2e-4 + upper[k] ** 2)
    )


@pytest.mark.parametrize(
    ("n", "p", "slab", "inclusion", "effect"),
    [
        (40, 70, 10.0, 0.2, 1),
        (40, 70, 1e6, 0.99, 1),
        (30, 1500, 100.0, 0.005, 1),
        (30, 1500, 1e6, 0.3, 1),
        (3000, 40, 10.0, 0.5, 20),
    ],
)
def test_conditionals_do_not_drift_from_direct_algebra(n, p, slab, inclusion, effect):
    data, prior, problem = problem_of(n, p, slab, inclusion, effect)
    chain = open_chain(problem, cache=0)
    for _ in range(3):
        logged = chain.record(1500)[2]
        members = set(chain.members().tolist())
        assert logged[-1] == pytest.approx(log_posterior(data, prior, list(members)), abs=1e-3)
        conditionals = chain.conditionals()
        for j in {*range(0, p, p // 40), *members}:
            odds = log_posterior(data, prior, list(members | {j})) - log_posterior(
                data, prior, list(members - {j})
            )
            allowed = len(members - {j}) < prior.max_size
            assert conditionals[j] == pytest.approx(
                special.expit(odds) * allowed, rel=1e-3 if slab > 1e3 else 1e-4
            )
        assert not conditionals[p:].any()


@pytest.mark.parametrize("p", [70, 1500])
def test_every_instruction_set_gives_the_same_bits(p):
    problem = problem_of(40, p, 50.0, 5 / p)[2]
    assert _sweep.instruction_sets()[-1] == "portable"
    portable, *others = [
        open_chain(problem, instructions=name).record(2000) for name in _sweep.instruction_sets()[::-1]
    ]
    assert len(set(portable[1])) > 20
    for other in others:
        assert all(np.array_equal(ours, theirs) for ours, theirs in zip(portable, other, strict=True))


def test_a_probit_chain_has_the_same_bits_in_every_instruction_set(monkeypatch):
    x, y = correlated(1, 37, 900, (2, 1))
    fits = []
    for name in _sweep.instruction_sets():
        monkeypatch.setattr(_sweep, "instruction_sets", lambda name=name: [name])
        fits.append(select(x, y > y.median(), robust=False, chains=1, burn_in=100, iterations=100).inclusion)
    assert all(fit.equals(fits[0]) for fit in fits) and fits[0].pip.nunique() > 100


def test_a_chain_stops_when_told():
    control = np.array([1, 0])
    _sweep.Chain(problem_of(40, 70, 10.0, 0.1)[2], np.random.default_rng(0), [], control, 0, 0).advance(
        10**12
    )
    assert control[1] == 1


@pytest.mark.parametrize(("n", "p"), [(30, 8), (101, 20)])
def test_backgrounds_invert_the_spikes_covariance(n, p):
    genes = np.random.default_rng(1).normal(size=(p, n))
    genes[1] = genes[0]
    precision = np.linalg.inv(np.eye(n) + 0.3 * genes.T @ genes)
    for background in (LowRankBackground(genes, 0.3), DenseBackground(genes.T @ genes, 0.3)):
        np.testing.assert_allclose(
            background.precision_times(background.whiten(np.eye(n))), precision, atol=1e-12
        )
        np.testing.assert_allclose(background.precision_diagonal(), precision.diagonal())


@pytest.mark.parametrize("degrees", [3, 10.5, 60, 20_000])
def test_tabulated_distributions_match_scipy(degrees):
    points = np.linspace(-12, 12, 501)
    np.testing.assert_allclose(student(degrees).cdf(points), stats.t.cdf(points, degrees), atol=1e-6)
    np.testing.assert_allclose(student(None).cdf(points), stats.norm.cdf(points), atol=1e-6)
    shape, points = degrees / 2, points / np.sqrt(degrees)
    expected = stats.invgamma.cdf(np.exp(points), shape, scale=shape)
    np.testing.assert_allclose(log_inverse_gamma(shape).cdf(points), expected, atol=1e-6)
