"""One fit of the kept genes, with everything that its tables and messages are made from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basad_cli.arrays import Floats, Ints, ranked
from basad_cli.data.dataset import Dataset
from basad_cli.errors import BasadError
from basad_cli.families.family import Response
from basad_cli.fitting.audit import ScreeningAudit, audit_screening
from basad_cli.fitting.screened import Screened
from basad_cli.fitting.specs import run_inference
from basad_cli.model.inference import Inference
from basad_cli.model.mcmc.diagnostics import Diagnostics
from basad_cli.model.posterior.rules import with_leaders
from basad_cli.model.posterior.sampled import Posterior
from basad_cli.model.posterior.signals import Signal, find_signals
from basad_cli.model.posterior.summaries import Summaries, summarise
from basad_cli.model.regression import Regression
from basad_cli.options import Options
from basad_cli.parallel.threads import Progress
from basad_cli.phrases import Flag
from basad_cli.prepare.design import Design
from basad_cli.prepare.screening import Kept, gather

DETAILED_PIP = 0.01
"""A gene with at least this PIP gets an interval, and a row in `posterior.tsv`."""


@dataclass(frozen=True)
class Analysis:
    """A "gene" here is a place among the kept genes, and a "row" is a place in the whole matrix."""

    screened: Screened
    kept: Kept
    inference: Inference
    summaries: Summaries
    audit: ScreeningAudit

    @property
    def options(self) -> Options:
        return self.screened.options

    @property
    def design(self) -> Design:
        return self.screened.design

    @property
    def dataset(self) -> Dataset:
        return self.screened.dataset

    @property
    def response(self) -> Response:
        return self.screened.response

    @property
    def regression(self) -> Regression:
        return self.inference.regression

    @property
    def posterior(self) -> Posterior:
        return self.inference.posterior

    @cached_property
    def selected(self) -> Ints:
        """Highest PIP first."""
        if self.options.rule == "signals":
            return with_leaders(self.inference.selected, self.signals, self.pip)
        return self.inference.selected

    @property
    def diagnostics(self) -> Diagnostics:
        return self.inference.diagnostics

    @property
    def pip(self) -> Floats:
        return self.posterior.draws.inclusion

    @cached_property
    def names(self) -> list[str]:
        """The names of the kept genes."""
        variables = self.dataset.variables
        return [variables[row] for row in self.kept.rows.tolist()]

    @cached_property
    def units(self) -> Floats:
        """The factor that turns each kept gene's standardised coefficient into the input's units."""
        return self.response.scale / self.screened.survey.scale[self.kept.rows]

    @cached_property
    def signals(self) -> list[Signal]:
        return find_signals(self.posterior.draws.distinct, self.pip, self.kept.values, self.options.coverage)


def analyse(screened: Screened, progress: Progress, known: Kept | None = None) -> Analysis:
    """Fit the genes that pass screening, and again with those that rescreening brings back.

    `known` are genes already gathered, which are used if they are the same.
    """
    rows = np.sort(screened.order[: screened.options.screen])
    if known is None or not np.array_equal(known.rows, rows):
        known = gather(screened.genes, rows, progress)
    analysis = _analyse_kept(screened, known, progress)
    for _ in range(screened.options.rescreen):
        if not len(analysis.audit.promising):
            break
        rows = np.concatenate([analysis.kept.rows, analysis.audit.promising])
        analysis = _analyse_kept(screened, gather(screened.genes, rows, progress), progress)
    return analysis


def _analyse_kept(screened: Screened, kept: Kept, progress: Progress) -> Analysis:
    """Fit these genes, with all other candidates discarded."""
    if np.isinf(screened.log_weights[kept.rows]).all():
        raise BasadError(Flag("prior_weights"), " gives every kept gene a weight of 0.")
    inference = run_inference(screened, screened.regression(kept), progress)

    pip = inference.posterior.draws.inclusion
    is_detailed = pip >= DETAILED_PIP
    is_detailed[inference.selected] = True
    order = ranked(pip)
    covariates = screened.design.covariates
    summaries = summarise(
        inference.posterior,
        genes=kept.values,
        response=screened.response.values / screened.response.scale,
        fixed=covariates,
        loadings=covariates.from_scores @ kept.scores.T,
        detailed=order[is_detailed[order]],
    )
    audit = audit_screening(screened, kept, inference, summaries.dual_coefficients, progress)
    return Analysis(screened, kept, inference, summaries, audit)
