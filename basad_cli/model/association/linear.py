"""The regression of each gene on the trait and the covariates, under each design of groups."""

import math

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, row_squares
from basad_cli.model.association.gene_test import NEGLIGIBLE, GeneStatistics, GeneTest, row_basis
from basad_cli.model.association.tails import normal_tails, student_tails
from basad_cli.model.groups import GroupDesign
from basad_cli.model.refit.random_intercepts import variance_ratio


def linear_test(trait: Floats, fixed: Floats, design: GroupDesign, used: Bools) -> GeneTest:
    """`fixed` has the intercept and the standardised covariates. Only the samples marked `used` take part."""
    if design.contrasts is not None:
        return PairedTest(trait, fixed, design.contrasts, used)
    if design.intercepts is not None:
        return RepeatedTest(trait, fixed, design.intercepts, used)
    return LinearTest(trait, fixed, used)


class _Slope:
    """The least-squares slope of each gene on the trait, beside the fixed columns. All are rows over observations.

    `spent` degrees of freedom have been projected out of every row already.
    """

    def __init__(self, trait: Floats, fixed: Floats, spent: int = 0) -> None:
        basis = row_basis(fixed)
        residual = trait - basis @ trait @ basis
        self.trait_norm = float(np.linalg.norm(residual))
        self.degrees = len(trait) - spent - len(basis) - 1
        self.usable = self.degrees > 0 and self.trait_norm**2 > NEGLIGIBLE * len(trait)
        self._basis = np.vstack([basis, residual / (self.trait_norm or 1)])

    def __call__(self, genes: Floats) -> GeneStatistics:
        """The slopes and their t statistics."""
        scores = genes @ self._basis.T
        rounding = NEGLIGIBLE * genes.shape[1]
        along = np.where(scores[:, -1] ** 2 > rounding**2, scores[:, -1], 0)
        residual_squares = np.maximum(row_squares(genes) - row_squares(scores), rounding)
        return GeneStatistics(along / self.trait_norm, along / np.sqrt(residual_squares / self.degrees))


class LinearTest(GeneTest):
    """The t test of `lm(gene ~ trait + covariates)`."""

    name = "linear"

    def __init__(self, trait: Floats, fixed: Floats, used: Bools) -> None:
        self._used = used
        trait, self._trait_unit = _standardised(trait, used)
        self._slope = _Slope(self._observed(trait[None])[0], self._observed(fixed))
        self.usable = self._slope.usable

    def _observed(self, rows: Floats) -> Floats:
        return rows if self._used.all() else rows[:, self._used]

    def statistics(self, genes: Floats) -> GeneStatistics:
        slopes, statistics = self._slope(self._observed(genes))
        return GeneStatistics(slopes / self._trait_unit, statistics)

    def p_values(self, statistics: Floats) -> Floats:
        return student_tails(statistics, self._slope.degrees)


class PairedTest(LinearTest):
    """The same on each matched group's mean of its cases less that of its controls: for pairs, the paired t test."""

    name = "paired"

    def __init__(self, trait: Floats, fixed: Floats, contrasts: Floats, used: Bools) -> None:
        cases = (contrasts > 0) & used
        controls = (contrasts < 0) & used
        complete = cases.any(axis=1) & controls.any(axis=1)
        self._contrasts = _mean_weights(cases[complete]) - _mean_weights(controls[complete])
        super().__init__(trait, fixed, used)

    def _observed(self, rows: Floats) -> Floats:
        return rows @ self._contrasts.T


class RepeatedTest(GeneTest):
    """One t test within the groups and one between their means, joined as z scores (Stouffer's method).

    The two are independent, and each has the gene's own variance at its level. So the test holds whatever share of
    a gene's variance lies between the groups, and that share is never estimated. The weights are the best for a
    gene with half of it there.
    """

    name = "repeated"

    def __init__(self, trait: Floats, fixed: Floats, groups: Ints, used: Bools) -> None:
        places = np.flatnonzero(used)
        self._order = places[np.argsort(groups[places], kind="stable")]
        _, self._starts, self._sizes = np.unique(groups[self._order], return_index=True, return_counts=True)
        trait, self._trait_unit = _standardised(trait, used)
        # The means of small groups vary more. These weights even that out in the trait, which keeps the test valid.
        codes = np.repeat(np.arange(len(self._sizes)), self._sizes)
        ratio = variance_ratio(row_basis(fixed[:, self._order]), trait[self._order], codes)
        precisions = 1 / (ratio + 1 / self._sizes)
        self._mean_scales = np.sqrt(precisions / precisions.mean())

        within, between = self._levels(np.vstack([trait, fixed]))
        self._slopes = [
            _Slope(within[0], within[1:], spent=len(self._sizes)),
            _Slope(between[0], between[1:]),
        ]
        variances = [1.0, float(np.mean(self._mean_scales**2 * (1 + 1 / self._sizes)))]
        weights = [
            slope.usable * slope.trait_norm / math.sqrt(variance)
            for slope, variance in zip(self._slopes, variances, strict=True)
        ]
        self.usable = any(weights)
        self._weights = np.array(weights) / (np.linalg.norm(weights) or 1)

    def _levels(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each row's deviations from its groups' means, and those means, weighted."""
        ordered = rows[:, self._order]
        means = np.add.reduceat(ordered, self._starts, axis=1) / self._sizes
        return ordered - np.repeat(means, self._sizes, axis=1), means * self._mean_scales

    def statistics(self, genes: Floats) -> GeneStatistics:
        """The effect is the two slopes' mean, weighted so that it has the sign of the joint z score."""
        from scipy.special import ndtri

        joint = np.zeros(len(genes))
        precision = np.zeros(len(genes))
        for slope, weight, rows in zip(self._slopes, self._weights, self._levels(genes), strict=True):
            if not weight:
                continue
            slopes, statistics = slope(rows)
            one_sided = np.maximum(student_tails(statistics, slope.degrees) / 2, 1e-300)
            z = -np.sign(statistics) * ndtri(one_sided)
            joint += weight * z
            precision += weight * np.divide(z, slopes, out=np.zeros(len(z)), where=slopes != 0)
        effects = np.divide(joint, precision, out=np.zeros(len(joint)), where=precision > 0)
        return GeneStatistics(effects / self._trait_unit, joint)

    def p_values(self, statistics: Floats) -> Floats:
        return normal_tails(statistics)


def _standardised(trait: Floats, used: Bools) -> tuple[Floats, float]:
    """The trait with a range of 1 in the samples used, and what that is in its own units."""
    centred = np.where(used, trait - trait[used].min(), 0)
    unit = float(centred.max()) or 1.0
    return centred / unit, unit


def _mean_weights(members: Bools) -> Floats:
    """For each row of marks, the weights that average the marked samples."""
    return np.asarray(members / members.sum(axis=1, keepdims=True))
