"""Held-out figures repeat everything in each training set, and noise gets no panel."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from panel.support import KINDS, QUICK, study

from basad_cli import BasadError, select, select_panel
from basad_cli.evaluation.panel_split import panel_split
from basad_cli.panel import pipeline
from basad_cli.parallel.threads import single_threaded_blas


def with_folds(monkeypatch, data, size=None, **options):
    """The fit, and its cross-validation."""
    seen = []
    run = pipeline.cross_validate_panel
    monkeypatch.setattr(pipeline, "cross_validate_panel", lambda *given: seen.append(run(*given)) or seen[0])
    return data.fit(size, **options), seen[0]


def codes(fit):
    return {message["code"] for message in fit.summary["messages"]}


@pytest.mark.parametrize("kind", ["continuous", "binary", "survival", "classes"])
def test_a_test_samples_response_changes_nothing_in_its_folds_panel(kind, monkeypatch):
    folds = with_folds(monkeypatch, study(kind, counts=True), transform="logcpm", folds=2)[1]
    test = folds.test_sets[0]
    cohort = folds.cohort.for_split(0)[0]
    y = cohort.y.copy()
    y[test] = np.roll(y[test], 1, axis=0) * (1000 if kind == "continuous" else 1)
    with single_threaded_blas():
        changed = panel_split(replace(cohort, y=y), test)
        other = panel_split(replace(cohort, y=y), folds.test_sets[1])
    np.testing.assert_array_equal(changed.genes, folds.splits[0].genes)
    np.testing.assert_array_equal(changed.by_size, folds.splits[0].by_size)
    assert not np.allclose(other.panel, folds.splits[1].panel)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *((kind, {"transform": "logcpm"}) for kind in KINDS if kind != "between"),
        ("continuous", {"screen": 10, "response_scale": "log", "require": "g30", "reference": "g59"}),
        ("continuous", {"candidates": ["g0", "g1", "g2", "g25"], "transform": "logcpm"}),
    ],
)
def test_a_fold_predicts_as_a_panel_made_from_its_training_set_does(kind, options, monkeypatch):
    data = study(kind, counts="transform" in options)
    # As a number, the covariate has the same columns in a training set as in a fit of its own.
    data = data._replace(covariates=data.covariates[["age"]])
    folds = with_folds(monkeypatch, data, 3, folds=2, **options)[1]
    test = folds.test_sets[0]
    seed = folds.cohort.for_split(0)[0].options.seed
    fit = data.take(np.delete(np.arange(72), test)).fit(3, folds=0, seed=seed, **options)
    assert fit.summary["panel"]["genes"] == [folds.cohort.genes[gene] for gene in folds.splits[0].genes]
    for predictor, predicted in (("panel", folds.splits[0].panel), ("averaged", folds.splits[0].whole)):
        table = data.take(test).predict(fit, predictor=predictor).filter(regex="^(pred|prob|risk$)")
        # The probit sampler works in single precision.
        np.testing.assert_allclose(table.squeeze(axis=1), predicted, rtol=1e-6, atol=1e-6)


def test_the_tables_hold_what_the_folds_gave(monkeypatch):
    data = study("continuous")
    fit, folds = with_folds(monkeypatch, data, require=["g30", "g31"])
    sizes = fit.sizes.set_index(["size", "metric"])
    assert list(fit.sizes["size"].unique()) == ["covariates", *map(str, range(2, 21)), "all", "panel"]
    for size, choice in {"4": lambda one: one.by_size[4], "panel": lambda one: one.panel}.items():
        errors = np.concatenate(
            [data.y.iloc[test] - choice(one) for test, one in zip(folds.test_sets, folds.splits, strict=True)]
        )
        assert sizes.value[size, "mspe"] == pytest.approx(np.mean(errors**2))
        assert sizes.se[size, "mspe"] > 0.7 * np.std(errors**2) / np.sqrt(72)
        assert sizes.value[size, "r2"] == pytest.approx(1 - np.mean(errors**2) / np.var(data.y))

    genes = fit.panel[fit.panel.role == "gene"]
    kept = sizes.kept[:, "r2"]
    assert set(genes.index[:2]) == {"g30", "g31"}
    assert kept[str(len(genes) - 1)] < 0.9 <= kept[str(len(genes))] == kept["panel"]
    chosen = [{folds.cohort.genes[gene] for gene in one.genes} for one in folds.splits]
    for name, substitutes in genes.substitutes.fillna("").items():
        assert genes.stability[name] == np.mean(
            [bool(own & {name, *substitutes.split(";")}) for own in chosen]
        )


def test_cutoffs_come_from_the_held_out_scores(monkeypatch):
    fit, folds = with_folds(monkeypatch, study("survival"))
    risks = np.concatenate([one.panel for one in folds.splits])
    assert fit.summary["panel"]["cutoff"] == pytest.approx(-np.median(risks))


def test_the_cutoff_of_a_rare_class_balances_the_two_errors():
    data = study("continuous", n=900)
    data = data._replace(y=data.y > data.y.quantile(0.8))
    new = data.take(np.arange(200, 900))
    metrics = data.take(np.arange(200)).fit(5).validate(new.genes, new.y, new.covariates)[0].value
    assert abs(metrics.sensitivity - metrics.specificity) < 0.1 and metrics.sensitivity > 0.8


def test_a_group_stays_on_one_side_of_every_fold(monkeypatch):
    data = study("repeated")
    groups = data.further["groups"].to_numpy()
    for test in with_folds(monkeypatch, data)[1].test_sets:
        assert not set(groups[test]) & set(np.delete(groups, test))


def test_the_result_does_not_depend_on_the_threads():
    one, two = (study("classes").fit(threads=threads) for threads in (1, 2))
    pd.testing.assert_frame_equal(one.panel, two.panel)
    pd.testing.assert_frame_equal(one.sizes, two.sizes)


def test_folds_of_one_sample_are_pooled_for_an_auc():
    fit = study("binary", n=16).fit(2, folds=16)
    assert fit.sizes.value.notna().all()


@pytest.mark.parametrize("folds", [5, 0])
def test_noise_gets_no_panel_unless_a_size_insists(folds):
    data = study("continuous", effect=0)
    fit = data.fit(folds=folds)
    assert fit.panel.empty and "no-panel" in codes(fit)
    assert "score" not in data.predict(fit)
    insisted = data.fit(3, folds=folds)
    assert len(insisted.summary["panel"]["genes"]) == 3 and "panel-not-predictive" in codes(insisted)
    assert "may be noise" in data.predict(insisted).attrs["warnings"][0]
    with pytest.raises(BasadError, match="No panel was offered for this result"):
        data.predict(fit, data.genes[["g0", "g1"]])


def test_the_whole_models_skill_is_not_claimed_for_genes_that_keep_none_of_it():
    data = study("continuous")
    allowed = ["g25", "g26", "g27"]
    assert "a freer choice of genes" in data.fit(allowed=allowed).summary["warnings"][-1]
    assert data.fit(allowed=allowed, folds=0).summary["panel"]["predictive"] is None


def test_without_folds_repeated_measures_are_not_judged():
    fit = study("repeated").fit(folds=0)
    assert "panel-not-judged" in codes(fit) and fit.sizes.value.isna().all() and len(fit.panel)


def test_a_mistyped_response_neither_hides_a_panel_nor_makes_one():
    for effect in (0, 1):
        data = study("continuous", effect=effect)
        data.y.iloc[3] *= 100
        assert data.fit().summary["panel"]["predictive"] == bool(effect)


def test_a_training_set_that_is_too_small_names_the_remedy():
    data = study("continuous", n=6)
    with pytest.raises(BasadError, match=r"fold 1: .*too few samples.*`folds=0`"):
        select_panel(data.genes, data.y, **QUICK)


@pytest.mark.long
def test_genes_that_add_nothing_to_the_covariates_seldom_get_a_panel():
    """Under repeated measures, where a group could also leak. `benchmarks/panel.py` shuffles the other responses."""
    runs = 200
    offers = sum(
        study("repeated", seed, n=48, p=45, effect=0)
        .fit(chains=1, burn_in=50, iterations=100)
        .summary["panel"]["predictive"]
        for seed in range(runs)
    )
    assert offers / runs <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / runs)


@pytest.mark.parametrize("kind", ["continuous", "classes"])
def test_select_points_to_a_panel_once_when_it_selects_nothing_of_genes_that_predict(kind):
    def advice(data):
        fit = select(data.genes, data.y, robust=True, threshold=0.999, **QUICK)
        assert not fit.selected
        return [text for text in fit.summary["notes"] if "select_panel" in text]

    assert len(advice(study(kind))) == 1
    assert advice(study(kind, effect=0)) == []
    assert "try-panel" not in codes(study(kind).fit(threshold=0.999, folds=0))
