"""Command-line options that several commands take, each declared once.

A command asks for a whole set by annotating one parameter with its dataclass; see `with_option_sets`.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Annotated, Any

import typer

from basad_cli import options as choices
from basad_cli.commands import shell
from basad_cli.options import Options, ReadOptions


def option(kind: Any, panel: str, text: str, *flags: str, **settings: Any) -> Any:
    return Annotated[kind, typer.Option(*flags, help=text, rich_help_panel=panel, **settings)]


def _choice(literal: Any, panel: str, text: str) -> Any:
    return option(literal, panel, text, metavar="NAME")


Data = Annotated[
    str,
    typer.Argument(metavar="DATA", help="The expression file, or - for standard input.", show_default=False),
]
Response = Annotated[
    str,
    typer.Option(
        "--response",
        "-r",
        metavar="NAME",
        rich_help_panel="Data",
        help="A column, gene row or sample annotation.",
    ),
]
Covariates = Annotated[
    list[str] | None,
    typer.Option(
        "--covariate", metavar="NAME", rich_help_panel="Data", help="Always in the model. Repeat for several."
    ),
]
Quiet = Annotated[
    bool,
    typer.Option(
        "--quiet", "-q", rich_help_panel="Output", help="Only warnings and errors on standard error."
    ),
]

_DECLARED: dict[str, Any] = {
    "phenotypes": option(
        str | None, "Data", "A table of responses and covariates, joined by sample id.", metavar="FILE"
    ),
    "layout": _choice(choices.Layout, "Data", "auto, samples-in-rows or genes-in-rows."),
    "id_column": option(str | None, "Data", "The column of ids, when it is not found.", metavar="NAME"),
    "sheet": option(str | None, "Data", "The sheet of a workbook.", metavar="NAME"),
    "exclude": option(
        list[str] | None,
        "Data",
        "Never a candidate; * is a wildcard. Repeat for several. Every other numeric column counts as a gene.",
        metavar="NAME",
    ),
    "missing": _choice(choices.Missing, "Data", "For genes with gaps: impute, drop or error."),
    "transform": _choice(choices.Transform, "Data", "Of the genes: none, log2 or logcpm."),
    "transform_response": option(
        bool, "Data", "The response is a gene: transform it too.", "--transform-response"
    ),
    "family": _choice(choices.Family, "Data", "auto, gaussian or binary. Two distinct values mean binary."),
    "positive": option(str | None, "Data", "The positive level of a binary response.", metavar="LABEL"),
    "screen": option(
        int | None,
        "Screening",
        "Keep the N genes most correlated with the response.",
        metavar="N",
        show_default="all",
    ),
    "rescreen": option(
        int, "Screening", "Bring back discarded genes that matter, and refit.", metavar="ROUNDS"
    ),
    "audit": option(bool, "Screening", "Warn when screening discarded a likely find."),
    "prior": _choice(choices.PriorName, "Prior", "auto, paper or learned."),
    "size_bound": option(
        list[int] | None,
        "Prior",
        "The model size exceeded with prior probability 0.1. Repeat to choose by BIC.",
        "--size-bound",
        "-K",
        metavar="K",
        show_default="10",
    ),
    "max_size": option(
        int | None, "Prior", "The largest model.", metavar="N", show_default="half the samples"
    ),
    "residual_variance": option(
        float | None, "Prior", "From a preliminary model, in the response's units.", metavar="V"
    ),
    "spike_variance": option(float | None, "Prior", "Set it directly (standardised scale).", metavar="V"),
    "slab_variance": option(float | None, "Prior", "Set it directly (standardised scale).", metavar="V"),
    "prior_inclusion": option(
        float | None, "Prior", "Set each gene's prior probability directly.", metavar="Q"
    ),
    "prior_weights": option(
        str | None,
        "Prior",
        "A table of variable, weight: multiplies those genes' prior odds.",
        metavar="FILE",
    ),
    "burn_in": option(int, "Sampler", "Iterations discarded from each chain.", metavar="N"),
    "iterations": option(int, "Sampler", "Iterations kept from each chain.", metavar="N"),
    "chains": option(int, "Sampler", "Independent chains.", metavar="N"),
    "seed": option(int, "Sampler", "The same seed gives the same result.", metavar="N"),
    "threads": option(
        int | None,
        "Sampler",
        "The result does not depend on it.",
        metavar="N",
        show_default="this job's CPUs",
    ),
    "sampler": _choice(choices.SamplerName, "Sampler", "collapsed, or gibbs for the paper's slower one."),
    "rule": _choice(choices.Rule, "Selection", "median, bic, ebic or fdr."),
    "threshold": option(float, "Selection", "The PIP that the median rule must exceed.", metavar="P"),
    "fdr": option(float, "Selection", "The false discovery rate of the fdr rule.", metavar="P"),
    "coverage": option(
        float, "Selection", "The probability that makes a signal a credible set.", metavar="P"
    ),
}


def with_option_sets(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer one option for each field of a parameter annotated `ReadOptions` or `Options`.

    The command gets them back as that dataclass. `Options.prior_weights` arrives as read from its file.
    """
    original = inspect.signature(command, eval_str=True).parameters
    sets = {name: p.annotation for name, p in original.items() if p.annotation in (ReadOptions, Options)}
    parameters, single = [], []
    for name, parameter in original.items():
        if parameter.annotation == Response:
            # Taken as a list only to see a repeat, of which the last would silently win.
            single.append(name)
            parameter = parameter.replace(annotation=Annotated[list[str], *Response.__metadata__])  # type: ignore[attr-defined]
        if name not in sets:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
            continue
        for field in fields(sets[name]):
            default = None if field.default == () else field.default
            kind = inspect.Parameter.KEYWORD_ONLY
            parameters.append(
                inspect.Parameter(field.name, kind, default=default, annotation=_DECLARED[field.name])
            )

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        for name, kind in sets.items():
            given[name] = _collect(kind, given)
        for name in single:
            *earlier, given[name] = given[name]
            if set(earlier) - {given[name]}:
                shell.warn(
                    f"only the last --response, {given[name]!r}, is used. `basad batch` takes several."
                )
        command(**given)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    del expanded.__wrapped__
    return expanded


def _collect(kind: Any, given: dict[str, Any]) -> Any:
    values: dict[str, Any] = {}
    for field in fields(kind):
        value = given.pop(field.name)
        values[field.name] = tuple(value or ()) if field.default == () else value
    path = values.pop("prior_weights", None)
    collected = kind(**values)
    if path is None:
        return collected
    from basad_cli.readers import read_weights

    return replace(collected, prior_weights=WeightsFile(path, read_weights(path)))


class WeightsFile(dict[str, float]):
    """Prior weights that remember their file, for the summary."""

    def __init__(self, path: str, weights: dict[str, float]) -> None:
        super().__init__(weights)
        self.path = path


def origin(data: str, reading: ReadOptions, options: Options) -> dict[str, Any]:
    """What the summary records about the files, so that the command can be repeated."""
    weights = (
        {"prior_weights": options.prior_weights.path}
        if isinstance(options.prior_weights, WeightsFile)
        else {}
    )
    return {"data": data, **vars(reading), **weights}
