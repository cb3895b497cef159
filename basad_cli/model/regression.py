"""The regression that the samplers are given."""

from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints


class FixedColumns(Protocol):
    """The intercept and covariates. `prepare.covariates.Covariates` defines these arrays."""

    standardised: Floats
    to_units: Floats
    basis: Floats
    from_scores: Floats


@dataclass(frozen=True)
class Regression:
    genes: Floats
    """(kept genes, samples): covariates projected out, each scaled to a sum of squares of `degrees`."""
    response: Floats
    """As its family codes it."""
    fixed: Floats
    """(1 + covariates, samples): ones, then the standardised covariates."""
    log_weights: Floats
    """The log of the factor on each gene's prior odds."""
    n_candidates: int
    """Before screening."""
    outer_sum: Floats | None = None
    """The sum of xx' over all candidates, when the discarded ones keep their spikes."""
    groups: Ints | None = None
    """For repeated measures, each sample's group, which gets a random intercept."""
    contrasts: Floats | None = None
    """For matched samples, (groups, samples): the cases' mean less the controls'. Nothing else is observed."""
    slack: Floats | None = None
    """How far each censored sample's `response`, a guess, lies above its bound. NaN for the other samples."""
    outcomes: Floats | None = None
    """The response as it was given, for methods that model it in another way."""
    memory: dict[str, Floats] = field(default_factory=dict, compare=False)
    """For `spikes`. Regressions on the same genes may share it."""

    @property
    def spikes(self) -> Floats:
        """The sum of xx' over the genes that have a spike."""
        if self.outer_sum is not None:
            return self.outer_sum
        if self.memory.get("genes") is not self.genes:
            self.memory.update(sum=self.genes.T @ self.genes, genes=self.genes)
        return self.memory["sum"]

    @property
    def censored(self) -> Ints:
        return np.empty(0, np.int64) if self.slack is None else np.flatnonzero(~np.isnan(self.slack))

    def residuals(self, rows: Floats) -> Floats:
        """With the covariates projected out."""
        basis = np.linalg.qr(self.fixed.T)[0]
        return np.asarray(rows - (rows @ basis) @ basis.T)

    def indicators(self, samples: Ints) -> Floats:
        return self.residuals(1.0 * (samples[:, None] == np.arange(len(self.response))))

    @property
    def degrees(self) -> int:
        """n'."""
        return len(self.response) - len(self.fixed)

    def observed(self, rows: Floats) -> Floats:
        """Rows over the samples, as rows over what is observed."""
        return rows if self.contrasts is None else rows @ self.contrasts.T

    def for_refit(self, genes: Ints, outlying: Bools) -> Self:
        """On these genes and on what is observed, without the outlying samples."""
        keep = ~outlying if self.contrasts is None else np.abs(self.contrasts) @ outlying == 0
        kept, response, fixed = (
            self.observed(rows)[..., keep] for rows in (self.genes[genes], self.response, self.fixed)
        )
        slack = None if self.slack is None else self.slack[keep]
        return replace(
            self, genes=kept, response=response, fixed=fixed, contrasts=None, slack=slack, memory={}
        )
