"""A worker's task: a few responses, screened together and then fitted one by one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.batch.records import Output, ResponseOutcome, failure, success
from basad_cli.data.dataset import Dataset
from basad_cli.errors import BasadError
from basad_cli.families.parts import Part
from basad_cli.fitting.memory import check_memory
from basad_cli.fitting.pipeline import fit_screened
from basad_cli.fitting.screened import Screened
from basad_cli.fitting.task import Task, make_task, split_task
from basad_cli.messages import texts
from basad_cli.options import PER_MILLION, Options
from basad_cli.parallel.threads import no_progress
from basad_cli.prepare.design import Design
from basad_cli.prepare.genes import Block, Genes, Status
from basad_cli.results.result import PartResult

HELD_BYTES = 64 * 2**20
"""Prepared genes that take no more than this are kept for the next responses."""
Preparation = tuple[bytes, bytes, str]


def _preparation(design: Design) -> Preparation:
    """Prepared genes depend on the response only through its samples and groups, and through what logcpm sums."""
    library = design.library.tobytes() if design.expression.transform in PER_MILLION else b""
    return design.expression.samples.tobytes(), library, design.group_kind or ""


@dataclass(frozen=True)
class Job:
    """What every task of a batch shares."""

    dataset: Dataset
    covariates: list[str]
    options: Options
    origin: dict[str, Any]
    output: Output
    _latest: dict[Preparation, list[Block]] = field(default_factory=dict)

    @property
    def associate(self) -> bool:
        """Whether each gene is tested by itself. Only a response's own folder has that table."""
        return not self.output.tables_only

    def prepared(self, design: Design) -> list[Block]:
        """Every gene that a response with this preparation can use, or nothing if that is too much to hold."""
        if 8 * len(self.dataset.variables) * len(design.samples) > HELD_BYTES:
            return []
        blocks = self._latest.get(_preparation(design))
        if blocks is None:
            self._latest.clear()
            genes = Genes(replace(design, traits=design.traits[1:]), self.options)
            wanted = genes.status == Status.CANDIDATE
            blocks = list(genes.each_block(wanted, lambda block: block, "Preparing", no_progress))
            self._latest[_preparation(design)] = blocks
        return blocks


class _SharingGenes(Genes):
    """Takes its rows from blocks that were prepared for several responses, when there are any."""

    held: Sequence[Block] = ()

    def prepare(self, rows: Ints) -> Block:
        for block in self.held:
            if block.rows[0] <= rows[0] and rows[-1] <= block.rows[-1]:
                if len(rows) == len(block.rows):
                    return block
                places = np.searchsorted(block.rows, rows)
                return Block(**{name: part.take(places, axis=0) for name, part in vars(block).items()})
        return super().prepare(rows)


class _Pending(NamedTuple):
    """One fit of a response, not yet screened."""

    name: str
    part: Part
    task: Task
    genes: _SharingGenes


def fit_responses(job: Job, names: Sequence[str]) -> list[ResponseOutcome]:
    """An outcome for each name, whatever goes wrong with any of them."""
    outcomes: dict[str, ResponseOutcome] = {}

    @contextmanager
    def attempt(name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            outcomes[name] = failure(name, _cause(error))

    tasks: dict[str, Task] = {}
    alike: dict[Preparation, list[_Pending]] = {}
    for name in names:
        with attempt(name):
            tasks[name] = make_task(job.dataset, name, job.covariates, job.options)
            for pending in _pending_fits(name, tasks[name]):
                alike.setdefault(_preparation(pending.task.design), []).append(pending)

    common_warnings = texts(job.dataset.messages, "warning")
    fits: dict[str, dict[Part, PartResult]] = {name: {} for name in tasks}
    for pending, screened in _screened(job, alike, most_together=len(names)):
        name = pending.name
        if name in outcomes:
            continue  # An earlier part of it has failed.
        with attempt(name):
            screened = screened or Screened.of(pending.task, pending.genes, no_progress, job.associate)
            fits[name][pending.part] = fit_screened(screened, no_progress, job.origin)
            if len(fits[name]) == len(tasks[name].response.parts):
                outcomes[name] = success(tasks.pop(name).join(fits.pop(name)), job.output, common_warnings)
    return list(outcomes.values())


def _pending_fits(name: str, whole: Task) -> list[_Pending]:
    pending = []
    for part, task in split_task(whole).items():
        genes = _SharingGenes(task.design, task.options)
        check_memory(task, genes)
        pending.append(_Pending(name, part, task, genes))
    return pending


def _screened(
    job: Job, alike: dict[Preparation, list[_Pending]], most_together: int
) -> Iterator[tuple[_Pending, Screened | None]]:
    """Screen the fits that are prepared alike together, but no more at once than the task's size allows for."""
    while alike:
        _, waiting = alike.popitem()
        for first in range(0, len(waiting), most_together):
            group = waiting[first : first + most_together]
            yield from zip(group, _screen_together(job, group), strict=True)


def _screen_together(job: Job, group: list[_Pending]) -> Iterator[Screened | None]:
    """None for each fit if it fails: the bad value may lie in a gene that not all of them use."""
    try:
        held = job.prepared(group[0].task.design)
        for pending in group:
            pending.genes.held = held
        tasks = [one.task for one in group]
        return Screened.together(tasks, [one.genes for one in group], no_progress, job.associate)
    except (BasadError, MemoryError):
        return iter([None] * len(group))


def _cause(error: Exception) -> str:
    if isinstance(error, BasadError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Keep fewer genes with --screen, or run fewer at once with --threads."
    return f"the fit failed unexpectedly ({type(error).__name__}: {error})."
