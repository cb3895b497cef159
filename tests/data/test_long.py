"""Long tables, and the exports of vendors."""

import numpy as np
import pandas as pd
import pytest
from data.support import GENES, SAMPLES, TIDY, X, Y, assert_is_the_study, codes, read, values

from basad_cli import BasadError

THREE = "sample,gene,expression"
LONG = (
    TIDY.assign(arm=["a", "b"] * 7)
    .reset_index()
    .melt(["sample", "weight", "arm"], var_name="gene", value_name="expression")
    .assign(symbol=lambda table: table.gene.str.upper(), error=lambda table: np.sin(table.index) ** 2)
)
WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "numbered": lambda table, path: table.to_csv(path),
    "by sample": lambda table, path: table.sort_values("sample", kind="stable").to_csv(path, index=False),
    "German Excel": lambda table, path: table.to_csv(
        path, index=False, sep=";", decimal=",", encoding="utf-8-sig", lineterminator="\r\n"
    ),
    "Unicode text": lambda table, path: table.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "workbook": lambda table, path: table.to_excel(path, index=False, engine="openpyxl"),
    "Parquet": lambda table, path: table.astype({"gene": "category"}).to_parquet(path),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_long_table_is_refused_and_then_equals_the_matrix(tmp_path, kind):
    path = tmp_path / "long.xlsx"
    WRITERS[kind](LONG, path)
    with pytest.raises(BasadError, match=f"--long {THREE}\\."):
        read(path, "weight", group="sample")
    data = read(path, "weight", long=THREE)
    assert_is_the_study(data)
    assert data.trait("arm").values == ["a", "b"] * 7 and "error" not in data.annotations
    assert data.labels["Abc2"] == "ABC2" and not codes(data)


def test_ids_keep_their_spelling_and_phenotypes_join(tmp_path):
    ids = dict(zip(SAMPLES, ["07", "7", "1.1", "1.10", *"abcdefghij"], strict=True))
    LONG[["expression", "gene", "sample"]].replace(ids).set_axis(["v", "g", "who"], axis=1).to_csv(
        tmp_path / "d.csv", index=False
    )
    Y.rename(ids).to_csv(tmp_path / "t.csv")
    assert_is_the_study(
        read(tmp_path / "d.csv", "weight", long="who,g,v", phenotypes=tmp_path / "t.csv"), list(ids.values())
    )


def test_an_absent_pair_is_missing_and_a_trait_may_stand_once(tmp_path):
    LONG.assign(weight=LONG.weight.where(LONG.gene == "Abc4")).drop(20).to_csv(
        tmp_path / "d.csv", index=False
    )
    data = read(tmp_path / "d.csv", "weight", long=THREE)
    assert (
        np.argwhere(np.isnan(values(data))).tolist() == [[1, 6]] and "1 pair" in codes(data)["absent-pairs"]
    )
    np.testing.assert_array_equal(data.trait("weight").values, Y)


def test_a_repeated_pair_is_an_error_unless_its_sample_is_not_used(basad, tmp_path):
    control = LONG[LONG["sample"] == SAMPLES[0]].assign(sample="control", weight=np.nan)
    pd.concat([LONG, control, control.assign(arm="c")]).to_csv(tmp_path / "d.csv", index=False)
    TIDY.to_csv(tmp_path / "wide.csv")
    given = ("-r", "weight", "--iterations", 200, "-q")
    basad("select", "d.csv", "--long", THREE, *given, "-o", "long")
    basad("select", "wide.csv", *given, "-o", "wide")
    ours, theirs = (pd.read_csv(tmp_path / name / "inclusion.tsv", sep="\t") for name in ("long", "wide"))
    pd.testing.assert_frame_equal(ours.drop(columns="label"), theirs)
    said = " ".join(basad("predict", "long", "d.csv", "--long", THREE, status=1).stderr.split())
    assert "line 137: the pair of 'control' and 'Abc0' is repeated" in said
    basad("predict", "long", "d.csv", "--long", THREE, "--exclude-sample", "control")


@pytest.mark.parametrize(
    ("table", "three", "trait", "cause"),
    [
        (LONG, "sample,gene", "weight", "three different columns"),
        (LONG, "sample,gene,value", "weight", "'value' of --long is not a column"),
        (LONG, "sample,expression,gene", "weight", "holds no numbers"),
        (LONG, THREE, "error", "line 2, column 'error': it differs within the sample 'liver-00'"),
        (
            LONG.assign(sample=LONG["sample"].mask(LONG.index == 3)),
            THREE,
            "weight",
            "line 5, column 'sample': the id is empty",
        ),
    ],
)
def test_bad_long_tables_get_their_cause(tmp_path, table, three, trait, cause):
    table.to_csv(tmp_path / "d.csv", index=False)
    with pytest.raises(BasadError, match=cause):
        read(tmp_path / "d.csv", trait, long=three).trait(trait)


def test_a_matrix_of_a_crossed_design_is_no_long_table(tmp_path):
    crossed = pd.concat([TIDY] * 3).set_axis(pd.Index([f"s{k}" for k in range(42)], name="sample"))
    crossed += np.random.default_rng(0).normal(size=crossed.shape)
    crossed.assign(donor=SAMPLES * 3, gene=np.repeat(["KO1", "KO2", "KO3"], 14)).to_csv(tmp_path / "d.csv")
    assert read(tmp_path / "d.csv", "weight").variables == ["weight", *GENES]
    crossed[["weight", "Abc0"]].assign(donor=SAMPLES * 3, gene=np.repeat(["KO1", "KO2", "KO3"], 14)).to_csv(
        tmp_path / "d.csv"
    )
    assert read(tmp_path / "d.csv", "weight", long="none").variables == ["weight", "Abc0"]


def test_repeated_controls_without_phenotypes_stop_no_fit(basad, tmp_path):
    pd.concat([X, X[:2].set_axis(["control", "control"])]).to_csv(tmp_path / "d.csv", index_label="sample")
    Y.to_csv(tmp_path / "t.csv")
    given = ("d.csv", "--phenotypes", "t.csv", "--iterations", 200)
    assert "on 14 samples" in basad("select", *given, "-r", "weight").stderr
    assert "ids are repeated: 'control'" in " ".join(
        basad("select", *given, "-r", "Abc0", status=1).stderr.split()
    )


@pytest.mark.parametrize(
    ("start", "name"), [("^HEADER\n!Version\t1.2\n", "ADAT"), ("#METABOLOMICS WORKBENCH x\n", "mwTab")]
)
def test_a_vendors_format_is_named(tmp_path, start, name):
    (tmp_path / "d.txt").write_text(start + TIDY.to_csv(sep="\t"))
    with pytest.raises(BasadError, match=name):
        read(tmp_path / "d.txt")
