"""The audit of the genes that screening discarded: their spikes' means, and what may have been lost."""

from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.fitting.screened import Screened
from basad_cli.model.entry import EntryOdds
from basad_cli.model.inference import Inference
from basad_cli.model.posterior import Posterior
from basad_cli.model.signals import MIN_CORRELATION
from basad_cli.parallel.threads import Progress, no_progress
from basad_cli.prepare.genes import Block, Genes, Status
from basad_cli.prepare.screening import Kept, gather

QUICK_MODELS = 24
CLOSE_MODELS = 1000
SHORTLIST = 100
"""The most discarded genes that are examined in groups, and that one round of rescreening brings back."""
LIKELY = 0.5
WORTH_RESCREENING = 0.002


@dataclass(frozen=True)
class Find:
    """Discarded genes, co-expressed with the first, and the chance that one of them belongs in the model."""

    rows: Ints
    chance: float


@dataclass(frozen=True)
class ScreeningAudit:
    means: Floats
    """For each row of the matrix, E[β] on the standardised scale; 0 unless it was discarded."""
    scores: Floats
    """The sum of the discarded genes' scores on the covariates' basis, weighted by those means."""
    finds: list[Find]
    """The most likely first."""
    promising: Ints
    """The rows worth bringing back."""

    @property
    def likely(self) -> list[Find]:
        return [find for find in self.finds if find.chance >= LIKELY]


def audit_screening(
    screened: Screened, kept: Kept, inference: Inference, pull: Floats, progress: Progress
) -> ScreeningAudit:
    """A gene's product with `pull` is the mean of its spike."""
    genes, log_weights, posterior = screened.genes, screened.log_weights, inference.posterior
    discarded = screened.survey.status == Status.CANDIDATE
    discarded[kept.rows] = False
    has_spikes = inference.regression.outer_sum is not None
    pull = has_spikes * pull
    means, odds = np.zeros((2, len(discarded)))
    scores = np.zeros(len(genes.design.covariates.basis))
    audited = discarded.any() and (genes.options.audit or genes.options.rescreen)
    entry_odds = EntryOdds(posterior, QUICK_MODELS) if audited else None

    def work(block: Block) -> Floats:
        means[block.rows] = block.values @ pull
        if entry_odds is not None:
            odds[block.rows] = entry_odds(block.values, log_weights[block.rows])
        return means[block.rows] @ block.scores

    if has_spikes or audited:
        scores += sum(genes.each_block(discarded, work, "Checking discarded genes", progress))
    if entry_odds is None:
        return ScreeningAudit(means, scores, [], np.empty(0, np.int64))

    rows = np.flatnonzero(discarded)
    return ScreeningAudit(
        means, scores, *_examine(genes, rows[_strongest(odds[rows])[:SHORTLIST]], log_weights, posterior)
    )


def _strongest(odds: Floats) -> Ints:
    return np.argsort(-np.log(odds + 1e-300).round(8), kind="stable")


def _examine(genes: Genes, rows: Ints, log_weights: Floats, posterior: Posterior) -> tuple[list[Find], Ints]:
    """The shortlist's odds under many more models, since a gene may matter only beside a rare few."""
    best = gather(genes, rows, no_progress)
    models = max(QUICK_MODELS, min(CLOSE_MODELS, 200_000 // best.values.shape[1]))
    odds = EntryOdds(posterior, models)(best.values, log_weights[best.rows])
    related = np.abs(best.values @ best.values.T) >= MIN_CORRELATION * genes.design.covariates.degrees
    order, finds = _strongest(odds), []
    while len(order):
        group, order = order[related[order[0], order]], order[~related[order[0], order]]
        total = float(odds[group].sum())
        finds.append(Find(best.rows[group], total / (1 + total)))
    finds.sort(key=lambda find: -round(find.chance, 9))
    return finds, best.rows[odds >= WORTH_RESCREENING]
