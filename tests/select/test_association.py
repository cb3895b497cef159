"""`association.tsv`, against the results of R that `tests/reference/make.R` stored."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from basad_cli import load, select
from basad_cli.data.frames import Arguments
from basad_cli.fitting.association import associate
from basad_cli.fitting.pipeline import screen
from basad_cli.fitting.task import make_task, split_task
from basad_cli.model.association.tails import normal_tails, q_values, student_tails
from basad_cli.options import Options

REFERENCE = Path(__file__).parents[1] / "reference"
STUDY = pd.read_csv(REFERENCE / "study.csv", index_col="sample")
GENES = STUDY.filter(regex=r"^g\d")
QUICK = {"chains": 2, "burn_in": 100, "iterations": 200, "threads": 1}
NUMBERS = ["effect", "statistic", "p_value", "q_value"]
CASES = {
    "continuous": ("weight", ["age", "batch"], {"screen": 3}),
    "logged": ("weight", [], {"response_scale": "log"}),
    "outlier": ("slipped", ["age"], {}),
    "binary": ("status", ["batch"], {}),
    "classes": ("kind", ["age"], {}),
    "paired": ("tissue", [], {"groups": STUDY.pair}),
    "paired_adjusted": ("tissue", ["age"], {"groups": STUDY.pair}),
    "between": ("dose", ["age"], {"groups": STUDY.pair}),
    "within_only": ("day", [], {"groups": STUDY.subject}),
    "repeated": ("weight", ["age"], {"groups": STUDY.subject}),
    "survival": ("months", [], {"event": STUDY.died}),
    "survival_adjusted": ("months", ["age", "batch"], {"event": STUDY.died}),
    "survival_clustered": ("months", [], {"event": STUDY.died, "groups": STUDY.subject}),
}


def fit_case(case, genes=GENES, **more):
    response, covariates, options = CASES[case]
    return select(genes, STUDY[response], STUDY[covariates] if covariates else None, **QUICK | options | more)


def assert_as_in_r(fit, case):
    expected = pd.read_csv(REFERENCE / "association.csv").query("case == @case")
    expected = expected.assign(size=-expected.statistic.abs()).sort_values(["class", "size"])
    assert fit.association.index.tolist() == expected.variable.tolist()
    np.testing.assert_allclose(fit.association[NUMBERS], expected[NUMBERS], rtol=1e-6)
    return expected


@pytest.mark.parametrize("case", CASES)
def test_the_table_is_that_of_r(case):
    fit = fit_case(case)
    expected = assert_as_in_r(fit, case)
    counts = [own["association"] for own in fit.summary.get("by_class", {"": fit.summary}).values()]
    passing = expected.statistic[expected.q_value < 0.05]
    assert sum(own["n_positive"] for own in counts) == (passing > 0).sum()
    assert sum(own["n_negative"] for own in counts) == (passing < 0).sum()
    assert counts[0]["outliers"] == (["s7"] if case == "outlier" else [])
    if case == "classes":
        assert fit.association["class"].tolist() == expected["class"].tolist()


def test_the_folder_has_it_with_symbols_and_older_folders_have_none(tmp_path):
    fit = fit_case("classes", labels={"g3": "=ABC"})
    fit.save(tmp_path)
    lines = (tmp_path / "association.tsv").read_text().splitlines()
    assert lines[0].split("\t") == ["variable", *NUMBERS, "class", "label"]
    assert lines[1].startswith("g3\t") and lines[1].endswith("\tx\t'=ABC")
    pd.testing.assert_frame_equal(load(tmp_path).association, fit.association, rtol=1e-6)

    old = load(Path(__file__).parent / "stored/format2-survival")
    assert old.association.empty and list(old.association) == NUMBERS
    old.save(tmp_path)
    assert not (tmp_path / "association.tsv").exists()


def test_only_candidates_are_tested_and_counted():
    more = GENES.assign(flat=1.0, unwanted=STUDY.weight, aged=2.0 * STUDY.age)
    assert_as_in_r(fit_case("continuous", more, exclude="unwanted"), "continuous")


@pytest.mark.parametrize("case", ["continuous", "paired_adjusted", "repeated", "survival_adjusted"])
def test_a_genes_units_change_only_its_effect(case):
    plain = fit_case(case).association
    scaled = fit_case(case, GENES * 1e120 + 1e122).association
    factor = 1e-120 if "survival" in case else 1e120
    np.testing.assert_allclose(scaled.effect, plain.effect * factor, rtol=1e-6)
    np.testing.assert_allclose(scaled.statistic, plain.statistic, rtol=1e-6)


def test_genes_that_equal_the_response_or_vary_only_in_an_outlier_have_finite_rows():
    genes = GENES.assign(only_there=1.0 * (STUDY.index == "s7") + 3, copy=STUDY.weight)
    fit = select(genes.drop(columns="only_there"), STUDY.weight, **QUICK)
    assert fit.association.index[0] == "copy" and np.isfinite(fit.association).all(axis=None)
    assert fit.association.effect["copy"] == pytest.approx(1)
    fit = select(
        genes.drop(columns="copy"), STUDY.slipped, prior_weights={"only_there": 0}, robust=True, **QUICK
    )
    assert fit.association.loc["only_there"].tolist() == [0, 0, 1, 1]


def test_too_few_pairs_for_the_covariates_give_no_tests():
    few = STUDY[:10]
    fit = select(GENES[:10], few.tissue, few[["age", "weight", "months", "day"]], groups=few.pair, **QUICK)
    assert fit.summary["association"]["test"] is None
    assert len(fit.association) == 8 and fit.association.isna().all(axis=None)
    assert "too few" in fit._repr_html_()


def test_followers_that_one_sample_carries_draw_a_warning():
    generator = np.random.default_rng(0)
    y = np.repeat(["rare", "common"], [2, 58])
    genes = generator.normal(size=(60, 300))
    genes[:2, :20] += 6
    assert "followers-rest-on-one-sample" not in str(select(genes, y, **QUICK).summary["messages"])
    genes[:, :20] = 0
    genes[0, :20] = 1
    (warning,) = [one for one in select(genes, y, **QUICK).summary["messages"] if "followers" in one["code"]]
    assert {f"x{gene}" for gene in range(1, 21)} <= set(warning["details"]["variables"])


def test_cox_q_values_stand_only_if_a_t_test_of_the_martingale_residuals_finds_a_gene_too():
    """The gene is extreme in the first death alone, which the normal tail of the score test takes too seriously."""
    generator = np.random.default_rng(0)
    genes = generator.normal(size=(30, 100))
    genes[0, 0] = 100
    fit = select(
        genes, 1.0 + np.arange(30), event=pd.Series(np.ones(30, bool), name="died"), robust=False, **QUICK
    )
    plain = stats.false_discovery_control(fit.association.p_value)
    passing = fit.association.index[plain < 0.05]
    assert passing[0] == "x1"
    martingale = 1 - np.cumsum(1 / np.arange(30, 0, -1))
    exact = np.sort([stats.pearsonr(genes[:, int(name[1:]) - 1], martingale).pvalue for name in passing])
    floor = min(1, *(100 * exact / np.arange(1, len(exact) + 1)))
    np.testing.assert_allclose(fit.association.q_value, np.maximum(plain, floor))
    assert fit.summary["association"]["n_positive"] == 0
    assert "followers-unconfirmed" in [message["code"] for message in fit.summary["messages"]]


@pytest.mark.parametrize("degrees", [1, 2, 7, 58, 1000, 20_000])
def test_tails_are_those_of_scipy(degrees):
    t = np.concatenate([np.linspace(-8, 8, 801), np.geomspace(8, 1e7, 100)])
    np.testing.assert_allclose(student_tails(t, degrees), 2 * stats.t.sf(np.abs(t), degrees), 1e-7, 1e-300)
    np.testing.assert_allclose(normal_tails(t), 2 * stats.norm.sf(np.abs(t)), 1e-10, 1e-300)


def test_q_values_pass_over_missing_p_values():
    p = np.array([0.01, np.nan, 0.04, 0.04, 0.9, 0.03])
    np.testing.assert_allclose(
        q_values(p), np.insert(stats.false_discovery_control(np.delete(p, 1)), 1, np.nan)
    )


def test_the_tests_hold_no_more_than_a_block_of_the_matrix():
    def added_bytes(n):
        generator = np.random.default_rng(0)
        given = Arguments(generator.normal(size=(n, 20_000)))
        response, _ = given.add_response(generator.exponential(size=n), None)
        options = Options(
            event=given.add(pd.Series(generator.random(n) < 0.7, name="died"), "event"), threads=1
        )
        task = make_task(given.dataset, response, [], options)
        tracemalloc.start()
        associate(screen(task), outliers=1.0 * (np.arange(n) == 0))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert added_bytes(128) - added_bytes(32) < 0.1 * (128 - 32) * 20_000 * 8


def noise(kind, design, generator, n=60, p=200):
    """Genes that share factors, a covariate and their groups' levels, and a response that follows only the last two."""
    sizes = {"matched": [3] * (n // 3), "between": [1, 2, 3] * (n // 6), "repeated": [1, 2, 3, 6] * (n // 12)}
    groups = np.repeat(np.arange(len(sizes.get(design, [1] * n))), sizes.get(design, 1))

    def levels(columns):
        return generator.normal(size=(groups.max() + 1, columns))[groups]

    age = levels(1)[:, 0] if design == "between" else generator.normal(size=n)
    genes = generator.normal(size=(n, p)) + levels(p) * generator.uniform(0, 2, p)
    genes += generator.normal(size=(n, 3)) @ generator.normal(size=(3, p)) / 2 + np.outer(
        age, generator.normal(size=p)
    )
    trait = 0.5 * age + levels(1)[:, 0] + (0 if design == "between" else generator.normal(size=n))
    ranks = stats.rankdata(trait.reshape(-1, 3), axis=1).ravel() / 3.5 if design == "matched" else None
    ranks = stats.rankdata(trait) / (n + 1) if ranks is None else ranks
    ends = 1 + levels(1)[:, 0]
    y = {
        "continuous": trait,
        "binary": ranks > 0.6,
        "classes": np.array(["a", "b", "c"])[(3 * ranks).astype(int)],
        "survival": np.exp(np.minimum(trait, ends)),
    }[kind]
    further = {"event": pd.Series(trait <= ends, name="died")} if kind == "survival" else {}
    return genes, y, age, further | ({"groups": groups} if design else {})


DESIGNS = [(kind, design) for kind in ("continuous", "survival") for design in (None, "between", "repeated")]
DESIGNS += [(kind, design) for kind in ("binary", "classes") for design in (None, "between", "matched")]


@pytest.mark.long
@pytest.mark.parametrize(("kind", "design"), DESIGNS)
def test_noise_has_a_small_q_value_in_at_most_a_twentieth_of_the_runs(kind, design):
    """Without the sampler, so with no outlier left out. `benchmarks/association.py` runs whole fits."""
    runs = 400
    generator = np.random.default_rng(0)
    alarms = 0
    for _ in range(runs):
        genes, y, age, further = noise(kind, design, generator)
        given = Arguments(genes)
        response, covariates = given.add_response(y, age)
        names = {name.rstrip("s"): given.add(values, name) for name, values in further.items()}
        tasks = split_task(make_task(given.dataset, response, covariates, Options(threads=1, **names)))
        assert {task.design.group_kind for task in tasks.values()} == {design}
        found = [associate(screen(task), None) for task in tasks.values()]
        together = q_values(np.concatenate([one.p_values for one in found]))
        alarms += (together if len(found) > 1 else found[0].q_values).min() < 0.05
    assert alarms / runs <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / runs)


def test_the_cervical_pairs_have_the_genes_of_a_paired_t_test(real_data):
    folder = real_data / "studies/cervical_mirna_counts"
    counts, traits = (
        pd.read_csv(folder / f"{name}.csv.gz", index_col=0) for name in ("expression", "traits")
    )
    fit = select(counts, traits["class"], groups=traits.pair, transform="logcpm", **QUICK)
    logs = np.log2(counts.div(counts.sum(axis=1), axis=0) * 1e6 + 1).set_index([traits["class"], traits.pair])
    expected = stats.ttest_rel(logs.loc["tumor"].sort_index(), logs.loc["normal"].sort_index())
    np.testing.assert_allclose(fit.association.statistic[counts.columns], expected.statistic, atol=1e-8)
    assert (fit.association.q_value < 0.05).sum() == 149
