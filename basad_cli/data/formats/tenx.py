"""10x Genomics' matrices of cells: a Matrix Market folder, or an HDF5 file. Both hold genes x cells."""

import os
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from basad_cli.data.formats.hdf5_matrix import StoredMatrix
from basad_cli.data.sparse import Entries
from basad_cli.data.streams import open_stream
from basad_cli.data.tables.matrix import MatrixOutline, choose_layer
from basad_cli.data.tables.table import Request, Table
from basad_cli.data.text.cells import as_text
from basad_cli.errors import BasadError, listing
from basad_cli.messages import Message

GENES = "Gene Expression"
"""The type of feature that is read by default."""
_PACKED = r"(\.(gz|bz2|xz|zst))?"


class _Features(NamedTuple):
    ids: list[str]
    symbols: list[str]
    types: list[str]


def matrix_file(folder: str) -> str | None:
    """The folder's Matrix Market file, if it has one. Before version 3, Cell Ranger put it in a genome's subfolder."""
    try:
        entries = sorted(os.path.join(folder, name) for name in os.listdir(folder) if name[0] != ".")
    except OSError as error:
        raise BasadError(f"{folder}: cannot open it: {error.strerror}.") from error
    if len(entries) == 1 and os.path.isdir(entries[0]) and not os.path.islink(entries[0]):
        return matrix_file(entries[0])
    found = [path for path in entries if re.search(rf"matrix\.mtx{_PACKED}$", path)]
    if found[1:]:
        shown = listing(list(map(os.path.basename, found)), 3)
        raise BasadError(f"{folder}: it holds several matrices: {shown}. Give each a folder of its own.")
    return found[0] if found else None


def read_folder(source: str, matrix: str, request: Request) -> Table:
    from basad_cli.data.formats.matrix_market import MatrixMarket

    market = MatrixMarket(matrix)
    rows = _names(matrix, "features|genes", market.shape[0])
    cells = [row[0] for row in _names(matrix, "barcodes", market.shape[1])]
    features = _Features(
        ids=[row[0] for row in rows],
        symbols=[row[1] if row[1:] else "" for row in rows],
        types=[row[2] if row[2:] else GENES for row in rows],
    )

    def entries() -> Entries:
        return ((columns, rows, values) for rows, columns, values in market.entries())

    return _table(source, "10x Matrix Market", cells, features, entries, request)


def _names(matrix: str, kind: str, count: int) -> list[list[str]]:
    """The fields of a file beside the matrix. It has the matrix's prefix, as in GEO's downloads."""
    folder, name = os.path.split(matrix)
    pattern = re.escape(name.rpartition("matrix.mtx")[0]) + rf"({kind})\.tsv{_PACKED}"
    found = sorted(other for other in os.listdir(folder) if re.fullmatch(pattern, other))
    if not found:
        raise BasadError(f"{matrix}: it has no {kind.replace('|', '.tsv or ')}.tsv beside it, for the names.")
    path = os.path.join(folder, found[0])
    with open_stream(path) as stream:
        text = b"".join(iter(lambda: stream.read(2**22), b"")).decode("utf-8-sig", errors="replace")
    rows = [line.split("\t") for line in text.splitlines() if line]
    if len(rows) != count:
        raise BasadError(
            f"{path}: it has {len(rows):,} lines, where {name!r} calls for {count:,}. It is cut short, has a header, "
            "or belongs to another matrix."
        )
    return rows


def hdf5_groups(file: Any) -> list[str]:
    """Those that hold a matrix: `matrix` since version 3, and before that one for each genome."""
    return [
        name for name in file if hasattr(file[name], "keys") and {"barcodes", "indptr"} <= set(file[name])
    ]


def read_hdf5(source: str, file: Any, request: Request, guarded: Callable[[Entries], Entries]) -> Table:
    """`guarded` turns a failure to read the entries into a message."""
    groups = hdf5_groups(file)
    messages: list[Message] = []
    if "features" in file[groups[0]]:
        group = file[groups[0]]
        features = _Features(*(_texts(group["features"][name]) for name in ("id", "name", "feature_type")))
    else:
        genome, messages = choose_layer(source, groups, groups[0], request.layer)
        group = file[genome]
        ids = _texts(group["genes"])
        features = _Features(ids, _texts(group["gene_names"]), [genome] * len(ids))
    cells = _texts(group["barcodes"])
    if tuple(group["shape"][()]) != (len(features.ids), len(cells)):
        raise ValueError("the matrix does not match its barcodes and features")
    stored = StoredMatrix(group, (len(cells), len(features.ids)))
    table = _table(source, "10x HDF5", cells, features, lambda: guarded(stored.entries()), request)
    table.messages += messages
    return table


def _texts(stored: Any) -> list[str]:
    return list(map(as_text, stored[()].tolist()))


def _table(
    source: str,
    kind: str,
    cells: list[str],
    features: _Features,
    entries: Callable[[], Entries],
    request: Request,
) -> Table:
    """Of one type of feature, since the counts of antibodies or guides are no part of a library of RNA."""
    chosen, messages = choose_layer(
        source, list(dict.fromkeys(features.types)) or [GENES], GENES, request.layer
    )
    is_kept = np.array([own == chosen for own in features.types], bool)
    places = np.cumsum(is_kept) - 1

    def kept(texts: Sequence[str]) -> list[str]:
        return [text for text, keep in zip(texts, is_kept, strict=True) if keep]

    def kept_entries() -> Entries:
        for rows, columns, values in entries():
            own = is_kept[columns]
            yield rows[own], places[columns[own]], values[own]

    ids = ("the barcodes", "the features")
    outline = MatrixOutline(
        source, kind, cells, kept(features.ids), ids, kept(features.symbols), has_layers=True
    )
    table = outline.sparse(entries if is_kept.all() else kept_entries, request)
    table.messages += messages
    return table
