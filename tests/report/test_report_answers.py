"""The three answers that a report opens with, and the cross-validations and validations that it takes in."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from basad_cli import BasadError, load, select
from basad_cli.report import canvas, write_report
from basad_cli.report.content import contents_of
from basad_cli.report.opening import opening_of_classes, opening_of_fit

TESTS = Path(__file__).parents[1]
FIRST = TESTS / "reference/first.csv"
SECOND = TESTS / "reference/second.csv"
QUICK = {"chains": 2, "burn_in": 200, "iterations": 1000, "threads": 1}
SURVIVAL = ("-r", "months", "--event", "died", "--trait", "age", "--trait", "ward", "--iterations", 200)


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr(canvas, "PNG_DPI", 30)


def shown(report):
    """The names of the saved figures that the page shows."""
    return set(re.findall(r"figures/basad-([\w-]+)\.png", report.html))


def factor_study(seed=0):
    """200 of 300 genes share a factor weakly, 130 rising with it and 70 falling."""
    generator = np.random.default_rng(seed)
    factor = generator.normal(size=80)
    genes = generator.normal(size=(80, 300))
    genes[:, 100:] += np.outer(factor, np.repeat([0.5, -0.5], [130, 70]))
    return genes, factor + 0.5 * generator.normal(size=80)


def test_many_followers_and_none_needed_get_a_volcano_and_a_heatmap_but_no_bars(report_of):
    genes, y = factor_study()
    fit = select(pd.DataFrame(genes).add_prefix("$<b>^"), y, robust=True, **QUICK)
    assert fit.signals.empty
    followers = fit.association.query("q_value < 0.05")
    report = report_of(fit)
    opening = report.text("finding")
    assert f"{len(followers)} genes follow y, but no single one stands out as needed" in opening
    assert (
        f"{(followers.effect > 0).sum()} rising with it (led by {followers.query('effect > 0').index[0]},"
        in opening
    )
    assert f"{(followers.effect < 0).sum()} falling with it" in opening
    assert "The model of all 300 genes predicts y better than chance" in opening
    assert f"an R² of {fit.summary['held_out']['value']:.2f}" in opening
    assert shown(report) == {"volcano", "followers", "samples", "traces", "agreement"}
    assert {"pips", "size"} < report.figures and "most probable size" not in report.html
    assert {label for label in report.labels("followers") if label[0] == "$"} == set(followers.index[:30])
    assert followers.index[0] in report.labels("volcano") and "$<b>" not in report.html


@pytest.mark.parametrize("robust", [False, True])
def test_noise_claims_nothing_and_no_size(robust):
    genes, _ = factor_study()
    fit = select(genes, np.random.default_rng(1).normal(size=80), robust=robust, **QUICK)
    (content,) = contents_of(fit._result)
    headline, answers = opening_of_fit(content)
    assert headline == "No gene was selected for y, and none clearly follows it"
    follow, needed, predicted = (paragraphs[0] for paragraphs in answers.values())
    assert follow.startswith("None of 300 genes") and needed.startswith("None stands out")
    assert "does not clearly predict" in predicted and content.learned_size is None


def test_a_size_is_told_when_the_data_have_chosen_it():
    genes, _ = factor_study()
    fit = select(genes, 2 * genes[:, 1:4].sum(axis=1) + genes[::-1, 0], **QUICK)
    assert contents_of(fit._result)[0].learned_size == 3


def test_several_classes_open_with_each_ones_answers():
    genes, _ = factor_study()
    y = np.resize(["a", "b", "c"], 80)
    genes[:, 0] += 6 * (y == "a")
    fit = select(genes, y, **QUICK)
    counts = fit.association.query("q_value < 0.05")["class"].value_counts()
    follow, needed, predicted = opening_of_classes(contents_of(fit._result), ["Validated."]).answers.values()
    assert f"{counts['a']} for “a”" in follow[0]
    assert needed[0] == "Selected for “a”: x1 (PIP >0.99)." and len(needed) == 3
    assert "AUC of 1.00 for “a”" in predicted[0] and predicted[1] == "Validated."


def test_an_older_result_says_that_it_tested_no_single_genes():
    (content,) = contents_of(load(TESTS / "select/stored/format2-survival")._result)
    assert "did not test single genes" in opening_of_fit(content).answers["Which genes follow it?"][0]


def test_a_report_takes_in_the_cv_and_the_validations_of_its_own_fit(basad, read_report, tsv, tmp_path):
    basad("select", FIRST, *SURVIVAL, "-o", "fit")
    errors = tsv(
        basad(
            "cv",
            FIRST,
            *SURVIVAL,
            "--folds",
            2,
            "--methods",
            "basad",
            "--sizes",
            1,
            "--threads",
            1,
            "-o",
            "fit",
        ).stdout
    )
    shutil.copy(SECOND, tmp_path / "<b>.csv")
    metrics = tsv(basad("validate", "fit", "<b>.csv", "-o", "fit/second").stdout).set_index("metric")
    write_report(tmp_path / "fit")
    report = read_report(tmp_path / "fit")
    own_error = errors.query("method == 'basad' and size == 'default'").value.item()
    cross_validated = f"In cross-validation (2 folds), the C-index is {own_error:#.3g}"
    validated = f"(<b>.csv, 80 samples), the whole model's C-index is {metrics.value['c_index']:#.3g}"
    assert cross_validated in report.text("finding") and validated in report.text("finding")
    assert f"has {metrics.value['hazard_ratio']:#.3g} (95% interval" in report.text("finding")
    assert "hazard ratio per SD of the risk" in report.text("validation-further")
    assert report.html.count("data:image/png") == 3 and "<b>.csv" not in report.html

    write_report(tmp_path / "fit/second")
    alone = read_report(tmp_path / "fit/second").text("finding")
    assert "Validation of “months” in a second cohort of 80 samples" in alone and validated in alone

    basad("select", FIRST, *SURVIVAL, "--exclude", "g1", "-o", "fit")
    write_report(tmp_path / "fit")
    report = read_report(tmp_path / "fit")
    assert "C-index is" not in report.text("finding")
    assert "differs from the result in exclude" in report.text("cv")
    assert "is of another fit" in report.text("validation")


@pytest.mark.parametrize("kind", ["cv", "validation"])
def test_the_folders_of_an_older_release_get_a_report(read_report, tmp_path, kind):
    folder = shutil.copytree(TESTS / f"evaluation/stored/{kind}", tmp_path / kind)
    write_report(folder)
    table = pd.read_csv(folder / f"{kind}.tsv", sep="\t").query("metric == 'auc'")
    value = table.value.iloc[-1] if kind == "validation" else table.query("method == 'basad'").value.iloc[0]
    assert f"AUC is {value:#.3g}" in read_report(folder).text("finding")

    (folder / f"{kind}.tsv").write_text("method\tsize\n")
    with pytest.raises(BasadError, match="damaged"):
        write_report(folder)
