"""The first pass over the matrix, for one response."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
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
    responses: tuple[Response, Response]
    """As it is, and for the robust model."""
    survey: Survey
    correlations: Floats
    """With each of those."""
    robust: bool = False

    @classmethod
    def of(cls, genes: Genes, response: Response, progress: Progress) -> Screened:
        return next(cls.together([(genes, response)], progress))

    @classmethod
    def together(cls, fits: Sequence[tuple[Genes, Response]], progress: Progress) -> Iterator[Screened]:
        """In one pass, for responses whose genes are prepared alike."""
        pairs = [(response, response.family.resistant(response, genes.design)) for genes, response in fits]
        targets = np.array([response.screening_target for pair in pairs for response in pair])
        surveys, correlations = scan(
            fits[0][0], np.array([genes.status for genes, _ in fits]), targets, progress
        )
        parts = zip(fits, pairs, surveys, np.split(correlations, len(fits)), strict=True)
        return (cls(fit[0], pair, survey, both) for fit, pair, survey, both in parts)

    @property
    def response(self) -> Response:
        return self.responses[self.robust]

    @property
    def correlation(self) -> Floats:
        return np.asarray(self.correlations[int(self.robust)])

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
        groups, response = self.genes.design.groups, self.response
        spikes = len(kept.rows) < count and (self.robust or self.genes.options.prior != "paper")
        return Regression(
            kept.values,
            response.modelled,
            fixed,
            self.log_weights[kept.rows],
            count,
            outer_sum=self.survey.outer_sum if spikes else None,
            groups=groups.codes if groups and groups.arrangement == "repeated" else None,
            contrasts=groups.contrasts(response.values)
            if groups and groups.arrangement == "matched"
            else None,
            slack=response.slack,
            outcomes=response.given,
        )
