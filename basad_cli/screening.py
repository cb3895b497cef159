"""One pass over the matrix: each gene's correlation with the response, and the sum of xx' over them all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.errors import BasadError
from basad_cli.prepare.genes import Block, Genes, Status
from basad_cli.threads import Progress

MOST_SAMPLES_FOR_SPIKES = 5000
"""Above this the n x n sum costs too much, and discarded genes lose their spikes."""


@dataclass(frozen=True)
class Survey:
    """A few numbers for each row of the matrix, none of which depends on the response's values."""

    status: Ints
    mean: Floats
    scale: Floats
    gaps: Ints
    low: Floats
    high: Floats
    whole: Bools
    outer_sum: Floats | None

    @property
    def candidates(self) -> Ints:
        return np.flatnonzero(self.status == Status.CANDIDATE)


def scan(genes: Genes, responses: Floats, progress: Progress) -> tuple[Survey, Floats]:
    """Survey the genes, and correlate them with each row of prepared `responses`: (responses, genes)."""
    options, (count, n) = genes.options, responses.shape
    p, wanted = len(genes.status), genes.status == Status.CANDIDATE
    screened = options.screen is not None and options.screen < np.count_nonzero(wanted)
    spikes = screened and options.prior != "paper" and n <= MOST_SAMPLES_FOR_SPIKES
    survey = Survey(
        status=genes.status.copy(),
        mean=np.zeros(p),
        scale=np.ones(p),
        gaps=np.zeros(p, np.int64),
        low=np.zeros(p),
        high=np.zeros(p),
        whole=np.zeros(p, bool),
        outer_sum=np.zeros((n, n)) if spikes else None,
    )
    correlations = np.zeros((count, p))

    def work(block: Block) -> Floats | None:
        for name in ("status", "mean", "scale", "gaps", "low", "high", "whole"):
            getattr(survey, name)[block.rows] = getattr(block, name)
        correlations[:, block.rows] = responses @ block.values.T
        return block.values.T @ block.values if spikes else None

    for outer in genes.each_block(wanted, work, "Screening", progress):
        if survey.outer_sum is not None and outer is not None:
            np.add(survey.outer_sum, outer, out=survey.outer_sum)
    return survey, np.clip(correlations / genes.design.covariates.degrees, -1, 1)


def rank(genes: Genes, survey: Survey, correlation: Floats) -> Ints:
    """The candidates' rows, strongest first. Ties go to the earlier row."""
    candidates = survey.candidates
    if not len(candidates):
        counts = np.bincount(survey.status, minlength=len(Status))
        reasons = {
            Status.EXCLUDED: "excluded",
            Status.MISSING: "with missing values",
            Status.CONSTANT: "constant",
        }
        found = ", ".join(f"{counts[status]:,} {text}" for status, text in reasons.items() if counts[status])
        raise BasadError(
            f"{genes.dataset.source}: no candidate genes are left ({found or 'no other numeric variable'}). "
            "`basad inspect` shows how the file is read."
        )
    # Copies of one gene must tie, although their last digits depend on their place in a block.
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
