"""From a regression and the models to try, to a posterior and the selected genes."""

import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.likelihoods import LIKELIHOODS
from basad_cli.model.mcmc.diagnostics import Diagnostics, diagnose
from basad_cli.model.posterior.rules import bic, choose
from basad_cli.model.posterior.sampled import Posterior
from basad_cli.model.refit.design import estimable
from basad_cli.model.regression import Regression
from basad_cli.model.sample import sample
from basad_cli.model.settings import Sampling, SelectionRule
from basad_cli.model.spec import ModelSpec
from basad_cli.parallel.threads import Progress


@dataclass(frozen=True)
class Inference:
    regression: Regression
    posterior: Posterior
    selected: Ints
    """Places among the regression's genes, highest PIP first."""
    seconds: float
    """The time spent sampling, under all the models tried."""
    bics: list[float]
    """The BIC of the genes selected under each model. Empty if only one was tried."""
    reference: Floats | None
    """The collapsed sampler's PIPs, beside the Gibbs sampler's: its chains can agree by all missing a gene."""

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose(self.posterior.draws, self.reference)


def infer(
    specs: list[ModelSpec],
    regression: Regression,
    sampling: Sampling,
    selection: SelectionRule,
    progress: Progress,
) -> Inference:
    """Sample under each model, and keep the fit whose selected genes have the lowest BIC."""
    started = time.perf_counter()
    bics: list[float] = []
    for spec in specs:
        likelihood = LIKELIHOODS[spec.likelihood]
        posterior = sample(spec, regression, sampling, progress)
        selected = choose(posterior, likelihood, regression, selection)
        if len(specs) > 1:
            genes = estimable(regression, np.sort(selected), posterior.outlying)
            bics.append(bic(likelihood, regression.on_genes(genes), posterior.outlying))
        if not bics or np.argmin(bics) == len(bics) - 1:
            best_posterior = posterior
            best_selected = selected
    seconds = time.perf_counter() - started

    reference = None
    if sampling.sampler == "gibbs":
        collapsed = sampling._replace(sampler="collapsed")
        reference = sample(best_posterior.spec, regression, collapsed, progress).draws.inclusion
    return Inference(regression, best_posterior, best_selected, seconds, bics, reference)
