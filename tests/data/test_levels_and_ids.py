"""Typed strings are levels, ids are never numbers, and what a typed file says of a column is heeded."""

import hashlib
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from data.support import (
    GENES,
    ROWS,
    SAMPLES,
    TIDY,
    X,
    assert_is_the_study,
    codes,
    geo,
    h5ad,
    read,
    tsv,
    values,
)

from basad_cli.errors import BasadError
from basad_cli.prepare.groups import Groups

R_FILES = Path(__file__).with_name("r")
PLATES = ["1", "2", "10", "2b", "1", "2", "10"] * 2
AGES = [str(30 + 3 * step) for step in range(14)]
DONORS = {
    "decimal": ["1.1", "1.10", "1.2", "1.20", "1.3", "1.4", "1.5"],
    "padded": ["7", "07", "007", "8", "9", "10", "11"],
    "long": [str(10**17 + step) for step in range(7)],
    "sixteen digits": [str(10**15 + step) for step in range(7)],
    "lettered": ["1", "2", "3", "3a", "4", "5", "6"],
}


def in_parts(frame, path):
    path.mkdir()
    for part in range(2):
        frame.iloc[7 * part : 7 * part + 7].to_parquet(path / f"part.{part}.parquet")


TYPED = {
    "parquet": pd.DataFrame.to_parquet,
    "feather": lambda frame, path: frame.reset_index().to_feather(path),
    "folder": in_parts,
}


def group_of_each(data):
    groups = Groups.of(data.trait("cage"), np.arange(14), "between")
    return [groups.names[code] for code in groups.codes]


@pytest.mark.parametrize("kind", TYPED)
def test_few_strings_are_levels_and_many_a_quantity(tmp_path, kind):
    TYPED[kind](TIDY.assign(plate=PLATES, run=["1", "2"] * 7, age=AGES), tmp_path / "t")
    data = read(tmp_path / "t", "weight", "age")
    assert data.trait("plate").values == PLATES
    assert data.trait("run").values == ["1", "2"] * 7
    assert data.variables == ["weight", *GENES, "age"]
    assert data.trait("age").values.tolist() == list(map(float, AGES))
    assert "in 'age' were" in codes(data)["strings-as-numbers"]


def test_phenotypes_warn_only_of_the_strings_in_use(tmp_path, write):
    TIDY[["weight"]].assign(plate=PLATES, age=AGES).to_parquet(tmp_path / "p")
    matrix = write(X.to_csv())
    data = read(matrix, "weight", "plate", phenotypes=tmp_path / "p")
    assert data.trait("plate").values == PLATES
    assert not codes(data)
    assert "strings-as-numbers" in codes(read(matrix, "age", phenotypes=tmp_path / "p"))


def test_a_table_of_strings_keeps_its_rare_genes(tmp_path):
    TIDY.assign(Rare=[0, 1] * 7, plate=[1, 2] * 7).astype(str).to_parquet(tmp_path / "t")
    data = read(tmp_path / "t", "weight", "plate")
    assert data.variables == ["weight", *GENES, "Rare"]
    assert data.trait("plate").values == ["1", "2"] * 7


@pytest.mark.parametrize("spelling", DONORS)
@pytest.mark.parametrize("kind", [*TYPED, "csv", "phenotypes", "geo"])
def test_groups_keep_their_spelling(tmp_path, write, kind, spelling):
    cages = DONORS[spelling] * 2
    frame = TIDY.assign(cage=cages)
    if kind == "phenotypes":
        data = read(
            write(tsv(ROWS)),
            "weight",
            group="cage",
            phenotypes=write(frame[["weight", "cage"]].to_csv(), "p"),
        )
    elif kind == "geo":
        data = read(write(geo([[f"cage: {cage}" for cage in cages]])), group="cage")
    else:
        TYPED.get(kind, pd.DataFrame.to_csv)(frame, tmp_path / "t")
        data = read(tmp_path / "t", "weight", group="cage")
    assert group_of_each(data) == cages


def test_long_integers_are_exact_groups_or_refused(tmp_path, write):
    cages = DONORS["long"] * 2
    TIDY.assign(cage=list(map(int, cages))).to_parquet(tmp_path / "t")
    assert group_of_each(read(tmp_path / "t", "weight", group="cage")) == cages
    h5ad(tmp_path / "h", "dense")
    with h5py.File(tmp_path / "h", "a") as file:
        file["obs/cage"] = list(map(int, cages))
        file["obs"].attrs["column-order"] = ["cage"]
    assert group_of_each(read(tmp_path / "h", group="cage")) == cages
    with pytest.raises(BasadError, match="too many digits"):
        group_of_each(read(write(tsv(TIDY.assign(cage=cages).T)), "weight", group="cage"))


def test_plain_numbers_as_groups_are_as_they_were(write):
    data = read(write(TIDY.assign(cage=[2.0, 10.0, 1.0, 3.0, 4.0, 5.0, 6.0] * 2).to_csv()), group="cage")
    assert group_of_each(data)[:3] == ["2", "10", "1"]


@pytest.mark.parametrize("mark", ["'--", "'-", "'NA"])
def test_a_guarded_mark_is_missing(write, mark):
    frame = TIDY.assign(smoker=[mark, *["Yes", "No"] * 6, mark], age=[mark, *AGES[1:]])
    data = read(write(frame.to_csv()), "smoker", "age")
    assert data.trait("smoker").values.count(None) == 2
    assert np.isnan(data.trait("age").values).sum() == 1


def test_an_unknown_mark_leads_to_na(write):
    path = write(TIDY.assign(smoker=["***", "No"] * 7, age=["***", *AGES[1:]]).to_csv())
    assert "--na" in codes(read(path, "smoker"))["level-or-missing"]
    with pytest.raises(BasadError, match="--na"):
        read(path, "age").trait("age")


@pytest.mark.parametrize("kind", TYPED)
def test_a_duration_is_days_and_a_categorical_has_an_order(tmp_path, kind):
    arm = pd.Categorical(["lesion", "sham"] * 7, ["sham", "lesion"])
    stay = pd.to_timedelta([None, *range(12, 168, 12)], unit="h")
    TYPED[kind](TIDY.assign(stay=stay, arm=arm), tmp_path / "t")
    assert_is_the_study(data := read(tmp_path / "t", "stay"))
    np.testing.assert_array_equal(data.trait("stay").values, [np.nan, *np.arange(1, 14) / 2])
    assert list(data.trait("arm").order) == ["sham", "lesion"]


def test_a_lost_part_is_noticed(tmp_path):
    in_parts(TIDY, folder := tmp_path / "t")
    listed = []
    for path in sorted(folder.iterdir()):
        listed.append(pq.read_metadata(path))
        listed[-1].set_file_path(path.name)
    pq.write_metadata(pa.Table.from_pandas(TIDY).schema, folder / "_metadata", metadata_collector=listed)
    assert not codes(read(folder, "weight"))
    TIDY.iloc[:1].rename(index=str.upper).to_parquet(folder / "old.parquet")
    assert "'old.parquet'" in codes(read(folder, "weight"))["doubtful-parts"]
    (folder / "part.0.parquet").unlink()
    with pytest.raises(BasadError, match=r"lacks: 'part\.0\.parquet'"):
        read(folder, "weight")
    (folder / "_metadata").unlink()
    assert "'part.0.parquet'" in codes(read(folder, "weight"))["doubtful-parts"]


def test_a_linked_partition_is_read(tmp_path):
    TIDY.reset_index().assign(site=["a"] * 6 + ["b"] * 8).to_parquet(tmp_path / "t", partition_cols=["site"])
    (link := tmp_path / "t/site=b").rename(tmp_path / "elsewhere")
    link.symlink_to(tmp_path / "elsewhere")
    assert_is_the_study(read(tmp_path / "t", "weight"))
    (tmp_path / "elsewhere/loop").symlink_to(tmp_path / "t")
    with pytest.raises(BasadError, match="twice"):
        read(tmp_path / "t", "weight")
    (tmp_path / "elsewhere").rename(tmp_path / "gone")
    with pytest.raises(BasadError, match="leads nowhere"):
        read(tmp_path / "t", "weight")


def test_the_columns_of_an_r_frame():
    data = read(R_FILES / "typed-traits.rds", "weight", "age")
    assert data.variables == ["weight", "rank", "age", "reads"]
    assert data.trait("plate").values == ["1", "2", "2b"] * 4
    assert data.trait("rank").values.tolist() == list(range(12, 0, -1))
    assert data.trait("arm").order == ["sham", "lesion"]
    np.testing.assert_array_equal(data.trait("reads").values, [-1, np.nan, *range(1001, 1011)])
    assert data.trait("barcode").values == [str(9 * 10**17 + step) for step in range(1, 7)] * 2
    assert data.trait("stay").values.tolist() == list(range(1, 13))
    assert data.trait("os").values.tolist() == list(range(10, 130, 10))
    assert data.trait(data.trait("os").event).values.tolist() == [1, 1, 0] * 4
    with pytest.raises(BasadError, match="several values"):
        data.trait("window")


@pytest.mark.parametrize("sheet", [None, "by_row", "triplets", "packed"])
def test_r_matrices_of_the_matrix_package(sheet, tiny_store):
    path = R_FILES / "typed-sparse.RData"
    data = read(path, "weight", sheet=sheet, phenotypes=R_FILES / "typed-traits.rds")
    np.testing.assert_array_equal(values(data), np.outer(range(1, 16), range(1, 13)) % 4)
    assert data.trait("weight").values[0] == 20.25


def test_r_objects_that_are_not_read_are_named():
    assert "'study'" in codes(read(R_FILES / "typed-s4.RData", "weight"))["objects-not-read"]
    with pytest.raises(BasadError, match="save the table alone"):
        read(R_FILES / "typed-raw.RData", "weight")


def test_r_names_made_from_falling_integers():
    data = read(R_FILES / "typed-numbered.rds", "Abc1")
    assert data.samples == [str(number) for number in range(100003, 99991, -1)]


def test_h5ad_with_numbered_columns_and_of_the_future(tmp_path):
    with h5py.File(path := tmp_path / "t", "w") as file:
        file["X"] = X.to_numpy()
        file.create_group("layers").attrs.update({"encoding-type": "dict", "encoding-version": "0.2.0"})
        file["layers"].update({"keys": ["twice"], "item_0": 2 * X.to_numpy()})
        frames = {"obs": {"weight": TIDY.weight.to_numpy(), "": SAMPLES, "age": AGES}, "var": {"": GENES}}
        for name, columns in frames.items():
            frame = file.create_group(name)
            frame.attrs.update({"encoding-type": "dataframe", "encoding-version": "0.3.0"})
            frame.attrs["df:index"] = list(columns).index("")
            frame["columns"] = list(columns)
            frame.update({f"column_{place}": column for place, column in enumerate(columns.values())})
    assert_is_the_study(read(path))
    np.testing.assert_array_equal(values(read(path, layer="twice")), 2 * X.T)
    assert "strings-as-numbers" in codes(read(path, "age"))
    with h5py.File(path, "a") as file:
        del file["obs"].attrs["df:index"]
        file["obs"].attrs["encoding-version"] = "0.10.0"
    with pytest.raises(BasadError, match=r"encoding-version 0\.10\.0"):
        read(path)


def test_a_zip_may_hold_anything_but_a_second_table(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "t.zip", "w") as archive:
        archive.writestr("digests", f"{hashlib.sha512(b'').hexdigest()}  t.csv\n" * 3)
        archive.writestr("CITATION.cff", "title: Livers\nversion: 1.2\nyear: 2020\n")
        archive.writestr("about.txt", "Livers of 14 mice.\nMeasured in 2020, on 9 genes.\n")
        archive.writestr("paper", b"%PDF-1.4\0")
        archive.writestr("t.csv", TIDY.to_csv())
    assert_is_the_study(read(path, "weight"))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("u.txt", TIDY[["weight"]].to_csv(sep=" "))
    with pytest.raises(BasadError, match=r"'t\.csv', 'u\.txt'"):
        read(path, "weight")
