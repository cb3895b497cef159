"""One pass over the matrix: each gene's correlation with the response, and the sum of xx' over them all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.errors import BasadError
from basad_cli.options import Options
from basad_cli.parallel.threads import Progress
from basad_cli.phrases import Either, Flag, Phrase, Piece
from basad_cli.prepare.association import TestedGenes
from basad_cli.prepare.genes import Block, Genes, Status

MOST_SAMPLES_FOR_SPIKES = 5000
"""Above this the n x n sum costs too much, and discarded genes lose their spikes."""


@dataclass(frozen=True)
class Survey:
    """A few numbers for each row of the matrix, none of which depends on the response's values."""

    status: Ints
    mean: Floats
    scale: Floats
    spread: Floats
    gaps: Ints
    low: Floats
    high: Floats
    whole: Bools
    outer_sum: Floats | None

    @property
    def candidates(self) -> Ints:
        return np.flatnonzero(self.status == Status.CANDIDATE)


def scan(
    genes: Genes,
    options: Options,
    statuses: Ints,
    responses: Floats,
    tests: Sequence[TestedGenes],
    progress: Progress,
) -> tuple[Iterator[Survey], Floats]:
    """A survey for each row of `statuses`, and the correlations with each row of `responses`: (responses, genes).

    None of those numbers depends, even in its last bit, on the other subsets or responses: a sampler could
    turn that bit into another chain. The `tests` are filled in on the way.
    """
    count, n = responses.shape
    p = len(genes.status)
    subsets = statuses == Status.CANDIDATE
    correlations = np.zeros((count, p))
    spikes = (options.prior != "paper" or options.checked) and n <= MOST_SAMPLES_FOR_SPIKES
    outer_sums = {
        place: np.zeros((n, n))
        for place, subset in enumerate(subsets)
        if spikes and options.screen is not None and options.screen < np.count_nonzero(subset)
    }
    blank: dict[str, float] = {
        "mean": 0.0,
        "scale": 1.0,
        "spread": 0.0,
        "gaps": 0,
        "low": 0.0,
        "high": 0.0,
        "whole": False,
    }
    found = {name: np.full(p, value) for name, value in (blank | {"status": 0}).items()}

    def work(block: Block) -> dict[int, Floats]:
        for name, values in found.items():
            values[block.rows] = getattr(block, name)
        # The matrix product, an entry at a time: `@` rounds according to the shapes.
        correlations[:, block.rows] = np.vecdot(responses[:, None], block.values)
        for tested in tests:
            tested.take(block)
        inside = {place: subsets[place, block.rows] for place in outer_sums}
        whole = _outer(block.values) if any(rows.all() for rows in inside.values()) else np.empty(0)
        return {place: whole if rows.all() else _outer(block.values[rows]) for place, rows in inside.items()}

    for outers in genes.each_block(subsets.any(axis=0), work, "Screening", progress):
        for place, outer in outers.items():
            outer_sums[place] += outer
    surveys = (
        Survey(
            status=np.where(subset, found["status"], status),
            outer_sum=outer_sums.get(place),
            **{name: np.where(subset, found[name], value) for name, value in blank.items()},
        )
        for place, (status, subset) in enumerate(zip(statuses, subsets, strict=True))
    )
    return surveys, np.clip(correlations / genes.design.covariates.degrees, -1, 1)


def _outer(values: Floats) -> Floats:
    return values.T @ values


def rank(genes: Genes, survey: Survey, correlation: Floats) -> Ints:
    """The candidates' rows, strongest first. Ties go to the earlier row."""
    candidates = survey.candidates
    if not len(candidates):
        counts = np.bincount(survey.status, minlength=len(Status))
        reasons: dict[Status, Piece] = {
            Status.EXCLUDED: "excluded",
            Status.MISSING: "with missing values",
            Status.CONSTANT: "constant",
            Status.UNLISTED: Phrase("not in ", Flag("candidates")),
            Status.LOW_COUNT: Phrase("under ", Flag("min_count")),
        }
        found = [Phrase(f"{counts[status]:,} ", why) for status, why in reasons.items() if counts[status]]
        raise BasadError(
            f"{genes.dataset.source}: no candidate genes are left (",
            Phrase.joined(", ", found) if found else "no other numeric variable",
            ").",
            Either(command=" `basad inspect` shows how the file is read.", python=""),
        )
    # A gene and a rescaled copy of it must tie, although their last digits differ.
    return candidates[np.argsort(-np.abs(correlation[candidates]).round(12), kind="stable")]


@dataclass(frozen=True)
class Kept:
    """The genes that go to the sampler, in file order."""

    rows: Ints
    values: Floats
    scores: Floats


def gather(genes: Genes, rows: Ints, progress: Progress) -> Kept:
    design = genes.design
    rows = np.sort(rows)
    kept = Kept(
        rows, np.empty((len(rows), len(design.samples))), np.empty((len(rows), len(design.covariates.basis)))
    )

    def work(block: Block) -> None:
        start = np.searchsorted(rows, block.rows[0])
        kept.values[start : start + len(block.rows)] = block.values
        kept.scores[start : start + len(block.rows)] = block.scores

    wanted = np.zeros(len(genes.status), bool)
    wanted[rows] = True
    list(genes.each_block(wanted, work, "Preparing", progress))
    return kept
