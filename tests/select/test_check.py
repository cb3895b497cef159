"""The check after a default fit, the switch, and what is said."""

import numpy as np
import pandas as pd
import pytest
from oracle import correlated
from scipy import stats

from basad_cli import BasadError, load, select
from basad_cli.report import report_files
from basad_cli.simulation.designs import PAPER_DESIGNS
from basad_cli.simulation.simulated import paper_case

QUICK = {"iterations": 500, "burn_in": 200, "chains": 2}
FRAMES = ["inclusion", "screening", "posterior", "models", "signals"]


def said(fit):
    return {one["code"]: one["text"] for one in fit.summary["messages"]}


def same_tables(first, second):
    return all(getattr(first, name).equals(getattr(second, name)) for name in FRAMES)


def page(fit):
    return report_files(fit._result)["report.html"].decode()


def clean():
    return correlated(0, 70, 600, (1.0, -1.0, 1.0), noise=0.6)


def factor(seed=0, n=80, p=600):
    rng = np.random.default_rng(seed)
    hidden = rng.normal(size=n)
    return np.outer(hidden, rng.normal(0, 0.7, p)) + rng.normal(size=(n, p)), hidden + 0.4 * rng.normal(
        size=n
    )


@pytest.mark.parametrize("binary", [False, True])
def test_a_fit_that_passes_has_the_unchecked_tables(binary):
    x, y = correlated(0, 90, 200, (2.0,), noise=0.5)
    checked, plain = (
        select(x, y > y.median() if binary else y, robust=one, **QUICK) for one in (None, False)
    )
    assert same_tables(checked, plain) and checked.selected == ["g0"]
    assert (checked.summary["model"], checked.summary["check"]["passed"]) == ("basad", True)
    assert plain.summary["check"] is None and plain.samples.outlier.isna().all()
    assert checked.samples.outlier.between(0, 0.5).all()


@pytest.mark.parametrize("screen", [None, 100])
@pytest.mark.parametrize("factor", [1e3, 1e9])
def test_a_mistyped_value_is_named_and_the_true_genes_are_found(screen, factor):
    x, y = clean()
    y[17] *= factor
    fit = select(x, y, screen=screen, **QUICK)
    assert set(fit.selected) == {"g0", "g1", "g2"}
    assert (
        "'17'" in said(fit)["outlying-samples"] and "hid 'g0', 'g1', 'g2'" in said(fit)["switched-to-robust"]
    )
    assert list(fit.samples.query("outlier > 0.5").index) == ["17"]
    assert same_tables(fit, select(x, y, screen=screen, robust=True, **QUICK))
    for selected in (False, True):
        predicted = fit.predict(x, selected=selected).drop(17)
        assert (predicted.prediction - y).std() < 0.5 * y.drop(17).std()
        assert (predicted.upper - predicted.lower).max() < 3 * y.drop(17).std()


def test_an_outlier_that_changes_nothing_is_named_and_the_result_stays():
    x, y = correlated(1, 100, 200, (2.0, -2.0), noise=0.5)
    y[3] += 15
    fit = select(x, y, **QUICK)
    assert same_tables(fit, select(x, y, robust=False, **QUICK))
    assert "'3'" in said(fit)["outlying-samples"]
    assert 'id="outliers">The response lies far from the fit in 1 sample: 3 (' in page(fit)


def test_a_prior_that_was_asked_for_is_kept_with_a_warning():
    rng = np.random.default_rng(0)
    fit = select(rng.normal(size=(30, 20)), rng.normal(size=30), prior_inclusion=0.95, **QUICK)
    assert fit.selected and "failed-check" in said(fit) and not fit.summary["check"]["switched"]
    with pytest.raises(BasadError, match="leave out `size_bound`"):
        select(*clean(), robust=True, size_bound=3)


def test_a_small_panel_full_of_true_genes_keeps_them():
    assert len(select(*correlated(1, 60, 12, (1,) * 7, noise=0.3), **QUICK).selected) == 7


@pytest.mark.long
def test_noise_on_small_panels_seldom_selects():
    rng, runs = np.random.default_rng(0), 200
    panels = [(rng.normal(size=(25, 40)), rng.normal(size=25)) for _ in range(runs)]
    fits = [select(*panel, iterations=300, burn_in=50, chains=1, threads=1) for panel in panels]
    assert np.mean([fit.summary["check"]["switched"] for fit in fits]) > 0.3
    assert np.mean([bool(fit.selected) for fit in fits]) <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / runs)
    assert np.mean([bool({"some-gene-needed", "diffuse-response"} & set(said(fit))) for fit in fits]) <= 0.05


@pytest.mark.parametrize(
    ("binary", "words"), [(False, "follows many genes weakly"), (True, "Many genes separate")]
)
@pytest.mark.long
def test_a_hidden_factor_goes_to_the_background_and_is_told_in_words(binary, words):
    x, y = factor()
    fit = select(x, y > 0 if binary else y, robust=True, **QUICK)
    assert not fit.selected and words in said(fit)["diffuse-response"]
    assert sum(share["mean"] for share in fit.summary["variance"].values()) == pytest.approx(1)
    assert words in page(fit)


@pytest.mark.parametrize("hides", [False, True])
def test_among_many_samples_an_outlier_switches_the_model_only_if_it_hides_a_gene(hides):
    x, y = correlated(4, 300, 40, (3, 0.5) if hides else (3,))
    y[7] += 400
    fit = select(x, y, **QUICK)
    assert fit.summary["check"]["switched"] == hides and fit.samples.outlier.iloc[7] > 0.99
    assert fit.selected == ["g0", "g1"][: 1 + hides]
    assert same_tables(fit, select(x, y, robust=hides, **QUICK))


def test_the_variance_shares_cover_the_truth():
    rng, groups = np.random.default_rng(0), np.arange(240) // 4
    x = rng.normal(size=(240, 60))
    parts = [x[:, 0], x @ rng.normal(size=60), rng.normal(size=60)[groups], rng.normal(size=240)]
    truth = {"genes": 0.4, "background": 0.1, "groups": 0.3, "noise": 0.2}
    y = sum(part / part.std() * share**0.5 for part, share in zip(parts, truth.values(), strict=True))
    for name, share in select(x, y, groups=groups, **QUICK).summary["variance"].items():
        assert share["lower"] < truth[name] < share["upper"] < share["lower"] + 0.3, name


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("options", [{}, {"robust": True, "screen": 30}, {"robust": False, "screen": 30}])
def test_fitted_values_are_the_predictions_for_the_training_samples(binary, options):
    x, y = clean()
    y, sex = (y > y.median()) * 1.0 if binary else y, pd.Series(["F", "M"] * 35, name="sex")
    fit = select(x, y, sex, **QUICK | options)
    np.testing.assert_allclose(fit.samples.fitted, fit.predict(x, sex).iloc[:, 1], rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(fit.samples.fitted + fit.samples.residual, y, atol=1e-12)


def test_a_response_scale_is_the_fit_of_the_scaled_response_with_predictions_brought_back(tmp_path):
    x, y = clean()
    skewed = np.exp(y / 2)
    assert "response_scale='log'" in said(select(x, skewed, iterations=10, robust=False))["skewed-response"]
    scores = pd.Series(stats.norm.ppf((stats.rankdata(y) - 0.5) / 70))
    back = {"log": np.exp, "rank": lambda values: np.interp(values, np.sort(scores), np.sort(skewed))}
    for name, scaled in {"log": y / 2, "rank": scores}.items():
        select(x, skewed, response_scale=name, **QUICK).save(tmp_path)
        fit, by_hand = load(tmp_path), select(x, scaled, **QUICK)
        assert (fit.inclusion.pip - by_hand.inclusion.pip).abs().max() < 1e-5
        np.testing.assert_allclose(
            fit.predict(x).iloc[:, 1:], back[name](by_hand.predict(x).iloc[:, 1:]), rtol=1e-5
        )
    with pytest.raises(BasadError, match=r"in sample '\d+'.*response_scale='rank'"):
        select(x, y - 100, response_scale="log")
    with pytest.raises(BasadError, match="no meaning for a binary"):
        select(x, y > 7, response_scale="rank")


@pytest.mark.long
def test_every_seed_finds_the_large_mode_or_warns():
    data = paper_case(PAPER_DESIGNS[5][0], 4)
    x, truth = data.block(range(100), range(500)), {gene for _, gene, _ in data.truth}
    fits = [select(x, data.y, seed=seed, iterations=1000) for seed in range(20)]
    assert all(set(fit.selected) == truth or "not-converged" in said(fit) for fit in fits)
    assert sum(set(fit.selected) == truth for fit in fits) >= 18


@pytest.mark.long
def test_modes_of_like_mass_are_told_and_nothing_is_called_credible(basad, tmp_path):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 200))
    # Two disjoint sets of genes have the same sum, and no part of one stands in for a part of the other.
    turn = np.linalg.qr(np.column_stack([np.ones(6), rng.normal(size=(6, 5))]))[0][:, 1:]
    total = x[:, :6].sum(axis=1)
    x[:, 6:12] = total[:, None] / 6 + rng.normal(size=(80, 5)) @ turn.T
    table = pd.DataFrame(x).add_prefix("g").assign(y=total + 4 * x[:, 20] + 0.2 * rng.normal(size=80))
    table.rename(index="s{}".format).to_csv(tmp_path / "d.csv")
    done = basad("select", "d.csv", "-r", "y", "--chains", 8, "--iterations", 500, "--report", "-o", "out")
    assert "different modes" in done.stderr and "--iterations" not in done.stderr
    assert load(tmp_path / "out").signals.credible.any()
    assert "credible set" not in done.stderr + (tmp_path / "out/report.html").read_text()


def test_few_labels_are_explained_and_the_separating_gene_is_named():
    rng, labels = np.random.default_rng(0), ["a"] * 5 + ["b"] * 5
    x = rng.normal(size=(10, 300))
    noise = said(select(x, labels, **QUICK))
    assert "some-gene-needed" not in noise and "about 2.4 would separate" in noise["too-few-labels"]
    x[5:, 6] += 20
    told = said(select(x, labels, **QUICK))["too-few-labels"]
    assert "These do: 'x7'" in told and "differential-expression" in told


def study(real_data, name, prefix=""):
    return (
        pd.read_csv(real_data / f"studies/{name}/{prefix}{part}.csv.gz", index_col=0)
        for part in ("expression", "traits")
    )


@pytest.mark.long
def test_the_gene_that_rests_on_one_rat_falls_and_the_rat_is_named(real_data):
    x, traits = study(real_data, "scheetz_rat_eye")
    fit = select(x, traits.TRIM32, **QUICK)
    assert not fit.selected and "one sample, 'S058'" in said(fit)["switched-to-robust"]


@pytest.mark.long
def test_ages_shuffled_between_donors_select_nothing(real_data):
    x, traits = study(real_data, "neurons_age_counts")
    ages = traits.groupby("donor").age.first()
    y = traits.donor.map(dict(zip(ages.index, np.random.default_rng(0).permutation(ages), strict=True)))
    fit = select(x, y.rename("age"), groups=traits.donor, transform="logcpm", **QUICK)
    assert (fit.selected, len(fit.signals), fit.summary["n_samples"]) == ([], 0, 19)


@pytest.mark.parametrize("cohort", ["nki", "vdx", "expo"])
@pytest.mark.long
def test_receptor_status_is_led_by_its_gene(real_data, cohort):
    x, traits = study(real_data, "breast_er_3cohorts", f"{cohort}_")
    assert "ESR1" in select(x, traits.er, **QUICK | {"iterations": 1000}).inclusion.index[:3]
