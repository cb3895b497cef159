"""A worker's task: a few responses, screened together and then fitted one by one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.batch.records import Output, ResponseOutcome, failure, success
from basad_cli.data.dataset import Dataset
from basad_cli.errors import BasadError
from basad_cli.families.response import Response
from basad_cli.fitting.grouping import design_and_response
from basad_cli.fitting.memory import check_memory
from basad_cli.fitting.pipeline import fit_dataset, fit_screened
from basad_cli.fitting.screened import Screened
from basad_cli.messages import texts
from basad_cli.options import Options
from basad_cli.parallel.threads import no_progress
from basad_cli.prepare.design import Design
from basad_cli.prepare.genes import Block, Genes, Status

HELD_BYTES = 64 * 2**20
"""Prepared genes that take no more than this are kept for the next responses."""
Preparation = tuple[bytes, bytes, str]


def _preparation(design: Design) -> Preparation:
    """Prepared genes depend on the response only through its samples and groups, and through what logcpm sums."""
    library = design.library.tobytes() if design.expression.transform == "logcpm" else b""
    return design.expression.samples.tobytes(), library, design.groups.arrangement if design.groups else ""


@dataclass(frozen=True)
class Job:
    """What every task of a batch shares."""

    dataset: Dataset
    covariates: list[str]
    options: Options
    origin: dict[str, Any]
    output: Output
    _latest: dict[Preparation, list[Block]] = field(default_factory=dict)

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
            if rows[0] <= block.rows[-1]:
                if len(rows) == len(block.rows):
                    return block
                places = np.searchsorted(block.rows, rows)
                return Block(**{name: part.take(places, axis=0) for name, part in vars(block).items()})
        return super().prepare(rows)


def fit_responses(job: Job, names: Sequence[str]) -> list[ResponseOutcome]:
    """An outcome for each name, whatever goes wrong with any of them."""
    outcomes: list[ResponseOutcome] = []

    @contextmanager
    def attempt(name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            outcomes.append(failure(name, _cause(error)))

    groups: dict[Preparation, dict[str, tuple[_SharingGenes, Response]]] = {}
    for name in names:
        with attempt(name):
            design, response = design_and_response(job.dataset, name, job.covariates, job.options)
            if response.parts:
                result = fit_dataset(job.dataset, name, job.covariates, job.options, no_progress, job.origin)
                outcomes.append(success(result, job.output, texts(job.dataset.messages, "warning")))
                continue
            genes = _SharingGenes(design, job.options)
            check_memory(genes, response.family)
            groups.setdefault(_preparation(design), {})[name] = genes, response
    while groups:
        _, group = groups.popitem()
        for (name, pair), screened in zip(
            group.items(), _screen_together(job, list(group.values())), strict=True
        ):
            with attempt(name):
                result = fit_screened(screened or Screened.of(*pair, no_progress), no_progress, job.origin)
                outcomes.append(success(result, job.output, texts(job.dataset.messages, "warning")))
    return outcomes


def _screen_together(job: Job, group: list[tuple[_SharingGenes, Response]]) -> Iterator[Screened | None]:
    """None for each response if it fails: the bad value may lie in a gene that not all of them use."""
    try:
        held = job.prepared(group[0][0].design)
        for genes, _ in group:
            genes.held = held
        return Screened.together(group, no_progress)
    except (BasadError, MemoryError):
        return iter([None] * len(group))


def _cause(error: Exception) -> str:
    if isinstance(error, BasadError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Keep fewer genes with --screen, or run fewer at once with --threads."
    return f"the fit failed unexpectedly ({type(error).__name__}: {error})."
