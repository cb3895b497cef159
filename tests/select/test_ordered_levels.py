"""An ordered response in every command: where its order comes from, its predictions, and what is refused."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from basad_cli import BasadError, cross_validate, load, select, select_panel

REFERENCE = Path(__file__).parents[1] / "reference"
LEVELS = ["PD", "SD", "PR", "CR"]
QUICK = {"chains": 2, "burn_in": 200, "iterations": 400, "threads": 1}
FLAGS = ("--chains", 2, "--burn-in", 200, "--iterations", 400, "--threads", 1)


def study(seed=0, n=120):
    generator = np.random.default_rng(seed)
    genes = pd.DataFrame(generator.normal(size=(n, 100)), [f"s{seed}-{k}" for k in range(n)]).add_prefix("g")
    age = pd.Series(generator.normal(size=n), genes.index, name="age")
    latent = 1.2 * genes.g1 - genes.g2 + 0.5 * age + generator.normal(size=n)
    return (
        genes,
        pd.Series(np.array(LEVELS)[np.digitize(latent, [-2, 0.3, 1.2])], genes.index, name="best"),
        age,
    )


@pytest.fixture(scope="module")
def fit():
    return select(*study(), levels=LEVELS, **QUICK)


def test_it_finds_the_genes_and_its_probabilities_come_true(fit):
    assert set(fit.selected) == {"g1", "g2"} and fit.summary["model"] == "robust"
    assert fit.summary["family"] == "ordinal" and list(fit.summary["classes"].values()) == LEVELS
    genes, y, age = study(1, 3000)
    for predictor in ("averaged", "selected"):
        predicted = fit.predict(genes, age, predictor=predictor)
        assert list(predicted) == ["sample", "level", "score", *(f"probability_{level}" for level in LEVELS)]
        chances = predicted.filter(like="probability_").set_axis(LEVELS, axis=1)
        np.testing.assert_allclose(chances.sum(axis=1), 1)
        assert predicted.level.equals(chances.idxmax(axis=1).astype(predicted.level.dtype))
        # Within the error of 120 training samples.
        np.testing.assert_allclose(chances.mean(), y.value_counts(normalize=True)[LEVELS], atol=0.08)


@pytest.mark.parametrize("predictor", ["averaged", "selected"])
def test_the_thresholds_are_stored(fit, tmp_path, predictor):
    genes, _, age = study(1)
    fit.save(tmp_path)
    stored, fresh = (one.predict(genes, age, predictor=predictor) for one in (load(tmp_path), fit))
    pd.testing.assert_frame_equal(stored, fresh)


def test_the_held_out_score_and_the_tests_of_single_genes(fit):
    genes, y, age = study()
    numbers = y.map(LEVELS.index)
    assert fit.summary["held_out"]["value"] == pytest.approx(
        stats.somersd(numbers, fit.samples.held_out).statistic / 2 + 0.5
    )
    np.testing.assert_allclose(fit.samples.fitted + fit.samples.residual, numbers)
    pd.testing.assert_frame_equal(
        fit.association, select(genes, numbers, age, robust=False, **QUICK).association
    )


def test_validation_scores_the_levels(fit):
    genes, y, age = study(1)
    metrics, effects = fit.validate(genes, y.str.lower(), age)
    chances = fit.predict(genes, age).filter(like="probability_").to_numpy()
    numbers = y.map(LEVELS.index).to_numpy()
    assert metrics.value["log_loss"] == pytest.approx(-np.log(chances[np.arange(120), numbers]).mean())
    assert metrics.value["c_index"] == pytest.approx(
        stats.somersd(numbers, chances @ np.arange(4)).statistic / 2 + 0.5
    )
    assert (metrics.gain_lower[:2] > 0).all() and effects.same_sign.all()
    assert effects.lower["g1"] < 1.2 < effects.upper["g1"]
    lacking = y != "CR"
    assert np.isfinite(fit.validate(genes[lacking], y[lacking], age[lacking])[0].baseline[:2]).all()


def test_a_panels_formula_gives_its_probabilities():
    genes, y, age = study()
    fit = select_panel(genes, y, None, age, levels=LEVELS, folds=3, **QUICK)
    assert set(fit.summary["panel"]["genes"][:2]) == {"g1", "g2"}
    assert set(fit.sizes.metric) == {"log_loss", "c_index"}
    terms = fit.panel.query("role != 'threshold'").weight
    score = genes.assign(intercept=1.0, age=age)[terms.index] @ terms
    thresholds = fit.panel.query("role == 'threshold'").weight.to_numpy()
    at_most = stats.norm.cdf((thresholds - score.to_numpy()[:, None]) / fit.summary["panel"]["scales"][0])
    predicted = fit.predict(genes, age)
    np.testing.assert_allclose(predicted.filter(like="probability_").cumsum(axis=1).iloc[:, :3], at_most)
    np.testing.assert_allclose(predicted.score, score)


@pytest.mark.parametrize("methods", ["basad", pytest.param("basad,panel,lasso", marks=pytest.mark.long)])
def test_cross_validation(methods):
    table = cross_validate(*study(), levels=LEVELS, folds=3, sizes=2, methods=methods, **QUICK)
    values = table.pivot(index=["method", "size"], columns="metric", values="value")
    assert list(values) == ["c_index", "log_loss"] and values.c_index["intercept", "default"] == 0.5
    with_genes = values.drop(["intercept", "covariates"]).query("size != '1'")
    assert (with_genes.c_index > 0.8).all() and (
        with_genes.log_loss < 0.85 * values.log_loss["covariates", "default"]
    ).all()


def test_the_commands(basad, tsv, tmp_path):
    genes, y, age = study()
    genes.join(y).join(age).to_csv(tmp_path / "d.csv", index_label="sample")
    given = ("-r", "best", "--covariate", "age", *FLAGS)
    done = basad("select", "d.csv", *given, "--levels", "PD, SD,PR,CR", "-o", "one")
    assert "'PD' (" in done.stderr and set(tsv(done.stdout).variable) == {"g1", "g2"}
    basad("batch", "d.csv", *given, *(part for level in LEVELS for part in ("--levels", level)), "-o", "many")
    assert (tmp_path / "many/best/posterior.tsv").read_bytes() == (
        tmp_path / "one/posterior.tsv"
    ).read_bytes()
    assert (
        "already done" in basad("batch", "d.csv", *given, "--levels", ",".join(LEVELS), "-o", "many").stderr
    )
    for _ in range(2):
        basad("predict", "one", "d.csv", "-o", "new.tsv")
        basad("validate", "one", "d.csv", "-o", "one")
    expected = load(tmp_path / "one").predict(genes, age).reset_index(drop=True)
    pd.testing.assert_frame_equal(tsv((tmp_path / "new.tsv").read_text()), expected, rtol=1e-6)
    basad("report", "one")
    page = (tmp_path / "one/report.html").read_text()
    assert "best (PD &lt; SD &lt; PR &lt; CR)" in page and "Bayesian cumulative probit regression" in page


@pytest.mark.parametrize("kind", ["python", "parquet", "h5ad", "rds"])
def test_an_ordered_factor_gives_the_order_and_a_plain_one_does_not(basad, tmp_path, kind):
    data = pd.read_csv(REFERENCE / "study.csv", index_col="sample")
    genes = data.filter(regex=r"^g\d")
    traits = pd.DataFrame(
        {
            "ranked": pd.Categorical(data.kind, ["z", "x", "y"], ordered=True),
            "plain": pd.Categorical(data.kind),
        },
        data.index,
    )
    if kind == "python":
        assert list(select(genes, traits.ranked, family="ordinal", **QUICK).summary["classes"].values()) == [
            "z",
            "x",
            "y",
        ]
        unasked = select(genes, traits.ranked, **QUICK).summary
        assert unasked["family"] == "multiclass" and any(
            "`family='ordinal'`" in text for text in unasked["notes"]
        )
        with pytest.raises(BasadError, match="nothing gives its order"):
            select(genes, traits.plain, family="ordinal")
        return
    genes.to_csv(tmp_path / "d.csv")
    traits.to_parquet(tmp_path / "t.parquet")
    genes.index = traits.index = genes.index.astype(object)
    if kind == "h5ad":
        pytest.importorskip("anndata").AnnData(genes.to_numpy(), traits).write_h5ad(tmp_path / "d.h5ad")
    files = {"h5ad": ["d.h5ad"], "parquet": ["d.csv", "--phenotypes", "t.parquet"]}
    given = (
        "select",
        *files.get(kind, ["d.csv", "--phenotypes", REFERENCE / "levels.rds"]),
        "--family",
        "ordinal",
        *FLAGS,
    )
    stderr = basad(*given, "-r", "ranked").stderr
    assert stderr.index("'z' (") < stderr.index("< 'x' (") < stderr.index("< 'y' (")
    assert "--levels" in basad(*given, "-r", "plain", status=1).stderr


def test_numbers_give_their_own_order_and_are_offered_the_family():
    genes, y, _ = study()
    grade = y.map({"PD": 1, "SD": 2, "PR": 10, "CR": 11})
    for given in (grade, grade.astype(str)):
        assert list(select(genes, given, family="ordinal", **QUICK).summary["classes"].values()) == [
            "1",
            "2",
            "10",
            "11",
        ]
    unasked = select(genes, grade, **QUICK).summary
    assert unasked["family"] == "gaussian" and any("`family='ordinal'`" in text for text in unasked["notes"])


def test_a_listed_level_without_samples_and_whole_groups():
    genes, y, _ = study()
    fit = select(
        genes.loc[genes.index.repeat(2)].to_numpy(),
        y.repeat(2).to_numpy(),
        groups=np.arange(240) // 2,
        levels=[*LEVELS, "cure"],
        **QUICK,
    )
    assert fit.summary["n_samples"] == 120 and set(fit.selected) == {"x2", "x3"}
    assert fit.predict(genes.to_numpy()).probability_cure.mean() < 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": LEVELS[:3]}, "has 'CR', which `levels` does not list"),
        ({"levels": [*LEVELS, "PD"]}, "names a level twice"),
        ({"levels": "PD"}, "two or more levels"),
        ({"levels": LEVELS, "family": "multiclass"}, "is for an ordered response"),
        ({"levels": LEVELS, "positive": "CR"}, "no positive level"),
        ({"levels": LEVELS, "response_scale": "log"}, "no meaning for ordered levels"),
        ({"levels": LEVELS, "groups": np.arange(120) // 2}, "varies within the groups"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(BasadError, match=message):
        select(*study(), **options)


def test_a_quantity_is_no_ordered_response():
    genes, _, age = study()
    with pytest.raises(BasadError, match="has 120 levels"):
        select(genes, age, family="ordinal")
