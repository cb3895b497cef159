import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from basad_cli import BasadError, select
from basad_cli.options import Options
from basad_cli.parallel.executor import InProcess
from basad_cli.simulation import study
from basad_cli.simulation.designs import PAPER_DESIGNS, PaperDesign
from basad_cli.simulation.published import published

QUICK = {"chains": 1, "iterations": 1000}


def results(designs, replicates, **options):
    plan = study.StudyPlan(designs, ["basad"], Options(**QUICK | options), replicates)
    return pd.DataFrame(study.run_study(plan, InProcess())[0]).set_index(["method", "metric"]).sort_index()


def test_a_replicate_scores_what_select_and_predict_give():
    design = PAPER_DESIGNS[3][0]
    for number in range(3):
        scores = study.run_replicate(
            study.StudyPlan([design], ["basad"], Options(**QUICK)), (design, number)
        ).scores
        data, seed = study.replicate(design, number, 0)
        truth = {f"x{gene}" for gene in range(1, 6)}
        for method, rule in {"basad": "median", "basad_bic": "bic"}.items():
            fit = select(data.x, data.y, seed=seed, rule=rule, **QUICK)
            chosen, pip = set(fit.selected), fit.inclusion.pip
            expected = {
                "pp0": pip.drop(truth).mean(),
                "pp1": pip[list(truth)].mean(),
                "exact": chosen == truth,
                "contains": chosen >= truth,
                "fdr": len(chosen - truth) / max(1, len(chosen)),
                "mspe": ((fit.predict(data.x_test, selected=True).prediction - data.y_test) ** 2).mean(),
            }
            if rule == "median":
                is_true = [set(names.split(";")) == truth for names in fit.models.variables]
                expected["true_model"] = fit.models.probability[is_true].sum()
            assert scores[method] == pytest.approx({name: float(value) for name, value in expected.items()})


@pytest.mark.long
def test_case_1_is_as_good_as_published():
    table = results(PAPER_DESIGNS[1][:1], 200).loc["basad"]
    exact, fdr = table.loc["exact"], table.loc["fdr"]
    assert (exact.published, fdr.published) == (0.866, 0.015)
    assert exact.se == pytest.approx(math.sqrt(exact.value * (1 - exact.value) / 199))
    assert exact.value > 0.866 - 2 * math.sqrt(exact.se**2 + 0.866 * 0.134 / 500)
    assert fdr.value < 0.015 + max(0.01, 2 * fdr.se)


@pytest.mark.long
def test_the_true_model_gains_probability_as_n_grows():
    small, _, _, large = study.growing_designs(PAPER_DESIGNS[2][0])
    low, high = (results([design], 10).loc["basad", "true_model"] for design in (small, large))
    assert high.value - low.value > 2 * np.hypot(high.se, low.se)


def test_published_figures():
    assert all(
        {"basad", "basad_bic", "lasso"} < set(published(d)) for ds in PAPER_DESIGNS.values() for d in ds
    )
    hard = PAPER_DESIGNS[5][0]
    assert published(hard)["basad"]["exact"] == 0.405
    assert published(hard, (50,))["basad"]["exact"] == 0.65
    assert published(hard, (50,))["scad"] == {"exact": 0, "contains": 0, "fdr": 0.666, "mspe": 72.122}
    assert published(replace(hard, samples=101)) == {}


def test_picking_settings():
    assert study.pick_designs(2, None, None, None) == list(PAPER_DESIGNS[2])
    assert study.pick_designs(2, None, 1000, None) == [PaperDesign(2, 200, 1000, 0.25, 5)]
    assert study.pick_designs(2, 200, None, 0.5) == [PaperDesign(2, 200, 1000, 0.5, 5)]
    with pytest.raises(BasadError, match="leave out --rho"):
        study.pick_designs(4, None, None, 0.5)
    with pytest.raises(BasadError, match="--genes must be above"):
        study.pick_designs(1, None, 5, None)


def test_the_command_gives_one_table_for_any_workers_and_choice_of_rows(basad, tsv, tmp_path, without_extras):
    command = ("study", "--case", 6, "--replicates", 3, "--iterations", 300)
    both = basad(*command, "--threads", 2, "--out", "s.tsv", env=without_extras)
    assert "pip install '.[compare]'" in both.stderr
    assert (tmp_path / "s.tsv").read_text() == both.stdout
    one = basad(*command, "--threads", 1, "--n", 200, "--methods", "basad")
    assert both.stdout.endswith(one.stdout.partition("\n")[2])
    table = tsv(one.stdout)
    assert tuple(table.columns) == study.COLUMNS
    theirs = table[table.method == "pimom"]
    assert theirs.value.isna().all()
    assert (theirs.replicates == 0).all()
    assert theirs.published.notna().all()
    assert "--case" in basad("study", status=2).stderr
