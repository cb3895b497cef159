"""Genes made ready for the model: gaps filled, covariates projected out, unit variance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, row_squares
from basad_cli.options import Options
from basad_cli.parallel.threads import Progress, Value, ordered_map, usable_cpus
from basad_cli.phrases import Flag, Phrase
from basad_cli.prepare.counts import barely_expressed
from basad_cli.prepare.design import EXPLAINED, Design
from basad_cli.prepare.transform import block_rows

MOST_MISSING = 0.2


class Status(IntEnum):
    CANDIDATE = 0
    EXCLUDED = 1
    MISSING = 2
    CONSTANT = 3
    TRAIT = 4
    """The response or a covariate."""
    UNLISTED = 5
    LOW_COUNT = 6


@dataclass(frozen=True)
class Block:
    """Some rows of the matrix. A row whose status is not CANDIDATE has values of 0 and a scale of 1."""

    rows: Ints
    status: Ints
    values: Floats
    mean: Floats
    scale: Floats
    """One unit of `values`, in the input's units."""
    spread: Floats
    """The standard deviation before the covariates are projected out."""
    scores: Floats
    """Of the centred gene on the covariates' basis, in the units of `values`."""
    gaps: Ints
    """The number of missing values."""
    low: Floats
    high: Floats
    whole: Bools
    """Whether all values are whole numbers."""


class Genes:
    """A design's candidates, prepared on demand so that the matrix is never held whole."""

    def __init__(self, design: Design, options: Options) -> None:
        self.design = design
        self.dataset = design.dataset
        self._threads = options.threads
        self._missing = options.missing
        self.status = np.full(len(self.dataset.variables), Status.CANDIDATE, np.int64)
        """As far as is known before the genes are prepared."""
        if options.min_count:
            self.status[barely_expressed(design.expression, options.min_count)] = Status.LOW_COUNT
        self.status[design.exclusions.unlisted] = Status.UNLISTED
        self.status[design.exclusions.rows] = Status.EXCLUDED
        trait_rows = [trait.variable for trait in design.used_traits if trait.variable is not None]
        self.status[trait_rows] = Status.TRAIT

    def each_block(
        self, wanted: Bools, work: Callable[[Block], Value], stage: str, progress: Progress
    ) -> Iterator[Value]:
        """`work` on the wanted rows of each block, in order."""
        # Each thread holds a block and its results, so their number is bounded for memory's sake.
        threads = min(self._threads or usable_cpus(), 4 if len(self.design.samples) <= 1000 else 2)
        blocks = [rows for rows in (rows[wanted[rows]] for rows in block_rows(self.dataset)) if len(rows)]

        def run(rows: Ints) -> Value:
            return work(self.prepare(rows))

        results = map(run, blocks) if threads == 1 else ordered_map(run, blocks, threads)
        for done, result in enumerate(results):
            progress(stage, done + 1, len(blocks))
            yield result

    def prepare(self, rows: Ints) -> Block:
        """Each row's numbers are the same to the last bit, whichever rows it is prepared with."""
        values, covariates = self.design.expression.values(rows), self.design.covariates
        status, gaps = np.full(len(rows), Status.CANDIDATE, np.int64), np.zeros(len(rows), np.int64)
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        absent = np.isnan(values)
        whole = ((values == np.rint(values)) | absent).all(axis=1)
        # Dividing by the size first keeps the squares of any finite numbers in range.
        size = np.fmax(np.fmax(high, -low), 1e-300)
        values /= size[:, None]
        constant = ~(high / size - low / size > 1e-14)
        status[constant] = Status.CONSTANT

        gapped = bool(absent.any())
        if gapped:
            if self._missing == "error":
                advice = Phrase(
                    "Use ", Flag("missing", "impute"), " or ", Flag("missing", "drop"), " to go on."
                )
                raise self.design.expression.complaint(rows, absent, "is missing", advice)
            gaps, values[absent] = absent.sum(axis=1), 0
            allowed = MOST_MISSING * values.shape[1] + 1e-9 if self._missing == "impute" else 0
            status[gaps > allowed] = Status.MISSING
        mean = values.sum(axis=1) / np.maximum(values.shape[1] - gaps, 1)
        values -= mean[:, None]
        if gapped:
            values[absent] = 0

        squares, scores = row_squares(values), np.zeros((len(rows), 1))
        spread = size * np.sqrt(squares / np.maximum(values.shape[1] - gaps - 1, 1))
        if covariates.names:
            scores = np.vecdot(values[:, None], covariates.basis)
            values -= (scores[:, None] @ covariates.basis)[:, 0]
            before, squares = squares, row_squares(values)
            status[(squares <= EXPLAINED**2 * before) & (status == Status.CANDIDATE)] = Status.CONSTANT
        usable = status == Status.CANDIDATE
        scale = np.sqrt(np.where(usable, squares, 1) / covariates.degrees)
        values *= (usable / scale)[:, None]
        scores *= (usable / scale)[:, None]
        return Block(
            rows,
            status,
            values,
            mean * size,
            np.where(usable, scale * size, 1),
            spread,
            scores,
            gaps,
            low,
            high,
            whole,
        )
