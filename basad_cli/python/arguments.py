"""The arguments of the public functions, in whichever form a Python user gives them."""

import os
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from inspect import signature
from numbers import Real
from typing import Any

from basad_cli.data.dataset import Dataset
from basad_cli.data.frames import Arguments
from basad_cli.data.labels import labels_of, match_labels
from basad_cli.data.lists import read_candidates
from basad_cli.errors import UsageError, suggestion
from basad_cli.options import Options


def read_arguments(
    X: Any,
    y: Any,
    covariates: Any,
    groups: Any,
    cohorts: Any,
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
    if cohorts is not None:
        if settings.cohort is not None:
            raise UsageError("give `cohorts` (the values) or `cohort` (a column of X), not both.")
        settings = replace(settings, cohort=samples.add(cohorts, "cohorts"))
    if event is not None:
        settings = replace(settings, event=samples.add(event, "event"))
    if follow_up is not None:
        settings = replace(settings, follow_up=samples.add(follow_up, "follow_up"))
    return samples.dataset, response, names, settings


def as_options(keywords: dict[str, Any], function: Callable[..., object]) -> Options:
    """The further keywords that `function` was given."""
    known = [field.name for field in fields(Options)]
    for name in keywords:
        if name not in known:
            hint = suggestion(name, [*known, *list(signature(function).parameters)[2:-1]])
            raise UsageError(f"{function.__name__}() has no option {name!r}.{hint}")
    options = dict(keywords)
    for name in ("exclude", "trait", "levels"):
        options[name] = as_names(options.get(name))
    options["size_bound"] = _several(options.get("size_bound"))
    if options.get("positive") is not None:
        options["positive"] = str(options["positive"])
    if options.get("prior_weights") is not None:
        options["prior_weights"] = _weights(options["prior_weights"])
    options["candidates"] = as_gene_list(options.get("candidates"), "candidates")
    return Options(**options)


def as_names(given: Any) -> tuple[str, ...]:
    return tuple(map(str, _several(given)))


def as_gene_list(given: Any, option: str) -> tuple[str, ...] | None:
    """A list of genes, or the contents of its file."""
    if isinstance(given, str | os.PathLike):
        given = read_candidates(os.fspath(given), option)
    return None if given is None else as_names(given)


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
