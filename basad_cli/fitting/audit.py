"""The audit of the genes that screening discarded: their spikes' means, and what may have been lost."""

from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.fitting.screened import Screened
from basad_cli.model.inference import Inference
from basad_cli.model.posterior.entry import EntryOdds
from basad_cli.model.posterior.sampled import Posterior
from basad_cli.model.posterior.signals import MIN_CORRELATION
from basad_cli.parallel.threads import Progress, no_progress
from basad_cli.prepare.genes import Block, Status
from basad_cli.prepare.screening import Kept, gather

QUICK_MODELS = 24
"""The number of visited models over which every discarded gene's odds are averaged."""
CLOSE_MODELS = 1000
"""The most over which the shortlist's are."""
SHORTLIST = 100
"""The most discarded genes that are examined in groups, and that one round of rescreening brings back."""
LIKELY = 0.5
"""A group of discarded genes is reported from this chance on."""
WORTH_RESCREENING = 0.002
"""The odds from which rescreening brings a gene back."""


@dataclass(frozen=True)
class DiscardedGroup:
    """Discarded genes, co-expressed with the first, and the chance that one of them belongs in the model."""

    rows: Ints
    chance: float


@dataclass(frozen=True)
class ScreeningAudit:
    means: Floats
    """For each row of the matrix, E[β] on the standardised scale; 0 unless it was discarded."""
    scores: Floats
    """The sum of the discarded genes' scores on the covariates' basis, weighted by those means."""
    groups: list[DiscardedGroup]
    """The shortlist in groups, the most likely first."""
    promising: Ints
    """The rows worth bringing back."""

    @property
    def likely(self) -> list[DiscardedGroup]:
        return [group for group in self.groups if group.chance >= LIKELY]


def audit_screening(
    screened: Screened, kept: Kept, inference: Inference, dual_coefficients: Floats, progress: Progress
) -> ScreeningAudit:
    """Make a second pass over the discarded genes. A gene's product with `dual_coefficients` is its spike's mean."""
    options = screened.options
    discarded = screened.survey.status == Status.CANDIDATE
    discarded[kept.rows] = False
    has_spikes = inference.regression.outer_sum is not None
    entry_odds = None
    if discarded.any() and (options.audit or options.rescreen):
        entry_odds = EntryOdds(inference.posterior, QUICK_MODELS)
    means = np.zeros(len(discarded))
    odds = np.zeros(len(discarded))
    scores = np.zeros(len(screened.design.covariates.basis))

    def audit_block(block: Block) -> Floats:
        if has_spikes:
            means[block.rows] = block.values @ dual_coefficients
        if entry_odds is not None:
            odds[block.rows] = entry_odds(block.values, screened.log_weights[block.rows])
        return means[block.rows] @ block.scores

    if has_spikes or entry_odds is not None:
        scores += sum(screened.genes.each_block(discarded, audit_block, "Checking discarded genes", progress))
    if entry_odds is None:
        return ScreeningAudit(means, scores, groups=[], promising=np.empty(0, np.int64))
    rows = np.flatnonzero(discarded)
    shortlist = rows[_strongest_first(odds[rows])[:SHORTLIST]]
    groups, promising = _examine(screened, shortlist, inference.posterior)
    return ScreeningAudit(means, scores, groups, promising)


def _strongest_first(odds: Floats) -> Ints:
    return np.argsort(-np.log(odds + 1e-300).round(8), kind="stable")


def _examine(screened: Screened, rows: Ints, posterior: Posterior) -> tuple[list[DiscardedGroup], Ints]:
    """Average the shortlist's odds over many more models, since a gene may matter only beside a rare few.

    Returns the genes in co-expressed groups, and those that are worth bringing back.
    """
    shortlist = gather(screened.genes, rows, no_progress)
    models = max(QUICK_MODELS, min(CLOSE_MODELS, 200_000 // len(screened.design.samples)))
    odds = EntryOdds(posterior, models)(shortlist.values, screened.log_weights[shortlist.rows])
    related = (
        np.abs(shortlist.values @ shortlist.values.T) >= MIN_CORRELATION * screened.design.covariates.degrees
    )
    groups = []
    remaining = _strongest_first(odds)
    while len(remaining):
        with_first = related[remaining[0], remaining]
        members = remaining[with_first]
        remaining = remaining[~with_first]
        total = float(odds[members].sum())
        groups.append(DiscardedGroup(shortlist.rows[members], total / (1 + total)))
    groups.sort(key=lambda group: -round(group.chance, 9))
    return groups, shortlist.rows[odds >= WORTH_RESCREENING]
