"""One fit of the kept genes, with everything that its tables and messages are made from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.errors import BasadError
from basad_cli.fitting.audit import ScreeningAudit, audit_screening
from basad_cli.fitting.inputs import run_inference
from basad_cli.fitting.screened import Screened
from basad_cli.model.diagnostics import Diagnostics
from basad_cli.model.inference import Inference
from basad_cli.model.posterior import Posterior
from basad_cli.model.rules import ranked
from basad_cli.model.signals import Signal, find_signals
from basad_cli.model.summaries import Summaries, summarise
from basad_cli.parallel.threads import Progress
from basad_cli.prepare.design import Design
from basad_cli.prepare.screening import Kept, gather

DETAILED_PIP = 0.01


@dataclass(frozen=True)
class Analysis:
    screened: Screened
    kept: Kept
    inference: Inference
    summaries: Summaries
    audit: ScreeningAudit

    @property
    def design(self) -> Design:
        return self.screened.genes.design

    @property
    def posterior(self) -> Posterior:
        return self.inference.posterior

    @property
    def pip(self) -> Floats:
        return self.posterior.draws.inclusion

    @cached_property
    def names(self) -> list[str]:
        """Of the kept genes."""
        variables = self.screened.genes.dataset.variables
        return [variables[row] for row in self.kept.rows.tolist()]

    @cached_property
    def units(self) -> Floats:
        """Turns each kept gene's standardised coefficient into the input's units."""
        return self.screened.response.scale / self.screened.survey.scale[self.kept.rows]

    @property
    def diagnostics(self) -> Diagnostics:
        return self.inference.diagnostics

    @cached_property
    def signals(self) -> list[Signal]:
        coverage = self.screened.genes.options.coverage
        return find_signals(self.posterior.draws.distinct, self.pip, self.kept.values, coverage)


def analyse(screened: Screened, progress: Progress, known: Kept | None = None) -> Analysis:
    """Fit the genes that pass screening, and again with those that rescreening brings back.

    `known` are genes already gathered, which may be the same.
    """
    options = screened.genes.options
    analysis = _analyse(screened, screened.order[: options.screen], progress, known)
    for _ in range(options.rescreen):
        if not len(analysis.audit.promising):
            break
        analysis = _analyse(
            screened, np.concatenate([analysis.kept.rows, analysis.audit.promising]), progress
        )
    return analysis


def _analyse(screened: Screened, rows: Ints, progress: Progress, known: Kept | None = None) -> Analysis:
    """Fit these rows of the matrix, with all other candidates discarded."""
    response, covariates = screened.response, screened.genes.design.covariates
    kept = (
        known
        if known and np.array_equal(known.rows, np.sort(rows))
        else gather(screened.genes, rows, progress)
    )
    if np.isinf(screened.log_weights[kept.rows]).all():
        raise BasadError("--prior-weights gives every kept gene a weight of 0.")
    inference = run_inference(screened, screened.regression(kept), progress)

    posterior, pip = inference.posterior, inference.posterior.draws.inclusion
    wanted = pip >= DETAILED_PIP
    wanted[inference.selected] = True
    detailed = ranked(pip)[wanted[ranked(pip)]]
    loadings = covariates.from_scores @ kept.scores.T
    summaries = summarise(
        posterior, kept.values, response.values / response.scale, covariates, loadings, detailed
    )
    audit = audit_screening(screened, kept, inference, summaries.pull, progress)
    return Analysis(screened, kept, inference, summaries, audit)
