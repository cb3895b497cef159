"""Several classes: each against the rest."""

import numpy as np
import pandas as pd
import pytest

from basad_cli import BasadError, load, select

QUICK = {"iterations": 200, "burn_in": 100, "chains": 2}
FLAGS = ("--iterations", 200, "--burn-in", 100, "--chains", 2)
LEVELS = ["<b>", "=A", "c\td"]
KIND = pd.Series(np.resize(LEVELS, 60), [f"s{k}" for k in range(60)], name="kind")
X = (
    pd.DataFrame(np.random.default_rng(2).normal(size=(60, 20)), KIND.index)
    .add_prefix("g")
    .rename_axis("sample")
)
X.iloc[:, :3] += 3 * pd.get_dummies(KIND).to_numpy()


def test_each_class_has_the_rows_of_its_own_fit(tmp_path):
    fit = select(X, KIND, **QUICK)
    fit.save(tmp_path / "fit")
    stored, chances = load(tmp_path / "fit"), []
    for level in LEVELS:
        alone = select(X, KIND, positive=level, robust=True, **QUICK)
        chances.append(alone.predict(X)["probability"])
        for name in ("inclusion", "posterior", "signals", "models", "screening", "samples"):
            table = getattr(stored, name)
            ours = table[table["class"] == level].drop(columns="class")
            pd.testing.assert_frame_equal(
                ours.reset_index(drop=name == "models"),
                getattr(alone, name).reset_index(drop=name == "models"),
            )
    found = stored.predict(X)
    assert fit.selected == ["g0", "g1", "g2"]
    assert list(found) == ["sample", "class", *(f"probability_{level}" for level in LEVELS)]
    np.testing.assert_allclose(found.iloc[:, 2:], (chances / np.sum(chances, axis=0)).T)
    assert (found["class"] == KIND).mean() > 0.9


def test_a_small_level_counts_among_the_rest_and_numbers_need_asking():
    numbers = np.resize([1, 2, 3], 60)
    numbers[:2] = 9
    fit = select(X, numbers, family="multiclass", **QUICK)
    assert set(fit.inclusion["class"]) == {"1", "2", "3"}
    assert "'9' cannot be fitted" in fit.summary["warnings"][0]
    np.testing.assert_allclose(fit.predict(X).filter(like="probability_").sum(axis=1), 1)
    assert select(X, numbers, **QUICK).summary["family"] == "gaussian"
    with pytest.raises(BasadError, match="60 levels"):
        select(X, KIND.index)
    with pytest.raises(BasadError, match="'7', which the fit never saw"):
        fit.validate(X, np.resize([1, 2, 7], 60))


@pytest.mark.long
def test_every_command(basad, tsv, tmp_path):
    X.assign(kind=KIND, weight=X["g5"] + X["g6"] / 3).to_csv(tmp_path / "x.csv")
    asked = ("x.csv", "-r", "kind", "--trait", "weight", *FLAGS)
    selected = tsv(basad("select", *asked, "-o", "fit", "--report").stdout)
    assert selected["class"].tolist() == ["<b>", "'=A", "c\td"]
    page = (tmp_path / "fit" / "report.html").read_text()
    assert page.count("Did the sampler converge?") == 3 and "kind = &lt;b&gt;" in page
    for _ in range(2):
        basad("predict", "fit", "x.csv", "-o", "p.tsv")
    assert tsv((tmp_path / "p.tsv").read_text()).shape == (60, 5)
    joint = tsv(basad("batch", *asked, "-r", "weight", "--tables-only", "-o", "b").stdout).set_index(
        "response"
    )
    assert joint.loc["kind"].reset_index(drop=True).equals(selected)
    assert joint.loc[["weight"], "class"].isna().all()
    assert pd.read_parquet(tmp_path / "b" / "selected.parquet")["class"].dropna().tolist() == LEVELS
    scores = tsv(
        basad("cv", *asked, "--splits", 2, "--sizes", 1, "--methods", "basad", "--threads", 1).stdout
    )
    scores = scores.set_index(["method", "size", "metric"])["value"]
    assert scores["intercept", "default", "log_loss"] == pytest.approx(np.log(3))
    assert scores["basad", "default", "error_rate"] < 0.2
