"""From inclusion probabilities to a list of selected genes."""

from __future__ import annotations

import math

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.prior import Prior, log_binomials
from basad_cli.model.refit import independent, refit
from basad_cli.model.regression import Regression
from basad_cli.options import Options

BIC_FLOOR = 0.05
"""Among thousands of genes some always lower the BIC by chance, so only plausible ones are tried."""
FDR_FLOOR = 0.2
"""Keeps a few certain genes from carrying a hopeless one in under the average."""


def ranked(pip: Floats) -> Ints:
    """Highest first; equal PIPs keep the file's order."""
    return np.argsort(-pip.astype(np.float32), kind="stable")


def choose(pip: Floats, regression: Regression, prior: Prior, options: Options, n_candidates: int) -> Ints:
    """The selected genes, highest PIP first. `n_candidates` is counted before screening."""
    order = ranked(pip)
    if options.rule == "median":
        return order[pip[order] > options.threshold]
    if options.rule == "fdr":
        order = order[pip[order] > FDR_FLOOR]
        return order[np.cumsum(1 - pip[order]) <= options.fdr * np.arange(1, len(order) + 1)]
    order = usable(regression, order[pip[order] > BIC_FLOOR], prior.max_size)
    scores = np.array([bic(regression, order[:size]) for size in range(len(order) + 1)])
    if options.rule == "ebic":
        scores += 2 * log_binomials(n_candidates, len(order))
    return order[: int(np.argmin(scores))]


def usable(regression: Regression, genes: Ints, most: int | None = None) -> Ints:
    """Those of `genes` that a refit can take: no collinear one, and a degree of freedom left over."""
    return genes[independent(regression.genes[genes], min(most or len(genes), regression.degrees - 1))]


def bic(regression: Regression, genes: Ints) -> float:
    """The deviance of the refit plus k log n; for least squares, n log(RSS / n) + k log n."""
    fit = refit(regression.fixed, regression.genes[genes], regression.response, regression.binary)
    return fit.deviance + len(genes) * math.log(len(regression.response))
