"""The clinical figures of `validate`: against R's `survival` (`tests/reference/make.R`), and by counting."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import confusion_matrix

from basad_cli import load, select
from basad_cli.model.clinical import round_times, share_among

REFERENCE = Path(__file__).parents[1] / "reference"
FIRST, SECOND = (pd.read_csv(REFERENCE / f"{name}.csv", index_col="sample") for name in ("first", "second"))
IN_R = pd.read_csv(REFERENCE / "validation.csv", index_col="metric")
GENES = ["g1", "g2", "g3"]
FIGURES = ["value", "lower", "upper", "p_value"]
QUICK = {"chains": 2, "burn_in": 100, "iterations": 300, "threads": 1}


def fit_survival(covariates=None):
    fit = select(FIRST[GENES], FIRST.months, covariates, event=FIRST.died, **QUICK)
    assert fit.selected == ["g1"]
    return fit


def validated(fit, cohort=SECOND, **options):
    return fit.validate(cohort, cohort.months, event=cohort.died, **options)[0]


@pytest.fixture(scope="module")
def survival_fit():
    return fit_survival()


def test_survival_figures_are_those_of_r(survival_fit):
    metrics = validated(survival_fit, selected=True)
    rows = ["hazard_ratio", "log_rank", "hazard_ratio_per_sd"]
    assert metrics.index.tolist() == ["c_index", *rows]
    np.testing.assert_allclose(metrics.loc[rows, FIGURES], IN_R.loc[rows], rtol=1e-5)
    assert metrics.value["c_index"] == pytest.approx(IN_R.value["c_index"])
    expected = pd.read_csv(REFERENCE / "at_risk.csv")
    expected.loc[(expected.at_risk == 0) & (expected.survival > 0), "survival"] = np.nan
    pd.testing.assert_frame_equal(pd.DataFrame(metrics.attrs["at_risk"]), expected, check_dtype=False)


def test_groups_give_the_robust_figures_of_r(survival_fit):
    metrics = validated(survival_fit, selected=True, groups=SECOND.ward)
    expected = IN_R.filter(like="clustered_", axis=0)
    np.testing.assert_allclose(
        metrics.loc[expected.index.str.removeprefix("clustered_"), FIGURES], expected, 1e-5
    )


def test_the_hazard_ratio_beside_the_covariates_is_that_of_r():
    fit = fit_survival(FIRST[["age"]])
    metrics = validated(fit, selected=True)
    # Beside the age, the risk varies only by the gene.
    units = np.std(metrics.attrs["outcomes"]["risk"], ddof=1) / -fit.refit.weight["g1"]
    expected = IN_R.loc["per_unit_adjusted"] ** [units, units, units, 1]
    np.testing.assert_allclose(
        metrics.loc["hazard_ratio_per_sd_adjusted", FIGURES].astype(float), expected, 1e-5
    )


@pytest.mark.parametrize("predictor", ["averaged", "selected"])
def test_risk_groups_are_cut_where_training_put_them(predictor):
    fit = fit_survival(FIRST[["age"]])
    cut = fit.predict(FIRST, predictor=predictor).risk.median()
    risks = fit.predict(SECOND, predictor=predictor).risk
    metrics = validated(fit, predictor=predictor)
    assert metrics.attrs["cutoff"] == pytest.approx(cut)
    assert metrics.attrs["outcomes"]["risk_group"] == np.where(risks >= cut, "high", "low").tolist()

    worst = validated(fit, SECOND[risks > cut], predictor=predictor)
    assert worst.value[["hazard_ratio", "log_rank"]].isna().all() and worst.value["hazard_ratio_per_sd"] > 1
    assert any("at high risk, where it put half" in text for text in worst.attrs["warnings"])


def test_an_older_result_is_cut_at_the_median_of_its_fitted_risks():
    stored = Path(__file__).parents[1] / "select/stored"
    fit = load(stored / "format2-survival")
    new = pd.read_csv(stored / "new_samples.csv", index_col=0)
    new = pd.concat([new] * 4, ignore_index=True)
    metrics, _ = fit.validate(
        new, 1.0 + np.arange(len(new)), event=np.arange(len(new)) % 3 > 0, positive=True
    )
    assert metrics.attrs["cutoff"] == pytest.approx(-fit.samples.fitted.median())


def test_the_gain_is_positive_when_the_genes_help_and_its_interval_is_paired():
    generator = np.random.default_rng(0)
    genes = generator.normal(size=(200, 5))
    age = generator.normal(size=200)
    y = 0.8 * genes[:, 0] + age + generator.normal(size=200)
    fit = select(genes[:80], y[:80], age[:80], **QUICK)
    metrics, _ = fit.validate(genes[80:], y[80:], age[80:])
    row = metrics.loc["mspe"]
    assert row.gain == pytest.approx(row.baseline - row.value) and row.gain_lower > 0

    baseline = np.polyval(np.polyfit(age[80:], y[80:], 1), age[80:])
    gains = (y[80:] - baseline) ** 2 - (y[80:] - fit.predict(genes[80:], age[80:]).prediction) ** 2
    assert row.gain_upper - row.gain_lower == pytest.approx(2 * 1.96 * stats.sem(gains), rel=0.12)


@pytest.mark.parametrize("levels", [["fit", "ill"], ["a", "b", "c"]])
def test_classes_get_their_counts_shares_and_calibration(levels):
    def labelled(cohort):
        return pd.qcut(cohort.months.rank(method="first"), len(levels), levels).astype(str).rename("kind")

    fit = select(FIRST[GENES], labelled(FIRST), **QUICK)
    y = labelled(SECOND)
    metrics, _ = fit.validate(SECOND, y)
    predicted = fit.predict(SECOND)
    two = len(levels) == 2
    called = np.where(predicted.probability > 0.5, "ill", "fit") if two else predicted["class"]
    confusion = pd.DataFrame(metrics.attrs["confusion"])
    counts = confusion.pivot(index="observed", columns="predicted", values="n_samples")
    np.testing.assert_array_equal(counts, confusion_matrix(y, called))
    assert metrics.gain["auc"] == pytest.approx(metrics.value["auc"] - 0.5)

    calibration = pd.DataFrame(metrics.attrs["calibration"])
    for level in levels[two:]:
        ending = "" if two else f"_{level}"
        for name, truth in (("sensitivity", y == level), ("specificity", y != level)):
            right = ((called == level) == (y == level))[truth]
            interval = stats.binomtest(right.sum(), len(right)).proportion_ci(method="wilson")
            assert metrics.loc[name + ending, FIGURES[:3]].tolist() == pytest.approx(
                [right.mean(), *interval]
            )
        chances = predicted[f"probability{ending}"]
        bins = pd.DataFrame({"predicted": chances, "observed": y == level}).groupby(
            pd.qcut(chances, 8, labels=False)
        )
        np.testing.assert_allclose(
            calibration[calibration["class"] == level][["predicted", "observed"]], bins.mean()
        )


def test_copies_within_a_group_do_not_narrow_a_shares_interval():
    for marked in (np.arange(20) < 13, np.ones(20, bool)):
        alone = share_among(marked, np.ones(20, bool), None)
        copied = share_among(np.repeat(marked, 3), np.ones(60, bool), np.repeat(np.arange(20), 3))
        assert copied[:3] == pytest.approx(alone[:3])


def test_round_times():
    assert round_times(np.array([0.01, 0.35])).tolist() == [0, 0.1, 0.2, 0.3]
    assert round_times(np.array([4200.0])).tolist() == [0, 1000, 2000, 3000, 4000]
    assert round_times(np.array([60.0])).tolist() == list(range(0, 70, 10))


def test_the_folder_has_the_tables_of_its_family_only(basad, survival_fit, tmp_path):
    select(FIRST[GENES], FIRST.died, **QUICK).save(tmp_path / "classes")
    survival_fit.save(tmp_path / "survival")
    common = {"validation.tsv", "validation.png", "effects.tsv", "outcomes.tsv"}
    owns = {"classes": {"confusion.tsv", "calibration.tsv", "calibration.png"}, "survival": {"at_risk.tsv"}}
    for result, own in owns.items():
        basad("validate", result, REFERENCE / "second.csv", "-o", "out")
        assert {path.name for path in (tmp_path / "out").iterdir()} == {"validation.json", *common, *own}
        assert set(json.loads((tmp_path / "out/validation.json").read_text())["files"]) == common | own
    outcomes = pd.read_csv(tmp_path / "out/outcomes.tsv", sep="\t", index_col="sample")
    assert list(outcomes) == ["risk", "median", "lower", "upper", "risk_group", "observed", "event"]
    assert outcomes.observed.equals(SECOND.months) and outcomes.event.equals(SECOND.died == 1)
