"""Screening invents nothing, and admits what it lost."""

import numpy as np
import pandas as pd
import pytest
from oracle import correlated, enumerate_posterior

from basad_cli import BasadError, load, select
from basad_cli.fitting import memory
from basad_cli.prepare import screening


def warned(fit, text):
    return any(text in warning for warning in fit.summary["warnings"])


@pytest.mark.long
def test_pure_noise_seldom_selects_anything(sample_data):
    x = pd.read_csv(sample_data / "expr.csv").filter(like="gene").to_numpy()
    rng, runs = np.random.default_rng(0), 200
    fits = [
        select(x, rng.normal(size=60), screen=20, iterations=300, burn_in=50, threads=1) for _ in range(runs)
    ]
    # At most 1%, within two standard errors.
    assert np.mean([bool(fit.selected) for fit in fits]) <= 0.01 + 2 * np.sqrt(0.01 * 0.99 / runs)
    assert np.mean([bool(fit.summary["audit"]) for fit in fits]) <= 0.01


def test_the_papers_prior_warns_about_a_tight_screen():
    x, y = correlated(0, 40, 500)
    assert warned(select(x, y, prior="paper", screen=399, iterations=10), "pure-noise")
    assert not warned(select(x, y, prior="paper", screen=400, iterations=10), "pure-noise")
    assert not warned(select(x, y, screen=20, iterations=10), "pure-noise")


def test_a_screen_above_the_number_of_genes_keeps_them_all():
    x, y = correlated(0, 40, 30)
    fit = select(x, y, screen=1000, iterations=200)
    assert (fit.summary["n_kept"], fit.summary["conditional_on_screening"]) == (30, False)
    assert fit.inclusion.equals(select(x, y, iterations=200).inclusion)


def masked_gene(seed, strength, n=80, p=300):
    """`hidden` is uncorrelated with the response, and matters beside g0."""
    x, y = correlated(seed, n, p, (2.0,), rho=0.0, noise=0.5)
    rng = np.random.default_rng(seed + 100)
    hidden = rng.normal(size=n)
    hidden -= np.polyval(np.polyfit(y, hidden, 1), y)
    x["g0"] += strength * x["g0"].std() * hidden
    x["hidden"] = hidden
    return x, y


def test_the_audit_names_a_lost_gene_and_rescreening_recovers_it(basad, tmp_path):
    x, y = masked_gene(1, 0.8)
    table = x.assign(trait=y).to_csv().encode()
    first = basad("select", "-", "-r", "trait", "--screen", 20, "-o", "first", stdin=table)
    assert "'hidden'" in first.stderr and "--rescreen" in first.stderr
    assert "hidden" not in load(tmp_path / "first").inclusion.index

    second = basad("select", "-", "-r", "trait", "--screen", 20, "--rescreen", 1, "-o", "second", stdin=table)
    fit = load(tmp_path / "second")
    assert set(fit.selected) == {"g0", "hidden"}
    assert fit.screening.status["hidden"] == "kept"
    assert "--rescreen" not in second.stderr
    assert not select(x, y, screen=20, audit=False).summary["warnings"]


def test_the_audits_chance_is_the_pip_that_the_gene_would_have():
    x, y = masked_gene(1, 0.13, p=7)
    fit = select(x, y, screen=7, iterations=20_000)
    [find] = fit.summary["audit"]
    assert find["variables"] == ["hidden"]
    assert 0.5 < find["chance"] < 0.99
    assert find["chance"] == pytest.approx(enumerate_posterior(x, y).pip["hidden"], abs=0.01)


def test_with_very_many_samples_the_discarded_spikes_are_left_out(monkeypatch):
    monkeypatch.setattr(screening, "MOST_SAMPLES_FOR_SPIKES", 30)
    x, y = correlated(2, 40, 100)
    fit = select(x, y, screen=8, iterations=20_000, robust=False)
    assert warned(fit, "spikes are left out")
    prior = fit.summary["prior"]
    exact = enumerate_posterior(
        x[fit.inclusion.index], y, prior_inclusion=prior["inclusion"], slab_variance=prior["slab_variance"]
    )
    assert (fit.inclusion.pip - exact.pip).abs().max() < 0.01


@pytest.mark.long
def test_chains_caught_in_chance_fits_are_run_again_under_a_lower_cap():
    rng, rerun, distrusted = np.random.default_rng(0), 0, 0
    for _ in range(6):
        x, y = rng.normal(size=(22, 3000)), rng.normal(size=22)
        fit = select(x, y, iterations=500, robust=False)
        # choose(3000, 5)^(-2 / 16) is 0.012, and choose(3000, 4)^(-2 / 17) is 0.034.
        assert fit.summary["prior"]["max_size"] == (4 if warned(fit, "second run with `max_size=4`") else 10)
        rerun += fit.summary["prior"]["max_size"] == 4
        insisted = select(x, y, iterations=500, max_size=10, robust=False)
        assert insisted.summary["prior"]["max_size"] == 10
        distrusted += warned(insisted, "Do not trust")
    assert rerun == distrusted >= 4


def test_a_fit_too_large_for_memory_is_refused(monkeypatch):
    x, y = correlated(0, 40, 3000)
    monkeypatch.setattr(memory, "available_bytes", lambda: 20_000_000)
    with pytest.raises(BasadError, match=r"3,000 genes.*0.02 GB is available.*screen=400"):
        select(x, y)
    assert select(x, y, screen=100).summary["n_kept"] == 100


@pytest.mark.parametrize(
    ("line", "files"),
    [
        (
            "0::/slurm/job/step",
            {"slurm/job/memory.max": "5000", "slurm/job/memory.stat": "anon 1000\nfile 3000"},
        ),
        (
            "4:memory:/job",
            {"memory/job/memory.limit_in_bytes": "5000", "memory/job/memory.stat": "rss 1\ntotal_rss 1000"},
        ),
    ],
)
def test_control_group_limits_are_found(tmp_path, line, files):
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    contents |= {
        "proc/self/cgroup": line,
        "proc/meminfo": "MemAvailable:  900 kB",
        "sys/fs/cgroup/memory.max": "max",
    }
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert memory.available_bytes(tmp_path) == 4000
