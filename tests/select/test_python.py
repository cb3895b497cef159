"""The Python interface and the stored result."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import correlated

import basad_cli
from basad_cli import BasadError, load, select
from basad_cli.writer import safe_name

STORED = Path(__file__).parent / "stored"
FRAMES = ["inclusion", "screening", "posterior", "models", "signals"]


@pytest.fixture
def data():
    x, y = correlated(0, 40, 15)
    x.index = y.index = [f"s{i}" for i in range(40)]
    return x, y


def test_the_public_names():
    assert set(basad_cli.__all__) == {
        "select",
        "select_panel",
        "cross_validate",
        "load",
        "Fit",
        "BasadError",
        "__version__",
    }
    assert all(getattr(basad_cli, name) for name in basad_cli.__all__)


def test_it_prints_nothing_and_leaves_its_arguments_alone(data, capfd):
    x, y = data
    x.iloc[0, 0] = np.nan
    array, response = np.asfortranarray(x.to_numpy().copy()), y.to_numpy().copy()
    fit = select(array, response, iterations=200)
    np.testing.assert_array_equal(array, x)
    np.testing.assert_array_equal(response, y)
    assert capfd.readouterr() == ("", "")
    assert set(fit.inclusion.index) == {f"x{j}" for j in range(1, 16)}
    np.testing.assert_allclose(fit.inclusion.pip, select(x, y, iterations=200).inclusion.pip)


def test_pandas_inputs_are_aligned_by_index(data):
    x, y = data
    age = pd.Series(np.arange(40.0), x.index, name="age")
    assert select(x, y[::-1], age[::-1], iterations=200).inclusion.equals(
        select(x, y, age, iterations=200).inclusion
    )
    with pytest.raises(BasadError, match=r"does not match.*'s0'"):
        select(x, y[1:])
    with pytest.raises(BasadError, match="covariates has 39 rows"):
        select(x, y, np.ones(39))


def test_the_response_is_no_candidate_but_a_namesake_is(data):
    x, y = data
    assert "trait" not in select(x.assign(trait=y), y, iterations=10).inclusion.index
    assert "g3" in select(x, y.rename("g3"), iterations=10).inclusion.index


def test_numbers_held_as_objects_are_genes_and_a_stray_word_is_an_error(data):
    x, y = data
    boxed = x.astype({"g0": object})
    assert select(boxed, y, iterations=200).inclusion.equals(select(x, y, iterations=200).inclusion)
    boxed.loc["s4", "g0"] = "failed"
    with pytest.raises(BasadError, match="'g0' holds 'failed' among its numbers, at 's4'"):
        select(boxed, y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"screeen": 5}, "Did you mean 'screen'"),
        ({"screen": 2.5}, "whole number"),
        ({"chains": None}, "whole number"),
        ({"prior": "flat"}, "one of auto, paper, learned"),
        ({"threshold": float("nan")}, "above 0 and below 1"),
        ({"prior_weights": {"g0": -1}}, "0 or more"),
        ({"covariates": "sex"}, "no column, gene or annotation named 'sex'"),
    ],
)
def test_bad_keywords_raise_basad_error(data, options, message):
    with pytest.raises(BasadError, match=message):
        select(*data, **options)


@pytest.mark.parametrize("x", [np.ones(40), np.ones((40, 0)), [["a"]] * 40, "expr.csv", None])
def test_bad_matrices_raise_basad_error(data, x):
    with pytest.raises(BasadError):
        select(x, data[1].to_numpy())


NAMES = ["=1+1", "a\tb", 'say "x"', "two\nlines", "NA", "'quoted", "a;b", "-1", "ü\\", "007", "\r", ""]


def test_a_saved_fit_loads_whole_with_its_names_exact(tmp_path):
    x, y = correlated(1, 60, len(NAMES), (1,) * 7, noise=0.3)
    x.columns = NAMES
    fit = select(x, y, iterations=300)
    fit.save(tmp_path / "a")
    again = load(tmp_path / "a")
    assert again.summary == fit.summary
    assert set(again.selected) == set(NAMES[:7])
    for name in FRAMES:
        pd.testing.assert_frame_equal(getattr(again, name), getattr(fit, name), rtol=1e-6)
    pd.testing.assert_frame_equal(again.predict(x), fit.predict(x))
    again.save(tmp_path / "b")
    assert all(
        path.read_bytes() == (tmp_path / "b" / path.name).read_bytes() for path in (tmp_path / "a").iterdir()
    )

    written = pd.read_csv(tmp_path / "a/inclusion.tsv", sep="\t", keep_default_na=False, dtype=str).variable
    assert {"'=1+1", "''quoted", "'-1", "a\tb", "two\nlines", 'say "x"', "007"} <= set(written)
    assert again.models.variables[0].endswith(r";a\;b")


def test_folder_names_are_safe_and_distinct():
    names = ["PEPCK", "a/b", "a_b", "a b", "..", "", "x" * 300, "x" * 301, "ALT.IU.L."]
    safe = [safe_name(name) for name in names]
    assert (safe[0], safe[-1]) == ("PEPCK", "ALT.IU.L.")
    assert len(set(safe)) == len(names)
    assert all("/" not in name and not name.startswith(".") and len(name) < 100 for name in safe)


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.iterdir() if path.is_dir()))
def test_stored_folders_still_open_and_predict_the_same(name, tmp_path, basad):
    fit = load(STORED / name)
    assert fit.selected == list(pd.read_csv(STORED / name / "selected.tsv", sep="\t").variable.unique()) != []
    assert all(len(getattr(fit, frame)) for frame in FRAMES)
    new = pd.read_csv(STORED / "new_samples.csv", index_col=0)
    expected = pd.read_csv(STORED / f"{name}.predictions.tsv", sep="\t")
    pd.testing.assert_frame_equal(fit.predict(new).reset_index(drop=True), expected, rtol=1e-6)
    shutil.copytree(STORED / name, tmp_path / "copy")
    basad("report", "copy")
    assert fit.selected[0] in (tmp_path / "copy/report.html").read_text()


def test_a_stored_panel_keeps_its_tables_and_needs_only_its_genes():
    fit = load(STORED / "format3-panel")
    genes = fit.panel.index[fit.panel.role.isin(["gene", "reference"])]
    new = pd.read_csv(STORED / "new_samples.csv", index_col=0)
    assert len(genes) == 4 and fit.sizes.value.notna().all()
    pd.testing.assert_frame_equal(fit.predict(new[[*genes, "sex"]]), fit.predict(new))


def test_a_stored_folder_keeps_its_symbols_and_outliers():
    fit = load(STORED / "format2-labelled")
    assert fit.inclusion.label[fit.selected].tolist() == ["Sym3", "Sym0"]
    assert list(fit.samples.query("outlier > 0.5").index) == ["s7"]


def test_a_folder_of_the_first_format_can_be_validated_but_not_rescaled():
    fit, new = load(STORED / "format1-gaussian"), pd.read_csv(STORED / "new_samples.csv", index_col=0)
    new = pd.concat([new] * 3, ignore_index=True)
    y = fit.predict(new)["prediction"].rename("trait") + [1, -1, 2] * 4
    assert fit.validate(new, y)[0].loc["mspe", "value"] == pytest.approx(2)
    with pytest.raises(BasadError, match="rescale"):
        fit.validate(new, y, rescale=True)


@pytest.mark.parametrize("victim", ["summary.json", "inclusion.tsv", "model.json", "model.npz"])
def test_a_damaged_folder_is_an_error_that_names_the_file(victim, tmp_path):
    folder = shutil.copytree(STORED / "format1-gaussian", tmp_path / "copy")
    (folder / victim).write_bytes((folder / victim).read_bytes()[:100])
    with pytest.raises(BasadError, match=f"{victim}: the file is damaged"):
        load(folder)
    (folder / victim).unlink()
    with pytest.raises(BasadError, match=victim):
        load(folder)


def test_a_folder_from_a_newer_release_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"schema_version": 99}))
    with pytest.raises(BasadError, match="newer basad"):
        load(tmp_path)
