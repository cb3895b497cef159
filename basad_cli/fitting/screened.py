"""The first pass over the matrix, for one response."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data.dataset import Dataset
from basad_cli.families.family import Response
from basad_cli.fitting.task import Task
from basad_cli.model.cohort_noise import noise_variances
from basad_cli.model.regression import Regression
from basad_cli.options import Options
from basad_cli.parallel.threads import Progress
from basad_cli.prepare.association import TestedGenes
from basad_cli.prepare.design import Design
from basad_cli.prepare.genes import Genes
from basad_cli.prepare.screening import Kept, Survey, rank, scan


@dataclass(frozen=True, kw_only=True)
class Screened:
    """One pass serves both the paper's model and the robust one. `robust` says which is being fitted."""

    options: Options
    design: Design
    genes: Genes
    plain_response: Response
    resistant_response: Response
    """The response as the robust model takes it."""
    survey: Survey
    correlations: Floats
    """(2, rows of the matrix): the correlations with the plain response, and with the resistant one."""
    tested: TestedGenes | None
    """Each gene against the plain response, in all the samples. None for a fit that writes no such table."""
    robust: bool = False
    cohorts: Ints | None
    """Each sample's cohort, by number."""
    unlisted_elsewhere: int = 0
    """The number of genes that the list of candidates left out, and that this matrix no longer has."""

    @classmethod
    def of(cls, task: Task, genes: Genes, progress: Progress, associate: bool) -> Screened:
        return next(cls.together([task], [genes], progress, associate))

    @classmethod
    def together(
        cls, tasks: Sequence[Task], genes: Sequence[Genes], progress: Progress, associate: bool
    ) -> Iterator[Screened]:
        """Screen in one pass for several tasks whose genes are prepared alike. With `associate`, test each gene too."""
        resistant = [task.response.family.resistant(task.response, task.design) for task in tasks]
        targets = []
        for task, response in zip(tasks, resistant, strict=True):
            targets += [task.response.screening_target, response.screening_target]
        statuses = np.array([own.status for own in genes])
        tests = [untested_genes(task.response, task.design) for task in tasks] if associate else []
        surveys, correlations = scan(genes[0], tasks[0].options, statuses, np.array(targets), tests, progress)
        return (
            cls(
                options=task.options,
                design=task.design,
                genes=genes[place],
                plain_response=task.response,
                resistant_response=resistant[place],
                survey=survey,
                correlations=correlations[2 * place : 2 * place + 2],
                cohorts=task.design.cohorts.codes if task.design.cohorts else None,
                tested=tests[place] if associate else None,
            )
            for place, (task, survey) in enumerate(zip(tasks, surveys, strict=True))
        )

    @property
    def dataset(self) -> Dataset:
        return self.design.dataset

    @property
    def response(self) -> Response:
        """The response of the model that is being fitted."""
        return self.resistant_response if self.robust else self.plain_response

    @property
    def correlation(self) -> Floats:
        """Each row's correlation with that response."""
        return np.asarray(self.correlations[1 if self.robust else 0])

    @cached_property
    def order(self) -> Ints:
        """The candidates' rows, strongest first."""
        return rank(self.genes, self.survey, self.correlation)

    @cached_property
    def log_weights(self) -> Floats:
        """The log of the prior weight of each row of the matrix."""
        weights = np.ones(len(self.dataset.variables))
        positions = self.dataset.positions
        for name, weight in (self.options.prior_weights or {}).items():
            if name in positions:
                weights[positions[name]] = weight
        with np.errstate(divide="ignore"):
            return np.log(weights)

    def regression(self, kept: Kept) -> Regression:
        """The regression on the kept genes, with all other candidates discarded."""
        response = self.response
        some_discarded = len(kept.rows) < len(self.order)
        keeps_spikes = self.robust or self.options.prior != "paper"
        regression = Regression(
            genes=kept.values,
            response=response.modelled,
            fixed=self.design.covariates.standardised,
            log_weights=self.log_weights[kept.rows],
            n_candidates=len(self.order),
            outer_sum=self.survey.outer_sum if some_discarded and keeps_spikes else None,
            design=self.design.group_design(response.values),
            slack=response.slack,
            n_levels=len(response.classes),
            may_be_outlier=response.may_be_outlier,
            outcomes=response.given,
        )
        likelihood = response.family.likelihood
        if self.cohorts is None or likelihood.known_noise or not np.ptp(self.cohorts):
            return regression
        variances = noise_variances(regression, likelihood, self.cohorts)
        return replace(regression, design=replace(regression.design, variances=variances))


def untested_genes(response: Response, design: Design, used: Bools | None = None) -> TestedGenes:
    """The family's test of single genes, ready for a pass over the matrix. By default it uses all the samples."""
    if used is None:
        used = np.ones(len(design.samples), bool)
    return TestedGenes(response.family.gene_test(response, design, used), used, len(design.dataset.variables))
