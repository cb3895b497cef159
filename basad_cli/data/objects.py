"""A matrix held in Python: an array, a sparse matrix, a pandas, polars or Arrow table, or an AnnData."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from basad_cli.arrays import Floats
from basad_cli.data import strings
from basad_cli.data.dataset import ArrayMatrix, Dataset, Matrix, Trait
from basad_cli.data.labels import labels_of, symbol_column
from basad_cli.data.tables.columns import is_numeric_id
from basad_cli.data.tables.names import SAMPLE_ID, id_columns, is_id_name, keep_apart, plain, repeated
from basad_cli.data.text.cells import is_missing
from basad_cli.errors import BasadError, UsageError, counted, listing
from basad_cli.messages import Message, note, warning


def is_annotated(X: Any) -> bool:
    return not isinstance(X, pd.DataFrame) and hasattr(X, "obs") and hasattr(X, "var_names")


def matrix_dataset(X: Any, genes: list[str] | None, layer: str | None) -> tuple[Dataset, pd.Index | None]:
    """With the index of its samples, if it has one. `genes` name the columns of an array."""
    if is_annotated(X):
        return _annotated_dataset(X, layer), X.obs.index
    if layer is not None:
        raise UsageError("`layer` is for an AnnData.")
    if isinstance(X, pd.DataFrame):
        return _frame_dataset(X, genes or ()), X.index
    if hasattr(X, "to_pandas") and isinstance(frame := X.to_pandas(), pd.DataFrame):
        if not isinstance(frame.index, pd.RangeIndex):
            return _frame_dataset(frame, genes or ()), frame.index
        ids = _id_column(frame)
        if ids is None:
            return _frame_dataset(frame, genes or ()), None
        frame = frame.set_index(frame.columns[ids], drop=ids == 0 and frame.dtypes.iloc[0].kind == "O")
        return _frame_dataset(frame, genes or ()), frame.index
    if isinstance(X, str | os.PathLike):
        raise BasadError("X must be a table or an array, not a path. The `basad` command reads files.")
    matrix, (n, p) = _numbers(X)
    if genes is not None and len(genes) != p:
        raise BasadError(f"X has {counted(p, 'column')}, but the fit had {len(genes):,}.")
    names = genes or [f"x{column + 1}" for column in range(p)]
    return Dataset("X", [str(row + 1) for row in range(n)], names, matrix), None


def _id_column(frame: pd.DataFrame) -> int | None:
    """The column that names the samples of a table without an index: one called `sample`, or a first called `id`."""
    header = [str(name) for name in frame.columns]
    named = [place for place in id_columns(header) if SAMPLE_ID.fullmatch(plain(header[place]))]
    if header and is_id_name(header[0]):
        named.insert(0, 0)
    for place in named:
        ids = frame.iloc[:, place]
        if ids.dtype.kind in "Oiu" and ids.is_unique and not ids.hasnans:
            return place
    return None


@dataclass(frozen=True)
class _SparseMatrix:
    by_variable: Any

    def rows(self, start: int, stop: int) -> Floats:
        return np.asarray(self.by_variable[start:stop].toarray(), np.float64)


def _numbers(X: Any) -> tuple[Matrix, tuple[int, ...]]:
    """A sparse matrix is expanded only a block at a time."""
    try:
        if np.iscomplexobj(X):
            raise TypeError("complex numbers")
        sparse = hasattr(X, "tocsr")
        values: Any = X if sparse else np.asarray(np.ma.filled(np.ma.asarray(X, np.float64), np.nan))
    except (TypeError, ValueError) as error:
        raise BasadError(f"X must be a table, an AnnData or a 2-D array of numbers ({error}).") from error
    if values.ndim != 2:
        raise BasadError(f"X must have two dimensions, with samples in rows, not the shape {values.shape}.")
    return _SparseMatrix(values.T.tocsr()) if sparse else ArrayMatrix(values.T), values.shape


def _annotated_dataset(data: Any, layer: str | None) -> Dataset:
    own = {
        name: part
        for name, part in (("X", data), ("raw", data.raw))
        if part is not None and part.X is not None
    }
    matrices = [*own, *(name for name in data.layers if name is not None and name not in own)]
    if (chosen := layer or "X") not in matrices:
        raise BasadError(f"X has no matrix {chosen!r}. `layer` can be {listing(matrices, 10)}.")
    stored, var = (own[chosen].X, own[chosen].var) if chosen in own else (data.layers[chosen], data.var)
    matrix, _ = _numbers(stored.to_memory() if hasattr(stored, "to_memory") else stored)
    ids, messages = list(map(str, var.index)), []
    if twice := repeated(ids):
        text = (
            f"Names repeat in X ({listing(twice, 3)}). Later copies are numbered, as in {f'{twice[0]}__2'!r}."
        )
        messages.append(note("repeated-names", text))
    if layer is None and (others := [name for name in matrices if name != "X"]):
        messages.append(note("layers-not-read", f"The matrix is X. `layer` can choose {listing(others)}."))

    def texts(column: Any) -> list[str]:
        return [cell if isinstance(cell, str) else "" for cell in var[column].tolist()]

    names, symbols = keep_apart(ids), symbol_column({column: str(column) for column in var}, texts)
    return Dataset(
        "X",
        list(map(str, data.obs.index)),
        names,
        matrix,
        annotations={str(name): column_trait(str(name), column) for name, column in data.obs.items()},
        messages=messages,
        labels={} if symbols is None else labels_of(zip(names, texts(symbols), strict=True)),
    )


def _frame_dataset(frame: pd.DataFrame, genes: Collection[str]) -> Dataset:
    """`genes` are the columns that a fit needs as numbers, whatever their names and types."""
    names = [str(name) for name in frame.columns.tolist()]
    if twice := repeated(names):
        raise BasadError(f"X has more than one column named {listing(twice)}.")
    kinds = [dtype.kind for dtype in frame.dtypes.tolist()]
    needed = set(genes)
    ids = {place for place in _numeric_ids(frame, names, kinds) if names[place] not in needed}
    traits = {
        place: column_trait(names[place], frame.iloc[:, place])
        for place, kind in enumerate(kinds)
        if kind not in "iuf" or place in ids
    }
    of_strings = {place for place in traits if _is_strings(frame.iloc[:, place])}
    untyped = strings.holds_genes_as_strings(len(of_strings), len(names) - len(traits))
    numeric = {}
    for place, trait in traits.items():
        if place in of_strings and (untyped or trait.name in needed):
            trait = _as_numbers(trait.name, frame.iloc[:, place]) or trait
        if not isinstance(trait.values, list) and place not in ids and kinds[place] != "m":
            numeric[place] = trait

    stored = [place for place in range(len(names)) if place not in traits]
    values = (frame.iloc[:, stored] if traits else frame).to_numpy(np.float64, na_value=np.nan).T
    places = sorted([*stored, *numeric])
    if numeric:
        rows = dict(zip(stored, values, strict=True))
        values = np.array([rows[place] if place in rows else numeric[place].values for place in places])
    text_names = [trait.name for place, trait in traits.items() if place not in numeric]
    messages: list[Message] = []
    if text_names:
        messages.append(note("text-variables", f"Text columns are not candidates: {listing(text_names)}."))
    if converted := [names[place] for place in sorted(of_strings & numeric.keys())]:
        messages.append(strings.read_as_numbers("X", converted))
    # Strings that are read as a gene are an annotation too, which keeps their spelling for use as levels or ids.
    annotations = [
        replace(trait, doubt=None) if place in numeric else trait
        for place, trait in traits.items()
        if place not in numeric or place in of_strings
    ]
    return Dataset(
        "X",
        [str(sample) for sample in frame.index],
        [names[place] for place in places],
        ArrayMatrix(values),
        annotations={trait.name: trait for trait in annotations},
        text_variables=text_names,
        faults={
            row: fault
            for row, place in enumerate(places)
            if place in numeric and (fault := numeric[place].fault)
        },
        messages=messages,
    )


def _numeric_ids(frame: pd.DataFrame, names: list[str], kinds: list[str]) -> set[int]:
    """The columns of integers that only identify samples: by their names, or as too long for a double."""
    whole = [place for place, kind in enumerate(kinds) if kind in "iu"]
    if not whole:
        return set()
    values = frame.iloc[:, whole].to_numpy(np.float64, na_value=np.nan).T
    too_long = (np.abs(values) >= strings.EXACT_WHOLE).any(axis=1)
    named = {place for place in id_columns(names) if is_id_name(names[place])}
    return {
        place
        for row, place in enumerate(whole)
        if too_long[row] or (place in named and is_numeric_id(names[place], values[row], place == 0))
    }


def _is_strings(column: pd.Series[Any]) -> bool:
    return (
        not isinstance(column.dtype, pd.CategoricalDtype)
        and pd.api.types.infer_dtype(column.dropna()) == "string"
    )


def _cells(column: pd.Series[Any]) -> list[Any]:
    """A column's values, with None where missing."""
    return [None if absent else cell for cell, absent in zip(column.tolist(), column.isna(), strict=True)]


def column_trait(name: str, column: pd.Series[Any]) -> Trait:
    """A column as levels or as numbers, by its type. A duration is in days."""
    cells = _cells(column)
    present = [cell for cell in cells if cell is not None]
    labels = [None if cell is None else str(cell) for cell in cells]
    if isinstance(column.dtype, pd.CategoricalDtype):
        return Trait(
            name,
            labels,
            order=[str(level) for level in column.dtype.categories],
            is_ordered=bool(column.dtype.ordered),
        )
    if any(isinstance(cell, Integral) and abs(int(cell)) >= strings.EXACT_WHOLE for cell in present):
        return Trait(name, labels)
    if column.dtype.kind in "iuf":
        return Trait(name, column.to_numpy(np.float64, na_value=np.nan))
    if present and all(isinstance(cell, timedelta) for cell in present):
        days = [np.nan if cell is None else cell / timedelta(days=1) for cell in cells]
        return Trait(name, np.array(days), doubt=note("durations", f"Durations are read in days: {name!r}."))
    if not _is_strings(column):
        return _as_numbers(name, column) or Trait(name, labels)
    quantity = _as_numbers(name, column) if strings.is_quantity([cell.strip() for cell in present]) else None
    if quantity:
        return replace(quantity, spelling=labels, doubt=strings.read_as_numbers(None, [name]))
    return Trait(name, labels, doubt=_missing_as_level(name, present))


def _missing_as_level(name: str, texts: list[str]) -> Message | None:
    """The warning for a string such as `NA` among the levels."""
    words = sorted(text for text in set(texts) if is_missing(text) and text != "null")
    if not words:
        return None
    text = f"{listing(words)} is read as a level of {name!r}. If it means missing, replace it by None."
    return warning("level-or-missing", text)


def _as_numbers(name: str, column: pd.Series[Any]) -> Trait | None:
    """A column of objects as numbers, with any stray word as the fault. None unless most are numbers."""
    cells = _cells(column)
    usable = [float(cell) if isinstance(cell, Decimal) else cell for cell in cells]
    usable = [
        cell if isinstance(cell, Real | str) and not isinstance(cell, bool) else None for cell in usable
    ]
    values = pd.to_numeric(pd.Series(usable, dtype=object), errors="coerce").to_numpy(np.float64)
    present = [row for row, cell in enumerate(cells) if cell is not None]
    strays = [row for row in present if np.isnan(values[row])]
    if len(strays) >= len(present) / 2:
        return None
    fault = None
    if strays:
        fault = f"{name!r} holds {cells[strays[0]]!r} among its numbers, at {column.index[strays[0]]!r}."
    return Trait(name, values, fault=fault)
