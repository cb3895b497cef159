"""What a notebook brings and wants: AnnData, polars and Arrow, display, figures, and messages in keywords."""

import inspect
import re
from dataclasses import fields
from operator import attrgetter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from oracle import correlated
from scipy import sparse

import basad_cli
from basad_cli import BasadError, load, select
from basad_cli.options import Options

FAST = {"iterations": 200, "burn_in": 50}


@pytest.fixture(scope="module")
def study():
    x, y = correlated(0, 40, 15)
    obs = pd.DataFrame({"y": y, "sex": pd.Categorical(["F", "M"] * 20), "donor": np.arange(40) // 2})
    x.index = obs.index = [f"s{i}" for i in range(40)]
    return x, obs, select(x, obs.y, obs[["sex"]], **FAST)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix, sparse.csc_array])
def test_an_anndata_gives_the_fit_of_its_table(study, store, tmp_path, basad):
    anndata = pytest.importorskip("anndata")
    x, obs, expected = study
    var = pd.DataFrame({"gene_symbols": x.columns.str.upper()}, x.columns)
    data = anndata.AnnData(store(0 * x.to_numpy()), obs.copy(), var, layers={"own": store(x.to_numpy())})
    fit = select(data, "y", ["sex"], layer="own", **FAST)
    pd.testing.assert_frame_equal(fit.inclusion.drop(columns="label"), expected.inclusion)
    assert fit.inclusion.label["g0"] == "G0"
    pd.testing.assert_frame_equal(fit.predict(data), expected.predict(x, obs[["sex"]]))
    with pytest.raises(BasadError, match="`layer` can be 'X', 'own'"):
        select(data, "y", layer="counts")
    if store is np.asarray:
        data.write_h5ad(tmp_path / "d.h5ad")
        basad("select", "d.h5ad", "--layer", "own", "-r", "y", "--iterations", 20, "-o", "out")
        assert load(tmp_path / "out").inclusion.label["g0"] == "G0"


def test_groups_and_events_can_be_names_in_obs(study):
    anndata = pytest.importorskip("anndata")
    x, obs, _ = study
    obs = obs.assign(time=np.exp(obs.y), died=np.arange(40) % 4 > 0)
    data, quick = anndata.AnnData(x, obs.copy()), {"iterations": 20, "burn_in": 10}
    for names in ({"y": "y", "groups": "donor"}, {"y": "time", "event": "died"}):
        expected = select(x, **{role: obs[name] for role, name in names.items()}, **quick)
        pd.testing.assert_frame_equal(select(data, **names, **quick).inclusion, expected.inclusion)


@pytest.mark.parametrize("library", ["polars", "arrow"])
def test_polars_and_arrow_tables_go_by_position(study, library):
    x, obs, expected = study
    whole = x.join(obs[["y", "sex"]]).rename_axis("sample").reset_index()
    table = pa.Table.from_pandas(whole, preserve_index=False)
    table = pytest.importorskip("polars").from_arrow(table) if library == "polars" else table
    genes = table.select(["sample", *x.columns])
    for fit in (select(table, "y", "sex", **FAST), select(genes, table["y"], table.select(["sex"]), **FAST)):
        pd.testing.assert_frame_equal(fit.inclusion, expected.inclusion)
        pd.testing.assert_frame_equal(fit.samples, expected.samples)
    assert select(x, table["y"], obs[["sex"]], **FAST).inclusion.equals(expected.inclusion)
    np.testing.assert_allclose(fit.predict(table).prediction, expected.samples.fitted)


def test_a_fit_shows_itself_with_names_as_text(study):
    x, obs, _ = study
    html = select(x.rename(columns={"g0": "<script>"}), obs.y.rename("<i>"), iterations=20)._repr_html_()
    assert "<td>&lt;script&gt;</td>" in html and "Provisional" in html and "Warning" in html
    assert "<script>" not in html and "<i>" not in html


def test_a_figure_and_the_report(study, tmp_path):
    fit = study[2]
    figure = fit.plot("pips")
    bars = {label.get_text(): bar.get_width() for label, bar in zip(*_rows(figure.axes[0]), strict=False)}
    assert bars["g0"] == pytest.approx(fit.inclusion.pip["g0"], abs=1e-6)
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(BasadError, match="`level`"):
        fit.plot("pips", level="a")
    fit.report(tmp_path / "new" / "mine.html")
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["mine.html"]
    assert "data:image/svg+xml" in (tmp_path / "new/mine.html").read_text()
    (tmp_path / "other.html").write_text("mine")
    with pytest.raises(BasadError, match="another path"):
        fit.report(tmp_path / "other.html")


def _rows(axes):
    return axes.get_yticklabels(), axes.containers[0]


def test_messages_name_keywords(study):
    x, obs, _ = study
    fit = select(np.exp(x + 5).round(), obs.y, iterations=20)
    assert "`transform='logcpm'`" in fit.summary["warnings"][0]
    assert "`iterations=5000`, `burn_in=4000`" in fit.summary["messages"][-1]["text"]
    with pytest.raises(BasadError, match="`rescreen` brings back genes that `screen` discarded"):
        select(x, obs.y, rescreen=1)


def test_a_name_that_looks_like_a_flag_stays_as_it_is(study):
    x, obs, _ = study
    with pytest.raises(BasadError, match="nothing named '--screen 4' to `exclude`"):
        select(x, obs.y, exclude="--screen 4")
    fit = select(x.rename(columns={x.columns[0]: "it's --no-robust"}), obs.y, exclude="it's*", **FAST)
    assert 'Excluded 1 variable: "it\'s --no-robust".' in fit.summary["notes"]


def test_the_messages_of_each_class_name_keywords_too(study, tmp_path):
    x, _, _ = study
    select(x, np.resize(["a", "b", "c"], len(x)), iterations=20).save(tmp_path / "fit")
    summary = load(tmp_path / "fit").summary
    for one in (summary, *summary["by_class"].values()):
        assert "`iterations=5000`, `burn_in=4000`" in one["messages"][-1]["text"]


@pytest.mark.parametrize("name", ["select", "load", "Fit.predict", "Fit.validate", "Fit.plot", "Fit.save"])
def test_help_describes_every_parameter(name):
    function = attrgetter(name)(basad_cli)
    described = inspect.getdoc(function).partition("Parameters\n")[2]
    parameters = set(inspect.signature(function).parameters) - {"self"}
    assert parameters <= set(re.findall(r"\w+", " ".join(re.findall(r"(?m)^\S[^:\n]*", described))))


def test_help_lists_every_option():
    assert [one.name for one in fields(Options) if f"`{one.name}`" not in select.__doc__] == []
