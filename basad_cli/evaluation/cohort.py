"""From a data set to the cohort that cross-validation splits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from basad_cli.data.dataset import Dataset
from basad_cli.errors import BasadError, UsageError
from basad_cli.evaluation.counts import Counts
from basad_cli.evaluation.holdout import Cohort, Covariate
from basad_cli.families.family import Response
from basad_cli.fitting.memory import available_bytes
from basad_cli.fitting.messages.inputs import input_warnings
from basad_cli.fitting.messages.samples import sample_messages
from basad_cli.fitting.panel.request import PanelRequest, make_request
from basad_cli.fitting.pipeline import screen
from basad_cli.fitting.screened import Screened
from basad_cli.fitting.task import Task, make_task
from basad_cli.messages import Message
from basad_cli.options import FamilyName, Options, PanelOptions
from basad_cli.parallel.threads import Progress
from basad_cli.phrases import Flag
from basad_cli.prepare.design import Design
from basad_cli.prepare.genes import Status
from basad_cli.prepare.transform import block_rows


def gather_cohort(
    dataset: Dataset,
    response: str,
    covariates: Sequence[str],
    options: Options,
    screen_once: bool,
    progress: Progress,
    panel: PanelOptions | None = None,
) -> tuple[Cohort, list[Message]]:
    """Whatever `select` would refuse in the data is refused here, before any split is fitted."""
    task = make_task(dataset, response, covariates, options)
    screened = screen(task, progress, associate=False)
    coded = task.response
    if screen_once and len(coded.parts) > 1:
        raise UsageError(
            Flag("screen_once", True), " is for one response. Choose a class with ", Flag("positive"), "."
        )
    request = None if panel is None else make_request([screened], panel)[0]
    return cohort_of(task, screened, request, screen_once), [
        *dataset.messages,
        *sample_messages(task.design, coded),
        *coded.family.messages(coded, task.design, options),
        *input_warnings(screened),
    ]


def cohort_of(
    task: Task, screened: Screened, panel: PanelRequest | None, screen_once: bool = False
) -> Cohort:
    """`screened` is the task, or any of its parts, after the first pass over the matrix."""
    design = task.design
    dataset = design.dataset
    coded = task.response
    options = task.options
    groups = design.groups if design.groups and design.groups.kind != "between" else None
    if len(coded.parts) == 1:
        _refuse_lone_classes(dataset, coded)

    # Constant genes and those with many gaps stay: each training set judges them for itself.
    status = screened.genes.status
    is_candidate = status == Status.CANDIDATE
    wanted = is_candidate if panel is None else is_candidate | panel.reference_rows
    needed = 3 * 8 * int(wanted.sum()) * len(design.samples)
    if design.expression.transform == "tmm":
        needed += 2 * 8 * int(design.library.sum()) * len(design.samples)
    available = available_bytes()
    if available is not None and needed > available:
        raise BasadError(
            f"{dataset.source}: cross-validation holds the matrix in memory, which needs about {needed / 1e9:.2f} GB, "
            f"and {max(available, 0) / 1e9:.2f} GB is available. Ask for more memory."
        )
    names = [dataset.variables[row] for row in np.flatnonzero(wanted).tolist()]
    expression = design.expression
    blocks = (rows[wanted[rows]] for rows in block_rows(dataset))
    if panel is not None and design.cohorts:
        # Reference genes cannot be applied to standardised genes, so the training sets do without them.
        panel = replace(panel, references=panel.references[:0], n_references=0, counts=False)
    given_weights = options.prior_weights or {}
    weights = {name: given_weights[name] for name in names if name in given_weights}
    return Cohort(
        source=dataset.source,
        samples=design.expression.names,
        genes=names,
        values=np.vstack([expression.on_one_scale(expression.transformed(rows)) for rows in blocks]),
        response=coded.name,
        y=coded.given,
        covariates=_covariates(design),
        options=replace(
            options,
            exclude=(),
            trait=(),
            candidates=None,
            min_count=0,
            transform="none",
            transform_response=False,
            family=cast(FamilyName, coded.family.name),
            positive=None,
            # A training set has the levels' numbers, and may lack some.
            levels=tuple(coded.classes) if options.is_ordinal else (),
            event=design.event.name if design.event else None,
            follow_up=None,
            cohort=None,
            prior_weights=weights or None,
            audit=False,
            group=groups.trait.name if groups else None,
            robust=True if options.starts_robust else options.robust,
            threads=1,
        ),
        correlations=screened.correlations[:, wanted] if screen_once else None,
        classes=coded.classes,
        candidates=len(screened.order),
        groups=groups.codes if groups else None,
        spare=np.flatnonzero(~is_candidate[wanted]).tolist(),
        n_unlisted=int(np.count_nonzero(status == Status.UNLISTED)),
        studies=design.cohorts,
        counts=Counts.of(expression, wanted) if expression.transform == "tmm" else None,
        panel=None if panel is None else panel.on_rows(wanted),
    )


def _refuse_lone_classes(dataset: Dataset, response: Response) -> None:
    for value, label in enumerate(response.classes.values()):
        if np.count_nonzero(response.values == value) == 1:
            raise BasadError(
                f"{dataset.source}: only one sample has {response.name!r} = {label!r}, and "
                "cross-validation needs one to train on and one to test."
            )


def _covariates(design: Design) -> list[Covariate]:
    found = []
    ends = np.cumsum([len(coding.columns) for coding in design.covariates.codings], dtype=int)
    for coding, columns in zip(
        design.covariates.codings, np.split(design.covariates.columns, ends), strict=False
    ):
        if coding.levels is None:
            found.append(Covariate(coding.columns, columns, text=False))
        else:
            # The first level goes last, where it is the one dropped as redundant, as in `select`.
            names = [*coding.columns, f"{coding.name}={coding.levels[0]}"]
            found.append(Covariate(names, np.vstack([columns, 1 - columns.sum(axis=0)]), text=True))
    return found
