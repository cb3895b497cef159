"""Counts: TMM against edgeR, in prediction and cross-validation, and the warnings about libraries."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from basad_cli import cross_validate, load, select, select_panel
from basad_cli.evaluation.counts import Counts

REFERENCE = Path(__file__).parents[1] / "reference"
QUICK = {"chains": 2, "burn_in": 100, "iterations": 300, "threads": 1}


def study(seed=0, n=40, genes=500, rise=1.0, deeper=1.0):
    """Negative binomial counts. In the cases a tenth of the genes `rise`, and the libraries are `deeper`."""
    generator = np.random.default_rng(seed)
    is_case = pd.Series(np.arange(n) % 2 == 1, [f"s{k}" for k in range(n)], name="case")
    levels = np.random.default_rng(genes).lognormal(4.5, 1, genes)
    means = np.outer(generator.lognormal(0, 0.3, n) * np.where(is_case, deeper, 1), levels)
    means[is_case, : genes // 10] *= rise
    means *= levels.sum() / (
        levels.sum() + is_case.to_numpy()[:, None] * (rise - 1) * levels[: genes // 10].sum()
    )
    counts = pd.DataFrame(generator.poisson(means * generator.gamma(10, 0.1, means.shape)), is_case.index)
    return counts.add_prefix("g"), is_case


def trait_of(counts, seed=0):
    shares = np.log2(counts.g400 / counts.g100.add(counts.iloc[:, 101:300].sum(axis=1)))
    return (4 * shares + np.random.default_rng(seed).normal(size=len(counts))).rename("y")


def codes(fit):
    return {message["code"]: message for message in fit.summary["messages"]}


@pytest.mark.parametrize("name", ["usual", "few", "sparse", "estimated"])
def test_the_factors_are_edgers(name, monkeypatch):
    monkeypatch.setattr("basad_cli.prepare.transform.HELD_COUNTS", 2000)
    counts = pd.read_csv(REFERENCE / "tmm-counts.csv.gz", index_col="study").loc[name].to_numpy().T
    expected = pd.read_csv(REFERENCE / "tmm-factors.csv")[name].to_numpy()
    model = select(counts, np.arange(8.0), transform="tmm", robust=False, screen=20, **QUICK)._result.model
    np.testing.assert_allclose(model.libraries.factors, expected, rtol=1e-6)
    logs = np.log2(counts / (counts.sum(axis=1) * expected)[:, None] * 1e6 + 1)
    np.testing.assert_allclose(model.plot_data.values, logs.T[model.plot_data.genes], rtol=1e-6)


def test_a_vanishing_estimate_counts_as_zero():
    counts, is_case = study()
    fits = (
        select(counts.astype(float).mask(counts < 20, low), is_case, transform="tmm", screen=5, **QUICK)
        for low in (0.0, 1e-320)
    )
    np.testing.assert_allclose(*(fit._result.model.libraries.factors for fit in fits))


def test_one_new_sample_is_scaled_against_the_stored_reference(tmp_path):
    counts, _ = study(rise=10)
    fit = select(counts, trait_of(counts), transform="tmm", **QUICK)
    assert fit.selected == ["g400"]
    fit.save(tmp_path)
    alone = load(tmp_path).predict(counts.iloc[[7], ::-1].assign(unknown=10**6))
    assert alone.prediction.item() == pytest.approx(fit.samples.fitted.iloc[7])


def test_pooled_groups_are_their_sums():
    counts, is_case = study(rise=5)
    donors = pd.Series(np.arange(40) % 14, counts.index, name="donor")
    pooled = select(counts, is_case, groups=donors, transform="tmm", **QUICK)
    summed = select(
        counts.groupby(donors).sum(), is_case.groupby(donors).first(), transform="tmm", robust=True, **QUICK
    )
    pd.testing.assert_frame_equal(pooled.association, summed.association)
    np.testing.assert_allclose(pooled.predict(counts, groups=donors).probability, pooled.samples.fitted)


def test_a_training_set_makes_its_own_reference(monkeypatch):
    counts, _ = study(rise=10)
    y = trait_of(counts)
    seen = []
    transformed = Counts.transformed
    monkeypatch.setattr(
        Counts, "transformed", lambda *given: seen.append((given[1], transformed(*given))) or seen[-1][1]
    )
    cross_validate(counts, y, transform="tmm", folds=2, methods="basad", sizes=1, **QUICK)
    assert len(seen) == 2
    train, values = seen[0]
    fit = select(counts.iloc[train], y.iloc[train], transform="tmm", **QUICK)
    by_hand = fit.refit.weight["intercept"] + fit.refit.weight["g400"] * values[400]
    np.testing.assert_allclose(fit.predict(counts, selected=True).prediction, by_hand)


def test_a_panel_needs_only_its_own_genes():
    counts, _ = study(rise=10)
    fit = select_panel(counts, trait_of(counts), 1, transform="tmm", folds=2, **QUICK)
    new, _ = study(1, rise=10)
    plate = new[fit.summary["panel"]["genes"] + fit.summary["panel"]["references"]]
    assert fit.predict(plate).prediction.corr(trait_of(new, 1)) > 0.7


def false_share(fit, genes):
    """Of the genes that follow the response, the share that did not rise."""
    found = fit.association.index[fit.association.q_value < 0.05]
    return np.mean([int(name[1:]) >= genes // 10 for name in found])


def test_a_change_in_composition_is_warned_of_and_tmm_corrects_it():
    counts, is_case = study(rise=10)
    plain, scaled = (select(counts, is_case, transform=one, screen=20, **QUICK) for one in ("logcpm", "tmm"))
    assert "composition-follows-response" in codes(plain) and false_share(plain, 500) > 0.8
    assert {"composition-corrected", "effects-recentred"} <= codes(scaled).keys()
    assert abs(scaled.association.effect[counts.columns[50:]].mean()) < 0.02
    assert false_share(scaled, 500) < 0.2
    assert not {"depth-follows-response", "shallow-samples"} & codes(plain).keys()


@pytest.mark.long
def test_tmm_keeps_the_false_discovery_rate():
    fits = (
        select(*study(seed, 20, rise=10), transform="tmm", screen=5, audit=False, **QUICK)
        for seed in range(200)
    )
    shares = pd.Series([false_share(fit, 500) for fit in fits])
    assert shares.mean() < 0.05 + 2 * shares.sem()


@pytest.mark.parametrize("transform", ["none", "log2", "logcpm", "tmm"])
def test_shallow_and_nearly_empty_samples_are_named(transform):
    counts, is_case = study(deeper=2)
    counts.loc["s4"] //= 40
    counts.loc["s6", counts.columns[30:]] = 0
    counts.loc["s6"] *= 15
    said = codes(select(counts, is_case, transform=transform, screen=20, **QUICK))
    assert said["shallow-samples"]["details"]["depths"] == counts.loc[["s4", "s6"]].sum(axis=1).to_dict()
    assert "depth-follows-response" in said


def test_sound_libraries_and_other_data_draw_nothing():
    counts, is_case = study()
    for genes, transform in ((counts, "logcpm"), (np.log2(counts + 1), "none")):
        fit = select(genes, is_case, transform=transform, screen=20, **QUICK)
        assert not fit.summary["warnings"]
    assert fit._result.model.libraries is None


def test_the_principal_components_are_those_of_the_log_counts_per_million():
    counts, is_case = study(rise=3)
    counts.iloc[:10, 100:200] *= 2
    libraries = select(counts, is_case, transform="logcpm", screen=20, **QUICK)._result.model.libraries
    logs = np.log2(counts.div(counts.sum(axis=1), axis=0) * 1e6 + 1)
    samples, lengths, _ = np.linalg.svd(logs - logs.mean(), full_matrices=False)
    np.testing.assert_allclose(
        np.abs(libraries.components), np.abs(samples[:, :2] * lengths[:2]).T, atol=1e-4
    )
    np.testing.assert_allclose(libraries.explained, lengths[:2] ** 2 / (lengths**2).sum())


def test_inspect_and_the_report(basad, tmp_path):
    counts, is_case = study(rise=10)
    counts.loc["s4"] //= 40
    counts.T.to_csv(tmp_path / "d.csv", index_label="gene")
    is_case.to_csv(tmp_path / "t.csv", index_label="sample")
    assert "nearly empty: 's4'" in basad("inspect", "d.csv").stderr
    given = ("d.csv", "--phenotypes", "t.csv", "-r", "case")
    assert "[composition-follows-response]" in basad("inspect", *given).stderr
    basad(
        "select", *given, "--transform", "tmm", "--screen", 20, "--iterations", 200, "-o", "out", "--report"
    )
    page = (tmp_path / "out/report.html").read_text()
    assert "Are the libraries sound?" in page and "trimmed mean of M-values" in page
