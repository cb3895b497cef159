"""Clinical files: event codes, times in two columns, gaps that go with the outcome, and repeated patients."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from basad_cli import BasadError, load, select
from basad_cli.families.events import event_level
from basad_cli.model.metrics import concordance
from basad_cli.prepare.missingness import _excess_test, _rank_sum_test

QUICK = {"iterations": 200, "burn_in": 100, "chains": 2}
FLAGS = ("--iterations", 200, "--burn-in", 100, "--chains", 2)
RNG = np.random.default_rng(24)
X = (
    pd.DataFrame(RNG.normal(size=(60, 12)), [f"s{k}" for k in range(60)])
    .add_prefix("g")
    .rename_axis("sample")
)
LOGS = 5 + X["g0"] + 0.4 * RNG.normal(size=60)
LIMITS = 5.3 + 0.5 * RNG.normal(size=60)
TIME = np.exp(np.minimum(LOGS, LIMITS)).round().rename("days")
DIED = (LOGS < LIMITS).rename("died")
DEATH = TIME.where(DIED).rename("to_death")
CONTACT = TIME.mask(DIED, TIME // 2).mask(DIED & (np.arange(60) % 2 == 0)).rename("to_contact")


def codes(fit):
    return {one["code"]: one["text"] for one in fit.summary["messages"]}


@pytest.mark.parametrize(
    ("name", "levels", "event"),
    [
        ("CNSR", ["0", "1"], None),
        ("PFSCNSR", ["0", "1"], None),
        ("oscens", ["0", "1"], None),
        ("death_censor", ["0", "1"], None),
        ("Overall survival", ["no", "yes"], None),
        ("tumour_free", ["no", "yes"], None),
        ("x", ["DOD", "alive without disease"], None),
        ("x", ["alive, no relapse", "dead"], "dead"),
        ("x", ["no evidence of recurrence", "recurrence"], "recurrence"),
        ("x", ["0:ALIVE OR DEAD TUMOR FREE", "1:DEAD WITH TUMOR"], "1:DEAD WITH TUMOR"),
        ("x", ["0:alive or dead of other causes", "1:DOD"], "1:DOD"),
        ("x", ["0:dead", "1:alive"], "0:dead"),
        ("survival_event", ["0", "1"], "1"),
    ],
)
def test_the_event_is_known_or_asked_for(name, levels, event):
    if event is None:
        with pytest.raises(BasadError, match="--positive"):
            event_level(name, levels, name)
    else:
        assert event_level(name, levels, name) == event


@pytest.mark.parametrize(
    ("name", "positive", "warned"), [("flag", None, True), ("flag", 1, False), ("relapse", None, False)]
)
def test_a_code_under_a_silent_name_draws_a_warning(name, positive, warned):
    status = DIED.astype(int).rename(name)
    fit = select(X, TIME, event=status, positive=positive, **QUICK)
    assert ("event-guessed" in codes(fit)) == warned
    warnings = fit.validate(X, TIME, event=status)[0].attrs["warnings"]
    assert any("taken for the event" in text for text in warnings) == warned


def test_a_second_cohort_with_another_event_column():
    def c_index(fit, status, **given):
        return fit.validate(X, TIME, event=status, **given)[0].loc["c_index", "value"]

    lived = (~DIED).astype(int)
    by_status = select(X, TIME, event=lived.rename("status"), positive=0, **QUICK)
    by_censoring = select(X, TIME, event=lived.rename("CNSR"), positive=0, **QUICK)
    right = concordance(TIME.to_numpy(), DIED.to_numpy(), by_status.predict(X)["risk"].to_numpy())
    assert c_index(by_status, lived.rename("STATUS")) == right
    assert c_index(by_status, lived.rename("state")) == right
    assert c_index(by_status, DIED.map({True: "Dead", False: "Alive"}).rename("status")) == right
    assert c_index(by_censoring, DIED.astype(int).rename("status")) == right
    for unclear in (DIED.astype(int), (1 + DIED).rename("status")):
        with pytest.raises(BasadError, match="`positive`"):
            c_index(by_status, unclear)


def test_validate_repeats_the_fits_options_and_says_how_it_read(basad, tmp_path):
    X.assign(days=TIME, state=(~DIED).astype(int)).to_csv(tmp_path / "d.csv")
    basad("select", "d.csv", "-r", "days", "--event", "state", "--positive", 0, *FLAGS, "-o", "r")
    plain = basad("validate", "r", "d.csv")
    assert f"'state' = '0' is the event ({DIED.sum()} samples)" in plain.stderr
    assert basad("validate", "r", "d.csv", "--event", "state").stdout == plain.stdout


@pytest.mark.parametrize("y", [LOGS, pd.qcut(LOGS, 3, ["a", "b", "c"]).astype(str)])
def test_validate_warns_of_a_positive_level_that_the_fit_cannot_have(y):
    fit = select(X, y, **QUICK)
    metrics = fit.validate(X, y, positive="a")[0]
    assert any("`positive` was not used" in text for text in metrics.attrs["warnings"])
    pd.testing.assert_frame_equal(metrics, fit.validate(X, y)[0])


@pytest.mark.parametrize(("ids", "warned"), [("1.{}", True), ("{}", False), ("d1.{}", False)])
def test_group_ids_in_a_row_that_may_have_merged_draw_a_warning(basad, tmp_path, ids, warned):
    table = X.assign(y=LOGS, donor=[ids.format(1 + k // 5) for k in range(60)])
    table.T.rename_axis("gene").to_csv(tmp_path / "d.csv")
    result = basad("select", "d.csv", "-r", "y", "--group", "donor", *FLAGS)
    assert ("such as 1.1 and 1.10" in " ".join(result.stderr.split())) == warned


def test_levels_that_a_fit_of_two_classes_never_saw():
    y = np.where(LOGS > 5, "ill", "not ill")
    fit = select(X, y, positive="ill", **QUICK)
    later = np.where(np.arange(60) < 5, "unknown", y)
    with pytest.raises(BasadError, match="never saw"):
        fit.validate(X, later)
    assert "not coded as in the fit" in " ".join(fit.validate(X, later, positive="ill")[0].attrs["warnings"])


def test_levels_that_the_fit_kept_apart_stay_apart():
    y = np.where(LOGS > 5, "a", np.resize(["A", "b"], 60))
    notes = select(X, y, positive="a", **QUICK).validate(X, y)[0].attrs["notes"]
    assert f"'a' ({(y == 'a').sum()} samples)" in " ".join(notes)


def test_two_columns_of_times_are_the_merged_one(tmp_path):
    merged = select(X, TIME, event=DIED, **QUICK)
    table = X.assign(to_death=DEATH, to_contact=CONTACT)
    select(table, "to_death", event=DIED, follow_up="to_contact", **QUICK).save(tmp_path)
    fit = load(tmp_path)
    pd.testing.assert_frame_equal(fit.inclusion, merged.inclusion, rtol=1e-6)
    assert fit.summary["warnings"] == merged.summary["warnings"]
    expected = merged.validate(X, TIME, event=DIED)[0]
    pd.testing.assert_frame_equal(fit.validate(table, "to_death", event=DIED)[0], expected)
    pd.testing.assert_frame_equal(fit.validate(X, DEATH, event=DIED, follow_up=CONTACT)[0], expected)
    pd.testing.assert_frame_equal(fit.validate(X, TIME, event=DIED)[0], expected)
    with_placeholders = select(X, DEATH.fillna(0), event=DIED, follow_up=CONTACT, **QUICK)
    pd.testing.assert_frame_equal(with_placeholders.inclusion, merged.inclusion)


def test_follow_up_in_cv_and_batch(basad, tmp_path):
    X.to_csv(tmp_path / "x.csv")
    pd.concat([TIME, DEATH, CONTACT, DIED], axis=1).to_csv(tmp_path / "p.csv")
    data = ("x.csv", "--phenotypes", "p.csv", "--event", "died", *FLAGS)
    two = ("-r", "to_death", "--follow-up", "to_contact")
    cv = ("cv", *data, "--folds", 2, "--methods", "basad", "--sizes", 1)
    assert basad(*cv, *two).stdout == basad(*cv, "-r", "days").stdout
    merged = basad("batch", *data, "-r", "days", "-o", "merged").stdout
    assert basad("batch", *data, *two, "-o", "two").stdout.replace("to_death", "days") == merged


def test_follow_up_misused():
    assert "doubtful-follow-up" in codes(select(X, CONTACT, event=DIED, follow_up=DEATH, **QUICK))
    with pytest.raises(BasadError, match="give `event` too"):
        select(X, DEATH, follow_up=CONTACT)
    with pytest.raises(BasadError, match="no other role"):
        select(X.assign(days=TIME), "days", event=DIED, follow_up="days")


@pytest.mark.parametrize(
    ("y", "given", "warned"),
    [
        (DEATH, {"event": DIED}, True),
        (CONTACT, {"event": DIED}, True),
        (TIME, {"event": DIED.astype(float).where(DIED)}, True),
        (LOGS, {"covariates": {"dose": X["g5"].abs().where(LOGS.quantile(0.8) > LOGS)}}, True),
        (DIED, {"covariates": {"dose": X["g5"].abs().mask(DIED & (np.arange(60) % 2 == 0))}}, True),
        (TIME.mask(np.arange(60) % 6 == 0), {"event": DIED}, False),
    ],
)
def test_gaps_that_go_with_the_outcome(y, given, warned):
    assert ("informative-missing" in codes(select(X, y, **given, **QUICK))) == warned


def test_the_tests_of_gaps_agree_with_scipy():
    rng = np.random.default_rng(0)
    lacking = rng.random(50) < 0.3
    values = rng.integers(6, size=50) + 1.0 * lacking
    inside = values > 3
    exact = stats.fisher_exact(pd.crosstab(inside, lacking), alternative="greater")
    assert _excess_test(inside, lacking) == pytest.approx(exact.pvalue)
    ranks = stats.mannwhitneyu(values[lacking], values[~lacking], use_continuity=False, method="asymptotic")
    assert _rank_sum_test(values, lacking) == pytest.approx(ranks.pvalue)


@pytest.mark.parametrize(
    "name", ["_PATIENT", "bcr_patient_barcode", "cases.submitter_id", "USUBJID", "who", None]
)
def test_patients_with_a_tumour_and_normal_tissue(name):
    patients = [f"TCGA-AB-{1000 + k % 45}" for k in range(60)]
    table = X.set_axis([f"{one}-{'01' if k < 45 else '11'}A" for k, one in enumerate(patients)])
    if name:
        table[name] = patients
    found = codes(select(table, LOGS.to_numpy(), **QUICK))
    assert (name or "barcodes") in found["repeated-samples"]
    assert "normal-among-tumours" in found


def test_normal_tissue_that_is_the_response_draws_no_warning():
    table = X.set_axis([f"TCGA-AB-{1000 + k}-{'01' if died else '11'}A" for k, died in enumerate(DIED)])
    assert not {"normal-among-tumours", "repeated-samples"} & set(
        codes(select(table, DIED.to_numpy(), **QUICK))
    )


def test_a_mislabelled_cell_is_named():
    mice = np.arange(60) // 5
    diet = np.where(mice % 2, "fat", "chow")
    diet[17] = "chow"
    with pytest.raises(BasadError, match="'3' is 'fat' but for 's17'"):
        select(X, diet, groups=mice)


def test_blank_and_absent_groups_in_new_samples():
    donors = np.arange(60) // 3
    fit = select(X, LOGS, groups=donors, **QUICK)
    blank = np.where(np.arange(60) < 2, np.nan, donors)
    pd.testing.assert_frame_equal(fit.predict(X, groups=blank), fit.predict(X))
    alone = np.concatenate([[100, 101], donors[2:]])
    effects = [fit.validate(X, LOGS, groups=groups)[1] for groups in (blank, alone)]
    pd.testing.assert_frame_equal(*effects)
    assert "names none" in " ".join(fit.validate(X, LOGS)[0].attrs["warnings"])


def test_cv_of_several_classes_within_groups(basad, tmp_path, tsv):
    classes = pd.qcut(LOGS, 3, ["a", "b", "c"])
    X.assign(kind=classes, donor=[f"d{k // 3}" for k in range(60)]).to_csv(tmp_path / "d.csv")
    done = basad("cv", "d.csv", "-r", "kind", "--group", "donor", "--folds", 4, "--methods", "basad", *FLAGS)
    assert (
        tsv(done.stdout).set_index(["method", "size", "metric"]).loc[("basad", "default", "auc"), "value"]
        > 0.6
    )


IDS = [f"ENSG{k:011d}" for k in range(12)]
SYMBOLS = ["HLA-A", "5S_rRNA", *(f"ABC{k}" for k in range(10))]
VERSIONS = [f"{name}.4" for name in IDS]


@pytest.mark.parametrize(
    ("old", "new", "labels"),
    [
        (VERSIONS, [f"{name}.12" for name in IDS], None),
        (VERSIONS, IDS, None),
        (IDS, VERSIONS, None),
        (SYMBOLS, ["HLA.A", "X5S_rRNA", *SYMBOLS[2:]], None),
        (["HLA.A", "X5S_rRNA", *SYMBOLS[2:]], SYMBOLS, None),
        (VERSIONS, SYMBOLS, dict(zip(IDS, SYMBOLS, strict=True))),
        ([f"{symbol}|{k}" for k, symbol in enumerate(SYMBOLS)], SYMBOLS, None),
    ],
)
def test_genes_are_found_under_another_spelling(old, new, labels):
    fit = select(X.set_axis(old, axis=1), LOGS, labels=labels, screen=5, **QUICK)
    found = fit.predict(X.set_axis(new, axis=1).iloc[:, ::-1])
    pd.testing.assert_frame_equal(found, fit.predict(X.set_axis(old, axis=1)))
    assert "Matched" in " ".join(found.attrs["notes"])


@pytest.mark.parametrize(
    ("old", "new"), [("CD4+", ["CD4-"]), ("AC0001.1", ["AC0001.2"]), (IDS[0], [f"{IDS[0]}.1", f"{IDS[0]}.2"])]
)
def test_a_doubtful_match_is_no_match(old, new):
    fit = select(X.rename(columns={"g0": old}), LOGS, **QUICK)
    with pytest.raises(BasadError, match="missing 1 of"):
        fit.predict(X.drop(columns="g0").assign(**dict.fromkeys(new, X["g0"])))


@pytest.mark.parametrize("seed", range(20))
def test_the_c_index_is_that_of_all_pairs(seed):
    rng = np.random.default_rng(seed)
    times, risks = rng.integers(1 + seed, size=(2, 70)).astype(float)
    events = rng.random(70) < 0.6
    later = events[:, None] & ((times > times[:, None]) | ((times == times[:, None]) & ~events))
    expected = (1 + np.sign(risks[:, None] - risks)[later].mean()) / 2
    assert concordance(times, events, risks) == pytest.approx(expected, abs=1e-12)


def test_numpy_booleans_are_saved(tmp_path):
    select(X, LOGS, robust=np.False_, audit=np.True_, transform_response=np.False_, **QUICK).save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["options"]["robust"] is False
