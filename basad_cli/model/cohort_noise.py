"""How noisy each cohort's response is beside the others'. It is estimated once, before the chains run."""

import math

import numpy as np

from basad_cli.arrays import Floats, Ints, ranked, row_squares
from basad_cli.model.likelihoods.likelihood import Likelihood
from basad_cli.model.refit.design import refit
from basad_cli.model.regression import Regression

SHORTLIST = 200
MAX_GENES = 20
"""The most genes whose effects are taken off, from a shortlist of the most correlated."""
WINSOR_LIMIT = 3.0
"""A residual is pulled in to so many robust standard deviations of its cohort."""
PRIOR_DEGREES = 2
"""Each cohort's log variance is pulled towards their mean as by so many samples."""
MIN_EXACT = 3
"""A cohort with fewer uncensored samples says nothing of its noise."""


def noise_variances(regression: Regression, likelihood: Likelihood, cohorts: Ints) -> Floats:
    """Each sample's variance, as a multiple of their mean.

    The noise is what the covariates and the clearest genes leave. Those are found by forward selection, in which the
    variances and the weighted fit are renewed in turn.
    """
    variances = _variances(regression, likelihood, cohorts, regression.response)
    shortlist = regression.genes[
        ranked(np.abs(regression.genes @ (regression.response / variances)))[:SHORTLIST]
    ]
    # About the largest t that so many genes reach by chance.
    threshold = math.sqrt(2 * math.log(20 * regression.n_candidates))
    columns = regression.fixed
    for step in range(min(MAX_GENES, regression.degrees // 4) + 1):
        roots = np.sqrt(variances)
        basis = np.linalg.qr((columns / roots).T)[0].T
        residual = regression.response / roots - basis @ (regression.response / roots) @ basis
        if step:
            variances = _variances(regression, likelihood, cohorts, residual * roots)
        rest = shortlist / roots - shortlist / roots @ basis.T @ basis
        gains = (rest @ residual) ** 2 / np.maximum(row_squares(rest), 1e-8 * len(roots))
        if gains.max() * (len(roots) - len(columns) - 1) <= threshold**2 * (
            residual @ residual - gains.max()
        ):
            break
        columns = np.vstack([columns, shortlist[gains.argmax()]])
    return variances


def _variances(regression: Regression, likelihood: Likelihood, cohorts: Ints, residual: Floats) -> Floats:
    """From these residuals. A cohort that cannot tell its own gets the largest of the others."""
    exact = np.ones(len(residual), bool)
    exact[regression.censored] = False
    logs = np.full(cohorts.max() + 1, np.nan)
    counts = np.bincount(cohorts, exact)
    for cohort in np.flatnonzero(counts >= MIN_EXACT):
        own = cohorts == cohort
        deviations = residual[own] - np.median(residual[own])
        if np.ptp(deviations[exact[own]]) > 1e-6:
            # Four fifths of a normal distribution lie within 1.2816 standard deviations.
            limit = WINSOR_LIMIT * np.quantile(np.abs(deviations), 0.8) / 1.2816
            pulled_in = np.clip(deviations, -limit, limit) if limit > 1e-6 else deviations
            ones = np.ones((1, len(deviations)))
            slack = None if regression.slack is None else regression.slack[own]
            logs[cohort] = math.log(
                refit(likelihood, Regression.plain(ones[:0], pulled_in, ones, slack=slack)).noise
            )
    known = ~np.isnan(logs)
    if not known.any():
        return np.ones(len(residual))
    mean = np.average(logs[known], weights=counts[known])
    logs = (counts * logs + PRIOR_DEGREES * mean) / (counts + PRIOR_DEGREES)
    variances = np.exp(np.where(known, logs, logs[known].max()))[cohorts]
    return np.asarray(variances / variances.mean())
