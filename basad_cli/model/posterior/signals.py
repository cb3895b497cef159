"""Signals: groups of co-expressed genes that stand in for one another in the posterior."""

from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, ranked
from basad_cli.model.posterior.draws import Models

MIN_CORRELATION = 0.5
"""Every two members of a signal correlate at least so strongly, in either direction."""
MIN_PROBABILITY = 0.5
"""A group with less is not reported."""
MIN_GAIN = 0.001
"""A gene that adds less was seen in a handful of draws, and would only lengthen the list."""
MIN_LEAD = 0.02
"""The lowest PIP of a gene from which a signal is grown."""


@dataclass(frozen=True)
class Signal:
    genes: Ints
    probability: float
    """The probability that at least one of the genes is in the model."""


def find_signals(models: Models, pip: Floats, genes: Floats, coverage: float) -> list[Signal]:
    """Disjoint signals, most probable first, each grown until it reaches `coverage`. `genes` are the prepared rows."""
    model_of, gene_of = models.entries
    share = np.bincount(gene_of, models.weights[model_of], len(pip)).astype(float)
    pool = np.flatnonzero((share >= MIN_GAIN) | (pip >= MIN_LEAD))
    place = np.full(len(pip), -1)
    place[pool] = np.arange(len(pool))
    relevant = place[gene_of] >= 0
    grower = _Grower(
        weights=models.weights,
        model_of=model_of[relevant],
        gene_of=place[gene_of[relevant]],
        units=genes[pool] / np.linalg.norm(genes[pool], axis=1, keepdims=True),
        share=share[pool],
        pip=pip[pool],
    )
    free = np.ones(len(pool), bool)
    signals = []
    for lead in ranked(pip[pool])[: np.count_nonzero(pip >= MIN_LEAD)]:
        if not free[lead]:
            continue
        members, probability = grower.grow(lead, free.copy(), coverage)
        if probability >= MIN_PROBABILITY:
            free[members] = False
            signals.append(Signal(pool[members[ranked(grower.pip[members])]], probability))
    return sorted(signals, key=lambda signal: -round(signal.probability, 6))


@dataclass(frozen=True)
class _Grower:
    """The visited models, on the pool of genes that could be in a signal."""

    weights: Floats
    model_of: Ints
    gene_of: Ints
    """With `model_of`, every pair of a model and a gene of the pool that it holds."""
    units: Floats
    """The genes scaled to unit length, so that their products are correlations."""
    share: Floats
    """The weight of the models that hold each gene."""
    pip: Floats

    def grow(self, lead: int, eligible: Bools, coverage: float) -> tuple[Ints, float]:
        """Add to `lead`, one at a time, the eligible gene that raises the group's probability most."""
        members = [lead]
        probability = float(self.pip[lead])
        uncovered = self.weights.copy()
        while probability < coverage:
            newest = members[-1]
            eligible &= np.abs(self.units @ self.units[newest]) >= MIN_CORRELATION
            eligible[newest] = False
            if not eligible.any() or probability + self.share[eligible].sum() < MIN_PROBABILITY:
                break
            uncovered[self.model_of[self.gene_of == newest]] = 0
            gains = np.bincount(self.gene_of, uncovered[self.model_of], len(eligible))
            # A gene that mostly appears beside the members is a second effect, not a stand-in.
            eligible &= (gains > self.share / 2) & (gains >= MIN_GAIN)
            if not eligible.any():
                break
            best = int(np.argmax(gains.round(12) * eligible))
            members.append(best)
            probability = max(probability, min(1.0, float(1 - uncovered.sum() + gains[best])))
        return np.array(members), probability
