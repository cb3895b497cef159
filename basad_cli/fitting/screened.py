"""The first pass over the matrix, for one response."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.families.response import Response
from basad_cli.model.regression import Regression
from basad_cli.parallel.threads import Progress
from basad_cli.prepare.genes import Genes
from basad_cli.prepare.screening import Kept, Survey, rank, scan


@dataclass(frozen=True)
class Screened:
    genes: Genes
    response: Response
    survey: Survey
    correlation: Floats

    @classmethod
    def of(cls, genes: Genes, response: Response, progress: Progress) -> Screened:
        surveys, correlations = scan(genes, genes.status[None], response.screening_target[None], progress)
        return cls(genes, response, next(surveys), correlations[0])

    @cached_property
    def order(self) -> Ints:
        """The candidates' rows, strongest first."""
        return rank(self.genes, self.survey, self.correlation)

    @cached_property
    def log_weights(self) -> Floats:
        """For each row of the matrix."""
        weights, positions = np.ones(len(self.genes.status)), self.genes.dataset.positions
        for name, weight in (self.genes.options.prior_weights or {}).items():
            if name in positions:
                weights[positions[name]] = weight
        with np.errstate(divide="ignore"):
            return np.log(weights)

    def regression(self, kept: Kept) -> Regression:
        """On the kept genes, with all other candidates discarded."""
        fixed, count = self.genes.design.covariates.standardised, len(self.order)
        outer_sum = self.survey.outer_sum if len(kept.rows) < count else None
        return Regression(
            kept.values, self.response.modelled, fixed, self.log_weights[kept.rows], count, outer_sum
        )
