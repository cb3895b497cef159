"""Command-line options that several commands take, each declared once.

A command asks for a whole set by annotating one parameter with its dataclass; see `with_option_sets`.
"""

import functools
import inspect
from collections.abc import Callable, Collection, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer

from basad_cli.commands import shell
from basad_cli.errors import UsageError
from basad_cli.messages import warning
from basad_cli.options import CHOICES, FILE_COHORT, Options, PanelOptions, PredictOptions, ReadOptions


def option(panel: str, text: str, *flags: str, **settings: Any) -> Any:
    return typer.Option(*flags, help=text, rich_help_panel=panel, **settings)


def out_option(metavar: str, text: str, default: str | bool = False) -> Any:
    return option("Output", text, "--out", "-o", metavar=metavar, show_default=default)


Data = Annotated[
    list[str],
    typer.Argument(
        metavar="DATA",
        help="The expression file or folder, or - for standard input. Several are cohorts.",
        show_default=False,
    ),
]
ResultFolder = Annotated[
    str,
    typer.Argument(
        metavar="RESULT", help="A folder written by basad select or basad panel.", show_default=False
    ),
]
ResponseName = Annotated[
    str, option("Data", "A column, gene row or sample annotation.", "--response", "-r", metavar="NAME")
]
CovariateNames = Annotated[
    list[str] | None,
    option("Data", "Always in the model. Repeat for several.", "--covariate", metavar="NAME"),
]
Quiet = Annotated[bool, option("Output", "Only warnings and errors on standard error.", "--quiet", "-q")]
_ON_CLUSTER = "Run on the workers of this Dask scheduler: tcp://HOST:PORT, or its scheduler file."
Scheduler = Annotated[
    str | None,
    option("Cluster", _ON_CLUSTER, "--scheduler", metavar="ADDRESS|FILE", show_default="this machine"),
]
COHORT_TWICE = "Each of several matrices is a cohort already: leave out --cohort."
Report = Annotated[bool, option("Output", "Also write report.html and its figures.", "--report")]
Strict = Annotated[bool, option("Output", "Exit with 3 if the chains have not converged.", "--strict")]

_data, _screening, _prior = (functools.partial(option, panel) for panel in ("Data", "Screening", "Prior"))
_sampler, _selection, _prediction = (
    functools.partial(option, panel) for panel in ("Sampler", "Selection", "Prediction")
)
_panel = functools.partial(option, "Panel")
_DECLARED: dict[str, Any] = {
    "phenotypes": _data(
        "A table of responses and covariates, joined by sample id. Repeat for several.", metavar="FILE"
    ),
    "layout": _data("auto, samples-in-rows or genes-in-rows.", metavar="NAME"),
    "id_column": _data("The column of ids, when it is not found.", metavar="NAME"),
    "sheet": _data("The sheet of a workbook.", metavar="NAME"),
    "layer": _data(
        "The layer of an h5ad file, the assay of an R object, or the feature type of 10x.", metavar="NAME"
    ),
    "measure": _data("Which of several columns for each sample to read, such as TPM.", metavar="NAME"),
    "exclude_sample": _data("Leave it out; * is a wildcard. Repeat for several.", metavar="NAME"),
    "na": _data("A code that means missing, such as -9. Repeat for several.", metavar="VALUE"),
    "labels": _data("A table of gene ids and symbols, if the matrix has no symbols.", metavar="FILE"),
    "long": _data("The table has a row for each value: name its three columns.", metavar="SAMPLE,GENE,VALUE"),
    "gene_map": _data("A table of transcripts and their genes, to which they are summed.", metavar="FILE"),
    "candidates": _data("Only these genes, one id or symbol a line, can be selected.", metavar="FILE"),
    "min_count": _data(
        "Drop genes that reach this count in under a tenth of the samples (at least 3).", metavar="N"
    ),
    "trait": _data(
        "In the matrix, but no gene: no candidate, and no part of a library size. Repeat for several.",
        metavar="NAME",
    ),
    "exclude": _data(
        "Never a candidate; * is a wildcard. Repeat for several. Every other numeric column counts as a gene.",
        metavar="NAME",
    ),
    "missing": _data("For genes with gaps: impute, drop or error.", metavar="NAME"),
    "transform": _data("Of the genes: none, log2, logcpm or tmm.", metavar="NAME"),
    "transform_response": _data("The response is a gene: transform it too.", "--transform-response"),
    "family": _data(
        f"One of {', '.join(CHOICES['family'])}. Two distinct values mean binary.", metavar="NAME"
    ),
    "positive": _data(
        "The positive level of a binary response, or the level of --event that is the event.", metavar="LABEL"
    ),
    "levels": _data(
        "The response is ordered: its levels from the lowest up, joined by commas or one at a time.",
        metavar="LIST",
    ),
    "response_scale": _data(
        "none, log or rank. Predictions come back in the response's units.", metavar="NAME"
    ),
    "group": _data("The donor, mouse, litter or pair of each sample.", metavar="NAME"),
    "cohort": _data(
        "The study or platform of each sample. Several matrices are cohorts without it.", metavar="NAME"
    ),
    "event": _data(
        "The response is a survival time, and this says whether it ended in the event.", metavar="NAME"
    ),
    "follow_up": _data(
        "With --event: the censored samples' times, if the response has only the events'.", metavar="NAME"
    ),
    "size": _panel(
        "Genes in the panel, for all classes together.",
        metavar="K",
        show_default="the fewest that keep 90%, at most 20",
    ),
    "require": _panel("Always in the panel. Repeat for several.", metavar="GENE"),
    "allowed": _panel("The genes that can be assayed. The model still learns from all.", metavar="FILE"),
    "reference": _panel(
        "The panel's genes are taken relative to it. Repeat for several.",
        metavar="GENE",
        show_default="three steady genes under logcpm or tmm",
    ),
    "folds": _panel("Of the cross-validation; 0 skips it.", metavar="N"),
    "predictor": _prediction(
        "averaged over models, a refit on the selected genes, or the panel.",
        metavar="averaged|selected|panel",
        show_default="the panel, if RESULT has one",
    ),
    "selected": _prediction("The same as --predictor selected.", "--selected"),
    "allow_missing_genes": _prediction(
        "Put genes that DATA lacks at their training means.", "--allow-missing-genes"
    ),
    "rescale": _prediction("Standardise each gene within DATA, as for another platform.", "--rescale"),
    "robust": _prior(
        "Allow for outliers and hidden factors, or use the paper's model unchecked.",
        "--robust/--no-robust",
        show_default="check, and switch if need be",
    ),
    "screen": _screening(
        "Keep the N genes most correlated with the response.", metavar="N", show_default="all"
    ),
    "rescreen": _screening("Bring back discarded genes that matter, and refit.", metavar="ROUNDS"),
    "audit": _screening("Warn when screening discarded a likely find."),
    "prior": _prior("auto, paper or learned.", metavar="NAME"),
    "size_bound": _prior(
        "The model size exceeded with prior probability 0.1. Repeat to choose by BIC.",
        *("--size-bound", "-K"),
        metavar="K",
        show_default="10",
    ),
    "max_size": _prior("The largest model.", metavar="N", show_default="half the samples"),
    "residual_variance": _prior("From a preliminary model, in the response's units.", metavar="V"),
    "spike_variance": _prior("Set it directly (standardised scale).", metavar="V"),
    "slab_variance": _prior("Set it directly (standardised scale).", metavar="V"),
    "prior_inclusion": _prior("Set each gene's prior probability directly.", metavar="Q"),
    "prior_weights": _prior(
        "A table of variable, weight: multiplies those genes' prior odds.", metavar="FILE"
    ),
    "burn_in": _sampler("Iterations discarded from each chain.", metavar="N"),
    "iterations": _sampler(
        "Iterations kept from each chain.", metavar="N", show_default="as --precision needs"
    ),
    "precision": _sampler(
        "Without --iterations, run until every PIP's Monte Carlo error is under this.", metavar="E"
    ),
    "chains": _sampler("Independent chains.", metavar="N"),
    "seed": _sampler("The same seed gives the same result.", metavar="N"),
    "threads": _sampler("The result does not depend on it.", metavar="N", show_default="this job's CPUs"),
    "sampler": _sampler("collapsed, or gibbs for the paper's slower one.", metavar="NAME"),
    "rule": _selection(
        "median, bic, ebic, fdr, or signals: median, and the leader of each other signal.", metavar="NAME"
    ),
    "threshold": _selection("The PIP that the median and signals rules ask for.", metavar="P"),
    "fdr": _selection("The false discovery rate of the fdr rule.", metavar="P"),
    "coverage": _selection("The probability that makes a signal a credible set.", metavar="P"),
}
_AS_TYPED = {
    **dict.fromkeys(
        ("phenotypes", "exclude", "trait", "exclude_sample", "na", "levels", "require", "reference"),
        list[str] | None,
    ),
    "size_bound": list[int] | None,
    **dict.fromkeys(("prior_weights", "candidates", "allowed", "predictor"), str | None),
}
"""Where the command line's type is not the field's."""


def with_option_sets(command: Callable[..., None], only: Collection[str] = _DECLARED) -> Callable[..., None]:
    """Show Typer one option for each field (or `only` some) of a parameter annotated with a set of options.

    The command gets them back as that dataclass. Prior weights and lists of genes arrive as read from their files.
    """
    original = inspect.signature(command, eval_str=True).parameters
    sets = {
        name: p.annotation
        for name, p in original.items()
        if p.annotation in (ReadOptions, Options, PanelOptions, PredictOptions)
    }
    parameters, single = [], []
    for name, parameter in original.items():
        if parameter.annotation == ResponseName:
            # Taken as a list only to see a repeat, of which the last would silently win.
            single.append(name)
            parameter = parameter.replace(annotation=Annotated[list[str], *ResponseName.__metadata__])  # type: ignore[attr-defined]
        if name not in sets:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
            continue
        for field, kind in get_type_hints(sets[name]).items():
            if field in only:
                default, annotation = (
                    getattr(sets[name], field),
                    Annotated[_AS_TYPED.get(field, kind), _DECLARED[field]],
                )
                default = None if default == () else default
                parameters.append(
                    inspect.Parameter(field, parameter.KEYWORD_ONLY, default=default, annotation=annotation)
                )

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        for name, kind in sets.items():
            given[name] = _with_file_cohorts(_collect(kind, given), given.get("data", ()))
        for name in single:
            *earlier, given[name] = given[name]
            if set(earlier) - {given[name]}:
                text = f"Only the last --response, {given[name]!r}, is used. `basad batch` takes several."
                shell.warn(warning("idle-option", text))
        command(**given)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    del expanded.__wrapped__
    return expanded


def _collect(kind: Any, given: dict[str, Any]) -> Any:
    values: dict[str, Any] = {}
    for field in fields(kind):
        value = given.pop(field.name, field.default)
        values[field.name] = tuple(value or ()) if field.default == () else value
    weights = values.pop("prior_weights", None)
    lists = {name: path for name in ("candidates", "allowed") if (path := values.pop(name, None)) is not None}
    collected = kind(**values)
    if weights is not None:
        from basad_cli.data.weights import read_weights

        collected = replace(collected, prior_weights=_from_file(_Weights(read_weights(weights)), weights))
    for name, path in lists.items():
        from basad_cli.data.lists import read_candidates

        collected = replace(collected, **{name: _from_file(_Names(read_candidates(path, name)), path)})
    return collected


def _with_file_cohorts(options: Any, data: Sequence[str]) -> Any:
    """A set of options that has `cohort`, with each of several matrices as one."""
    if len(data) < 2 or not hasattr(options, "cohort"):
        return options
    if options.cohort is not None:
        raise UsageError(COHORT_TWICE)
    return replace(options, cohort=FILE_COHORT)


class _Weights(dict[str, float]):
    path: str


class _Names(tuple[str, ...]):
    path: str


def _from_file(content: _Weights | _Names, path: str) -> _Weights | _Names:
    """It remembers its file, for the summary."""
    content.path = path
    return content


def origin(data: Sequence[str], reading: ReadOptions, *options: Options | PanelOptions) -> dict[str, Any]:
    """What the summary records about the files, so that the command can be repeated."""
    paths = reading.phenotypes
    settings = {name: value for own in options for name, value in vars(own).items()}
    return {
        "data": list(data) if data[1:] else data[0],
        **{name: list(one) if isinstance(one, tuple) else one for name, one in vars(reading).items()},
        "phenotypes": list(paths) if paths[1:] else paths[0] if paths else None,
        **{name: one.path for name, one in settings.items() if isinstance(one, _Weights | _Names)},
    }


def input_files(origin: dict[str, Any]) -> list[str | None]:
    given = map(
        origin.get, ("data", "phenotypes", "prior_weights", "candidates", "allowed", "labels", "gene_map")
    )
    return [path for paths in given for path in (paths if isinstance(paths, list) else [paths])]


def out_folder(out: str | None, data: Sequence[str], ending: str, *names: str) -> Path:
    """`--out`, or else the data's stem, the names and the ending."""
    from basad_cli.data.reading import source_stem
    from basad_cli.writer import safe_name

    if out in ("", "-"):
        raise UsageError("--out must name a folder. The table always goes to standard output.")
    stem = source_stem(data[0]) + (f"+{len(data) - 1}" if data[1:] else "")
    return Path(out or ".".join(map(safe_name, [stem, *names])) + ending)
