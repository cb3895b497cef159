"""The result of a selection, as Python users meet it."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from basad_cli.data.dataset import Dataset
from basad_cli.errors import UsageError
from basad_cli.messages import texts
from basad_cli.options import PredictOptions
from basad_cli.results.folder import COLUMNS, FURTHER, Result, read_result, result_writer, write_result

if TYPE_CHECKING:
    import pandas as pd


def _table(name: str) -> cached_property[pd.DataFrame]:
    def frame(fit: Fit) -> pd.DataFrame:
        """The table of this name, indexed by variable or sample if it has such a column."""
        import pandas as pd

        # A rank can be missing, so it is a float.
        table, kinds = fit._result.tables[name], COLUMNS[name] | FURTHER | {"rank": float}
        frame = pd.DataFrame({column: pd.Series(table[column], dtype=kinds[column]) for column in table})
        return (
            frame.set_index(key)
            if (key := [one for one in ("variable", "sample") if one in table])
            else frame
        )

    return cached_property(frame)


class Fit:
    """A finished selection. Get one from `select` or `load`; the constructor is not public."""

    def __init__(self, result: Result) -> None:
        self.summary = result.summary
        """The contents of `summary.json`."""
        self._result = result

    def __repr__(self) -> str:
        return f"Fit(response={self.summary['response']!r}, selected={self.selected!r})"

    @property
    def selected(self) -> list[str]:
        """The selected genes, highest PIP first."""
        return list(self.summary["selected"])

    inclusion, screening, posterior = _table("inclusion"), _table("screening"), _table("posterior")
    models, signals, samples = _table("models"), _table("signals"), _table("samples")

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the result folder, replacing an earlier result there."""
        write_result(result_writer(Path(folder)), self._result.files())

    def predict(
        self,
        X: Any,
        covariates: Any = None,
        *,
        selected: bool = False,
        allow_missing_genes: bool = False,
        groups: Any = None,
        rescale: bool = False,
    ) -> pd.DataFrame:
        """Predict for new samples, with the columns of `basad predict`.

        Genes are matched by name, and an array's columns by position. Covariates come from `covariates`
        or from the columns of `X`. With `selected`, a refit on the selected genes alone predicts.
        `groups` are pooled or compared as the fit's were. `rescale` standardises each gene within `X`.
        The frame's `attrs["warnings"]` tells of anything imputed or left without a prediction.
        """
        import pandas as pd

        from basad_cli.results.prediction import predict

        dataset, group = self._new_data(X, covariates, groups)
        table, messages = predict(
            self._result, dataset, PredictOptions(selected, allow_missing_genes, group, rescale)
        )
        frame = pd.DataFrame(table)
        if isinstance(X, pd.DataFrame) and table["sample"] == dataset.samples:
            frame.index = X.index.set_names([None] * X.index.nlevels)
        frame.attrs["warnings"] = texts(messages, "warning")
        return frame

    def validate(
        self,
        X: Any,
        y: Any,
        covariates: Any = None,
        *,
        event: Any = None,
        positive: Any = None,
        selected: bool = False,
        allow_missing_genes: bool = False,
        groups: Any = None,
        rescale: bool = False,
        seed: int = 0,
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Hold the fit against a second cohort: the two tables of `basad validate`, metrics and effects.

        The first has any warnings in its `attrs["warnings"]`.
        """
        import pandas as pd

        from basad_cli.data.frames import with_trait
        from basad_cli.results.validation import Truth, validate

        dataset, group = self._new_data(X, covariates, groups)
        dataset, response = with_trait(dataset, X, None, y, "y")
        if event is None and self.summary["options"].get("event") is not None:
            raise UsageError("validating a survival fit needs `event`.")
        dataset, event = (dataset, None) if event is None else with_trait(dataset, X, y, event, "event")
        options = PredictOptions(selected, allow_missing_genes, group, rescale)
        truth = Truth(response, event, None if positive is None else str(positive))
        found = validate(self._result, dataset, options, truth, seed)
        metrics, effects = pd.DataFrame(found.metrics).set_index("metric"), pd.DataFrame(found.effects)
        metrics.attrs["warnings"] = texts(found.messages, "warning")
        effects["same_sign"] = effects["same_sign"].map({"true": True, "false": False}).astype("boolean")
        return metrics, effects.set_index("variable")

    def _new_data(self, X: Any, covariates: Any, groups: Any) -> tuple[Dataset, str | None]:
        from basad_cli.data.frames import prediction_dataset, with_trait

        model = self._result.model
        dataset = prediction_dataset(X, covariates, model.matrix_genes, model.covariate_names)
        return (dataset, None) if groups is None else with_trait(dataset, X, None, groups, "groups")


def load(folder: str | os.PathLike[str]) -> Fit:
    """Open a result folder written by `basad select` or `Fit.save`."""
    return Fit(read_result(Path(folder)))
