import gzip
import os
import subprocess
import sys
import threading
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from data.support import GENES, SAMPLES, TIDY, TURNED, WRITERS, X, assert_is_the_study, geo, read, values
from processes import PATIENCE

from basad_cli import BasadError
from basad_cli.data.formats import arrow
from basad_cli.data.reading import source_stem
from basad_cli.data.text import decoding
from basad_cli.messages import texts


@pytest.fixture
def path(tmp_path):
    return tmp_path / "no_telling_name"


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_bits(kind, path):
    WRITERS[kind](path)
    data = read(path, "weight")
    assert_is_the_study(data)
    assert not texts(data.messages, "warning")


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_survives_small_chunks_and_a_spill_to_disk(kind, path, tiny_store, monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK", 37)
    monkeypatch.setattr(arrow, "LARGE_FOOTER", 0)
    monkeypatch.setattr(arrow, "_CHUNKS_TOGETHER", 7)
    WRITERS[kind](path)
    assert_is_the_study(read(path, "weight"))


@pytest.mark.parametrize("kind", ["csv", "bzip2", "zstd", "Parquet", "Feather", "xlsx", "h5ad, csr"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_pipe_reads_like_a_file(kind, pack, path, tmp_path):
    WRITERS[kind](path)
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    # If the pipe is never opened, only a daemon lets the tests end.
    feeder = threading.Thread(target=pipe.write_bytes, args=[pack(path.read_bytes())], daemon=True)
    feeder.start()
    assert_is_the_study(read(pipe, "weight"))
    feeder.join(PATIENCE)
    assert not feeder.is_alive()


def test_gzip_members_follow_one_another(write):
    content = TIDY.to_csv().encode()
    assert_is_the_study(read(write(gzip.compress(content[:500]) + gzip.compress(content[500:])), "weight"))


def test_csv_and_parquet_import_neither_pandas_nor_scipy(tmp_path):
    frame = TIDY.assign(sex=pd.Categorical(["F", "M"] * 7), ill=True, day=pd.Timestamp("2020-01-02"))
    frame.to_csv(tmp_path / "a")
    frame.to_parquet(tmp_path / "b")
    script = (
        "import sys; from basad_cli.data.reading import read_dataset; from basad_cli.options import ReadOptions\n"
        "for path in 'ab': read_dataset(path, ReadOptions(), traits=['weight'])\n"
        "print({'pandas', 'scipy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr


@pytest.mark.parametrize("large_footer", [0, 10**9])
def test_arrow_types(path, large_footer, monkeypatch):
    monkeypatch.setattr(arrow, "LARGE_FOOTER", large_footer)
    odd_nan = np.array([0x7FFC << 48], np.uint64).view(np.float64)[0]
    columns = {
        "sample": [2**60 + 1, 2**60 + 2, 2**60 + 3],
        "count": pa.array([2**24 + 1, None, 3], pa.int32()),
        "single": pa.array([0.5, None, np.inf], pa.float32()),
        "double": [odd_nan, 1.0, 2.0],
        "decimal": [Decimal("1.25"), None, Decimal(3)],
        "quoted": ["1.5", "NA", "2"],
        "ill": [True, None, False],
        "batch": pa.array(["1", "2", None]).dictionary_encode(),
    }
    pq.write_table(pa.table(columns), path)
    data = read(path, "count")
    assert data.samples == [str(name) for name in columns["sample"]]
    assert data.variables == ["count", "single", "double", "decimal", "quoted"]
    nan = np.nan
    expected = [[2**24 + 1, nan, 3], [0.5, nan, np.inf], [nan, 1, 2], [1.25, nan, 3], [1.5, nan, 2]]
    np.testing.assert_array_equal(values(data), expected)
    assert data.trait("ill").values == ["True", None, "False"]
    assert data.trait("batch").values == ["1", "2", None]
    assert not data.faults


@pytest.mark.parametrize(
    "index", [pd.Index([7, 3, *range(20, 32)]), pd.RangeIndex(101, 115, name="tag"), pd.RangeIndex(14)]
)
def test_a_stored_pandas_index_is_the_id_and_no_gene(path, index):
    TIDY.set_axis(index).to_parquet(path)
    first = 1 if index[0] == 0 else 0
    assert_is_the_study(read(path, "weight"), [str(name + first) for name in index])


def test_geo_characteristics_go_by_key_not_by_line(write):
    first = ["age: 5", "sex: F", *["age: 7; sex: M"] * 12]
    second = ["sex: M", "", *["time: 10:30"] * 12]
    data = read(write(geo([first, second])))
    np.testing.assert_array_equal(data.trait("age").values, [5, np.nan, *[7] * 12])
    assert data.trait("sex").values == ["M", "F", *["M"] * 12]
    assert data.trait("time").values == [None, None, *["10:30"] * 12]


def test_gct_annotation_is_missing_at_minus_666(path):
    WRITERS["GCT 1.3"](path)
    np.testing.assert_array_equal(read(path).trait("dose").values, [np.nan, *range(13)])


def test_h5ad_categories_stay_text(path):
    WRITERS["h5ad, dense"](path)
    assert read(path).trait("cluster").values == [None, *["0", "1"] * 6, "0"]


def test_workbook_sheets(tmp_path):
    path = tmp_path / "study.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Livers"]}).to_excel(book, sheet_name="Notes", index=False)
        TIDY[["weight"]][::-1].to_excel(book, sheet_name="Traits")
        TURNED[1:].to_excel(book, sheet_name="Expression")
    assert_is_the_study(read(path, "weight", phenotypes=path))
    assert read(path, "weight", sheet="traits").samples == SAMPLES[::-1]
    X.to_csv(tmp_path / "x.csv")
    assert read(tmp_path / "x.csv", "weight", phenotypes=path, sheet="2").variables == GENES
    with pytest.raises(BasadError, match=r"no sheet 'Data'.*'Notes', 'Traits'"):
        read(path, sheet="Data")
    with pytest.raises(BasadError, match="--sheet is for Excel"):
        read(tmp_path / "x.csv", sheet="Data")


def test_another_version_of_the_matrix_is_no_sheet_of_phenotypes(tmp_path):
    path = tmp_path / "study.xlsx"
    with pd.ExcelWriter(path) as book:
        TURNED[1:].to_excel(book, sheet_name="Expression")
        (2 * TURNED[2:]).to_excel(book, sheet_name="Raw")
        TIDY[["weight"]].to_excel(book, sheet_name="Traits")
    assert_is_the_study(read(path, "weight", phenotypes=path))
    assert_is_the_study(read(path, "weight"))


@pytest.mark.parametrize(("kind", "module"), [("xlsx", "python_calamine"), ("h5ad, dense", "h5py")])
def test_a_missing_extra_gives_the_install_command(kind, module, path, monkeypatch):
    WRITERS[kind](path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(BasadError, match=r"pip install '\.\[formats\]'"):
        read(path)


@pytest.mark.parametrize(
    ("source", "stem"),
    [
        ("a/expr.csv.gz", "expr"),
        ("-", "stdin"),
        ("/dev/fd/63", "stdin"),
        ("v1.2.h5ad", "v1.2"),
        ("x.2024", "x.2024"),
    ],
)
def test_source_stem(source, stem):
    assert source_stem(source) == stem
