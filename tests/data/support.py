"""A small study, and writers that save it in every layout and format."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa

from basad_cli.data.reading import read_dataset
from basad_cli.options import ReadOptions

RNG = np.random.default_rng(3)
SAMPLES = [f"liver-{k:02}" for k in range(14)]
GENES = [f"Abc{k}" for k in range(9)]
# Sixteen digits is what a workbook keeps.
X = pd.DataFrame(RNG.normal(8, 2, (14, 9)).round(12), pd.Index(SAMPLES, name="sample"), GENES)
Y = (X["Abc3"] + RNG.normal(0, 2, 14)).round(12).rename("weight")
TIDY = pd.concat([Y, X], axis=1)
TURNED = TIDY.T.rename_axis(index="gene", columns=None)
ROWS = TURNED.iloc[1:]


def read(path, *traits, genes=(), group=None, **options):
    if "phenotypes" in options:
        options["phenotypes"] = (str(options["phenotypes"]),)
    return read_dataset(str(path), ReadOptions(**options), traits=traits, genes=genes, group=group)


def codes(data):
    """The warnings, by code."""
    return {message.code: message.text for message in data.messages if message.level == "warning"}


def values(data):
    return data.matrix.rows(0, len(data.variables))


def assert_is_the_study(data, samples=SAMPLES):
    assert data.samples == samples
    assert [name for name in data.variables if name != "weight"] == GENES
    np.testing.assert_array_equal(data.take([data.positions[gene] for gene in GENES]), X.to_numpy().T)
    np.testing.assert_array_equal(data.trait("weight").values, Y)
    assert not data.faults


def tsv(frame, **options):
    return frame.to_csv(sep="\t", **options)


def line(*cells):
    return "\t".join(map(str, cells)) + "\n"


def in_r(frame, delimiter, decimal="."):
    """As `write.table` does it: quoted names, and a header one field short."""
    lines = [delimiter.join(f'"{name}"' for name in frame.columns)]
    for name, row in frame.iterrows():
        lines.append(delimiter.join([f'"{name}"', *(repr(value).replace(".", decimal) for value in row)]))
    return "\n".join(lines) + "\n"


def geo(characteristics=None):
    characteristics = characteristics or [[f"weight: {value!r}" for value in Y]]
    lines = [line("!Series_title", '"Livers, of mice"'), "\n"]
    lines.append(line("!Sample_title", *(f'"Mouse {k}"' for k in range(len(SAMPLES)))))
    lines += [line("!Sample_characteristics_ch1", *(f'"{cell}"' for cell in row)) for row in characteristics]
    table = tsv(ROWS, index_label="ID_REF", quoting=2)
    return "".join([*lines, "!series_matrix_table_begin\n", table, "!series_matrix_table_end\n"])


def with_columns(frame, **columns):
    return pd.concat([pd.DataFrame(columns, frame.index), frame], axis=1)


def gct12():
    return "#1.2\n" + line(10, 14) + tsv(with_columns(TURNED, Description="na"), index_label="Name")


def gct13():
    header, *rows = tsv(with_columns(ROWS, entrez=range(9), note="x"), index_label="id").splitlines(True)
    traits = line("weight", "na", "na", *Y) + line("dose", "na", "na", -666, *range(13))
    return "".join(["#1.3\n", line(9, 14, 2, 2), header, traits, *rows])


def feature_counts():
    table = with_columns(ROWS, Chr=1, Start=range(100, 109), End=range(200, 209), Strand="+", Length=101)
    return '# Program:featureCounts v2.0.6; Command:"featureCounts" "-a" "x.gtf"\n' + tsv(
        table, index_label="Geneid"
    )


def h5ad(path, encoding):
    import h5py
    from scipy import sparse

    with h5py.File(path, "w") as file:
        if encoding == "dense":
            file["X"] = X.to_numpy()
        else:
            matrix, group = getattr(sparse, encoding)(X.to_numpy()), file.create_group("X")
            group.attrs.update({"encoding-type": encoding, "shape": X.shape})
            group.update({"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr})
        for name, index, order in (("obs", SAMPLES, ["weight", "cluster"]), ("var", GENES, [])):
            file.create_group(name).attrs.update({"_index": "_index", "column-order": order})
            file[f"{name}/_index"] = index
        file["obs/weight"] = Y.to_numpy()
        file["obs/cluster/categories"] = ["0", "1"]
        file["obs/cluster/codes"] = np.array([-1, *[0, 1] * 6, 0], np.int8)


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("study/README.txt", "Livers")
        archive.writestr("__MACOSX/study/._table", "")
        archive.writestr("study/table", data)
    return packed.getvalue()


def _text(make, pack=bytes):
    return lambda path: path.write_bytes(pack(make().encode()))


def _arrow_stream(path):
    table = pa.Table.from_pandas(TIDY)
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write_table(table, max_chunksize=5)


def _workbook(frame):
    def write(path):
        with path.open("wb") as file:
            frame.to_excel(file, startrow=2, startcol=1, engine="openpyxl")

    return write


WRITERS = {
    "csv": _text(TIDY.to_csv),
    "tsv, genes in rows": _text(lambda: tsv(TURNED)),
    "gzip": _text(TIDY.to_csv, gzip.compress),
    "bzip2": _text(TURNED.to_csv, bz2.compress),
    "xz": _text(TIDY.to_csv, lzma.compress),
    "zstd": _text(TURNED.to_csv, zstd),
    "zip": _text(TIDY.to_csv, zipped),
    "write.table": _text(lambda: in_r(TIDY, " ")),
    "write.table, genes in rows": _text(lambda: in_r(TURNED, "\t")),
    "write.csv2": _text(lambda: '"";' + in_r(TURNED, ";", ",")),
    "write.table, decimal commas": _text(lambda: in_r(TIDY, " ", ",")),
    "GEO": _text(geo, gzip.compress),
    "GCT 1.2": _text(gct12),
    "GCT 1.3": _text(gct13),
    "cBioPortal": _text(
        lambda: tsv(with_columns(TURNED, Entrez_Gene_Id=range(10)), index_label="Hugo_Symbol")
    ),
    "Parquet": TIDY.to_parquet,
    "Parquet, genes in rows": lambda path: TURNED.to_parquet(path, row_group_size=3),
    "Feather": lambda path: TIDY.reset_index().to_feather(path),
    "Feather, genes in rows": lambda path: TURNED.reset_index().to_feather(path, chunksize=4),
    "Arrow stream": _arrow_stream,
    "xlsx": _workbook(TIDY),
    "xlsx, genes in rows": _workbook(TURNED),
    "h5ad, dense": lambda path: h5ad(path, "dense"),
    "h5ad, csr": lambda path: h5ad(path, "csr_matrix"),
    "h5ad, csc": lambda path: h5ad(path, "csc_matrix"),
}
