"""The one refit. The selection rules, the `selected` predictor, `cv` and `validate` all come through here, so that
each of them treats the groups and the outliers as the fit did."""

from dataclasses import replace

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, independent
from basad_cli.model.groups import GroupDesign
from basad_cli.model.likelihoods.likelihood import Likelihood
from basad_cli.model.refit.estimate import Refit
from basad_cli.model.regression import Regression

MAX_JACKKNIFE_SETS = 50
"""With more groups than this, a jackknife leaves out several at a time."""


def refit(
    likelihood: Likelihood,
    regression: Regression,
    gene_variance: float | None = None,
    left_out: Bools | None = None,
) -> Refit:
    """Regress on all the regression's genes under its design, without the samples that are `left_out`."""
    variance = likelihood.refit_variance if gene_variance is None else gene_variance
    fit = likelihood.refit(observations(regression, left_out), variance)
    if regression.design.matched:
        # Contrasts say nothing about an intercept, which would keep its prior. The model has none.
        fit.coefficients[0] = 0
        fit.covariance_root[0] = 0
    return fit


def observations(regression: Regression, left_out: Bools | None = None) -> Regression:
    """The regression on what is observed. A matched group is one row, and goes whole if a sample of it is left out."""
    design = regression.design
    if left_out is None:
        left_out = np.zeros(len(regression.response), bool)
    kept = ~left_out if design.contrasts is None else np.abs(design.contrasts) @ left_out == 0
    # Weighted least squares, where the cohorts' noise differs.
    weights = 1.0 if design.variances is None else design.variances**-0.5
    return replace(
        regression,
        genes=design.observed(regression.genes * weights)[:, kept],
        response=design.observed(regression.response * weights)[kept],
        fixed=design.observed(regression.fixed * weights)[:, kept],
        design=GroupDesign(intercepts=None if design.intercepts is None else design.intercepts[kept]),
        slack=None if regression.slack is None else (regression.slack * weights)[kept],
        cache={},
    )


def estimable(
    regression: Regression, genes: Ints, left_out: Bools | None = None, most: int | None = None
) -> Ints:
    """The first `most` of `genes` that a refit can take: no collinear one, and a degree of freedom left over."""
    rows = observations(regression.on_genes(genes), left_out)
    room = min(most or len(genes), max(rows.degrees - 1, 0))
    return genes[independent(rows.genes, room)]


def jackknife_sets(groups: Ints) -> list[Bools]:
    """The sets of samples to leave out in turn, for an error that allows for the groups."""
    sets = groups % MAX_JACKKNIFE_SETS
    return [sets == number for number in np.unique(sets)]


def jackknife_error(estimates: Floats) -> Floats:
    """The standard errors that follow from (sets, coefficients) of estimates, each made without one set."""
    return np.asarray(np.std(estimates, axis=0) * np.sqrt(max(len(estimates) - 1, 1)))
