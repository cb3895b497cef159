"""From inclusion probabilities to a list of selected genes."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, independent
from basad_cli.model.posterior import Posterior
from basad_cli.model.prior import log_binomials
from basad_cli.model.regression import Regression
from basad_cli.model.settings import SelectionRule

BIC_FLOOR = 0.05
"""Among thousands of genes some always lower the BIC by chance, so only plausible ones are tried."""
BIC_GENE_VARIANCE = 100.0
OUTLYING = 0.5
FDR_FLOOR = 0.2
"""Keeps a few certain genes from carrying a hopeless one in under the average."""


class Refit(NamedTuple):
    coefficients: Floats
    """For the fixed columns, then the genes."""
    covariance_root: Floats
    """Its product with its own transpose is the coefficients' covariance."""
    noise: float
    degrees: int | None
    deviance: float
    """-2 log likelihood, up to a constant."""


class Refitter(Protocol):
    def refit(self, plain: Regression, gene_variance: float = ...) -> Refit:
        """Plain regression on independent rows. A fit that could be infinite puts a normal prior on the genes."""


def ranked(pip: Floats) -> Ints:
    """Highest first; equal PIPs keep the file's order."""
    return np.argsort(-pip.astype(np.float32), kind="stable")


def choose(posterior: Posterior, family: Refitter, regression: Regression, selection: SelectionRule) -> Ints:
    """The selected genes, highest PIP first."""
    pip = posterior.draws.inclusion
    return choose_by(
        pip, family, regression, posterior.prior.max_size, selection, outlying(posterior, regression)
    )


def outlying(posterior: Posterior, regression: Regression) -> Bools:
    """The samples that a refit leaves out."""
    return (
        np.zeros(len(regression.response), bool)
        if posterior.outliers is None
        else posterior.outliers > OUTLYING
    )


def choose_by(
    pip: Floats, family: Refitter, regression: Regression, cap: int, selection: SelectionRule, outlying: Bools
) -> Ints:
    order = ranked(pip)
    if selection.rule == "median":
        return order[pip[order] > selection.threshold]
    if selection.rule == "fdr":
        order = order[pip[order] > FDR_FLOOR]
        return order[np.cumsum(1 - pip[order]) <= selection.fdr * np.arange(1, len(order) + 1)]
    order = usable(regression, order[pip[order] > BIC_FLOOR], outlying, cap)
    scores = np.array(
        [bic(family, regression.for_refit(order[:size], outlying)) for size in range(len(order) + 1)]
    )
    if selection.rule == "ebic":
        scores += 2 * log_binomials(regression.n_candidates, len(order))
    return order[: int(np.argmin(scores))]


def usable(regression: Regression, genes: Ints, outlying: Bools, most: int | None = None) -> Ints:
    """Those of `genes` that a refit can take: no collinear one, and a degree of freedom left over."""
    plain = regression.for_refit(genes, outlying)
    return genes[independent(plain.genes, min(most or len(genes), max(plain.degrees - 1, 0)))]


def bic(family: Refitter, plain: Regression) -> float:
    """The deviance of the refit plus k log n; for least squares, n log(RSS / n) + k log n."""
    fit = family.refit(plain, BIC_GENE_VARIANCE)
    return fit.deviance + len(plain.genes) * math.log(len(plain.response))
