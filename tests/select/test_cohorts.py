"""Several cohorts in one fit: how they join, what they cannot change, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from oracle import mostly_long
from scipy import stats

from basad_cli import BasadError, cross_validate, load, select, select_panel

QUICK = {"chains": 2, "burn_in": 200, "iterations": 400, "threads": 1}
FLAGS = ("--chains", 2, "--burn-in", 200, "--iterations", 400, "--threads", 1)
NAMES = ["east", "north", "west"]


def study(seed=0, size=40, effects=(1, 1, 1), noise=(1, 1, 1)):
    """The genes, on a platform for each cohort, and the traits. `g1` has these effects, and `g2` has -1 in all."""
    generator = np.random.default_rng(seed)
    codes = np.repeat(np.arange(3), size)
    samples = pd.Index([f"s{k}" for k in range(3 * size)], name="sample")
    genes = pd.DataFrame(generator.normal(size=(3 * size, 60)), samples).add_prefix("g")
    y = (
        np.take(effects, codes) * genes.g1
        - genes.g2
        + np.take(noise, codes) * generator.normal(size=3 * size)
    )
    ends = generator.normal(2, 1, 3 * size)
    traits = pd.DataFrame(
        {
            "study": np.take(NAMES, codes),
            "y": y + 5 * codes,
            "case": np.where(y > codes - 1, "tumour", "normal"),
            "grade": np.digitize(y, [-1, 0.5, 1.5]),
            "kind": np.take(["a", "b", "c"], np.digitize(y, [-1, 1])),
            "time": np.exp(np.minimum(y, ends) + codes),
            "died": (y <= ends).astype(int),
            "age": generator.normal(size=3 * size),
        }
    )
    return on_platforms(genes, codes, seed), traits


def on_platforms(genes, codes, seed):
    generator = np.random.default_rng([seed, 1])
    shape = (3, genes.shape[1])
    return genes * generator.lognormal(0, 1, shape)[codes] + generator.normal(0, 5, shape)[codes]


def standardised(genes, cohorts):
    return genes.groupby(cohorts).transform(lambda own: (own - own.mean()) / own.std())


def codes_of(fit):
    return {message["code"] for message in fit.summary["messages"]}


def write(folder, genes, traits, names=NAMES):
    """A file of genes and one of traits for each cohort, and the arguments that name them."""
    arguments = []
    for name in names:
        own = traits.study == name
        genes[own].to_csv(folder / f"{name}.csv")
        traits[own].drop(columns="study").to_csv(folder / f"{name}_traits.csv")
        arguments += [f"{name}.csv", "--phenotypes", f"{name}_traits.csv"]
    return arguments


RESPONSES = {
    "continuous": ("y", {}),
    "plain": ("y", {"robust": False}),
    "binary": ("case", {}),
    "ordinal": ("grade", {"family": "ordinal"}),
    "classes": ("kind", {}),
    "survival": ("time", {"event": "died"}),
}


@pytest.mark.parametrize("kind", mostly_long(RESPONSES, "continuous", "binary"))
def test_shifting_or_scaling_a_gene_in_one_cohort_changes_no_pip(kind):
    response, options = RESPONSES[kind]
    genes, traits = study()
    moved = on_platforms(genes, np.repeat(np.arange(3), 40), seed=9)
    used = traits[[response, "study", "age", *(["died"] if options.get("event") else [])]]
    first, second = (
        select(one.join(used), response, ["age"], cohorts="study", **options, **QUICK)
        for one in (genes, moved)
    )
    assert set(first.selected) == {"g1", "g2"}
    np.testing.assert_allclose(first.inclusion.pip.sort_index(), second.inclusion.pip.sort_index(), atol=1e-6)
    assert not codes_of(first) & {"rests-on-one-cohort", "sign-differs-by-cohort"}


def test_several_files_equal_one_merged_file(basad, tmp_path):
    """The files differ in format, layout, order and genes, and number their samples alike."""
    genes, traits = study()
    genes = genes.rename(columns=lambda name: f"ENSG{int(name[1:]):011}")
    genes.join(traits[["study", "y"]]).to_csv(tmp_path / "merged.csv")
    ids = pd.Index([f"s{k}" for k in range(40)], name="sample")
    east, north, west = (genes[traits.study == name].set_axis(ids) for name in NAMES)
    east.assign(only_here=np.arange(40.0)).to_csv(tmp_path / "east.csv")
    north.iloc[:, ::-1].add_suffix(".7").T.rename_axis("gene").to_csv(tmp_path / "north.tsv", sep="\t")
    west.reset_index().to_parquet(tmp_path / "west.parquet")
    files = ["east.csv", "north.tsv", "west.parquet"]
    for name in NAMES:
        traits.y[traits.study == name].set_axis(ids).to_csv(tmp_path / f"{name}_y.csv")
        files += ["--phenotypes", f"{name}_y.csv"]
    assert "1 of 'east'" in basad("select", *files, "-r", "y", *FLAGS, "-o", "several").stderr
    basad("select", "merged.csv", "--cohort", "study", "-r", "y", *FLAGS, "-o", "merged")
    several, merged = (load(tmp_path / name) for name in ("several", "merged"))
    pd.testing.assert_frame_equal(several.inclusion, merged.inclusion, atol=1e-6)
    pd.testing.assert_frame_equal(several.cohorts, merged.cohorts, atol=1e-6)
    assert several.samples.index[40] == "north:s0"
    shown = basad("inspect", *files, "-r", "y").stdout
    assert "on the 60 variables that all have" in shown and "north  40 samples" in shown


def test_each_cohorts_effects_are_its_own_least_squares():
    genes, traits = study(noise=(0.5, 1, 1.5))
    fit = select(genes, traits.y, cohorts=traits.study, robust=False, **QUICK)
    table = fit.cohorts.reset_index().set_index(["cohort", "variable"])
    for name, own in standardised(genes, traits.study).groupby(traits.study):
        x = own[["g1", "g2"]].assign(intercept=1.0).to_numpy()
        effects, squares, *_ = np.linalg.lstsq(x, traits.y[own.index])
        half_width = stats.t.ppf(0.975, 37) * np.sqrt(squares / 37 * np.diag(np.linalg.inv(x.T @ x)))
        found = table.loc[name].loc[["g1", "g2"]]
        np.testing.assert_allclose(found.effect, effects[:2], rtol=1e-3)
        np.testing.assert_allclose(found.upper - found.effect, half_width[:2], rtol=1e-2)


@pytest.mark.parametrize("robust", [True, False])
def test_a_noisy_cohort_counts_as_in_weighted_least_squares(robust):
    genes, traits = study(size=200, noise=(0.5, 0.5, 2))
    fit = select(genes, traits.y, cohorts=traits.study, robust=robust, **QUICK)
    noise = pd.Series({name: own["noise"] for name, own in fit.summary["cohorts"].items()})
    assert noise.west / noise.east == pytest.approx(4, rel=0.2)
    spread = traits.study.map({"east": 0.5, "north": 0.5, "west": 2.0}).to_numpy()
    x = standardised(genes, traits.study)[["g1", "g2"]].join(pd.get_dummies(traits.study, dtype=float))
    x = x.to_numpy() / spread[:, None]
    effects = np.linalg.lstsq(x, traits.y / spread)[0][:2]
    errors = np.sqrt(np.diag(np.linalg.inv(x.T @ x)))[:2]
    found = fit.posterior.loc[["g1", "g2"]]
    np.testing.assert_allclose(found["mean"], effects, atol=errors[0] / 2)
    np.testing.assert_allclose(found.sd, errors, rtol=0.2)


@pytest.mark.parametrize(
    ("effects", "code"), [((3, 0, 0), "rests-on-one-cohort"), ((1.5, 1.5, -0.8), "sign-differs-by-cohort")]
)
def test_an_effect_that_is_not_general_is_warned_of(effects, code):
    genes, traits = study(effects=effects, size=60)
    fit = select(genes, traits.y, cohorts=traits.study, **QUICK)
    (message,) = (message for message in fit.summary["messages"] if message["code"] == code)
    assert message["details"]["cohorts"] == {"g1": "east" if code == "rests-on-one-cohort" else "west"}
    assert "g1" in set(fit.cohorts.reset_index().variable)


def test_a_cohort_of_one_class_is_named_and_its_platform_is_no_finding():
    genes, traits = study()
    traits.loc[traits.study == "west", "case"] = "tumour"
    genes.loc[traits.study == "west", "g9"] += 1000
    fit = select(genes, traits.case, cohorts=traits.study, **QUICK)
    assert any("only one value in 1 cohort: 'west'" in text for text in fit.summary["warnings"])
    assert fit.inclusion.pip["g9"] < 0.05
    with pytest.raises(BasadError, match="cannot be told from the platforms"):
        select(genes, traits.study == "west", cohorts=traits.study)


def test_a_new_cohort_is_standardised_and_gets_the_mean_intercept():
    genes, traits = study()
    fit = select(genes, traits.y, cohorts=traits.study, **QUICK)
    new, outcomes = study(1)
    new = new[outcomes.study == "east"]
    predicted = fit.predict(new, predictor="selected").prediction
    np.testing.assert_allclose(fit.predict(3 * new + 7, predictor="selected").prediction, predicted)
    assert predicted.mean() == pytest.approx(traits.y.mean(), abs=0.2)
    assert predicted.corr(outcomes.y[new.index]) > 0.7
    with pytest.raises(BasadError, match="needs at least"):
        fit.predict(new[:1])


def test_cross_validation_by_cohort_is_each_cohort_predicted_from_the_others():
    genes, traits = study()
    genes = genes[10:]
    traits = traits[10:]
    table = cross_validate(
        genes, traits.case, cohorts=traits.study, by_cohort=True, methods="basad", sizes=1, **QUICK
    )
    asked = "method == 'basad' and size == 'default' and metric == 'auc'"
    each = pd.DataFrame(table.attrs["by_cohort"]).query(asked).set_index("cohort").value
    assert table.query(asked).value.item() == pytest.approx(each.mean())
    held = traits.study == "west"
    fit = select(genes[~held], traits.case[~held], cohorts=traits.study[~held], **QUICK)
    chance = fit.predict(genes[held]).probability
    by_hand = stats.somersd(traits.case[held] == "tumour", chance).statistic / 2 + 0.5
    assert each["west"] == pytest.approx(by_hand, abs=0.02)


def test_a_panel_is_judged_in_the_cohort_left_out_and_its_formula_takes_z_scores():
    genes, traits = study()
    fit = select_panel(genes, traits.y, 2, cohorts=traits.study, **QUICK)
    assert set(fit.summary["panel"]["genes"]) == {"g1", "g2"}
    by_cohort = cross_validate(
        genes, traits.y, cohorts=traits.study, by_cohort=True, methods="panel", sizes=2, **QUICK
    )
    error = by_cohort.query("method == 'panel' and size == '2' and metric == 'mspe'").value.item()
    own = fit.sizes.query("size == 'panel'").set_index("metric").value
    assert own.mspe == pytest.approx(error, rel=0.01)
    # The genes have two thirds of the variance within the cohorts, whose own levels lie far apart.
    assert own.r2 == pytest.approx(2 / 3, abs=0.1)
    new = study(1)[0][:40]
    weights = fit.panel.weight
    by_hand = ((new - new.mean()) / new.std()).assign(intercept=1.0)[weights.index] @ weights
    np.testing.assert_allclose(fit.predict(new).prediction, by_hand)


def test_a_panel_of_counts_needs_only_its_own_genes_at_any_depth():
    genes, traits = study()
    counts = np.exp(6 + standardised(genes, traits.study) / 2).round()
    fit = select_panel(counts, traits.y, 2, cohorts=traits.study, transform="logcpm", folds=0, **QUICK)
    plate = counts[:40][fit.summary["panel"]["genes"] + fit.summary["panel"]["references"]]
    predicted = fit.predict(plate).prediction
    np.testing.assert_allclose(fit.predict(plate.mul(np.arange(1, 41), axis=0)).prediction, predicted)
    assert predicted.corr(traits.y[:40]) > 0.7


def test_the_commands(basad, tsv, tmp_path):
    genes, traits = study()
    files = write(tmp_path, genes, traits, NAMES[:2])
    new = write(tmp_path, genes, traits, NAMES[2:])
    basad("select", *files, "-r", "case", *FLAGS, "-o", "one")
    assert list(tsv((tmp_path / "one/cohorts.tsv").read_text())) == [
        "variable",
        "cohort",
        "effect",
        "lower",
        "upper",
    ]
    basad("batch", *files, "-r", "case", "-r", "y", *FLAGS, "-o", "many")
    for name in ("posterior.tsv", "cohorts.tsv"):
        assert (tmp_path / "many/case" / name).read_bytes() == (tmp_path / "one" / name).read_bytes()
    alone = basad("predict", "one", "west.csv")
    assert "standardised within the 40 new samples" in alone.stderr
    together = tsv(basad("predict", "one", "north.csv", "west.csv").stdout)
    np.testing.assert_allclose(together.probability[40:], tsv(alone.stdout).probability, rtol=1e-6)
    assert "standardised within" in basad("validate", "one", *new, "-o", "one").stderr
    basad("report", "one")
    page = (tmp_path / "one/report.html").read_text()
    assert "Do they hold in every cohort?" in page and "within each cohort" in page


def test_simulated_cohorts_are_parts_of_one_study(basad, tmp_path):
    given = ("simulate", "--case", "expression", "-n", 20, "-p", 50, "--cohorts", 2)
    basad(*given, "--out", "all.csv")
    basad(*given, "--cohort", 2, "--out", "second.csv")
    whole, second = (pd.read_csv(tmp_path / name, index_col=0) for name in ("all.csv", "second.csv"))
    assert whole.study.value_counts().to_dict() == {"study1": 20, "study2": 20}
    pd.testing.assert_frame_equal(whole.query("study == 'study2'").drop(columns="study"), second)


def _other_genes(genes, traits):
    return genes.add_prefix("probe_"), traits


def _three_samples(genes, traits):
    return genes[:3], traits[:3]


def _no_response(genes, traits):
    return genes, traits.rename(columns={"case": "status"})


def _spelt_otherwise(genes, traits):
    return genes, traits.replace({"tumour": "tumor"})


def _coded_otherwise(genes, traits):
    return genes, traits.replace({"tumour": "T", "normal": "N"})


def _same_samples(genes, traits):
    return study()[0][:40].set_axis(genes.index), traits


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (_other_genes, "no genes in common"),
        (_three_samples, "the cohort 'north' has 3 samples"),
        (_no_response, "'case'"),
        (_spelt_otherwise, "label 'case' differently"),
        (_coded_otherwise, "label 'case' differently"),
        (_same_samples, "two cohorts hold the same samples"),
    ],
)
def test_bad_cohorts_get_their_cause(basad, tmp_path, spoil, cause):
    genes, traits = study()
    north = traits.study == "north"
    files = write(tmp_path, genes, traits, ["east"]) + write(
        tmp_path, *spoil(genes[north], traits[north]), ["north"]
    )
    said = " ".join(basad("select", *files, "-r", "case", "-q", status=1).stderr.split())
    assert cause in said and "north" in said


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("east.csv", "north.csv", "--cohort", "age"), "--cohort"),
        (("east.csv", "./east.csv"), "given twice"),
        (("east.csv", "north.csv", "west.csv", *("--phenotypes", "east_traits.csv") * 2), "one for each"),
    ],
)
def test_misuse(basad, tmp_path, arguments, cause):
    write(tmp_path, *study())
    assert cause in " ".join(basad("select", *arguments, "-r", "g0", status=2).stderr.split())
