"""Gene symbols beside the ids, and choosing the candidates."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

from basad_cli import BasadError, load, select
from basad_cli.data.reading import read_dataset
from basad_cli.options import ReadOptions

QUICK = ["--iterations", 200, "--burn-in", 50, "--no-robust"]
FAST = {"iterations": 200, "burn_in": 50, "robust": False}
IDS = [f"ENSG{number:011}.{number % 3 + 1}" for number in range(12)]
SYMBOLS = ["TP53", "<b>$x$", "MT-A", "MT-B", "TWIN", "TWIN", "", "=G7", "G8", "G9", "G10", "G11"]


@pytest.fixture
def study(tmp_path):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(8, 1, (40, 12)).round(3), [f"s{i}" for i in range(40)], IDS)
    y = (2 * x[IDS[0]] - 2 * x[IDS[1]] + rng.normal(0, 0.5, 40)).rename("y")
    x.T.to_csv(tmp_path / "plain.csv", index_label="gene_id")
    x.T.assign(gene_name=SYMBOLS)[["gene_name", *x.index]].to_csv(tmp_path / "x.csv", index_label="gene_id")
    y.to_frame().assign(kind=["a", "b", "c", "a"] * 10).to_csv(tmp_path / "y.csv", index_label="sample")
    return x, y


def test_symbols_are_a_last_column_and_change_no_result(basad, study, tmp_path, tsv):
    done = basad("select", "x.csv", "--phenotypes", "y.csv", "-r", "y", *QUICK, "-o", "a", "--report")
    basad("select", "plain.csv", "--phenotypes", "y.csv", "-r", "y", *QUICK, "-o", "b")
    assert dict(tsv(done.stdout)[["variable", "label"]].values) == dict(
        zip(IDS[:2], SYMBOLS[:2], strict=True)
    )
    labelled, plain = load(tmp_path / "a"), load(tmp_path / "b")
    for name in ("inclusion", "screening", "posterior", "signals"):
        table = getattr(labelled, name)
        assert table.columns[-1] == "label"
        pd.testing.assert_frame_equal(table.iloc[:, :-1], getattr(plain, name))
    assert labelled.inclusion.label[IDS].fillna("").tolist() == SYMBOLS
    assert "\t'=G7\n" in (tmp_path / "a/inclusion.tsv").read_text()
    page = (tmp_path / "a/report.html").read_text()
    assert "Higher expression of TP53" in page and IDS[0] in page and "&lt;b&gt;$x$" in page
    basad("validate", "a", "plain.csv", "--phenotypes", "y.csv", "-o", "v")
    assert set(tsv((tmp_path / "v/effects.tsv").read_text()).iloc[:, -1]) == set(SYMBOLS[:2])


def test_the_label_follows_the_class(basad, study, tmp_path):
    basad("select", "x.csv", "--phenotypes", "y.csv", "-r", "kind", *QUICK, "-o", "a")
    assert (tmp_path / "a/inclusion.tsv").read_text().partition("\n")[0].endswith("\tclass\tlabel")
    assert "TP53" in load(tmp_path / "a")._repr_html_()


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{name}\t{symbol}\n" for name, symbol in zip(IDS, SYMBOLS, strict=True)),
        "Gene name,Gene stable ID,Gene type\n"
        + "".join(f"{symbol},{name[:-2]},coding\n" for name, symbol in zip(IDS, SYMBOLS, strict=True)),
    ],
)
def test_a_table_of_labels_may_lack_a_header_or_the_versions(study, tmp_path, text):
    (tmp_path / "labels.txt").write_text(text)
    data = read_dataset(str(tmp_path / "plain.csv"), ReadOptions(labels=str(tmp_path / "labels.txt")))
    assert [data.labels.get(name, "") for name in IDS] == SYMBOLS


@pytest.mark.parametrize(
    ("title", "cells", "taken"),
    [("Symbol", SYMBOLS, True), ("Description", SYMBOLS, True), ("Description", ["a long text"] * 12, False)],
)
def test_which_column_holds_symbols(study, tmp_path, title, cells, taken):
    table = study[0].T.assign(biotype="coding", **{title: cells})
    table.to_csv(tmp_path / "other.csv", index_label="gene_id")
    assert bool(read_dataset(str(tmp_path / "other.csv"), ReadOptions()).labels) == taken


def test_a_symbol_names_a_response_or_an_exclusion_only_if_it_is_unique(study):
    x, _ = study
    labels = dict(zip(IDS, SYMBOLS, strict=True))
    fit = select(x, "tp53", exclude=["G8", "MT-*"], labels=labels, **FAST)
    assert fit.summary["response"] == IDS[0]
    assert set(fit.screening.query("status == 'excluded'").label) == {"G8", "MT-A", "MT-B"}
    for arguments in ({"y": "TWIN"}, {"y": "TP53", "exclude": "TWIN"}):
        with pytest.raises(BasadError, match=f"'TWIN' could be '{IDS[4]}', '{IDS[5]}'"):
            select(x, labels=labels, **arguments)
    with pytest.raises(BasadError, match="no symbol for any gene"):
        select(x, "TP53", labels={"7157": "TP53"})


def test_ids_that_give_way_to_symbols_are_not_lost(study, tmp_path):
    path = str(tmp_path / "x.csv")
    assert read_dataset(path, ReadOptions(), traits=["TP53"]).labels["TP53"] == IDS[0]
    assert read_dataset(path, ReadOptions(id_column="gene_id"), traits=["TP53"]).trait("TP53").name == IDS[0]


def test_candidates_give_the_fit_of_a_matrix_of_them_alone(basad, study, tmp_path):
    x, y = study
    lines = ['"gene"', "# mine", f'"{IDS[0][:-2]}"', "twin", IDS[8], "NOPE"]
    (tmp_path / "list.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    run = ["select", "x.csv", "--phenotypes", "y.csv", "-r", "y", *QUICK, "-o", "a", "--candidates"]
    assert "1 name of 5 match no gene: 'NOPE'" in basad(*run, "list.gz").stderr
    fit, alone = load(tmp_path / "a"), select(x.iloc[:, [0, 4, 5, 8]], y, **FAST)
    pd.testing.assert_series_equal(fit.inclusion.pip, alone.inclusion.pip, rtol=1e-5)
    assert (fit.summary["left_out"]["unlisted"], fit.summary["options"]["candidates"]) == (8, "list.gz")
    (tmp_path / "wrong").write_text("7157\n")
    assert "names none of its genes" in basad(*run, "wrong", status=1).stderr


def test_min_count_is_blind_to_the_response_and_leaves_the_library_sizes():
    rng = np.random.default_rng(1)
    counts = pd.DataFrame(rng.poisson(200, (50, 20))).add_prefix("g")
    counts["four"], counts["five"] = (10 * (np.arange(50) < k) for k in (4, 5))
    counts["under"] = 9 - np.arange(50) % 2
    for y in (rng.normal(size=50), counts.four + rng.normal(size=50) / 9):
        fit = select(counts, np.asarray(y), transform="logcpm", min_count=10, **FAST)
        assert set(fit.screening.query("status == 'low_count'").index) == {"four", "under"}
    same = select(counts, np.asarray(y), transform="logcpm", exclude=["four", "under"], **FAST)
    pd.testing.assert_frame_equal(fit.predict(counts), same.predict(counts))
    with pytest.raises(BasadError, match="23 under `min_count`"):
        select(counts, np.asarray(y), min_count=10**6)


def test_few_candidates_hide_no_warning_about_the_scale(tmp_path):
    rng = np.random.default_rng(3)
    counts, y = (
        pd.DataFrame(rng.poisson(np.geomspace(1, 1500, 60), (30, 60))).add_prefix("g"),
        rng.normal(size=30),
    )
    (tmp_path / "row").write_text("g5, g6,g7\n")

    def codes(x, y, **options):
        return {one["code"] for one in select(x, y, **options, **FAST).summary["messages"]}

    assert select(counts, y, candidates=tmp_path / "row", **FAST).summary["n_candidates"] == 3
    assert "raw-counts" in codes(counts, y, candidates=tmp_path / "row")
    assert "logs-as-counts" in codes(np.log2(counts + 1), y, min_count=10)
    assert "logged-twice" in codes(np.log2(counts + 1), y, min_count=10, transform="logcpm")
    assert "logs-as-counts" not in codes(counts + 0.5, y, min_count=1000)
    assert "untransformed-responses" in codes(counts, "TP53", labels={"g30": "TP53"}, transform="log2")


def test_min_count_counts_pooled_cells_by_their_sum():
    rng = np.random.default_rng(2)
    cells, donors = rng.poisson([3] * 8 + [1, 0.05], (300, 10)), np.arange(300) // 20
    fit = select(cells, rng.normal(size=15)[donors], groups=donors, min_count=10, iterations=20, burn_in=10)
    assert list(fit.screening.query("status == 'low_count'").index) == ["x10"]


def test_a_network_ranks_the_edges_from_the_candidates(basad, study, tmp_path, tsv):
    x, y = study
    x.assign(**{IDS[9]: y}).T.assign(symbol=SYMBOLS).to_csv(tmp_path / "net.csv", index_label="gene_id")
    (tmp_path / "regulators").write_text("\n".join(IDS[:4]))
    run = ["batch", "net.csv", "--all-genes", *QUICK, "--threads", 1, "--tables-only", "-o", "net"]
    basad(*run, "--candidates", "regulators")
    edges, posterior = (tsv((tmp_path / f"net/{name}.tsv").read_text()) for name in ("edges", "posterior"))
    assert set(map(tuple, edges.iloc[:2, [0, 1, 2, 5, 6, 7]].values)) == {
        (IDS[0], IDS[9], "positive", True, "TP53", "G9"),
        (IDS[1], IDS[9], "negative", True, SYMBOLS[1], "G9"),
    }
    assert edges.pip.is_monotonic_decreasing and set(edges.source) <= set(IDS[:4])
    assert len(edges) == 4 * 3 + 8 * 4
    assert sorted(edges.pip[edges.pip >= 0.01]) == sorted(posterior.pip.dropna())
    assert json.loads((tmp_path / "net/batch.json").read_text())["n_responses"] == 12
    assert "--candidates" in basad(*run, status=1).stderr
    basad(*run, "--overwrite")
    assert not (tmp_path / "net/edges.tsv").exists()
    (tmp_path / "net/edges.tsv").write_text("mine")
    basad(*run)
    basad(*run, "--candidates", "regulators", "--overwrite", status=1)
    assert (tmp_path / "net/edges.tsv").read_text() == "mine"


def test_a_network_has_the_leading_candidates_of_each_gene_also_when_resumed(basad, tmp_path, tsv):
    x = pd.DataFrame(np.random.default_rng(5).normal(size=(70, 56))).add_prefix("g")
    x.to_csv(tmp_path / "net.csv", index_label="sample")
    (tmp_path / "all").write_text("\n".join(x.columns))
    run = [
        "batch",
        "net.csv",
        "--all-genes",
        "--candidates",
        "all",
        "--layout",
        "samples-in-rows",
        "-o",
        "net",
    ]
    basad(*run, *QUICK, "--threads", 1, "--prior-inclusion", 0.002)
    written = (tmp_path / "net/edges.tsv").read_text()
    own = tsv(written).query("target == 'g7'")
    inclusion = tsv((tmp_path / "net/g7/inclusion.tsv").read_text()).head(50)
    assert inclusion.pip.min() < 0.01
    assert (
        own[["source", "pip", "mean"]].values.tolist()
        == inclusion[["variable", "pip", "mean"]].values.tolist()
    )
    assert (own.interaction == "positive").tolist() == (own["mean"] > 0).tolist()
    assert "56 of 56" in basad(*run, *QUICK, "--threads", 1, "--prior-inclusion", 0.002).stderr
    assert (tmp_path / "net/edges.tsv").read_text() == written
