"""The data that the samplers and the refits are given."""

from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.model.groups import INDEPENDENT, GroupDesign


class FixedColumns(Protocol):
    """The intercept and covariates. `prepare.covariates.Covariates` defines these arrays."""

    standardised: Floats
    to_units: Floats
    basis: Floats
    from_scores: Floats


@dataclass(frozen=True, kw_only=True)
class Regression:
    genes: Floats
    """(kept genes, samples): covariates projected out, each scaled to a sum of squares of `degrees`."""
    response: Floats
    """The response as its family codes it."""
    fixed: Floats
    """(1 + covariates, samples): ones, then the standardised covariates."""
    log_weights: Floats
    """The log of the factor on each gene's prior odds."""
    n_candidates: int
    """The number of genes before screening."""
    outer_sum: Floats | None = None
    """The sum of xx' over all candidates, when the discarded ones keep their spikes."""
    design: GroupDesign = INDEPENDENT
    slack: Floats | None = None
    """How far each censored sample's `response`, a guess, lies above its bound. NaN for the other samples."""
    n_levels: int = 0
    """For a response of level numbers. Some levels may have no sample."""
    may_be_outlier: Bools | None = None
    """Marks the samples that may be shifted. None allows them all."""
    outcomes: Floats | None = None
    """The response as it was given, for methods that model it in another way."""
    cache: dict[str, Floats] = field(default_factory=dict, compare=False)
    """Holds the value of `spikes`. Regressions on the same genes may share it."""

    @classmethod
    def plain(
        cls,
        genes: Floats,
        response: Floats,
        fixed: Floats,
        design: GroupDesign = INDEPENDENT,
        slack: Floats | None = None,
        n_levels: int = 0,
    ) -> Self:
        """A regression on these genes alone: none was screened out, and none has a prior weight."""
        return cls(
            genes=genes,
            response=response,
            fixed=fixed,
            log_weights=np.zeros(len(genes)),
            n_candidates=len(genes),
            design=design,
            slack=slack,
            n_levels=n_levels,
        )

    def on_genes(self, genes: Ints) -> Self:
        """The same regression on some of its genes."""
        return replace(self, genes=self.genes[genes], log_weights=self.log_weights[genes], cache={})

    @property
    def columns(self) -> Floats:
        """The fixed columns and then the genes, as the rows of one array."""
        return np.vstack([self.fixed, self.genes])

    @property
    def degrees(self) -> int:
        """The degrees of freedom that the intercept and covariates leave, n' in the formulas."""
        return len(self.response) - len(self.fixed)

    @property
    def censored(self) -> Ints:
        """The samples whose response is only known to lie above a bound."""
        if self.slack is None:
            return np.empty(0, np.int64)
        return np.flatnonzero(~np.isnan(self.slack))

    @property
    def spikes(self) -> Floats:
        """(samples, samples): the sum of xx' over the genes that have a spike."""
        if self.outer_sum is not None:
            return self.outer_sum
        if self.cache.get("genes") is not self.genes:
            self.cache.update(sum=self.genes.T @ self.genes, genes=self.genes)
        return self.cache["sum"]

    def residuals(self, rows: Floats) -> Floats:
        """These rows with the intercept and covariates projected out."""
        basis = np.linalg.qr(self.fixed.T)[0]
        return np.asarray(rows - (rows @ basis) @ basis.T)

    def indicators(self, samples: Ints) -> Floats:
        """The indicator row of each of these samples, with the intercept and covariates projected out."""
        marks = samples[:, None] == np.arange(len(self.response))
        return self.residuals(marks.astype(np.float64))
