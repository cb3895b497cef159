"""A typed format knows its own types and missing values."""

import uuid
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from data.support import (
    GENES,
    SAMPLES,
    TIDY,
    TURNED,
    X,
    assert_is_the_study,
    codes,
    h5ad,
    read,
    values,
    zipped,
)
from scipy import sparse

from basad_cli.data.sparse import SparseStore
from basad_cli.errors import BasadError
from basad_cli.fitting.pipeline import fit_dataset
from basad_cli.options import Options
from basad_cli.python.fit import Fit

R_FILES = Path(__file__).with_name("r")
GENOTYPES = ["null", "wt"] * 6 + ["NA", None]


@pytest.mark.parametrize("dtype", [object, "category"])
def test_every_string_of_a_typed_format_is_a_level(tmp_path, dtype):
    TIDY.assign(genotype=pd.Series(GENOTYPES, SAMPLES, dtype)).to_parquet(tmp_path / "t")
    data = read(tmp_path / "t", "genotype")
    assert data.trait("genotype").values == GENOTYPES
    assert "'NA' is read as a level" in codes(data)["level-or-missing"]
    data = read(tmp_path / "t", "genotype", na=("NA",))
    assert data.trait("genotype").values == [*GENOTYPES[:12], None, None]
    assert not codes(data)


def test_null_in_text_is_missing_with_a_warning_when_used(write):
    path = write(TIDY.assign(genotype=GENOTYPES).to_csv())
    assert "'null' in 'genotype'" in codes(read(path, "genotype"))["level-or-missing"]
    assert not codes(read(path, "weight"))


def test_columns_that_are_no_quantities_are_no_genes_and_stop_nothing(tmp_path):
    odd = {
        "batch": pd.Categorical([1, 2] * 7),
        "month": pd.period_range("2020-01", periods=14, freq="M"),
        "scans": [[1.0, 2.0]] * 14,
        "site": [{"x": 1, "y": [2]}] * 14,
    }
    pd.concat([pd.DataFrame(odd, TIDY.index), TIDY], axis=1).to_parquet(tmp_path / "t")
    assert_is_the_study(data := read(tmp_path / "t", "weight"))
    assert data.trait("batch").values == ["1", "2"] * 7


def test_uuids_and_categories_without_pandas(tmp_path):
    ids = [uuid.UUID(int=2**127 + number) for number in range(14)]
    columns = {"sample": pa.array([one.bytes for one in ids], pa.binary(16))}
    columns |= {
        "batch": pa.array([1, 2] * 7).dictionary_encode(),
        **{name: TIDY[name].to_numpy() for name in TIDY},
    }
    pq.write_table(pa.table(columns), tmp_path / "t")
    assert_is_the_study(read(tmp_path / "t", "weight"), list(map(str, ids)))


def test_a_parquet_dataset_is_one_table(tmp_path, tiny_store):
    (folder := tmp_path / "expr.parquet").mkdir()
    (folder / "_SUCCESS").touch()
    for part in range(15):
        TIDY.iloc[part : part + 1, :: -1 if part == 3 else 1].to_parquet(folder / f"part.{part}.parquet")
    assert_is_the_study(read(folder, "weight"))
    TURNED.to_parquet(folder / "other.parquet")
    with pytest.raises(BasadError, match="not parts of one table"):
        read(folder, "weight")


def test_a_partition_is_a_trait(tmp_path):
    TIDY.reset_index().assign(site=["a b"] * 6 + ["c"] * 8).to_parquet(
        tmp_path / "t", partition_cols=["site"]
    )
    assert_is_the_study(data := read(tmp_path / "t", "weight"))
    assert data.trait("site").values == ["a b"] * 6 + ["c"] * 8


def test_a_zip_may_hold_any_format(write):
    assert_is_the_study(read(write(zipped(TIDY.to_parquet())), "weight"))


def test_a_stored_number_is_never_read_as_text(tmp_path):
    weights = [1.234 + step for step in range(14)]
    TIDY.assign(weight=weights, dose=["1,5", "2,25"] * 7).to_excel(tmp_path / "t.xlsx")
    data = read(tmp_path / "t.xlsx", "weight")
    assert data.trait("weight").values == pytest.approx(weights)
    assert data.trait("dose").values.tolist() == [1.5, 2.25] * 7
    assert not codes(data)


@pytest.mark.parametrize("far", ["XFD1048576", "C1048576"])
def test_a_far_cell_is_passed_over(tmp_path, far):
    TIDY.to_excel(tmp_path / "t.xlsx")
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    book.active[far] = "checked"
    book.save(tmp_path / "t.xlsx")
    assert_is_the_study(data := read(tmp_path / "t.xlsx", "weight"))
    assert far in codes(data)["far-cells"]


@pytest.mark.parametrize("name", ["matrix.rds", "frame.rds"])
def test_r_tables_keep_their_names_and_gaps(name):
    data = read(R_FILES / name, "Abc1")
    assert (data.samples, data.variables) == (
        [f"m{k}" for k in range(1, 7)],
        ["Abc1", "Abc2", "Abc2__2", "Tné"],
    )
    expected = 10 * np.arange(1, 5)[:, None] + np.arange(1, 7) / 8
    expected[0, 1] = np.nan
    np.testing.assert_array_equal(values(data), expected)
    assert not data.faults


def test_an_r_workspace_gives_the_matrix_and_its_traits():
    counts = np.r_[np.nan, 2:25].reshape(6, 4).T
    np.testing.assert_array_equal(values(read(R_FILES / "list.rds", "Abc1")), counts)
    data = read(R_FILES / "study.RData", "weight", phenotypes=R_FILES / "study.RData")
    np.testing.assert_array_equal(values(data)[:4], counts)
    np.testing.assert_array_equal(data.trait("weight").values, [20.5, np.nan, 22, 23, 24, 25])
    assert data.trait("litter").values == ["3", "3", "7", "7", None, "9"]
    assert data.trait("genotype").values == ["null", "wt", None, "null", "wt", "NA"]
    assert data.trait("ill").values == ["TRUE", "FALSE", None, "TRUE", "TRUE", "FALSE"]
    assert read(R_FILES / "study.RData", "weight", sheet="traits").variables == ["weight", "order"]
    with pytest.raises(BasadError, match="no matrix or data frame"):
        read(R_FILES / "vector.rds")


def test_layers_and_raw(tmp_path):
    h5ad(path := tmp_path / "t", "dense")
    with h5py.File(path, "a") as file:
        file["layers/counts"], file["raw/X"] = 2 * X.to_numpy(), X.to_numpy()[:, :2]
        # As anndata 0.7 stored names that repeat.
        file["raw/var/_index"], file["raw/var/__categories/_index"] = np.array([1, 0], np.int8), ["a", "b"]
    assert_is_the_study(read(path))
    np.testing.assert_array_equal(values(read(path, layer="counts")), 2 * X.T)
    assert read(path, layer="raw").variables == ["b", "a"]
    with h5py.File(path, "a") as file:
        del file["X"]
    with pytest.raises(BasadError, match="--layer can be 'raw', 'counts'"):
        read(path)
    with h5py.File(path, "a") as file:
        del file["raw"]
    assert read(path).variables == GENES


def test_a_missing_filter_is_named(tmp_path):
    h5ad(path := tmp_path / "t", "dense")
    with h5py.File(path, "a") as file:
        del file["X"]
        packed = file.create_dataset(
            "X", X.shape, "f8", chunks=X.shape, compression=511, allow_unknown_filter=True
        )
        packed.id.write_direct_chunk((0, 0), b"packed")
    with pytest.raises(BasadError, match="HDF5 filter 511"):
        read(path)


@pytest.mark.parametrize("encoding", ["csr_matrix", "csc_matrix"])
@pytest.mark.parametrize("response", ["age", "depth"])
def test_sparse_cells_summed_as_they_stream_equal_dense_ones(tmp_path, monkeypatch, encoding, response):
    monkeypatch.setattr("basad_cli.data.formats.hdf5_matrix.BAND_VALUES", 500)
    rng = np.random.default_rng(0)
    donors, level = rng.integers(0, 20, 300), rng.lognormal(size=(20, 25))
    counts = rng.poisson(level[donors]).astype(float)
    counts[5, 3] = np.nan
    obs = {
        "donor": donors,
        "age": np.where(donors, np.log(level[donors, 1]), np.nan),
        "depth": rng.normal(size=300),
    }
    fits, options = (
        [],
        Options(group="donor", transform="logcpm", exclude=("g7",), iterations=200, robust=False),
    )
    for kind in ("dense", encoding):
        with h5py.File(tmp_path / kind, "w") as file:
            if kind == "dense":
                file["X"] = counts if response == "age" else np.nan_to_num(counts)
            else:
                matrix = getattr(sparse, kind)(counts if response == "age" else np.nan_to_num(counts))
                file.create_group("X").attrs.update({"encoding-type": kind, "shape": counts.shape})
                file["X"].update({"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr})
            file.create_group("obs").update({"_index": [f"c{k}" for k in range(300)], **obs})
            file["obs"].attrs["column-order"] = list(obs)
            file["var/_index"] = [f"g{k}" for k in range(25)]
        data = read(tmp_path / kind, response, group="donor", exclude_sample=("c9",))
        fits.append(Fit(fit_dataset(data, response, [], options)))
    pd.testing.assert_frame_equal(fits[0].posterior, fits[1].posterior, atol=1e-6)
    store = data.matrix.store
    assert isinstance(store, SparseStore)
    assert (store._dense is None) == (response == "age")
