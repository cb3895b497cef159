"""From a prepared regression and its priors to a posterior and the selected genes."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.diagnostics import Diagnostics, diagnose
from basad_cli.model.posterior import Posterior
from basad_cli.model.prior import Prior
from basad_cli.model.regression import Regression
from basad_cli.model.rules import Refitter, bic, choose, outlying, usable
from basad_cli.model.settings import Sampling, SelectionRule, Start
from basad_cli.parallel.threads import Progress


class Likelihood(Refitter, Protocol):
    """What the statistics ask of a family."""

    def sample(
        self,
        regression: Regression,
        prior: Prior,
        sampling: Sampling,
        progress: Progress,
        start: Start | None = None,
    ) -> Posterior: ...


@dataclass(frozen=True)
class Inference:
    regression: Regression
    posterior: Posterior
    selected: Ints
    seconds: float
    """Spent sampling, under all the priors tried."""
    bics: list[float]
    """Of the model selected under each prior, when there were several."""
    reference: Floats | None
    """The collapsed sampler's PIPs, beside the Gibbs sampler's: its chains can agree by all missing a gene."""

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose(self.posterior.draws, self.reference)


def infer(
    family: Likelihood,
    regression: Regression,
    priors: list[Prior],
    sampling: Sampling,
    selection: SelectionRule,
    progress: Progress,
) -> Inference:
    """Sample under each prior, and keep the fit whose selected model has the lowest BIC."""
    started, bics = time.perf_counter(), list[float]()
    for prior in priors:
        posterior = family.sample(regression, prior, sampling, progress)
        selected, left_out = choose(posterior, family, regression, selection), outlying(posterior, regression)
        if len(priors) > 1:
            bics.append(
                bic(family, regression.for_refit(usable(regression, np.sort(selected), left_out), left_out))
            )
        if not bics or np.argmin(bics) == len(bics) - 1:
            best = posterior, selected
    seconds, reference = time.perf_counter() - started, None
    if sampling.sampler == "gibbs":
        collapsed = sampling._replace(sampler="collapsed")
        reference = family.sample(regression, best[0].prior, collapsed, progress).draws.inclusion
    return Inference(regression, *best, seconds, bics, reference)
