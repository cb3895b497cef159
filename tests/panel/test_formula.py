"""The formula is the prediction, and it needs no gene but its own."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from panel.support import KINDS, QUICK, by_hand, study
from scipy import stats

from basad_cli import BasadError, load, select, select_panel


@cache
def fitted(kind, transform="none", reference=None):
    return study(kind, counts=transform != "none").fit(5, transform=transform, reference=reference)


def own_genes(fit):
    return fit.summary["panel"]["genes"] + fit.summary["panel"]["references"]


def codes(fit):
    return {message["code"] for message in fit.summary["messages"]}


@pytest.mark.parametrize(
    ("kind", "transform"), [*((kind, "logcpm") for kind in KINDS), *((kind, "none") for kind in KINDS[:4])]
)
def test_the_stored_weights_applied_by_hand_give_the_score(kind, transform, tmp_path):
    fitted(kind, transform).save(tmp_path)
    fit = load(tmp_path)
    new = study(kind, 1, counts=transform != "none")
    predicted = new.predict(fit)
    pd.testing.assert_frame_equal(predicted, new.predict(fitted(kind, transform)))
    pd.testing.assert_frame_equal(predicted, new.predict(fit, new.genes[own_genes(fit)[::-1]]))
    assert predicted.attrs["warnings"] == []

    genes, covariates = new.genes, new.covariates
    if kind == "between":
        genes = genes.groupby(new.further["groups"]).mean()
        covariates = covariates.groupby(new.further["groups"]).first()
    table = pd.read_csv(tmp_path / "panel.tsv", sep="\t", index_col=0)
    for level, formula in table.groupby("class") if "class" in table else [(None, table)]:
        column = "score" if level is None else f"score_{level}"
        np.testing.assert_allclose(
            predicted[column], by_hand(formula, genes, covariates, transform), atol=1e-9
        )
    assert fit.summary["panel"]["predictive"]


@pytest.mark.parametrize("transform", ["none", "log2"])
def test_so_they_do_with_reference_genes_under_other_transforms(transform):
    fit = fitted("continuous", transform, ("g58", "g57"))
    new = study("continuous", 1, counts=transform != "none")
    expected = by_hand(fit.panel, new.genes, new.covariates, transform)
    np.testing.assert_allclose(new.predict(fit).score, expected)
    factors = np.linspace(0.5, 3, 72)[:, None]
    moved = new.genes + factors if transform == "none" else new.genes * factors
    np.testing.assert_allclose(new.predict(fit, moved).score, expected)


@pytest.mark.parametrize("kind", ["continuous", "binary", "survival", "classes", "matched"])
def test_under_logcpm_each_sample_may_have_a_depth_of_its_own(kind):
    fit = fitted(kind, "logcpm")
    new = study(kind, 1, counts=True)
    for depths in (np.linspace(0.3, 40, 72), np.logspace(-13, -10, 72)):
        predicted = new.predict(fit, new.genes[own_genes(fit)] * depths[:, None])
        pd.testing.assert_frame_equal(predicted, new.predict(fit), rtol=1e-9)
        assert predicted.attrs["warnings"] == []


@pytest.mark.parametrize("n", [1, 72])
def test_logarithms_and_cycle_thresholds_in_place_of_amounts_draw_a_warning(n):
    new = study("continuous", 1, counts=True).take(np.arange(n))
    logs = np.log2(new.genes)
    for values, is_logged in (
        (logs, True),
        (35 - logs, True),
        ((35 - logs).round(), True),
        (new.genes / 500, False),
    ):
        warnings = new.predict(fitted("continuous", "logcpm"), values).attrs["warnings"]
        assert any("look logged already" in text for text in warnings) == is_logged


def test_the_score_becomes_a_prediction_as_the_summary_says():
    for kind in ("continuous", "binary", "survival", "classes"):
        fit = fitted(kind)
        table = study(kind, 1).predict(fit)
        panel = fit.summary["panel"]
        chances = stats.norm.cdf(table.filter(regex="^score") / panel["scales"])
        if kind == "continuous":
            assert list(table) == ["sample", "prediction", "lower", "upper", "score"]
            np.testing.assert_allclose(table.prediction, table.score)
            np.testing.assert_allclose((table.upper - table.score) / panel["scales"][0], 2, atol=0.03)
        elif kind == "binary":
            np.testing.assert_allclose(table.probability, chances[:, 0])
            assert (table["class"] == np.where(table.score > panel["cutoff"], "case", "benign")).all()
        elif kind == "survival":
            np.testing.assert_allclose(table["median"], np.exp(table.score))
            assert (table.risk_group == np.where(table.score > panel["cutoff"], "low", "high")).all()
            assert 0.3 < (table.risk_group == "high").mean() < 0.7
        else:
            np.testing.assert_allclose(
                table.filter(regex="^prob"), chances / chances.sum(axis=1, keepdims=True)
            )


def test_a_matched_sample_is_held_against_its_partner():
    fit = fitted("matched")
    table = study("matched", 1).predict(fit)
    gaps = table.score - table.score.to_numpy()[np.arange(72) ^ 1]
    np.testing.assert_allclose(table.probability, stats.norm.cdf(gaps / fit.summary["panel"]["scales"][0]))
    assert (table["class"] == np.where(gaps > 0, "case", "benign")).all()


@pytest.mark.parametrize("kind", ["continuous", "binary", "survival"])
def test_the_formula_of_the_refit_is_written_down(kind, tmp_path):
    data = study(kind)
    fit = select(data.genes, data.y, data.covariates, **data.further, threshold=0.1, robust=False, **QUICK)
    fit.save(tmp_path)
    formula = pd.read_csv(tmp_path / "refit.tsv", sep="\t", index_col=0)
    assert list(formula.index) == ["intercept", "age", "sex=M", *fit.selected] and fit.selected
    pd.testing.assert_series_equal(load(tmp_path).refit.weight, formula.weight, check_index_type=False)
    score = by_hand(formula, data.genes, data.covariates)
    predicted = data.predict(fit, selected=True)
    pd.testing.assert_frame_equal(predicted, data.predict(fit, predictor="selected"))
    if kind == "binary":
        assert ((predicted.probability > 0.5) == (score > 0)).all()
    else:
        np.testing.assert_allclose(predicted.iloc[:, 1], score if kind == "continuous" else -score)


def test_the_other_predictors_are_those_of_a_robust_select():
    data = study("continuous")
    plain = select(data.genes, data.y, data.covariates, robust=True, **QUICK)
    fit = fitted("continuous")
    pd.testing.assert_frame_equal(fit.inclusion, plain.inclusion)
    for predictor in ("averaged", "selected"):
        pd.testing.assert_frame_equal(
            data.predict(fit, predictor=predictor), data.predict(plain, predictor=predictor)
        )
    assert plain.panel is None and plain.sizes is None
    with pytest.raises(BasadError, match=r"no panel\. `select_panel` makes one"):
        data.predict(plain, predictor="panel")
    with pytest.raises(BasadError, match="disagree"):
        data.predict(fit, predictor="panel", selected=True)


def test_an_absent_gene_is_named_with_its_substitutes():
    fit = fitted("continuous", "logcpm")
    new = study("continuous", 1, counts=True)
    gene, substitutes = next(iter(fit.panel.substitutes.dropna().items()))
    without = new.genes.drop(columns=gene)
    with pytest.raises(BasadError, match=f"Substitutes for '{gene}': '{substitutes.split(';')[0]}'"):
        new.predict(fit, without)
    held = new.predict(fit, without, allow_missing_genes=True)
    whole = new.predict(fit)
    assert (held.upper - held.lower > whole.upper - whole.lower).all()
    assert np.corrcoef(held.score, whole.score)[0, 1] > 0.9


def test_the_other_reference_genes_stand_in_for_one_that_failed():
    fit = fitted("continuous", "logcpm")
    new = study("continuous", 1, counts=True)
    references = fit.summary["panel"]["references"]
    genes = new.genes.astype(float)
    genes.loc["s1-0", references[0]] = 0
    genes.loc["s1-1", references] = np.nan
    predicted = new.predict(fit, genes)
    expected = by_hand(fit.panel.drop(references[0]), new.genes, new.covariates, "logcpm")
    assert predicted.score["s1-0"] == pytest.approx(expected["s1-0"])
    assert predicted.score.isna().tolist() == [False, True, *[False] * 70]
    assert (
        "In 2 samples ('s1-0', 's1-1') a reference gene is missing or zero" in predicted.attrs["warnings"][0]
    )
    without = new.predict(fit, new.genes.drop(columns=references[0]), allow_missing_genes=True)
    np.testing.assert_allclose(without.score, expected)
    with pytest.raises(BasadError, match="so one is needed"):
        new.predict(fit, new.genes.drop(columns=references), allow_missing_genes=True)


def test_default_reference_genes_are_steady_and_allowed():
    assert all(int(name[1:]) >= 40 for name in fitted("binary", "logcpm").summary["panel"]["references"])
    data = study("continuous", counts=True)
    allowed = ["g0", "g1", "g2", "g3", "g30", "g41", "g50"]
    fit = data.fit(4, transform="logcpm", allowed=allowed, folds=0)
    assert {"g41", "g50"} <= set(fit.summary["panel"]["references"]) < set(own_genes(fit)) <= set(allowed)
    # A gene need not be a candidate to be a reference, in the folds too.
    listed = data.fit(2, transform="logcpm", candidates=allowed[:4])
    assert all(int(name[1:]) >= 40 for name in listed.summary["panel"]["references"])
    assert listed.summary["panel"]["predictive"]


def test_a_short_list_makes_do_with_the_reference_genes_that_it_has():
    fit = study("continuous", counts=True).fit(transform="logcpm", allowed=["g0", "g1", "g2", "g3", "g50"])
    assert fit.summary["panel"]["references"] == ["g50"] and "doubtful-reference" not in codes(fit)


def test_a_noisy_reference_gene_is_named_as_the_cause():
    data = study("continuous")
    data.genes["noisy"] = np.random.default_rng(1).normal(0, 5, 72)
    fit = data.fit(1, reference="noisy", folds=0)
    assert {"noisy-references", "panel-not-judged"} <= codes(fit)


def test_genes_of_a_few_reads_draw_a_warning():
    data = study("continuous", counts=True)
    genes = (1000 * data.genes).assign(faint=np.arange(72) % 3)
    fit = data._replace(genes=genes).fit(3, transform="logcpm", require="faint", folds=0)
    assert "faint-panel-genes" in codes(fit) - codes(fitted("continuous", "logcpm"))


def test_a_response_that_is_a_gene_is_validated_without_a_library():
    train, new = (study("continuous", seed, counts=True).genes for seed in (0, 1))
    fit = select_panel(train, "g0", 4, transform="logcpm", transform_response=True, **QUICK)
    plate = new[["g0", *own_genes(fit)]]
    references = fit.panel[fit.panel.role == "reference"]
    offset = (np.log2(plate[references.index]) - references.reference_level).mean(axis=1)
    errors = np.log2(plate.g0 / 2**offset + 1) - fit.predict(plate).prediction
    assert fit.validate(plate, "g0")[0].value.mspe == pytest.approx(np.mean(errors**2))


def test_validation_judges_the_fixed_cutoff_and_the_panels_genes():
    fit = fitted("binary")
    new = study("binary", 1)
    metrics, effects = fit.validate(new.genes[own_genes(fit)], new.y, new.covariates)
    called = new.predict(fit)["class"]
    assert metrics.value.sensitivity == pytest.approx((called[new.y == "case"] == "case").mean())
    assert metrics.value.specificity == pytest.approx((called[new.y == "benign"] == "benign").mean())
    assert list(metrics.index) == ["log_loss", "auc", "error_rate", "sensitivity", "specificity"]
    assert effects.training.to_dict() == fit.panel.weight[3:].to_dict()
    assert metrics.attrs["warnings"] == []

    fit = fitted("survival")
    new = study("survival", 1)
    ratio = fit.validate(new.genes, new.y, new.covariates, event=new.further["event"])[0].loc["hazard_ratio"]
    high = (new.predict(fit).risk_group == "high").to_numpy()
    at_risk = new.y.to_numpy() >= new.y.to_numpy()[new.further["event"], None]
    # At Cox's estimate, the events at high risk are as many as expected.
    expected = (at_risk @ (ratio.value * high)) / (at_risk @ np.where(high, ratio.value, 1))
    assert expected.sum() == pytest.approx(high[new.further["event"]].sum(), rel=1e-5)
    assert 1 < ratio.lower < ratio.value < ratio.upper


def test_training_samples_are_known_again_by_the_panels_genes():
    fit = fitted("continuous", "logcpm")
    data = study("continuous", counts=True)
    renamed = (one.rename(index=str.upper) for one in (data.genes[own_genes(fit)], data.y, data.covariates))
    assert "72 samples of 72 had the same" in fit.validate(*renamed)[0].attrs["warnings"][0]


@pytest.mark.long
@pytest.mark.parametrize("kind", ["counts", "survival"])
def test_intervals_allow_for_what_a_small_panel_leaves_out(kind):
    options = {"transform": "logcpm"} if kind == "counts" else {}
    covered = []
    for seed in range(200):
        data = study(kind, seed, n=120, counts=kind == "counts")
        new = data.take(np.arange(60, 120))
        table = new.predict(data.take(np.arange(60)).fit(2, folds=0, **options))
        if kind == "survival":
            # Only the lower end can be checked: a time that is censored below it may yet lie above.
            known = new.further["event"] | (new.y > table.lower)
            covered.append(1 - 2 * (new.y < table.lower)[known].mean())
        else:
            covered.append(new.y.between(table.lower, table.upper).mean())
    assert 0.92 <= np.mean(covered) <= 0.97
