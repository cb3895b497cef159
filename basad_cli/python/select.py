"""`select` and `select_panel`, for data already in memory."""

import os
from collections.abc import Iterable
from dataclasses import fields, replace
from numbers import Real
from typing import Any

from basad_cli.data.dataset import Dataset
from basad_cli.data.frames import Arguments
from basad_cli.data.labels import labels_of, match_labels
from basad_cli.data.lists import read_candidates
from basad_cli.errors import UsageError, suggestion
from basad_cli.fitting.pipeline import fit_dataset
from basad_cli.options import Options, PanelOptions
from basad_cli.panel.pipeline import fit_panel
from basad_cli.python.fit import Fit
from basad_cli.python.keywords import keyword_errors

_SHARED = ("covariates", "groups", "layer", "labels")
_ARGUMENTS = {"select": _SHARED, "select_panel": (*_SHARED, *(field.name for field in fields(PanelOptions)))}


@keyword_errors()
def select(
    X: Any,
    y: Any,
    covariates: Any = None,
    *,
    groups: Any = None,
    event: Any = None,
    follow_up: Any = None,
    layer: str | None = None,
    labels: Any = None,
    **options: Any,
) -> Fit:
    """Find the few columns of `X` that explain `y`.

    Prints nothing and leaves its arguments unchanged. **Read `fit.summary["warnings"]`.**

    Parameters
    ----------
    X : DataFrame, polars or Arrow table, AnnData, or 2-D array
        Samples in rows and genes in columns, with NaN for a missing value. Text columns are not candidates.
        An array's columns are named `x1` to `xp`.
    y : array-like or str
        The trait: numbers, two or more classes, or with `event` a survival time. Like `covariates`, `groups`,
        `event` and `follow_up`, it may instead name a column of `X` or of an AnnData's `obs`. pandas inputs are
        aligned by index, and all others by position.
    covariates : table, array-like, dict or list of str, optional
        Variables that are in every model, such as sex or batch.
    groups : array-like or str, optional
        Each sample's donor, litter or pair, when the samples are not independent.
    event : array-like or str, optional
        Whether each survival time ended in the event.
    follow_up : array-like or str, optional
        The censored samples' times, if `y` has only those of the events.
    layer : str, optional
        The layer of an AnnData to use in place of its `X`, or "raw".
    labels : dict, Series or path, optional
        Gene symbols by id, for the tables and the report.
    **options
        The options of `basad select`, with underscores. `docs/options.md` describes them.

        - The data: `exclude`, `trait`, `candidates`, `min_count`, `missing`, `transform`, `transform_response`,
          `family`, `positive`, `response_scale`, `group`
        - Screening: `screen`, `rescreen`, `audit`
        - The prior: `robust`, `prior`, `size_bound`, `max_size`, `residual_variance`, `spike_variance`,
          `slab_variance`, `prior_inclusion`, `prior_weights`
        - The sampler: `burn_in`, `iterations`, `precision`, `chains`, `seed`, `threads`, `sampler`
        - Selection: `rule`, `threshold`, `fdr`, `coverage`

    Returns
    -------
    Fit
        The selected genes, the tables, and the means to predict.

    Raises
    ------
    BasadError
        For data or options that cannot be used. The message names the cause and a remedy.

    Examples
    --------
    >>> fit = select(genes, traits["PEPCK"], covariates=traits[["sex"]], screen=400)  # doctest: +SKIP
    >>> fit.selected  # doctest: +SKIP
    """
    given = _read(X, y, covariates, groups, event, follow_up, layer, labels, _options(options, "select"))
    return Fit(fit_dataset(*given, origin=_origin(layer)).spelled("python"))


@keyword_errors()
def select_panel(
    X: Any,
    y: Any,
    size: int | None = None,
    covariates: Any = None,
    *,
    require: Any = None,
    allowed: Any = None,
    reference: Any = None,
    folds: int = PanelOptions.folds,
    groups: Any = None,
    event: Any = None,
    follow_up: Any = None,
    layer: str | None = None,
    labels: Any = None,
    **options: Any,
) -> Fit:
    """Choose the few columns of `X` that predict `y`, with their formula and their held-out accuracy.

    A gene of the panel predicts, and only its PIP says whether it is needed. **Read `fit.summary["warnings"]`.**

    Parameters
    ----------
    X, y, covariates, groups, event, follow_up, layer, labels, **options
        As for `select`, except that the model is the robust one by default.
    size : int, optional
        The number of genes. By default it is the fewest that keep 90% of the whole model's prediction, at most 20,
        and there is no panel unless it predicts held-out samples.
    require : str or list of str, optional
        Genes that are always in the panel.
    allowed : list of str or path, optional
        The genes that can be assayed. The model still learns from all.
    reference : str or list of str, optional
        The genes to which the panel's are taken relative. Under `transform="logcpm"`, three are chosen by default.
    folds : int
        Of the cross-validation; 0 skips it.

    Returns
    -------
    Fit
        With `panel` and `sizes`. Its `predict` and `validate` use the panel, and need no other genes.

    Raises
    ------
    BasadError
        For data or options that cannot be used. The message names the cause and a remedy.

    Examples
    --------
    >>> fit = select_panel(genes, traits["months"], size=10, event=traits["died"])  # doctest: +SKIP
    >>> fit.panel  # doctest: +SKIP
    """
    asked = PanelOptions(size, _names(require), _listed(allowed, "allowed"), _names(reference), folds)
    given = _read(
        X, y, covariates, groups, event, follow_up, layer, labels, _options(options, "select_panel")
    )
    return Fit(fit_panel(*given, asked, origin=_origin(layer)).spelled("python"))


def _origin(layer: str | None) -> dict[str, str] | None:
    return {"layer": layer} if layer else None


def _read(
    X: Any,
    y: Any,
    covariates: Any,
    groups: Any,
    event: Any,
    follow_up: Any,
    layer: str | None,
    labels: Any,
    settings: Options,
) -> tuple[Dataset, str, list[str], Options]:
    """The arguments as a data set, the names of its response and covariates, and options that name the rest."""
    if groups is not None and settings.group is not None:
        raise UsageError("give `groups` (the values) or `group` (a column of X), not both.")
    samples = Arguments(X, y, layer=layer)
    if labels is not None:
        known = samples.dataset.labels | _labels(labels, samples.dataset)
        samples.dataset = replace(samples.dataset, labels=known)
    response, names = samples.add_response(y, covariates)
    if groups is not None:
        settings = replace(settings, group=samples.add(groups, "groups"))
    if event is not None:
        settings = replace(settings, event=samples.add(event, "event"))
    if follow_up is not None:
        settings = replace(settings, follow_up=samples.add(follow_up, "follow_up"))
    return samples.dataset, response, names, settings


def _options(keywords: dict[str, Any], function: str) -> Options:
    """The keywords, in whichever form a Python user gives them, as `Options`."""
    known = [field.name for field in fields(Options)]
    for name in keywords:
        if name not in known:
            raise UsageError(
                f"{function}() has no option {name!r}.{suggestion(name, [*known, *_ARGUMENTS[function]])}"
            )
    options = dict(keywords)
    for name in ("exclude", "trait"):
        options[name] = _names(options.get(name))
    options["size_bound"] = _several(options.get("size_bound"))
    if options.get("positive") is not None:
        options["positive"] = str(options["positive"])
    if options.get("prior_weights") is not None:
        options["prior_weights"] = _weights(options["prior_weights"])
    options["candidates"] = _listed(options.get("candidates"), "candidates")
    return Options(**options)


def _names(given: Any) -> tuple[str, ...]:
    return tuple(map(str, _several(given)))


def _listed(given: Any, option: str) -> tuple[str, ...] | None:
    """A list of genes, or the contents of its file."""
    if isinstance(given, str | os.PathLike):
        given = read_candidates(os.fspath(given), option)
    return None if given is None else _names(given)


def _labels(given: Any, dataset: Dataset) -> dict[str, str]:
    if isinstance(given, str | os.PathLike):
        from basad_cli.data.reading import read_labels

        return read_labels(os.fspath(given), dataset.variables)
    if not hasattr(given, "items") or hasattr(given, "columns"):
        raise UsageError("labels must map gene ids to symbols, as a dict or a Series does, or name a file.")
    pairs = ((str(name), symbol) for name, symbol in given.items() if isinstance(symbol, str))
    return match_labels("X", labels_of(pairs), dataset.variables)


def _several(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _weights(given: Any) -> dict[str, float]:
    """Prior weights from a file, a mapping or Series, or a table of `variable, weight`."""
    if isinstance(given, str | os.PathLike):
        from basad_cli.data.weights import read_weights

        return read_weights(os.fspath(given))
    if {"variable", "weight"} <= set(getattr(given, "columns", ())):
        given = given.set_index("variable")["weight"]
    if not hasattr(given, "items"):
        raise UsageError("prior_weights must map gene names to weights, as a dict or a Series does.")
    weights: dict[str, float] = {}
    for name, weight in given.items():
        if str(name) in weights or not isinstance(weight, Real) or not 0 <= float(weight) < float("inf"):
            raise UsageError(f"prior_weights: {name!r} needs one weight, a finite number of 0 or more.")
        weights[str(name)] = float(weight)
    return weights
