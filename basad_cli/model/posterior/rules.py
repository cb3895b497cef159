"""From inclusion probabilities to a list of selected genes. `docs/method.md` states the rules."""

import math

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, ranked
from basad_cli.model.likelihoods.likelihood import Likelihood
from basad_cli.model.posterior.sampled import Posterior
from basad_cli.model.posterior.signals import Signal
from basad_cli.model.prior import log_binomials
from basad_cli.model.refit.design import estimable, observations, refit
from basad_cli.model.regression import Regression
from basad_cli.model.settings import THRESHOLD_RULES, SelectionRule

BIC_FLOOR = 0.05
"""Among thousands of genes some always lower the BIC by chance, so only those with a PIP above this are tried."""
BIC_GENE_VARIANCE = 100.0
"""A prior so wide that the refit's deviance is nearly that of the maximum likelihood."""
FDR_FLOOR = 0.2
"""The lowest PIP that the FDR rule takes. It keeps a few certain genes from carrying a hopeless one in."""


def choose(
    posterior: Posterior, likelihood: Likelihood, regression: Regression, selection: SelectionRule
) -> Ints:
    """The genes that the rule selects from a posterior, highest PIP first."""
    pip = posterior.draws.inclusion
    return choose_by(pip, likelihood, regression, posterior.prior.max_size, selection, posterior.outlying)


def choose_by(
    pip: Floats,
    likelihood: Likelihood,
    regression: Regression,
    cap: int,
    selection: SelectionRule,
    left_out: Bools | None,
) -> Ints:
    """The genes that the rule selects from these PIPs. The BIC rules refit at most `cap` of them."""
    order = ranked(pip)
    if selection.rule in THRESHOLD_RULES:
        return order[pip[order] > selection.threshold]
    if selection.rule == "fdr":
        order = order[pip[order] > FDR_FLOOR]
        expected_false = np.cumsum(1 - pip[order])
        return order[expected_false <= selection.fdr * np.arange(1, len(order) + 1)]
    order = estimable(regression, order[pip[order] > BIC_FLOOR], left_out, cap)
    nested = (regression.on_genes(order[:size]) for size in range(len(order) + 1))
    scores = np.array([bic(likelihood, one, left_out) for one in nested])
    if selection.rule == "ebic":
        scores += 2 * log_binomials(regression.n_candidates, len(order))
    return order[: int(np.argmin(scores))]


def with_leaders(selected: Ints, signals: list[Signal], pip: Floats) -> Ints:
    """These genes and the first of each signal that has none of them, highest PIP first."""
    chosen = np.zeros(len(pip), bool)
    chosen[selected] = True
    chosen[[signal.genes[0] for signal in signals if not chosen[signal.genes].any()]] = True
    order = ranked(pip)
    return order[chosen[order]]


def bic(likelihood: Likelihood, regression: Regression, left_out: Bools | None) -> float:
    """The deviance of the refit plus k log n; for least squares, n log(RSS / n) + k log n."""
    fit = refit(likelihood, regression, BIC_GENE_VARIANCE, left_out)
    n = len(observations(regression, left_out).response)
    return fit.deviance + len(regression.genes) * math.log(n)
