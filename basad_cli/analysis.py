"""One fit of the kept genes, with everything that its tables and messages are made from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.audit import SecondLook, look_again
from basad_cli.errors import BasadError
from basad_cli.model.diagnostics import Diagnostics, diagnose
from basad_cli.model.inference import Inference, infer
from basad_cli.model.prior import COVARIATE_VARIANCE, make_priors
from basad_cli.model.regression import Regression
from basad_cli.model.rules import ranked
from basad_cli.model.signals import Signal, find_signals
from basad_cli.model.summaries import Fixed, Summaries, summarise
from basad_cli.model.whitening import row_squares
from basad_cli.prepare.design import Design
from basad_cli.prepare.genes import Genes, Status
from basad_cli.screening import Kept, Survey, gather
from basad_cli.threads import Progress

DETAILED_PIP = 0.01
MOST_MODELS = 4000


@dataclass(frozen=True)
class Screened:
    """What the first pass over the matrix found for one response."""

    genes: Genes
    survey: Survey
    correlation: Floats
    order: Ints
    """The candidates' rows, strongest first."""
    log_weights: Floats
    """For each row of the matrix."""


@dataclass(frozen=True)
class Analysis:
    screened: Screened
    kept: Kept
    inference: Inference
    summaries: Summaries
    second_look: SecondLook

    @property
    def design(self) -> Design:
        return self.screened.genes.design

    @property
    def pip(self) -> Floats:
        return self.inference.draws.inclusion

    @cached_property
    def names(self) -> list[str]:
        """Of the kept genes."""
        variables = self.screened.genes.dataset.variables
        return [variables[row] for row in self.kept.rows.tolist()]

    @cached_property
    def units(self) -> Floats:
        """Turns each kept gene's standardised coefficient into the input's units."""
        return self.design.scale / self.screened.survey.scale[self.kept.rows]

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose(self.inference.draws)

    @cached_property
    def signals(self) -> list[Signal]:
        coverage = self.screened.genes.options.coverage
        return find_signals(self.inference.draws.distinct, self.pip, self.kept.values, coverage)


def analyse(screened: Screened, rows: Ints, progress: Progress) -> Analysis:
    """Fit these rows of the matrix, with all other candidates discarded."""
    genes, survey = screened.genes, screened.survey
    design, options, covariates = genes.design, genes.options, genes.design.covariates
    kept, n_candidates = gather(genes, rows, progress), len(screened.order)
    if np.isinf(screened.log_weights[kept.rows]).all():
        raise BasadError("--prior-weights gives every kept gene a weight of 0.")
    regression = Regression(
        genes=kept.values,
        response=design.response.values if design.binary else design.prepared,
        fixed=covariates.standardised,
        binary=design.binary,
        log_weights=screened.log_weights[kept.rows],
        outer_sum=survey.outer_sum if len(rows) < n_candidates else None,
    )
    priors = make_priors(
        options,
        len(design.samples),
        covariates.degrees,
        len(rows) if options.prior == "paper" else n_candidates,
        None if design.binary else design.scale,
    )
    inference = infer(regression, priors, options, n_candidates, progress)

    pip = inference.draws.inclusion
    wanted = pip >= DETAILED_PIP
    wanted[inference.selected] = True
    detailed = ranked(pip)[wanted[ranked(pip)]]
    mixture = inference.mixture(min(MOST_MODELS, max(500, 2_000_000 // (len(detailed) + 1))))
    summaries = summarise(
        mixture, inference.prior.spike_variance, _fixed(design, kept, inference), detailed, pip
    )

    discarded = survey.status == Status.CANDIDATE
    discarded[rows] = False
    second_look = look_again(genes, discarded, screened.log_weights, inference, summaries.residual, progress)
    return Analysis(screened, kept, inference, summaries, second_look)


def _fixed(design: Design, kept: Kept, inference: Inference) -> Fixed:
    """The intercept and covariates beside the centred genes, with the response in the model's units."""
    covariates = design.covariates
    loadings = covariates.from_scores @ kept.scores.T
    if design.binary:
        columns = inference.whitener.apply(covariates.to_units @ covariates.standardised)
        variance = COVARIATE_VARIANCE * row_squares(covariates.to_units)
        return Fixed(loadings, np.zeros(len(loadings)), variance, COVARIATE_VARIANCE * columns)
    offset = covariates.from_scores @ (covariates.basis @ (design.response.values / design.scale))
    return Fixed(loadings, offset, row_squares(covariates.from_scores), np.zeros_like(covariates.basis))
