"""The readers as `basad select` and `basad inspect` use them."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from data.support import ROWS, TIDY, WRITERS, Y, feature_counts

from basad_cli.commands.app import build

QUICK = ["--iterations", "200", "--burn-in", "50", "--screen", "50", "--chains", "1", "--quiet"]


@pytest.fixture
def select(tmp_path):
    """Run the command in this process, which saves starting Python, and give one table of its result."""

    def run(table, path, response, *options):
        out = tmp_path / "result"
        arguments = list(map(str, ["select", path, "--response", response, "--out", out, *QUICK, *options]))
        assert not build(arguments)(arguments, standalone_mode=False)
        return pd.read_csv(out / table, sep="\t", dtype={"variable": str}, index_col="variable")

    return run


def test_every_layout_and_format_gives_the_same_pips(select, write, tmp_path):
    expected = select("inclusion.tsv", write(TIDY.to_csv()), "weight")
    assert expected.index[0] == "Abc3"
    for kind, save in WRITERS.items():
        save(tmp_path / "data")
        pd.testing.assert_frame_equal(
            select("inclusion.tsv", tmp_path / "data", "weight"), expected, obj=kind
        )
    traits = write(Y[::-1].to_csv(), "traits")
    for text in (ROWS.to_csv(), feature_counts()):
        found = select("inclusion.tsv", write(text), "weight", "--phenotypes", traits)
        pd.testing.assert_frame_equal(found, expected)


def series_matrix(path, key):
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    genes = pd.read_csv(path, sep="\t", comment="!", index_col=0, dtype={"ID_REF": str}).T
    cells = next(line for line in lines if f'\t"{key}: ' in line).split("\t")[1:]
    return genes, pd.to_numeric(pd.Series([cell[len(key) + 3 : -1] for cell in cells], genes.index), "coerce")


def split(frame, name):
    return frame.drop(columns=name), frame[name]


def gct_12(path, name):
    return split(pd.read_csv(path, sep="\t", skiprows=2, index_col=0).iloc[:, 1:].T, name)


def gct_13(path, name):
    frame = pd.read_csv(path, sep="\t", skiprows=2, index_col=0, dtype=str).iloc[:, 11:].T
    return frame.iloc[:, 35:].astype(float), frame[name].astype(float).replace(-666, np.nan)


def anndata(path, name):
    import h5py

    with h5py.File(path) as file:
        genes = pd.DataFrame(file["X"][()].astype(float), columns=file["var/index"].asstr()[()])
        return genes, pd.Series(file[f"obs/{name}"][()].astype(float))


def mouse_cross(path, name):
    frame = pd.read_csv(path, sep="\t", skiprows=[1, 2], index_col=0, na_values="-").dropna(how="all")
    return split(frame.select_dtypes("number"), name)


def cbioportal(path, name):
    return split(pd.read_csv(path, sep="\t", index_col=0).iloc[:, 1:].T, name)


def assert_correlations(screening, genes, response):
    """Against the textbook formula, after the documented treatment of missing values."""
    genes = genes[response.notna()]
    usable = genes.loc[:, (genes.isna().mean() <= 0.2) & (genes.nunique() > 1)]
    usable = usable / usable.abs().max()  # Some genes are so faint that their squares would underflow.
    x, y = (usable - usable.mean()).fillna(0), response.dropna() - response.mean()
    expected = (x.T @ y) / np.sqrt((x**2).sum() * (y**2).sum())
    found = screening.loc[screening["status"].isin(["kept", "screened_out"]), "correlation"]
    found = found.rename(lambda name: name.removeprefix("'"))
    assert sorted(found.index) == sorted(expected.index)
    np.testing.assert_allclose(found[expected.index], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "response", "load"),
    [
        ("GSE19161_series_matrix.txt.gz", "survival in months", series_matrix),
        ("GSE51280_series_matrix.txt.gz", "pam50_rorp", series_matrix),
        ("GSE51280_series_matrix.txt.gz", "mrivolume", series_matrix),
        ("all_aml_train.gct", "M27891_at", gct_12),
        ("test_l1000.gct.gz", "pert_dose", gct_13),
        (
            "ordered_counts_rpkm.csv.gz",
            "ENSMUSG00000000001",
            lambda path, name: split(pd.read_csv(path).T, name),
        ),
        ("data_expression_median.txt", "MMP2", cbioportal),
        ("10x_pbmc68k_reduced.h5ad", "S_score", anndata),
        ("GSE3330_B6BTBRlivergenotype60mice.txt", "*PEPCK", mouse_cross),
    ],
)
@pytest.mark.long
def test_real_files_give_the_direct_correlations(name, response, load, select, real_data):
    path = real_data / "wild" / name
    assert_correlations(select("screening.tsv", path, response, "--no-robust"), *load(path, response))


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(
    ("matrix", "traits", "ids", "response"),
    [
        ("clean/liver_toxicity.csv.gz", "clean/liver_toxicity_traits.csv", "sample", "ALB.g.dL."),
        ("clean/wgcna_female_liver.csv.gz", "wild/ClinicalTraits.csv", "Mice", "length_cm"),
    ],
)
@pytest.mark.long
def test_real_traits_join_in_any_order(matrix, traits, ids, response, shuffled, select, real_data, write):
    header, *rows = (real_data / traits).read_text().splitlines(True)
    text = "".join([header, *(np.random.default_rng(0).permutation(rows) if shuffled else rows)])
    screening = select("screening.tsv", real_data / matrix, response, "--phenotypes", write(text))
    genes = pd.read_csv(real_data / matrix, index_col=0).drop(columns="weight_g", errors="ignore")
    known = pd.read_csv(io.StringIO(text), index_col=ids)[response]
    assert_correlations(screening, genes, known[genes.index])


@pytest.mark.long
def test_real_classes_and_designs_join(select, real_data):
    wild = real_data / "wild"
    screening = select(
        "screening.tsv", wild / "all_aml_train.gct", "class", "--phenotypes", wild / "all_aml_train.cls"
    )
    genes = pd.read_csv(wild / "all_aml_train.gct", sep="\t", skiprows=2, index_col=0).iloc[:, 1:].T
    assert_correlations(screening, genes, pd.Series(genes.index.str.startswith("AML") * 1.0, genes.index))

    counts, design = wild / "ordered_counts_rpkm.csv.gz", wild / "mouse_exp_design.csv"
    genes = pd.read_csv(counts).T
    screening = select("screening.tsv", counts, "replicate", "--phenotypes", design)
    assert_correlations(screening, genes, pd.read_csv(design)["replicate"][genes.index])


def test_inspect_says_how_a_piped_file_is_read(basad):
    text = (
        "gene\tLength\ta\tb\tc\nsex\t\tF\tM\tF\nA\x1b[2J\t100\t1\t2\tNA\nB\t200\t4\toops\t6.5\n" + "\n" * 99
    )
    done = basad("inspect", "-", stdin=gzip.compress(text.encode()))
    facts = [" ".join(line.split()) for line in done.stdout.splitlines()]
    for fact in (
        "Format tab-separated text, gzip",
        "Layout genes-in-rows (it has a column 'gene')",
        "Samples 3: 'a', 'b', 'c'",
        "Values 1 to 6.5",
        "Missing 2 values in 2 variables",
        "Stray words in 1 variable",
        "sex binary F (2), M (1)",
    ):
        assert fact in facts
    assert "\x1b" not in done.stdout
    assert "not samples: 'Length'" in done.stderr


def test_inspect_owns_up_to_a_guess_and_refuses_what_select_would(basad, write):
    path = write(TIDY.rename_axis(None).to_csv())
    assert "(a guess). Give --layout" in basad("inspect", path).stdout
    assert "Did you mean 'weight'" in basad("inspect", path, "--response", "weihgt", status=1).stderr
