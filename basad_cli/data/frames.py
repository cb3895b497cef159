"""Arrays and pandas objects as a data set. pandas inputs are aligned by index; arrays go by position."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from basad_cli.data.dataset import ArrayMatrix, Dataset, Trait
from basad_cli.errors import BasadError, counted, listing
from basad_cli.messages import note


def training_dataset(X: Any, y: Any, covariates: Any) -> tuple[Dataset, str, list[str]]:
    """The data set, with the names of its response and covariates."""
    dataset, index = _matrix(X, None)
    if index is None and isinstance(y, pd.Series | pd.DataFrame):
        index = y.index
    responses = _traits(y, "y", index, len(dataset.samples), ["y"])
    if len(responses) != 1:
        raise BasadError(f"y must be one column of values, not {len(responses)}.")
    response = responses[0]
    if response.name in dataset.positions and not dataset.holds(response):
        # Only its own column leaves the candidates, never a gene that happens to share its name.
        response = replace(response, name=f"{response.name} (response)")
    adjusting = _traits(covariates, "covariates", index, len(dataset.samples), [])
    annotations = dataset.annotations | {trait.name: trait for trait in [*adjusting, response]}
    return replace(dataset, annotations=annotations), response.name, [trait.name for trait in adjusting]


def prediction_dataset(X: Any, covariates: Any, genes: list[str], covariate_names: list[str]) -> Dataset:
    dataset, index = _matrix(X, genes)
    adjusting = _traits(covariates, "covariates", index, len(dataset.samples), covariate_names)
    return replace(dataset, annotations=dataset.annotations | {trait.name: trait for trait in adjusting})


def with_trait(dataset: Dataset, X: Any, y: Any, values: Any, role: str) -> tuple[Dataset, str]:
    """The data set with a trait for the argument `role`, and that trait's name."""
    index = next((one.index for one in (X, y) if isinstance(one, pd.Series | pd.DataFrame)), None)
    traits = _traits(values, role, index, len(dataset.samples), [role.removesuffix("s")])
    if len(traits) != 1:
        raise BasadError(f"{role} must be one column of values, not {len(traits)}.")
    [trait] = traits
    if trait.name in dataset.annotations or trait.name in dataset.positions:
        namesake = dataset.trait(trait.name).values
        if not pd.Series(namesake).equals(pd.Series(trait.values)):
            trait = replace(trait, name=f"{trait.name} ({role})")
    return replace(dataset, annotations=dataset.annotations | {trait.name: trait}), trait.name


def _matrix(X: Any, genes: list[str] | None) -> tuple[Dataset, pd.Index | None]:
    if isinstance(X, pd.DataFrame):
        return _frame_dataset(X), X.index
    if isinstance(X, str | os.PathLike):
        raise BasadError("X must be a DataFrame or an array, not a path. The `basad` command reads files.")
    try:
        dense = X.toarray() if hasattr(X, "toarray") else X
        if np.iscomplexobj(dense):
            raise TypeError("complex numbers")
        values = np.ma.filled(np.ma.asarray(dense, np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise BasadError(f"X must be a DataFrame or a 2-D array of numbers ({error}).") from error
    if values.ndim != 2:
        raise BasadError(f"X must have two dimensions, with samples in rows, not the shape {values.shape}.")
    if genes is not None and len(genes) != values.shape[1]:
        raise BasadError(f"X has {counted(values.shape[1], 'column')}, but the fit had {len(genes):,}.")
    names = genes or [f"x{column + 1}" for column in range(values.shape[1])]
    return Dataset("X", [str(row + 1) for row in range(len(values))], names, ArrayMatrix(values.T)), None


def _frame_dataset(frame: pd.DataFrame) -> Dataset:
    names, samples = [str(name) for name in frame.columns.tolist()], [str(sample) for sample in frame.index]
    if len(set(names)) < len(names):
        repeated = pd.Index(names)[pd.Index(names).duplicated()].unique().tolist()
        raise BasadError(f"X has more than one column named {listing(repeated)}.")
    traits = {
        place: _trait(names[place], frame.iloc[:, place])
        for place, dtype in enumerate(frame.dtypes.tolist())
        if dtype.kind not in "iuf"
    }
    text = {place: trait for place, trait in traits.items() if isinstance(trait.values, list)}
    plain = [place for place in range(len(names)) if place not in traits]
    values = (frame.iloc[:, plain] if traits else frame).to_numpy(np.float64, na_value=np.nan).T
    places = [place for place in range(len(names)) if place not in text]
    if len(places) > len(plain):
        rows = dict(zip(plain, values, strict=True))
        values = np.array([rows[place] if place in rows else traits[place].values for place in places])
    text_names = [trait.name for trait in text.values()]
    return Dataset(
        "X",
        samples,
        [names[place] for place in places],
        ArrayMatrix(values),
        annotations={trait.name: trait for trait in text.values()},
        text_variables=text_names,
        faults={
            row: fault
            for row, place in enumerate(places)
            if place in traits and (fault := traits[place].fault)
        },
        messages=[note("text-variables", f"Text columns are not candidates: {listing(text_names)}.")]
        if text
        else [],
    )


def _trait(name: str, column: pd.Series[Any]) -> Trait:
    if column.dtype.kind in "iuf":
        return Trait(name, column.to_numpy(np.float64, na_value=np.nan))
    cells = [None if absent else cell for cell, absent in zip(column.tolist(), column.isna(), strict=True)]
    present = [cell for cell in cells if cell is not None]
    if not isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.kind == "O":
        plain = [
            cell if isinstance(cell, Real | str) and not isinstance(cell, bool) else None for cell in cells
        ]
        values = pd.to_numeric(pd.Series(plain, dtype=object), errors="coerce").to_numpy(np.float64)
        strays = [row for row, cell in enumerate(cells) if cell is not None and np.isnan(values[row])]
        if len(strays) < len(present) / 2:
            fault = None
            if strays:
                fault = (
                    f"{name!r} holds {cells[strays[0]]!r} among its numbers, at {column.index[strays[0]]!r}."
                )
            return Trait(name, values, fault=fault)
    return Trait(name, [None if cell is None else str(cell) for cell in cells])


def _traits(values: Any, role: str, index: pd.Index | None, n: int, defaults: Sequence[str]) -> list[Trait]:
    """The columns of `values`. Those without a name take one from `defaults`, or `c1`, `c2`, ..."""
    if values is None:
        return []
    if isinstance(values, Mapping):
        return [
            replace(trait, name=str(name))
            for name in values
            for trait in _traits(values[name], role, index, n, [])
        ]
    if isinstance(values, pd.Series | pd.DataFrame):
        named = isinstance(values, pd.DataFrame) or values.name is not None
        frame = _aligned(pd.DataFrame(values), role, index)
    else:
        if isinstance(values, np.ma.MaskedArray):
            values = np.where(np.ma.getmaskarray(values), np.nan, values.data.astype(object))
        try:
            named, frame = False, pd.DataFrame(values).infer_objects()
        except (TypeError, ValueError) as error:
            raise BasadError(f"{role} must hold the values themselves, one row for each sample.") from error
    if len(frame) != n:
        raise BasadError(
            f"{role} has {counted(len(frame), 'row')}, but X has {counted(n, 'sample')}. "
            "It must hold the values themselves, not their names."
        )
    names = [str(name) for name in frame.columns]
    if not named:
        names = (
            list(defaults)
            if len(defaults) == len(names)
            else [f"c{place + 1}" for place in range(len(names))]
        )
    if len(set(names)) < len(names):
        raise BasadError(f"{role} has two columns of the same name.")
    return [_trait(name, frame.iloc[:, place]) for place, name in enumerate(names)]


def _aligned(frame: pd.DataFrame, role: str, index: pd.Index | None) -> pd.DataFrame:
    if index is None or frame.index.equals(index):
        return frame
    if index.has_duplicates or frame.index.has_duplicates:
        raise BasadError(f"{role} cannot be aligned with X: an index has repeated labels.")
    unmatched = [str(label) for label in index.symmetric_difference(frame.index, sort=False)]
    if unmatched:
        raise BasadError(
            f"the index of {role} does not match the samples' index: only one has {listing(unmatched)}."
        )
    return frame.reindex(index)
