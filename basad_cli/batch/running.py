"""A batch from its data set to its folder."""

import mmap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from basad_cli import __version__
from basad_cli.batch.fitting import Job, fit_responses
from basad_cli.batch.folder import open_folder
from basad_cli.batch.identity import fingerprint
from basad_cli.batch.joint import Tally
from basad_cli.batch.records import Output, ResponseOutcome, failure
from basad_cli.batch.responses import Responses, every_gene, named
from basad_cli.data.dataset import ArrayMatrix, Dataset
from basad_cli.data.store import MEMORY_BYTES
from basad_cli.errors import BasadError, counted, listing
from basad_cli.messages import Message, note, recorded, warning
from basad_cli.options import Options
from basad_cli.parallel.executor import Executor
from basad_cli.parallel.threads import Progress
from basad_cli.prepare.covariates import known
from basad_cli.prepare.transform import block_rows
from basad_cli.scratch import scratch_errors, scratch_file
from basad_cli.writer import Inputs

MOST_PER_TASK = 8
"""More would save little screening, and lose more to a kill."""
MOST_GENES_PER_TASK = 20_000
"""Beside the sampling of so many kept genes, screening costs nothing."""
MOST_LINES_PER_TASK = 100_000
"""Of screening.tsv, which is most of what a task holds and sends back."""
OUTER_BYTES = 64 * 2**20
"""For the n x n sums of a task's responses."""


@dataclass(frozen=True)
class BatchPlan:
    """What was asked for."""

    responses: Sequence[str] | None
    """Names and `*` patterns, or None for every gene."""
    covariates: Sequence[str]
    options: Options
    origin: dict[str, Any]
    folder: Path
    output: Output
    overwrite: bool
    local: bool
    inputs: Inputs = ()

    @property
    def network(self) -> bool:
        return self.responses is None and self.options.candidates is not None


def run_batch(
    dataset: Dataset,
    plan: BatchPlan,
    executor: Executor,
    progress: Progress,
    say: Callable[[Iterable[Message]], None],
) -> Tally:
    """Fit the responses that the folder lacks, and write the joint tables."""
    dataset = _portable(dataset)
    covariates = list(dict.fromkeys(dataset.trait(name).name for name in plan.covariates))
    aside = [*covariates, *(dataset.trait(name).name for name in plan.options.further_traits)]
    if plan.responses is None:
        responses = every_gene(dataset, aside, plan.options)
        say(_namesakes(dataset, aside))
        # A trait would stand in for the gene of its name.
        genes = set(responses.names)
        traits = {name: trait for name, trait in dataset.annotations.items() if name not in genes}
        dataset = replace(dataset, annotations=traits)
    else:
        responses = named(dataset, aside, plan.responses)
    options = replace(
        plan.options, exclude=tuple(dict.fromkeys([*plan.options.exclude, *responses.withheld]))
    )
    identity = fingerprint(dataset, covariates, options)
    say(_doubts(dataset, responses, plan))

    with open_folder(plan.folder, identity, plan.output, plan.overwrite, say, plan.inputs) as folder:
        wanted = [name for name in responses.names if name not in responses.unknown]
        missing = folder.begin(wanted, plan.overwrite)
        if done := len(wanted) - len(missing):
            say([note("resuming", f"Resuming: {done:,} of {counted(len(wanted), 'response')} already done.")])
        for name, cause in responses.unknown.items():
            folder.store(failure(name, cause))

        # Cores that no response would take go to the chains.
        threads = max(1, executor.workers // max(1, len(missing))) if plan.local else 1
        origin = {"threads": options.threads, **plan.origin}
        job = Job(dataset, covariates, replace(options, threads=threads), origin, plan.output)
        progress("Fitting", done, len(wanted))
        for count, outcome in enumerate(_outcomes(job, missing, executor), done + 1):
            folder.store(outcome)
            progress(f"Fitted {count:,} of {len(wanted):,}", count, len(wanted))

        progress("Joining the tables", 0, 0)
        tally = folder.join(responses.names, dataset.labels if plan.network else None)
        if not tally.failed and not (plan.output.strict and tally.not_converged):
            folder.mark_finished(_summary(job, tally))
    return tally


def _namesakes(dataset: Dataset, used: Sequence[str]) -> Iterator[Message]:
    if genes := [name for name in used if name in dataset.positions and dataset.trait(name).variable is None]:
        yield warning(
            "namesake",
            f"The gene {listing(genes)} is a candidate but no response, since a covariate or the group has its name. "
            "To fit it too, rename the trait.",
        )


def _doubts(dataset: Dataset, responses: Responses, plan: BatchPlan) -> Iterator[Message]:
    if responses.unknown:
        yield warning(
            "unknown-responses",
            f"The data have no {listing(list(responses.unknown))}. The other responses are fitted: check the spelling.",
        )
    if plan.options.event is not None and len(responses.names) > 1:
        yield warning(
            "shared-event",
            f"--event {plan.options.event!r} serves all {len(responses.names):,} responses. Times that have events of "
            "their own need a run each.",
        )
    if plan.responses is None and plan.options.transform != "none" and not plan.options.transform_response:
        yield warning(
            "untransformed-responses",
            f"--transform {plan.options.transform} applies to the candidates only, so each gene is a response "
            "on its raw scale. Add --transform-response to transform both.",
        )


def _outcomes(job: Job, names: list[str], executor: Executor) -> Iterator[ResponseOutcome]:
    n, p = len(job.dataset.samples), len(job.dataset.variables)
    kept = min(job.options.screen or p, p)
    most = min(MOST_PER_TASK, MOST_GENES_PER_TASK // kept, OUTER_BYTES // (8 * n * n))
    if not job.output.tables_only:
        most = min(most, MOST_LINES_PER_TASK // p)
    suspects: list[str] = []

    def lost(task: list[str], error: BasadError) -> list[ResponseOutcome]:
        if len(task) == 1:
            return [failure(task[0], str(error))]
        suspects.extend(task)
        return []

    def tasks() -> Iterator[list[str]]:
        ordered, start = sorted(names, key=lambda name: _sample_set(job.dataset, name)), 0
        while start < len(ordered):
            # Smaller towards the end, so that the workers finish together.
            size = max(1, min(most, (len(ordered) - start) // (3 * executor.workers)))
            yield ordered[start : start + size]
            start += size

    # The second round finds out which response of a task kills its workers.
    for round_ in (tasks(), ([name] for name in suspects)):
        for _, outcomes in executor.map(fit_responses, job, round_, lost):
            while outcomes:
                yield outcomes.pop()
        if not suspects:
            return


def _sample_set(dataset: Dataset, name: str) -> bytes:
    """Sorting by this brings together the responses that can share a screening."""
    with suppress(BasadError):
        return np.flatnonzero(~known(dataset.trait(name))).tobytes()
    return b""


def _portable(dataset: Dataset) -> Dataset:
    """With the matrix as one array, which can be pickled. A large one is backed by a temporary file."""
    shape = (len(dataset.variables), len(dataset.samples))
    blocks = (dataset.matrix.rows(rows[0], rows[-1] + 1) for rows in block_rows(dataset))
    if (size := 8 * shape[0] * shape[1]) <= MEMORY_BYTES:
        values = np.empty(shape)
        for rows, block in zip(block_rows(dataset), blocks, strict=True):
            values[rows] = block
    else:
        with scratch_file(dataset.source, size) as file, scratch_errors(dataset.source):
            with open(file.fileno(), "wb", closefd=False) as writer:
                writer.writelines(np.ascontiguousarray(block).data for block in blocks)
            values = np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)).reshape(shape)
    return replace(dataset, matrix=ArrayMatrix(values))


def _summary(job: Job, tally: Tally) -> dict[str, Any]:
    return {
        "version": __version__,
        "n_responses": tally.responses,
        "n_selected": tally.selections,
        "n_not_converged": len(tally.not_converged),
        "options": {**vars(job.options), "covariates": job.covariates, **job.origin, **vars(job.output)},
        **recorded(job.dataset.messages),
    }
