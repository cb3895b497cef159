"""A worker's task: a few responses, screened together and then fitted one by one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.batch.records import Outcome, Output, failure, success
from basad_cli.dataset import Dataset
from basad_cli.errors import BasadError
from basad_cli.options import Options
from basad_cli.pipeline import check_feasible, fit_scanned
from basad_cli.prepare.design import Design, make_design
from basad_cli.prepare.genes import Block, Exclusions, Genes, Status, excluded_rows
from basad_cli.screening import Survey, scan, scan_subsets
from basad_cli.threads import no_progress

HELD_BYTES = 64 * 2**20
"""Prepared genes that take no more than this are kept for the next responses."""
Preparation = tuple[bytes, bytes]


def _preparation(design: Design) -> Preparation:
    """Prepared genes depend on the response only through its samples, and through what logcpm sums."""
    library = design.library.tobytes() if design.expression.transform == "logcpm" else b""
    return design.samples.tobytes(), library


@dataclass(frozen=True)
class Job:
    """What every task of a batch shares."""

    dataset: Dataset
    covariates: list[str]
    options: Options
    origin: dict[str, Any]
    output: Output
    _latest: dict[Preparation, list[Block]] = field(default_factory=dict)

    @cached_property
    def exclusions(self) -> Exclusions:
        return excluded_rows(self.dataset, self.options.exclude)

    def prepared(self, design: Design) -> list[Block]:
        """Every gene that a response with this preparation can use, or nothing if that is too much to hold."""
        if 8 * len(self.dataset.variables) * len(design.samples) > HELD_BYTES:
            return []
        blocks = self._latest.get(_preparation(design))
        if blocks is None:
            self._latest.clear()
            genes = Genes(replace(design, traits=design.traits[1:]), self.options, self.exclusions)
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


def fit_responses(job: Job, names: Sequence[str]) -> list[Outcome]:
    """An outcome for each name, whatever goes wrong with any of them."""
    outcomes: list[Outcome] = []

    @contextmanager
    def attempt(name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            outcomes.append(failure(name, _cause(error)))

    groups: dict[Preparation, dict[str, _SharingGenes]] = {}
    for name in names:
        with attempt(name):
            design = make_design(job.dataset, name, job.covariates, job.options)
            genes = _SharingGenes(design, job.options, job.exclusions)
            check_feasible(genes)
            groups.setdefault(_preparation(design), {})[name] = genes
    while groups:
        _, group = groups.popitem()
        for (name, genes), scanned in zip(
            group.items(), _scan_together(job, list(group.values())), strict=True
        ):
            with attempt(name):
                outcomes.append(_fit(job, genes, *(scanned or _scan_alone(genes))))
    return outcomes


def _fit(job: Job, genes: Genes, survey: Survey, correlation: Floats) -> Outcome:
    fit = fit_scanned(genes, survey, correlation, no_progress, job.origin)
    return success(fit, job.output, job.dataset.warnings)


def _scan_together(job: Job, group: list[_SharingGenes]) -> Iterator[tuple[Survey, Floats] | None]:
    """None for each response if it fails: the bad value may lie in a gene that not all of them use."""
    try:
        held = job.prepared(group[0].design)
        for genes in group:
            genes.held = held
        statuses = np.array([genes.status for genes in group])
        responses = np.array([genes.design.prepared for genes in group])
        return zip(*scan_subsets(group[0], statuses, responses, no_progress), strict=True)
    except (BasadError, MemoryError):
        return iter([None] * len(group))


def _scan_alone(genes: Genes) -> tuple[Survey, Floats]:
    survey, correlations = scan(genes, genes.design.prepared[None], no_progress)
    return survey, correlations[0]


def _cause(error: Exception) -> str:
    if isinstance(error, BasadError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Keep fewer genes with --screen, or run fewer at once with --threads."
    return f"the fit failed unexpectedly ({type(error).__name__}: {error})."
