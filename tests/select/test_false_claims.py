"""Nothing is claimed without evidence: ties, findings that a few samples carry, short lists, and what a check saw."""

import numpy as np
import pandas as pd
import pytest

from basad_cli import select
from basad_cli.report.content import contents_of
from basad_cli.report.methods import methods

QUICK = {"iterations": 400, "burn_in": 200, "chains": 2, "threads": 1}


def noise(seed=0, n=60, p=80):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("g").rename(index="s{}".format)
    return x, pd.Series(rng.normal(size=n), x.index, name="y")


def said(fit):
    return {message["code"]: message["text"] for message in fit.summary["messages"]}


def paragraph(fit):
    return methods(contents_of(fit._result)[0])


@pytest.mark.parametrize("robust", [None, True])
@pytest.mark.parametrize("kind", ["grades", "floor"])
def test_ties_do_not_make_outliers_of_the_other_samples(kind, robust):
    x, y = noise(n=80)
    y = 1.0 + (y > y.min()) + (y > y.quantile(0.14)) if kind == "grades" else y.clip(y.quantile(0.86))
    fit = select(x, y, robust=robust, **QUICK)
    assert fit.samples.outlier.max() < 0.5
    assert fit.posterior.loc["sigma", "mean"] > 0.3 * y.std()
    assert not fit.summary["held_out"]["predictive"] and "diffuse-response" not in said(fit)


def test_a_mistyped_value_above_a_floor_is_still_an_outlier():
    x, y = noise(n=80)
    y = y.clip(y.quantile(0.7))
    y["s5"] = 900
    assert list(select(x, y, robust=True, **QUICK).samples.query("outlier > 0.5").index) == ["s5"]


@pytest.mark.long
@pytest.mark.parametrize("kind", ["continuous", "floor", "binary", "matched"])
def test_noise_is_seldom_said_to_be_predicted(kind):
    def claimed(seed):
        x, y = noise(seed)
        if kind == "matched":
            places = np.arange(len(y))
            return select(x, places % 2, groups=places // 2, **QUICK).summary["held_out"]["predictive"]
        y = {"continuous": y, "floor": y.clip(y.quantile(0.86)), "binary": y > 0}[kind]
        return select(x, y, **QUICK).summary["held_out"]["predictive"]

    assert sum(map(claimed, range(200))) <= 10


def test_a_gene_that_two_samples_express_is_told_with_their_names():
    x, y = noise()
    x["g7"] = 0.0
    x.loc[["s3", "s9"], "g7"] = 5
    y[["s3", "s9"]] = 5
    fit = select(x, y, robust=False, **QUICK)
    assert fit.selected == ["g7"]
    assert all(name in said(fit)["rests-on-few-samples"] for name in ("'g7'", "'s3'", "'s9'"))


@pytest.mark.parametrize("binary", [False, True])
def test_a_true_marker_of_a_small_class_survives(binary):
    x, y = noise(n=80, p=30)
    rare = np.arange(80) < 7
    x["g7"] = 0.1 * x["g7"] + 4 * rare
    fit = select(x, rare if binary else y + 4 * rare, **QUICK)
    assert "g7" in fit.selected and "rests-on-few-samples" not in said(fit)


@pytest.mark.parametrize(("events", "warned"), [(12, True), (50, False)])
def test_a_finding_from_a_handful_of_events_names_them(events, warned):
    x, y = noise(n=100, p=20)
    logs = 2 * x["g0"] + 0.5 * y
    end = np.sort(logs)[events - 1]
    fit = select(x, np.exp(logs.clip(upper=end)), event=logs <= end, **QUICK)
    assert "g0" in fit.selected
    told = [
        one["details"]["samples"]["g0"]
        for one in fit.summary["messages"]
        if one["code"] == "rests-on-few-samples"
    ]
    assert told == [list(x.index[logs <= end])] * warned


@pytest.mark.parametrize(("width", "warned"), [(4, True), (1, False)])
def test_a_noisy_batch_is_named_beside_a_finding(width, warned):
    x, y = noise(n=80)
    batch = pd.Series(np.resize(["a", "b", "c"], 80), x.index, name="batch")
    fit = select(x, 4 * x["g0"] + y * np.where(batch == "b", width, 1), batch, **QUICK)
    assert "g0" in fit.selected
    assert ("'batch' = 'b'" in said(fit).get("unequal-noise", "")) == warned


@pytest.mark.parametrize("listed", [["g0"], ["g0", "g1", "g2"]])
def test_a_short_list_keeps_a_certain_gene(listed):
    x, y = noise()
    fit = select(x, 1.5 * x["g0"] + y, robust=True, candidates=listed, **QUICK)
    assert fit.inclusion.pip["g0"] > 0.99
    assert "the listed genes' part" in paragraph(fit)


@pytest.mark.parametrize("options", [{"size_bound": 5}, {"prior": "paper"}, {"sampler": "gibbs"}])
def test_the_check_of_a_fixed_prior_names_the_genes_that_an_outlier_hides(options):
    x, y = noise(p=30)
    y = x["g0"] + x["g1"] + 0.3 * y
    y["s4"] = 800
    fit = select(x, y, **options, **QUICK)
    assert fit.summary["model"] == "basad" and not fit.summary["check"]["passed"]
    assert "'g0'" in said(fit)["failed-check"] and "'g1'" in said(fit)["failed-check"]
    assert "genes that outliers hide" in paragraph(fit)


def test_a_check_without_findings_does_not_say_that_they_held():
    fit = select(*noise(), **QUICK)
    assert "findings" not in said(fit)["check-passed"] and "findings" not in paragraph(fit)


def test_the_methods_say_why_samples_were_left_out():
    x, _ = noise()
    case = np.arange(60) % 2
    case[:4] = 1
    text = paragraph(select(x, case, groups=np.arange(60) // 2, **QUICK))
    assert "4 further samples whose group held one class only." in text


@pytest.mark.parametrize(
    ("name", "scale", "way"), [("g900", 300, "scale"), ("relapse", 1, "name"), ("g900", 1, None)]
)
def test_a_finding_that_is_unlike_the_genes_is_pointed_out(name, scale, way):
    x, y = noise()
    x[name] = scale * (y + 0.5 * noise(1)[1])
    fit = select(x, y, **QUICK)
    assert name in fit.selected
    told = said(fit).get("unlike-the-genes")
    assert f"unlike the other candidates in {way}." in told if way else told is None


def test_a_few_whole_values_are_offered_the_other_families():
    x, _ = noise()
    codes = np.resize([1, 2, 3], 60)
    assert "`family='multiclass'`" in said(select(x, codes, **QUICK))["few-whole-values"]
    assert "few-whole-values" not in said(select(x, codes, family="gaussian", **QUICK))
