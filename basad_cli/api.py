"""`select`, for data already in memory."""

import os
from collections.abc import Iterable
from dataclasses import fields, replace
from numbers import Real
from typing import Any

from basad_cli.data.frames import training_dataset, with_trait
from basad_cli.errors import UsageError, suggestion
from basad_cli.fitting.pipeline import fit_dataset
from basad_cli.options import Options
from basad_cli.results.fit import Fit


def select(
    X: Any, y: Any, covariates: Any = None, *, groups: Any = None, event: Any = None, **options: Any
) -> Fit:
    """Find the columns of `X` that explain `y`.

    `X` is a DataFrame or a 2-D array with samples in rows; an array's columns are named `x1` to `xp`.
    `y`, `covariates`, `groups` and `event` hold the values themselves; with `event`, `y` is a survival time.
    pandas inputs are aligned by index, arrays by position.
    The keywords are the options of `basad select` with underscores: `screen`, `prior`, `size_bound`,
    `burn_in`, `precision`, `chains`, `seed`, `rule` and the rest (see `docs/python.md`).

    Prints nothing, leaves its arguments unchanged, and raises `BasadError`. Warnings about the result are
    in `fit.summary["warnings"]`.
    """
    known = [field.name for field in fields(Options)]
    for name in options:
        if name not in known:
            raise UsageError(f"select() has no option {name!r}.{suggestion(name, known)}")
    for name in ("exclude", "trait"):
        options[name] = tuple(map(str, _several(options.get(name))))
    options["size_bound"] = _several(options.get("size_bound"))
    if options.get("positive") is not None:
        options["positive"] = str(options["positive"])
    if options.get("prior_weights") is not None:
        options["prior_weights"] = _weights(options["prior_weights"])
    if groups is not None and options.get("group") is not None:
        raise UsageError("give `groups` (the values) or `group` (a column of X), not both.")
    settings = Options(**options)
    dataset, response, names = training_dataset(X, y, covariates)
    if groups is not None:
        dataset, group = with_trait(dataset, X, y, groups, "groups")
        settings = replace(settings, group=group)
    if event is not None:
        dataset, event = (
            (dataset, event) if isinstance(event, str) else with_trait(dataset, X, y, event, "event")
        )
        settings = replace(settings, event=event)
    return Fit(fit_dataset(dataset, response, names, settings))


def _several(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _weights(given: Any) -> dict[str, float]:
    """From a file, a mapping or Series, or a table of `variable, weight`."""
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
