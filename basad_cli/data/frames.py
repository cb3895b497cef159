"""Python objects as a data set. pandas inputs are aligned by index or by sample id; all others go by position."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from basad_cli.data.dataset import Trait
from basad_cli.data.objects import column_trait, matrix_dataset
from basad_cli.errors import BasadError, counted, listing


class Arguments:
    """`X`, to which traits are added: by their values, or by the names that they have in it."""

    def __init__(
        self, X: Any, y: Any = None, genes: list[str] | None = None, layer: str | None = None
    ) -> None:
        self.dataset, self.index = matrix_dataset(X, genes, layer)
        self.by_ids = self.index is not None and hasattr(X, "to_pandas")
        """Whether `X` is a polars or Arrow table that names its samples."""
        self._row_numbers: pd.Index | None = None
        """The first pandas index that only numbers the rows of such a table. Others are aligned with it."""
        self.follow(y)

    def follow(self, y: Any) -> None:
        """If `X` has no index, that of `y` serves."""
        if self.index is None and isinstance(y, pd.Series | pd.DataFrame):
            self.index = y.index
        elif (
            self.index is not None
            and isinstance(y, pd.Series | pd.DataFrame)
            and _counts_rows(y.index, self.index)
        ):
            self._row_numbers = y.index

    def add_response(self, y: Any, covariates: Any) -> tuple[str, list[str]]:
        """Returns the names of both."""
        names = self.add_covariates(covariates, [])
        if isinstance(y, str):
            return self.dataset.trait(y).name, names
        response = self._one(y, "y")
        if response.name in self.dataset.positions and not self.dataset.holds(response):
            # Only its own column leaves the candidates, never a gene that happens to share its name.
            response = replace(response, name=f"{response.name} (response)")
        return self._annotate([response])[0], names

    def add_covariates(self, covariates: Any, defaults: Sequence[str]) -> list[str]:
        listed = [covariates] if isinstance(covariates, str) else covariates
        if isinstance(listed, list | tuple) and all(isinstance(one, str) for one in listed):
            # As many words as samples are the levels of one covariate.
            levels = len(listed) == len(self.dataset.samples) and not all(map(self.dataset.resolve, listed))
            if not levels:
                return [self.dataset.trait(name).name for name in listed]
        return self._annotate(self._traits(covariates, "covariates", defaults))

    def add(self, values: Any, role: str) -> str:
        """A trait for the argument `role`. Returns its name."""
        dataset = self.dataset
        if isinstance(values, str):
            found = dataset.resolve(values)
            if role == "groups" and found in dataset.annotations:
                self._annotate([dataset.annotations[found].as_ids()])
            return self.dataset.trait(values).name
        trait = self._one(values, role)
        if role == "groups":
            trait = trait.as_ids()
        if trait.name in dataset.annotations or trait.name in dataset.positions:
            own = dataset.annotations.get(trait.name) or dataset.trait(trait.name)
            namesake = own.as_ids().values if role == "groups" else own.values
            if not pd.Series(namesake).equals(pd.Series(trait.values)):
                trait = replace(trait, name=f"{trait.name} ({role})")
        return self._annotate([trait])[0]

    def _one(self, values: Any, role: str) -> Trait:
        traits = self._traits(values, role, [role.removesuffix("s")])
        if len(traits) != 1:
            raise BasadError(f"{role} must be one column of values, not {len(traits)}.")
        return traits[0]

    def _traits(self, values: Any, role: str, defaults: Sequence[str]) -> list[Trait]:
        if isinstance(values, Mapping):
            return [
                replace(trait, name=str(name))
                for name in values
                for trait in self._traits(values[name], role, [])
            ]
        index = self.index
        if self.by_ids and index is not None and isinstance(values, pd.Series | pd.DataFrame):
            if _counts_rows(values.index, index):
                index = self._row_numbers = values.index if self._row_numbers is None else self._row_numbers
            else:
                index = index.map(str)
                values = values.set_axis(values.index.map(str))
        return _traits(values, role, index, len(self.dataset.samples), defaults)

    def _annotate(self, traits: list[Trait]) -> list[str]:
        annotations = self.dataset.annotations | {trait.name: trait for trait in traits}
        self.dataset = replace(self.dataset, annotations=annotations)
        return [trait.name for trait in traits]


def _counts_rows(index: pd.Index, ids: pd.Index) -> bool:
    """Whether a pandas index is only the row numbers that pandas gave, and so cannot be matched with sample ids."""
    if index.dtype.kind not in "iu" or set(index.map(str)) == set(ids.map(str)):
        return False
    return index.equals(pd.RangeIndex(len(index))) or not all(str(name).isdigit() for name in ids)


def _traits(values: Any, role: str, index: pd.Index | None, n: int, defaults: Sequence[str]) -> list[Trait]:
    """The columns of `values`. Those without a name take one from `defaults`, or `c1`, `c2`, ..."""
    if values is None:
        return []
    if hasattr(values, "to_pandas"):
        values, index = values.to_pandas(), None
        if isinstance(values, pd.Series) and not values.name:
            values.name = None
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
        raise BasadError(f"{role} has {counted(len(frame), 'row')}, but X has {counted(n, 'sample')}.")
    names = [str(name) for name in frame.columns]
    if not named:
        names = (
            list(defaults)
            if len(defaults) == len(names)
            else [f"c{place + 1}" for place in range(len(names))]
        )
    if len(set(names)) < len(names):
        raise BasadError(f"{role} has two columns of the same name.")
    return [column_trait(name, frame.iloc[:, place]) for place, name in enumerate(names)]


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
