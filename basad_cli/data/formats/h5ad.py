"""AnnData's h5ad files: the matrix `X`, dense or sparse, with the samples' traits in `obs`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.data import limits
from basad_cli.data.dataset import Trait
from basad_cli.data.formats import hdf5_trial
from basad_cli.data.store import COLUMNS, ROWS, BlockStore, band_size
from basad_cli.data.streams import Stream
from basad_cli.data.tables.table import Structure, Table
from basad_cli.data.text import cells
from basad_cli.data.text.cells import Vocabulary, as_text
from basad_cli.errors import BasadError, import_extra
from basad_cli.messages import note


def read(stream: Stream) -> Table:
    h5py = import_extra("h5py", "formats", f"{stream.name}: reading h5ad files")
    content = stream.seekable()
    if not hdf5_trial.survives(content):
        raise BasadError(f"{stream.name}: this h5ad file is damaged: the HDF5 library cannot get through it.")
    try:
        with h5py.File(content, "r") as file:
            if not all(part in file for part in ("X", "obs", "var")):
                raise BasadError(f"{stream.name}: it is HDF5, but not an h5ad file with X, obs and var.")
            return _read(stream, file)
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError, OverflowError) as error:
        raise BasadError(f"{stream.name}: this h5ad file is cut short or damaged ({error}).") from error


def _read(stream: Stream, file: Any) -> Table:
    source, matrix = stream.name, file["X"]
    dense = hasattr(matrix, "dtype")
    shape = matrix.shape if dense else matrix.attrs.get("shape", matrix.attrs.get("h5sparse_shape"))
    height, width = (int(size) for size in shape)
    limits.check_shape(source, height, width)
    samples, genes = _index(file["obs"]), _index(file["var"])
    if (len(samples), len(genes)) != (height, width):
        raise ValueError("X does not match obs and var")
    if not height or not width:
        raise BasadError(f"{source}: its matrix X is empty.")

    encoding = as_text(matrix.attrs.get("encoding-type", matrix.attrs.get("h5sparse_format", "")))
    grows = COLUMNS if not dense and encoding.startswith("csc") else ROWS
    length, breadth = (height, width) if grows == ROWS else (width, height)
    # The table's first column stands for the ids, as in any other file.
    store = BlockStore(source, breadth + (grows == ROWS), grows, COLUMNS)
    kind = f"h5ad, {'dense' if dense else 'sparse'}"
    table = Table(source, kind, ["", *genes], store, Vocabulary(source), spelt={0: samples})
    if grows == COLUMNS:
        table.append(np.full((1, height), np.nan))
    for start in range(0, length, step := band_size(breadth)):
        stop = min(start + step, length)
        band = np.asarray(matrix[start:stop], np.float64) if dense else _expand(matrix, start, stop, breadth)
        band[np.isnan(band)] = np.nan  # A NaN from outside may carry any bits, and ours stand for words.
        table.append(np.insert(band, 0, np.nan, axis=1) if grows == ROWS else band)
        stream.report(stop / length)

    traits = {trait.name: trait for trait in _traits(file) if len(trait.values) == height}
    table.structure = Structure("samples-in-rows", 1, traits)
    if any(name.startswith("raw") for name in file) or len(file.get("layers", ())):
        table.messages.append(
            note("layers-not-read", f"{source}: the matrix is X; raw and layers are not read.")
        )
    return table


def _expand(matrix: Any, start: int, stop: int, breadth: int) -> Floats:
    """Some lines of a compressed sparse matrix. Entries given twice add up."""
    edges = matrix["indptr"][start : stop + 1].astype(np.int64)
    places = matrix["indices"][edges[0] : edges[-1]].astype(np.int64)
    if len(places) and not 0 <= places.min() <= places.max() < breadth:
        raise ValueError("an entry lies outside X")
    places += breadth * np.repeat(np.arange(stop - start), np.diff(edges))
    values = np.bincount(places, matrix["data"][edges[0] : edges[-1]], (stop - start) * breadth)
    return np.asarray(values, np.float64).reshape(stop - start, breadth)


def _index(frame: Any) -> list[str]:
    # Before version 0.7, anndata kept a frame as one array of records.
    name = frame.dtype.names[0] if hasattr(frame, "dtype") else as_text(frame.attrs.get("_index", "_index"))
    return [as_text(cell) for cell in _column(frame[name], None).tolist()]


def _column(stored: Any, categories: Any) -> Any:
    """A column as an array: of numbers with NaN, or of objects with empty text, where missing."""
    if not hasattr(stored, "dtype"):
        if "codes" in stored:
            return _column(stored["codes"], stored["categories"])
        values, missing = stored["values"][()], stored["mask"][()]
        return np.where(missing, np.nan, values) if values.dtype.kind in "iuf" else _blank(values, missing)
    values = stored[()]
    if categories is None:
        return values
    labels = np.append(_column(categories, None).astype(object), "")
    return labels[np.maximum(values, -1)]


def _blank(values: Any, missing: Any) -> Any:
    return np.where(missing, "", values.astype(object))


def _traits(file: Any) -> Iterator[Trait]:
    frame = file["obs"]
    old = hasattr(frame, "dtype")
    for name in frame.dtype.names[1:] if old else map(as_text, frame.attrs.get("column-order", ())):
        categories = file.get(f"uns/{name}_categories" if old else f"obs/__categories/{name}")
        values = _column(frame[name], categories)
        if values.ndim != 1:
            continue
        if values.dtype.kind in "iuf":
            yield Trait(name, values.astype(np.float64))
        else:
            yield Trait(name, cells.levels([as_text(cell) for cell in values.tolist()]))
