"""One fit as a panel needs it: the whole model, whose prediction a few genes are to reproduce."""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.fitting.analysis import Analysis
from basad_cli.fitting.held_out import held_out_predictive
from basad_cli.fitting.predictors import training_variances
from basad_cli.model.panel.covariance import Spectrum
from basad_cli.model.panel.search import ProjectionSearch, Search
from basad_cli.model.panel.target import Formula, Target
from basad_cli.parallel.threads import no_progress
from basad_cli.prepare.genes import Status
from basad_cli.results.model import Predictor

MAX_SAMPLES = 1500
"""The genes' covariances are taken from at most so many samples, since the cost grows with the cube of that number."""
Value = TypeVar("Value")
Spectra = dict[bytes, Spectrum]
"""By the samples used. The classes of one response mostly share theirs."""


class WholeModel:
    """It keeps neither the draws nor the genes' values, so that those of several classes are not held at once."""

    def __init__(self, analysis: Analysis, averaged: Predictor, spectra: Spectra) -> None:
        self.screened = analysis.screened
        self.averaged = averaged
        kept = analysis.kept
        design = analysis.design
        summaries = analysis.summaries
        self.pip = np.full(len(analysis.dataset.variables), np.nan)
        """For each row of the matrix. NaN for one that was not sampled."""
        self.pip[kept.rows] = analysis.pip
        coefficients = analysis.audit.means.copy()
        coefficients[kept.rows] = summaries.means
        key = design.samples.tobytes()
        if key not in spectra:
            spectra[key] = _spectrum(analysis)
        self.target = Target(spectra[key], coefficients, np.nan_to_num(self.pip))

        self._fixed = summaries.fixed.mean + design.covariates.from_scores @ (summaries.means @ kept.scores)
        """The coefficients of the intercept and covariates, beside genes from which those are projected out."""
        family = analysis.response.family
        sharpening = family.sharpening(analysis.response.given, lambda: held_out_predictive(analysis))
        self._variance = float(training_variances(analysis, averaged).mean()) / sharpening**2
        fitted = float(self.target.components @ self.target.components)
        noise = averaged.noise / analysis.response.scale
        plain = ProjectionSearch(self.target, fitted / (fitted + noise**2))
        self.search: Search = plain
        if len(design.samples) <= MAX_SAMPLES:
            self.search = family.panel_search(plain, analysis.regression, analysis.posterior.outlying)

    def predictor(self, genes: Ints, scores: Floats, formula: Formula, added_variance: float) -> Predictor:
        """The formula of these genes in the input's units. `scores` are theirs on the covariates' basis.

        Its noise has the whole model's doubt, what the genes leave out, and an `added_variance` in the model's units.
        """
        screened = self.screened
        scale = screened.response.scale
        coefficients = np.zeros(len(self.pip))
        coefficients[genes] = formula.weights * scale / screened.survey.scale[genes]
        fixed = self._fixed - screened.design.covariates.from_scores @ (formula.weights @ scores)
        needed = np.zeros(len(self.pip), bool)
        needed[genes] = True
        return Predictor(
            coefficients=coefficients,
            needed=needed,
            fixed=fixed * scale,
            draw=np.empty(0, np.int64),
            draw_gene=np.empty(0, np.int64),
            draw_value=np.empty(0),
            fixed_draws=np.zeros((1, len(fixed))),
            noise=scale * math.sqrt(self._variance + formula.lost_variance * self.widening + added_variance),
            degrees=self.averaged.degrees,
            parameters=self.averaged.parameters,
        )

    @property
    def widening(self) -> float:
        """The factor on a variance within matched groups, once each sample is held against the rest of its group."""
        groups = self.screened.design.groups
        if groups is None or groups.kind != "matched":
            return 1.0
        sizes = groups.sizes
        return float(np.average((sizes / (sizes - 1)) ** 2, weights=sizes - 1))


def _spectrum(analysis: Analysis) -> Spectrum:
    """Of all the candidates, those that screening discarded too."""
    screened = analysis.screened
    kept = analysis.kept
    n = len(analysis.design.samples)
    has_all_genes = len(kept.rows) == len(screened.order)
    samples: Ints | slice = slice(None)
    if n > MAX_SAMPLES:
        samples = np.sort(np.random.default_rng(0).choice(n, MAX_SAMPLES, replace=False))

    def each_block(work: Callable[[Ints, Floats], Value]) -> Iterable[Value]:
        if has_all_genes:
            return [work(kept.rows, kept.values[:, samples])]
        candidates = screened.survey.status == Status.CANDIDATE
        return screened.genes.each_block(
            candidates, lambda block: work(block.rows, block.values[:, samples]), "", no_progress
        )

    if n <= MAX_SAMPLES and (has_all_genes or analysis.regression.outer_sum is not None):
        outer_sum = analysis.regression.spikes
    else:
        outer_sum = np.asarray(sum(each_block(lambda _, values: values.T @ values)))
    return Spectrum.of(
        outer_sum,
        degrees=analysis.design.covariates.degrees * len(outer_sum) / n,
        n_genes=len(analysis.dataset.variables),
        blocks=lambda matrix: each_block(lambda rows, values: (rows, values @ matrix)),
    )
