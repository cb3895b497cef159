"""What a panel is asked to be, as rows of the matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from basad_cli.arrays import Bools, Ints
from basad_cli.data.dataset import Dataset
from basad_cli.errors import BasadError, UsageError, counted, listing, suggestion
from basad_cli.fitting.screened import Screened
from basad_cli.messages import Message, warning
from basad_cli.options import PER_MILLION, PanelOptions
from basad_cli.phrases import Flag, Phrase, Piece
from basad_cli.prepare.design import Design
from basad_cli.prepare.exclusions import unlisted_rows
from basad_cli.prepare.genes import Status
from basad_cli.prepare.references import measured

MAX_DEFAULT_SIZE = 20
DEFAULT_REFERENCES = 3
_NO_CANDIDATE: dict[Status, Piece] = {
    Status.EXCLUDED: "it is excluded",
    Status.MISSING: "it has too many missing values",
    Status.CONSTANT: "it is constant, or follows from the covariates, in the samples used",
    Status.TRAIT: "it is the response, or has another role",
    Status.UNLISTED: Phrase("it is not among the ", Flag("candidates")),
    Status.LOW_COUNT: Phrase("it is under ", Flag("min_count")),
}


@dataclass(frozen=True, kw_only=True)
class PanelRequest:
    size: int | None
    """None leaves it to the search."""
    largest: int
    """The size up to which panels are made, to compare."""
    required: Ints
    allowed: Bools
    """Marks the rows that may be assayed."""
    references: Ints
    """The reference genes that the user named."""
    n_references: int
    """The number of reference genes to choose in their place."""
    reference_pool: Bools
    """Marks the rows to choose them from."""
    counts: bool
    """Whether the fit takes logarithms of the matrix."""

    @property
    def reference_rows(self) -> Bools:
        """Marks the rows that are, or may become, reference genes."""
        rows = self.reference_pool.copy()
        rows[self.references] = True
        return rows

    def on_rows(self, wanted: Bools) -> Self:
        """The same request of a matrix that has only these rows. They include the required and reference genes."""
        places = np.cumsum(wanted) - 1
        return replace(
            self,
            required=places[self.required],
            allowed=self.allowed[wanted],
            references=places[self.references],
            reference_pool=self.reference_pool[wanted],
        )


def make_request(fits: Sequence[Screened], options: PanelOptions) -> tuple[PanelRequest, list[Message]]:
    """Whatever is wrong with the options is refused here, before any sampling. `fits` has one for each part."""
    first = fits[0]
    dataset = first.dataset
    required = _rows(dataset, "require", options.require)
    references = _rows(dataset, "reference", options.reference)
    for fit in fits:
        _check_required(fit, required)
        _check_references(fit, references, required)
    unlisted, unknown = unlisted_rows(dataset, options.allowed, "allowed")
    messages = []
    if unknown:
        text = f" has {counted(len(unknown), 'name')} that the matrix lacks: {listing(unknown)}."
        messages.append(
            warning(
                "unknown-allowed", Flag("allowed"), text, " The others are used: check the spelling of these."
            )
        )

    usable = usable_rows(fits) & ~unlisted
    usable[required] = True
    usable[references] = False
    least = options.size or max(len(required), 1)
    pool = np.zeros(len(usable), bool)
    n_references = 0
    if first.options.transform in PER_MILLION and not len(references):
        pool = ~unlisted & np.isin(first.survey.status, (Status.CANDIDATE, Status.UNLISTED))
        pool[required] = False
        n_references = int(np.clip(np.count_nonzero(usable | pool) - least, 1, DEFAULT_REFERENCES))
    # Reference genes come from those that could be in the panel, unless there are others.
    spent = max(n_references - int(np.count_nonzero(pool & ~usable)), 0)
    n_genes = max(int(usable.sum()) - spent, 0)
    most = min(_degrees(fit.design) for fit in fits)
    _check_size(first, options, least, len(required), n_genes, most, spent > 0)
    request = PanelRequest(
        size=options.size,
        largest=max(least, min(MAX_DEFAULT_SIZE, n_genes, most)),
        required=required,
        allowed=~unlisted,
        references=references,
        n_references=n_references,
        reference_pool=pool,
        counts=first.options.transform != "none",
    )
    return request, messages


def usable_rows(fits: Sequence[Screened]) -> Bools:
    """Marks the rows that are candidates in each of these fits, with a prior weight above zero."""
    usable = [(fit.survey.status == Status.CANDIDATE) & np.isfinite(fit.log_weights) for fit in fits]
    return np.asarray(np.all(usable, axis=0))


def _rows(dataset: Dataset, option: str, names: Sequence[str]) -> Ints:
    rows = []
    for name in names:
        found = name if name in dataset.positions else dataset.resolve(name)
        if found not in dataset.positions:
            hint = suggestion(name, [*dataset.variables, *dataset.labels.values()])
            raise BasadError(f"{dataset.source}: no gene named {name!r} for ", Flag(option), f".{hint}")
        rows.append(dataset.positions[str(found)])
    return np.array(list(dict.fromkeys(rows)), np.int64)


def _check_required(fit: Screened, required: Ints) -> None:
    for name, status in zip(fit.dataset.called(required), fit.survey.status[required], strict=True):
        if status != Status.CANDIDATE:
            raise BasadError(
                f"{fit.dataset.source}: {name!r} of ",
                Flag("require"),
                " cannot be in a panel: ",
                _NO_CANDIDATE[Status(status)],
                ".",
            )


def _check_references(fit: Screened, references: Ints, required: Ints) -> None:
    expression = fit.design.expression
    counts = fit.options.transform != "none"
    for name, row in zip(fit.dataset.called(references), references[:, None], strict=True):
        if row in required:
            raise UsageError(
                f"{name!r} cannot be both in ", Flag("require"), " and a ", Flag("reference"), "."
            )
        if fit.genes.status[row[0]] == Status.TRAIT:
            raise UsageError(
                f"{name!r} cannot be a ", Flag("reference"), ": ", _NO_CANDIDATE[Status.TRAIT], "."
            )
        if (lacking := ~measured(expression.transformed(row), counts)).any():
            what = "is missing or zero" if counts else "is missing"
            raise expression.complaint(
                row, lacking, what, "A ", Flag("reference"), " must be measured in all."
            )


def _degrees(design: Design) -> int:
    """The most genes whose weights the samples can tell apart."""
    groups = design.groups
    levels = len(groups.names) - 1 if groups and groups.kind == "matched" else 0
    return int(design.covariates.degrees) - levels


def _check_size(
    fit: Screened,
    options: PanelOptions,
    size: int,
    n_required: int,
    n_genes: int,
    most: int,
    spends_some: bool,
) -> None:
    """`spends_some` says that `n_genes` is what remains beside the reference genes."""
    source = fit.dataset.source
    asked = Phrase(Flag("size", size)) if options.size else Phrase(f"A panel of {counted(size, 'gene')}")
    if size < n_required:
        raise UsageError(asked, f" is too small for the {n_required} genes of ", Flag("require"), ".")
    if size > n_genes:
        which = Phrase(" of ", Flag("allowed")) if options.allowed is not None else Phrase()
        beside = Phrase(", beside a reference gene. Name another as ", Flag("reference"))
        raise BasadError(
            f"{source}: ",
            asked,
            f" needs more than the {counted(n_genes, 'usable gene')}",
            which,
            beside if spends_some else "",
            ".",
        )
    if size > most:
        unit = "group" if fit.design.group_kind == "between" else "sample"
        raise BasadError(
            f"{source}: ",
            asked,
            f" is too large for {counted(len(fit.design.samples), unit)}, which can weigh at most {most} genes.",
        )
