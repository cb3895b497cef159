"""The result of a selection, as Python users meet it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from basad_cli.errors import UsageError
from basad_cli.messages import texts
from basad_cli.options import PredictOptions, PredictorName
from basad_cli.python.keywords import keyword_errors
from basad_cli.results.folder import read_result, read_summary, result_files, result_writer, write_result
from basad_cli.results.result import Result
from basad_cli.results.tables import ALL_COLUMNS, FURTHER
from basad_cli.results.tsv import NO_TEXT

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from basad_cli.data.frames import Arguments


class Fit:
    """A finished selection. Get one from `select`, `select_panel` or `load`; the constructor is not public.

    With several classes, each table has the rows of every class, and a column `class`.

    Attributes
    ----------
    summary : dict
        The contents of `summary.json`: the options, the prior, the diagnostics and, in `summary["warnings"]`,
        whatever may make the result misleading.
    selected : list of str
        The selected genes, highest PIP first.
    association, inclusion, posterior, signals, screening, models, samples, refit : DataFrame
        The result's tables. `docs/output.md` describes their columns.
    cohorts : DataFrame or None
        For a fit of several cohorts, which `docs/cohorts.md` describes.
    panel, sizes : DataFrame or None
        The tables of `select_panel`, which `docs/panel.md` describes. None for a fit from `select`.
    """

    def __init__(self, result: Result, summary: dict[str, Any] | None = None) -> None:
        self.summary = result.summary.to_json() if summary is None else summary
        self._result = result

    def __repr__(self) -> str:
        summary = self._result.summary
        panel = "" if summary.panel is None else f", panel={summary.panel.genes!r}"
        return f"Fit(response={summary.response!r}, selected={self.selected!r}{panel})"

    def _repr_html_(self) -> str:
        from basad_cli.python.display import as_html

        return as_html(self._result)

    @property
    def selected(self) -> list[str]:
        """The selected genes, highest PIP first."""
        return list(self._result.summary.selected)

    @cached_property
    def association(self) -> pd.DataFrame:
        """Every candidate by itself, strongest first: its effect, signed statistic, p-value and q-value.

        It is empty for a folder that an older release wrote.
        """
        return self._frame("association")

    @cached_property
    def inclusion(self) -> pd.DataFrame:
        """Every sampled gene by name, highest PIP first: its PIP, that PIP's Monte Carlo error and its mean effect."""
        return self._frame("inclusion")

    @cached_property
    def posterior(self) -> pd.DataFrame:
        """Means and 95% intervals of the intercept, the covariates, σ and the genes with a PIP of 0.01 or more."""
        return self._frame("posterior")

    @cached_property
    def signals(self) -> pd.DataFrame:
        """Groups of co-expressed genes that stand in for one another, with the probability that one is needed."""
        return self._frame("signals")

    @cached_property
    def screening(self) -> pd.DataFrame:
        """Every variable by name: its correlation with the response, its rank, and whether it was kept."""
        return self._frame("screening")

    @cached_property
    def models(self) -> pd.DataFrame:
        """The most visited sets of genes, with their probabilities."""
        return self._frame("models")

    @cached_property
    def samples(self) -> pd.DataFrame:
        """Each sample used: its fitted value, its residual and its probability of being an outlier."""
        return self._frame("samples")

    @cached_property
    def cohorts(self) -> pd.DataFrame | None:
        """Each finding's effect in each cohort, with its 95% interval. None for a fit without `cohorts`."""
        return self._frame("cohorts") if "cohorts" in self._result.tables else None

    @cached_property
    def refit(self) -> pd.DataFrame:
        """The formula of `predictor="selected"`: the intercept, and the weight of each covariate and selected gene."""
        return self._frame("refit")

    @cached_property
    def panel(self) -> pd.DataFrame | None:
        """The panel's formula, with each gene's PIP, stability and substitutes. It is empty if none is offered."""
        return None if self._result.summary.panel is None else self._frame("panel")

    @cached_property
    def sizes(self) -> pd.DataFrame | None:
        """How well panels of each size predict held-out samples, beside the whole model and the covariates alone."""
        return None if self._result.summary.panel is None else self._frame("sizes")

    def _frame(self, name: str) -> pd.DataFrame:
        import pandas as pd

        # A rank can be missing, so it is a float.
        types = ALL_COLUMNS[name] | FURTHER | {"rank": float}
        table = self._result.tables.get(name) or {column: [] for column in ALL_COLUMNS[name]}
        return _indexed(
            pd.DataFrame({column: pd.Series(table[column], dtype=types[column]) for column in table})
        )

    @keyword_errors()
    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the result folder, which `load` and the commands can open.

        Parameters
        ----------
        folder : path
            It is made if need be. An earlier result there is replaced; a file that basad did not write never is.
        """
        write_result(result_writer(Path(folder)), result_files(self._result, summary=self.summary))

    def plot(self, name: str = "pips", *, level: Any = None) -> Figure:
        """Draw one figure of the report. Needs the `plot` extra.

        Parameters
        ----------
        name : str
            Such as "pips", "effects" or "samples". `docs/report.md` lists them, and so does a wrong name's error.
        level : optional
            With several classes, the one whose fit is drawn.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from basad_cli.report import report_figure

        return report_figure(self._result, name, None if level is None else str(level))

    @keyword_errors()
    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the report, with its figures and a methods paragraph. Needs the `plot` extra.

        Parameters
        ----------
        path : path
            The HTML file to write. It opens offline.
        """
        from basad_cli.report import write_page

        write_page(self._result, Path(path))

    @keyword_errors()
    def predict(
        self,
        X: Any,
        covariates: Any = None,
        *,
        selected: bool = False,
        allow_missing_genes: bool = False,
        groups: Any = None,
        rescale: bool = False,
        layer: str | None = None,
        predictor: PredictorName | None = None,
        cohorts: Any = None,
    ) -> pd.DataFrame:
        """Predict the response of new samples.

        Parameters
        ----------
        X : DataFrame, polars or Arrow table, AnnData, or 2-D array
            The new samples in rows, on the scale that the fit was given. Genes are matched by name, and an
            array's columns by position.
        covariates : table, array-like or dict, optional
            The fit's covariates, unless they are columns of `X`.
        selected : bool
            The same as `predictor="selected"`.
        allow_missing_genes : bool
            Put the genes that `X` lacks at their training means, with a warning.
        groups : array-like or str, optional
            Each new sample's group. They are pooled or compared as the fit's were.
        rescale : bool
            Standardise each gene within `X`, as for another platform.
        layer : str, optional
            The layer of an AnnData. By default it is the fit's.
        predictor : {"averaged", "selected", "panel"}, optional
            By default the panel if the fit has one, for which `X` needs only the panel's genes and its reference
            genes. Else the average over models, which needs every gene. A refit on the selected genes needs only
            those, except under `logcpm` and `tmm`, whose library size sums them all.
        cohorts : array-like or str, optional
            Each new sample's cohort, within which the genes are standardised: under `rescale`, or for a fit of
            several cohorts. By default they are one cohort, unless `X` has the fit's column of cohorts.

        Returns
        -------
        DataFrame
            The columns of `basad predict`, which depend on the kind of response (see `docs/predict.md`).
            Its `attrs["warnings"]` tells of anything imputed or left without a prediction.
        """
        import pandas as pd

        from basad_cli.results.prediction import predict

        new, group = self._new_data(X, covariates, groups, layer)
        cohort = None if cohorts is None else new.add(cohorts, "cohorts")
        options = PredictOptions(selected, allow_missing_genes, group, rescale, predictor, cohort)
        predictions = predict(self._result, new.dataset, options)
        frame = pd.DataFrame(predictions.table)
        if new.index is not None and predictions.table["sample"] == new.dataset.samples:
            frame.index = new.index.set_names([None] * new.index.nlevels)
        frame.attrs["warnings"] = texts(predictions.messages, "warning", "python")
        frame.attrs["notes"] = texts(predictions.messages, "note", "python")
        return frame

    @keyword_errors()
    def validate(
        self,
        X: Any,
        y: Any,
        covariates: Any = None,
        *,
        event: Any = None,
        follow_up: Any = None,
        positive: Any = None,
        selected: bool = False,
        allow_missing_genes: bool = False,
        groups: Any = None,
        rescale: bool = False,
        seed: int = 0,
        layer: str | None = None,
        predictor: PredictorName | None = None,
        cohorts: Any = None,
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Hold the fit against a second cohort whose response is known.

        Parameters
        ----------
        X, covariates, selected, allow_missing_genes, groups, rescale, layer, predictor, cohorts
            As for `predict`.
        y : array-like or str
            The second cohort's response.
        event : array-like or str, optional
            Whether each time ended in the event. A survival fit needs it.
        follow_up : array-like or str, optional
            The censored samples' times, if `y` has only those of the events.
        positive : optional
            The positive class, or the level of `event` that is the event, if this cohort codes it differently.
            By default it is the fit's.
        seed : int
            The seed of the bootstrap behind the metrics' intervals.

        Returns
        -------
        metrics : DataFrame
            Each metric with its 95% interval, beside that of the covariates alone and the gain over them. Any
            warnings are in its `attrs["warnings"]`, and `attrs["notes"]` says how the response was read. The further
            tables are there too, as columns for `pd.DataFrame`: "outcomes", for classes "confusion" and
            "calibration", and for survival "at_risk".
        effects : DataFrame
            Each finding's effect in training and in this cohort. `docs/validate.md` describes both tables.
        """
        import pandas as pd

        from basad_cli.results.new_outcomes import Truth
        from basad_cli.results.validation import validate

        new, group = self._new_data(X, covariates, groups, layer)
        summary = self._result.summary
        response = new.add(y, "y")
        if event is None and summary.options.event is not None:
            raise UsageError("validating a survival fit needs `event`.")
        new.follow(y)
        truth = Truth(
            response=response,
            event=None if event is None else new.add(_named(event, summary.options.event), "event"),
            follow_up=None if follow_up is None else new.add(follow_up, "follow_up"),
            positive=None if positive is None else str(positive),
        )
        cohort = None if cohorts is None else new.add(cohorts, "cohorts")
        options = PredictOptions(selected, allow_missing_genes, group, rescale, predictor, cohort)
        found = validate(self._result, new.dataset, options, truth, seed)
        tables = dict(found.tables)
        metrics = pd.DataFrame(tables.pop("validation")).set_index("metric")
        metrics.attrs["warnings"] = texts(found.messages, "warning", "python")
        metrics.attrs["notes"] = texts(found.messages, "note", "python")
        effects = pd.DataFrame(tables.pop("effects"))
        # As plain columns, since pandas compares the attrs of the frames that it joins.
        metrics.attrs |= tables | {"cutoff": found.cutoff}
        effects["same_sign"] = effects["same_sign"].map({"true": True, "false": False}).astype("boolean")
        return metrics, _indexed(effects)

    def _new_data(
        self, X: Any, covariates: Any, groups: Any, layer: str | None
    ) -> tuple[Arguments, str | None]:
        """The new samples, and the name under which they hold their groups."""
        from basad_cli.data.frames import Arguments
        from basad_cli.data.objects import is_annotated

        model = self._result.model
        if layer is None and is_annotated(X):
            layer = self._result.summary.invocation.inputs.get("layer")
        new = Arguments(X, genes=model.matrix_genes, layer=layer)
        new.add_covariates(covariates, model.covariate_names)
        return new, None if groups is None else new.add(groups, "groups")


def _named(values: Any, name: str | None) -> Any:
    """Values without a name of their own are taken for the fit's column `name`, and so for coded as it was."""
    is_table = isinstance(values, Mapping) or hasattr(values, "columns")
    has_name = isinstance(values, str) or is_table or getattr(values, "name", None) not in (None, "")
    return values if has_name or name is None or values is None else {name: values}


def _indexed(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame indexed by its variable or sample, if it has such a column, and with NaN for missing text."""
    for name in frame.columns.intersection(["label", "substitutes", "metric"]):
        frame[name] = frame[name].mask(frame[name] == NO_TEXT)
    key = [name for name in ("variable", "sample") if name in frame]
    return frame.set_index(key) if key else frame


def load(folder: str | os.PathLike[str]) -> Fit:
    """Open a result folder.

    Parameters
    ----------
    folder : path
        Written by `basad select`, `basad panel`, `basad batch` or `Fit.save`, of this release or of any earlier one.

    Returns
    -------
    Fit

    Raises
    ------
    BasadError
        If the folder holds no finished result, or if one of its files was changed or cut short.
    """
    summary = read_summary(Path(folder))
    return Fit(read_result(Path(folder), summary), summary)
