"""AnnData's h5ad files: the matrix `X` or a layer, dense or sparse, with the samples' traits in `obs`."""

import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from basad_cli.data import limits, strings
from basad_cli.data.dataset import Trait
from basad_cli.data.formats import hdf5_trial, tenx
from basad_cli.data.formats.hdf5_matrix import StoredMatrix
from basad_cli.data.labels import symbol_column
from basad_cli.data.sparse import Entries, SparseStore
from basad_cli.data.store import BlockStore
from basad_cli.data.streams import Stream
from basad_cli.data.tables.table import Request, Structure, Table, label_trait, make_trait
from basad_cli.data.text.cells import Vocabulary, as_text
from basad_cli.errors import BasadError, import_extra, listing
from basad_cli.messages import note

_NEWEST_ENCODINGS = {"dataframe": "0.3.0", "dict": "0.2.0", "anndata": "0.1.0", "raw": "0.1.0"}
_NEWEST_OTHER_ENCODING = "0.2.0"


def read(stream: Stream, request: Request) -> Table:
    source = stream.name
    h5py = import_extra("h5py", "formats", f"{source}: reading h5ad files")
    with suppress(ImportError):
        import_module("hdf5plugin")
    content = stream.seekable()
    if not hdf5_trial.survives(content):
        raise BasadError(f"{source}: this h5ad file is damaged: the HDF5 library cannot get through it.")
    # A sparse matrix may be read again, after the stream is closed.
    with ExitStack() as opened:
        content = opened.enter_context(os.fdopen(os.dup(content.fileno()), "rb"))
        with _damage(source, None):
            file = opened.enter_context(h5py.File(content, "r"))
        with _damage(source, file):
            if "obs" not in file and tenx.hdf5_groups(file):
                table = tenx.read_hdf5(source, file, request, partial(_guarded, source, file))
            else:
                table = _read(stream, file, request)
        if isinstance(table.store, SparseStore):
            weakref.finalize(table.store, opened.pop_all().close)
    return table


@contextmanager
def _damage(source: str, file: Any) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError, OverflowError) as error:
        lacking = None
        with suppress(Exception):
            lacking = file.visititems(_lacking_filter)
        if lacking:
            raise BasadError(
                f"{source}: it is compressed with the HDF5 filter {lacking}, which is not installed. "
                "`pip install hdf5plugin` adds the usual ones."
            ) from error
        newer = None
        with suppress(Exception):
            newer = _newer_encoding("/", file) or file.visititems(_newer_encoding)
        if newer:
            raise BasadError(
                f"{source}: {newer}, which is newer than basad knows. Write it with an older anndata, "
                "or give the AnnData to `select` in Python."
            ) from error
        raise BasadError(f"{source}: this h5ad or 10x file is cut short or damaged ({error}).") from error


def _guarded(source: str, file: Any, entries: Entries) -> Entries:
    with _damage(source, file):
        yield from entries


def _newer_encoding(name: str, item: Any) -> str | None:
    kind = as_text(item.attrs.get("encoding-type"))
    version = as_text(item.attrs.get("encoding-version"))
    known = _NEWEST_ENCODINGS.get(kind, _NEWEST_OTHER_ENCODING)
    if version and list(map(int, version.split("."))) > list(map(int, known.split("."))):
        return f"its {name!r} is a {kind} of encoding-version {version}"
    return None


def _layers(file: Any) -> dict[str, str]:
    """The path of each layer. Since anndata 0.14, a mapping keeps its keys apart from its numbered items."""
    if "layers" not in file:
        return {}
    layers = file["layers"]
    if "keys" in layers and as_text(layers.attrs.get("encoding-version")) not in ("", "0.1.0"):
        return {as_text(key): f"layers/item_{place}" for place, key in enumerate(layers["keys"][()])}
    return {name: f"layers/{name}" for name in layers}


def _lacking_filter(name: str, item: Any) -> str | None:
    import h5py

    settings = item.id.get_create_plist()
    for place in range(settings.get_nfilters() if hasattr(item, "dtype") else 0):
        number, _, _, title = settings.get_filter(place)
        if not h5py.h5z.filter_avail(number):
            return f"{number} ({as_text(title).partition(';')[0][:40]})"
    return None


def _choose_layer(source: str, file: Any, asked: str | None) -> tuple[str, dict[str, tuple[str, str]]]:
    """The matrix to read, and for each there is, its path and that of its genes."""
    paths = {"X": ("X", "var"), "raw": ("raw/X", "raw/var") if "raw" in file else ("raw.X", "raw.var")}
    paths = {name: both for name, both in paths.items() if all(path in file for path in both)}
    paths = {name: both for name, both in paths.items() if getattr(file[both[0]], "shape", True)}
    for name, path in _layers(file).items():
        paths[f"layers/{name}" if name in paths else name] = path, "var"
    if not paths or "obs" not in file or "var" not in file:
        raise BasadError(
            f"{source}: it is HDF5, but not an h5ad file with X, obs and var, nor a matrix of 10x."
        )
    name = asked if asked is not None else next(iter(paths)) if len(paths) == 1 else "X"
    if name not in paths:
        raise BasadError(f"{source}: it has no matrix {name!r}. --layer can be {listing(list(paths), 10)}.")
    return name, paths


def _read(stream: Stream, file: Any, request: Request) -> Table:
    source = stream.name
    layer, paths = _choose_layer(source, file, request.layer)
    matrix = StoredMatrix(file[paths[layer][0]])
    height, width = matrix.shape
    stays = request.group is not None and not matrix.dense
    limits.check_shape(source, 0 if stays else height, width)
    samples, genes = _index(file, "obs"), _index(file, paths[layer][1])
    if (len(samples), len(genes)) != (height, width):
        raise ValueError("X does not match obs and var")
    if not height or not width:
        raise BasadError(f"{source}: its matrix {layer} is empty.")

    def entries() -> Entries:
        with _damage(source, file):
            yield from ((rows, columns + 1, values) for rows, columns, values in matrix.entries())

    def expanded() -> BlockStore:
        limits.check_shape(source, height, width)
        store = matrix.empty_store(source)
        with _damage(source, file):
            for band in matrix.bands():
                store.append(band)
        return store

    kind = f"h5ad, {'dense' if matrix.dense else 'sparse'}" + f", layer {layer!r}" * (layer != "X")
    store = (
        SparseStore(source, (height, width + 1), entries, expanded) if stays else matrix.empty_store(source)
    )
    table = Table(source, kind, ["", *genes], store, Vocabulary(source), spelt={0: samples})
    table.numbers[1:] = height * stays
    for band in () if stays else matrix.bands():
        table.append(band)
        stream.report(store.size(matrix.axis) / (matrix.shape[matrix.axis] + 1))

    traits = {
        trait.name: trait for trait in _traits(source, file, "obs", request) if len(trait.values) == height
    }
    table.symbols = _symbols(file, paths[layer][1], width)
    table.structure = Structure("samples-in-rows", 1, traits, ("obs", "var"), True, not matrix.dense)
    if request.layer is None and list(paths) != ["X"]:
        others = listing([name for name in paths if name != layer])
        text = f"{source}: the matrix is {layer}." + f" --layer can choose {others}." * bool(others)
        table.messages.append(note("layers-not-read", text))
    return table


def _frame_keys(frame: Any) -> tuple[str, dict[str, str]]:
    """Under which key a frame holds its index, and each of its columns by name."""
    if hasattr(frame, "dtype"):
        # Before version 0.7, anndata kept a frame as one array of records.
        return frame.dtype.names[0], {name: name for name in frame.dtype.names[1:]}
    if "df:index" in frame.attrs:
        # Since version 0.14 it numbers the columns, and the index is one of them.
        index = int(frame.attrs["df:index"])
        titles = enumerate(map(as_text, frame["columns"][()]))
        return f"column_{index}", {title: f"column_{place}" for place, title in titles if place != index}
    names = map(as_text, frame.attrs.get("column-order", ()))
    return as_text(frame.attrs.get("_index", "_index")), {name: name for name in names}


def _index(file: Any, path: str) -> list[str]:
    frame = file[path]
    name, _ = _frame_keys(frame)
    return [as_text(cell) for cell in _column(frame[name], file.get(f"{path}/__categories/{name}")).tolist()]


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


def _symbols(file: Any, path: str, width: int) -> list[str]:
    """With a blank for the column of ids. Damage here must not stop a run, which can do without them."""
    with suppress(OSError, KeyError, ValueError, TypeError, IndexError):
        texts = {
            trait.name: [text or "" for text in trait.values]
            for trait in _traits("", file, path, Request())
            if isinstance(trait.values, list) and len(trait.values) == width
        }
        if (name := symbol_column({name: name for name in texts}, texts.__getitem__)) is not None:
            return ["", *texts[name]]
    return []


def _traits(source: str, file: Any, path: str, request: Request) -> Iterator[Trait]:
    frame = file[path]
    old = hasattr(frame, "dtype")
    for name, key in _frame_keys(frame)[1].items():
        stored = frame[key]
        categories = file.get(f"uns/{name}_categories" if old else f"{path}/__categories/{name}")
        values = _column(stored, categories)
        if values.ndim != 1:
            continue
        if not hasattr(stored, "dtype") and "codes" in stored:
            categories = stored["categories"]
        if categories is None:
            yield _plain_trait(source, name, values, request)
        else:
            order = [as_text(cell) for cell in _column(categories, None).tolist()]
            trait = label_trait(name, [as_text(cell) for cell in values.tolist()], typed=True)
            is_ordered = any(getattr(one, "attrs", {}).get("ordered", False) for one in (stored, categories))
            yield replace(trait, order=order, is_ordered=is_ordered)


def _plain_trait(source: str, name: str, values: Any, request: Request) -> Trait:
    """A column that is not categorical. Whole numbers too long for a double are ids."""
    if values.dtype.kind in "iuf":
        numbers = values.astype(np.float64)
        if values.dtype.kind == "f" or not (np.abs(numbers) >= strings.EXACT_WHOLE).any():
            return Trait(name, numbers)
    texts = [as_text(cell) for cell in values.tolist()]
    if request.asks_for(name) and not request.is_group(name) and strings.is_quantity(texts):
        vocabulary = Vocabulary(source, na=request.na, typed=True)
        trait = make_trait(
            name, vocabulary.encode(texts), vocabulary, lambda row: f"{source}, {name!r}, row {row + 1}"
        )
        if not isinstance(trait.values, list):
            return replace(trait, doubt=strings.read_as_numbers(source, [name]))
    return label_trait(name, texts, typed=True)
