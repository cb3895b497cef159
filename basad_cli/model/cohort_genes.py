"""Genes that follow the response in one cohort alone. A model of common effects takes those for noise."""

import math

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, mid_ranks, row_squares
from basad_cli.model.regression import Regression

ABSENT_Z = 2.5
"""The other cohorts lack an effect if theirs is under so many standard errors."""
DIFFERENT_Z = 3.0
"""And they could have shown it, if their correlation is lower by so many."""


def genes_of_one_cohort(regression: Regression, cohorts: Ints) -> dict[int, int]:
    """Each such gene, with its cohort. Only a cohort's most correlated gene is tried, and it is judged by ranks."""
    n_cohorts = int(cohorts.max()) + 1
    # About the largest z that so many genes and cohorts reach by chance, once in a hundred fits.
    threshold = math.sqrt(2 * math.log(20 * regression.n_candidates * n_cohorts))
    found = {}
    for cohort in range(n_cohorts):
        own = cohorts == cohort
        genes = regression.genes[:, own]
        gene = int(np.argmax((genes @ regression.response[own]) ** 2 / np.maximum(row_squares(genes), 1e-8)))
        here, n_here = _rank_correlation(regression, gene, own)
        elsewhere, n_elsewhere = _rank_correlation(regression, gene, ~own)
        if min(n_here, n_elsewhere) <= 3:
            continue
        elsewhere *= np.sign(here)
        is_clear = -(n_here - 2.5) * math.log1p(-(here**2)) > threshold**2
        is_absent = math.atanh(elsewhere) * math.sqrt(n_elsewhere - 3) < ABSENT_Z
        error = math.sqrt(1 / (n_here - 3) + 1 / (n_elsewhere - 3))
        if is_clear and is_absent and math.atanh(abs(here)) - math.atanh(elsewhere) > DIFFERENT_Z * error:
            found[gene] = cohort
    return found


def _rank_correlation(regression: Regression, gene: int, used: Bools) -> tuple[float, int]:
    """Spearman's, with the number of independent samples. A group counts as one."""
    design = regression.design
    count = int(used.sum())
    if design.intercepts is not None:
        count = len(np.unique(design.intercepts[used]))
    if design.contrasts is not None:
        count = int(design.contrasts[:, used].any(axis=1).sum())
    first = _centred_ranks(regression.genes[gene, used])
    second = _centred_ranks(regression.response[used])
    # The addition keeps it short of 1, and makes it 0 for a constant.
    return float(first @ second / (math.sqrt((first @ first) * (second @ second)) + 1e-3)), count


def _centred_ranks(values: Floats) -> Floats:
    return mid_ranks(values.round(9)) - len(values) / 2
