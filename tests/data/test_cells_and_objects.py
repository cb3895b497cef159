"""10x matrices and Bioconductor objects. Each must equal the same counts as one table."""

import gzip
import io
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from data.support import codes, line, read, values
from scipy import io as scipy_io
from scipy import sparse

from basad_cli import BasadError
from basad_cli.data.sparse import SparseStore

R = Path(__file__).with_name("r")
CELLS = [f"AAAC{k:04}-1" for k in range(60)]
GENES = [f"ENSG{k:011}" for k in range(25)]
SYMBOLS = [f"Abc{k}" for k in range(25)]
COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(0.8, (25, 60)), GENES, CELLS)
DONORS = pd.DataFrame(
    {"donor": np.arange(60) % 10, "age": np.arange(60) % 10 * 3.5}, pd.Index(CELLS, name="barcode")
)
WITH_ANTIBODY = np.vstack([np.full((1, 60), 500), COUNTS])
FEATURES = [["CD3", *GENES], ["CD3", *SYMBOLS], ["Antibody Capture", *["Gene Expression"] * 25]]


def market(matrix):
    text = io.BytesIO()
    scipy_io.mmwrite(text, sparse.coo_matrix(matrix), comment="metadata_json: {}")
    return text.getvalue()


def write(tmp_path, kind):
    path = tmp_path / "cells"
    barcodes = "".join(map(line, CELLS)).encode()
    if kind == "old folder":
        (path / "hg19").mkdir(parents=True)
        (path / "hg19/matrix.mtx").write_bytes(market(COUNTS))
        (path / "hg19/genes.tsv").write_text("".join(map(line, GENES, SYMBOLS)))
        (path / "hg19/barcodes.tsv").write_bytes(barcodes)
    elif kind == "folder":
        path.mkdir()
        files = {
            "matrix.mtx": market(WITH_ANTIBODY),
            "features.tsv": "".join(map(line, *FEATURES)).encode(),
            "barcodes.tsv": barcodes,
        }
        for name, content in files.items():
            (path / f"GSM1_{name}.gz").write_bytes(gzip.compress(content))
    else:
        matrix = sparse.csc_matrix(WITH_ANTIBODY if kind == "h5" else COUNTS)
        names = {"genes": GENES, "gene_names": SYMBOLS}
        if kind == "h5":
            names = dict(
                zip(("features/id", "features/name", "features/feature_type"), FEATURES, strict=True)
            )
        with h5py.File(path, "w") as file:
            group = file.create_group("matrix" if kind == "h5" else "GRCh38")
            group.update(
                {
                    "data": matrix.data,
                    "indices": matrix.indices,
                    "indptr": matrix.indptr,
                    "shape": matrix.shape,
                }
            )
            group.update(
                {name: np.array(texts, "S") for name, texts in (names | {"barcodes": CELLS}).items()}
            )
    DONORS.to_csv(tmp_path / "donors.csv")
    return path


@pytest.mark.parametrize("kind", ["folder", "old folder", "h5", "old h5"])
def test_10x_equals_one_table_and_streams_to_a_pseudobulk(tmp_path, kind, monkeypatch):
    monkeypatch.setattr("basad_cli.data.formats.matrix_market._BLOCK", 300)
    monkeypatch.setattr("basad_cli.data.store.BAND_VALUES", 200)
    path = write(tmp_path, kind)
    data = read(path)
    assert (data.samples, data.variables, list(data.labels.values())) == (CELLS, GENES, SYMBOLS)
    np.testing.assert_array_equal(values(data), COUNTS)
    grouped = read(path, "age", group="donor", phenotypes=tmp_path / "donors.csv")
    means = grouped.group_means(np.arange(60), DONORS.donor.to_numpy())
    np.testing.assert_allclose(means, COUNTS.T.groupby(DONORS.donor).mean().T)
    assert isinstance(grouped.matrix.store, SparseStore) and grouped.matrix.store._dense is None
    np.testing.assert_array_equal(values(grouped), COUNTS)


def test_a_pseudobulk_gives_the_result_of_its_table(basad, tmp_path):
    write(tmp_path, "folder")
    COUNTS.to_csv(tmp_path / "d.csv", index_label="gene")
    given = (
        "--phenotypes",
        "donors.csv",
        "-r",
        "age",
        "--group",
        "donor",
        "--transform",
        "tmm",
        "--iterations",
        200,
    )
    found = []
    for source in ("cells", "d.csv"):
        basad("select", source, *given, "-o", "out")
        found.append(
            pd.read_csv(tmp_path / "out/association.tsv", sep="\t").drop(columns="label", errors="ignore")
        )
    pd.testing.assert_frame_equal(*found)


def test_layer_chooses_the_type_of_feature(tmp_path):
    assert values(read(write(tmp_path, "h5"), layer="Antibody Capture")).tolist() == [[500] * 60]


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("matrix.mtx", lambda text: text[:-1], "last line has no end"),
        ("matrix.mtx", lambda text: "".join(text.splitlines(True)[:-3]), "its header says"),
        ("matrix.mtx", lambda text: text + "26 1 1\n", "outside the matrix"),
        ("matrix.mtx", lambda text: text.replace("general", "symmetric"), "general, sparse"),
        ("barcodes.tsv", lambda text: "barcode\n" + text, "61 lines"),
        ("genes.tsv", None, "no features.tsv or genes.tsv"),
    ],
)
def test_a_bad_10x_file_is_named(tmp_path, name, spoil, cause):
    path = write(tmp_path, "old folder") / "hg19" / name
    if spoil:
        path.write_text(spoil(path.read_text()))
    else:
        path.unlink()
    with pytest.raises(BasadError, match=cause) as error:
        read(tmp_path / "cells")
    assert name in str(error.value)


@pytest.mark.parametrize("name", ["se.rds", "ranged.rds", "dds.rds", "sce.rds", "eset.rds", "eset.RData"])
@pytest.mark.parametrize("group", [None, "donor"])
def test_a_bioconductor_object_equals_one_table(name, group):
    table = pd.read_csv(R / "bioc.csv", index_col=0, dtype={"donor": str})
    data = read(R / f"bioc-{name}", "weight", group=group)
    counts = table.filter(like="ENSG")
    assert (data.samples, data.variables) == (list(table.index), list(counts))
    np.testing.assert_array_equal(values(data), counts.T)
    np.testing.assert_array_equal(data.trait("weight").values, table.weight)
    assert data.trait("donor").as_ids().values == list(table.donor)
    assert data.trait("arm").values == list(table.arm) and data.trait("stage").is_ordered
    assert list(data.labels.values()) == [f"Abc{k}" for k in range(1, 16)]
    assert not codes(data)


def test_layer_chooses_the_assay():
    usual = read(R / "bioc-se.rds")
    assert any("--layer can choose 'halves'" in message.text for message in usual.messages)
    np.testing.assert_array_equal(values(read(R / "bioc-se.rds", layer="halves")), values(usual) / 2)
    with pytest.raises(BasadError, match="--layer can be 'halves'"):
        read(R / "bioc-se.rds", layer="vst")
    with pytest.raises(BasadError, match="no matrix of numbers in the file itself"):
        read(R / "bioc-delayed.rds")
