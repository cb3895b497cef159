"""Cox's score test of each gene, beside the covariates."""

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints, row_squares
from basad_cli.model.association.gene_test import NEGLIGIBLE, GeneStatistics, GeneTest, row_basis
from basad_cli.model.association.linear import LinearTest
from basad_cli.model.association.tails import normal_tails
from basad_cli.model.refit.cox import CoxState, RiskSets, cox_regression


class CoxScoreTest(GeneTest):
    """U / √I, from the Cox regression on the covariates alone, with Efron's rule for ties.

    The effect is U / I: the log hazard ratio after one Newton step from 0. With `groups`, the variance of U is the
    sum of its squares by group (Lin and Wei, 1989).
    """

    name = "cox"
    gives_change_of_gene = False

    def __init__(self, times: Floats, events: Bools, fixed: Floats, groups: Ints | None, used: Bools) -> None:
        times = times[used]
        events = events[used]
        self.usable = bool(events.any())
        if not self.usable:
            return
        sets = RiskSets(times, events)
        self._order = np.flatnonzero(used)[sets.order]
        self._groups = None if groups is None else groups[self._order]
        centred = fixed[:, used] - fixed[:, used].mean(axis=1, keepdims=True)
        covariates = row_basis(centred) * np.sqrt(len(times))
        log_ratios = cox_regression(covariates, times, events)[0]
        self._covariates = covariates[:, sets.order]
        self._state = CoxState(sets, log_ratios @ self._covariates)
        weighted = self._state.weighted(self._covariates)
        self._projection = np.linalg.pinv(weighted @ self._covariates.T, 1e-10, hermitian=True) @ weighted
        """Gives a gene's coefficients on the covariates, under the weights of the information."""
        if groups is None:
            # U is a gene's product with the martingale residuals, so a t test of that product asks the same.
            residuals = np.zeros(len(used))
            residuals[self._order] = self._state.martingale
            self.exact = LinearTest(residuals, fixed, used)

    def statistics(self, genes: Floats) -> GeneStatistics:
        state = self._state
        genes = genes[:, self._order]
        if len(self._covariates):
            genes -= genes @ self._projection.T @ self._covariates
        information = np.square(genes) @ state.expected - row_squares(state.risk_means(genes))
        rounding = NEGLIGIBLE * genes.shape[1]
        scores = np.where(information > rounding, genes @ state.martingale, 0)
        variance = information
        if self._groups is not None:
            variance = row_squares(state.group_scores(genes, self._groups))
        return GeneStatistics(
            scores / np.maximum(information, rounding), scores / np.sqrt(np.maximum(variance, rounding))
        )

    def p_values(self, statistics: Floats) -> Floats:
        return normal_tails(statistics)

    def in_units(self, effects: Floats, scales: Floats) -> Floats:
        return effects / scales
