"""Which genes follow the response, each taken by itself: the contents of `association.tsv`."""

from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.fitting.libraries import composition_correlation
from basad_cli.fitting.screened import Screened, untested_genes
from basad_cli.model.association.common_shift import common_shift
from basad_cli.model.association.tails import q_values
from basad_cli.model.posterior.sampled import OUTLYING
from basad_cli.parallel.threads import no_progress
from basad_cli.prepare.association import TestedGenes
from basad_cli.prepare.covariates import MIN_DEGREES
from basad_cli.prepare.genes import Status
from basad_cli.results.association import FOLLOWING_FDR, following
from basad_cli.results.model import Followers
from basad_cli.results.summary import AssociationSummary
from basad_cli.results.tsv import Table

PLOTTED_FOLLOWERS = 30
"""So many of the strongest genes are stored for the report's heatmap."""


@dataclass(frozen=True)
class Association:
    """The arrays have an entry for each candidate, strongest first."""

    screened: Screened
    tested: TestedGenes
    rows: Ints
    effects: Floats
    statistics: Floats
    p_values: Floats
    q_values: Floats
    n_unconfirmed: int
    """The number of q-values that would have been under the limit, had an exact test not found noise as likely."""
    shift: float
    """What was taken off the effect of a well-expressed gene, as left by TMM. Mostly 0."""

    def table(self) -> Table:
        variables = self.screened.dataset.variables
        return {
            "variable": list(map(variables.__getitem__, self.rows.tolist())),
            "effect": self.effects.tolist(),
            "statistic": self.statistics.tolist(),
            "p_value": self.p_values.tolist(),
            "q_value": self.q_values.tolist(),
        }

    def summary(self) -> AssociationSummary:
        names = self.screened.design.expression.names
        return AssociationSummary(
            test=self.tested.test.name if self.tested.test.usable else None,
            outliers=[names[sample] for sample in np.flatnonzero(~self.tested.used)],
            **following(self.statistics, self.q_values)._asdict(),
        )

    def followers(self) -> Followers:
        rows = self.rows[:PLOTTED_FOLLOWERS]
        block = self.screened.genes.prepare(np.sort(rows))
        return Followers(genes=rows, values=block.values[np.searchsorted(block.rows, rows)])


def associate(screened: Screened, outliers: Floats | None) -> Association | None:
    """`outliers` has each sample's probability of being one. None for a fit that was screened without the tests."""
    if screened.tested is None:
        return None
    tested = _without_outliers(screened, outliers) or screened.tested
    candidates = screened.survey.candidates
    shift, effects, statistics = _recentred(screened, tested, candidates)
    # A gene and a rescaled copy of it must tie, although their last digits differ.
    order = np.argsort(-np.abs(statistics).round(10), kind="stable")
    rows = candidates[order]
    statistics = statistics[order]
    p_values = tested.test.p_values(statistics) if tested.test.usable else statistics
    adjusted = q_values(p_values)
    passing = rows[adjusted < FOLLOWING_FDR]
    of_noise = _p_value_of_noise(screened, tested, passing)
    is_confirmed = of_noise < FOLLOWING_FDR
    return Association(
        screened=screened,
        tested=tested,
        rows=rows,
        effects=effects[order],
        statistics=statistics,
        p_values=p_values,
        q_values=adjusted if is_confirmed else np.maximum(adjusted, of_noise),
        n_unconfirmed=0 if is_confirmed else len(passing),
        shift=shift,
    )


def _recentred(screened: Screened, tested: TestedGenes, rows: Ints) -> tuple[float, Floats, Floats]:
    """The common shift, and these rows' effects and statistics without it.

    TMM trims both ends alike. So where genes change in one direction it leaves a little of that in every other gene,
    which enough samples would find.
    """
    effects = tested.effects[rows]
    statistics = tested.statistics[rows]
    design = screened.design
    is_in_log_cpm = design.expression.transform == "tmm" and not design.cohorts
    can_shift = is_in_log_cpm and tested.test.usable and tested.test.gives_change_of_gene
    if not can_shift or not composition_correlation(design, screened.resistant_response):
        return 0.0, effects, statistics
    # The 1 in log2(CPM + 1) damps the shift of a faint gene.
    shares = 1 - np.exp2(-screened.survey.mean[rows])
    precisions = np.abs(np.divide(statistics, effects, out=np.zeros(len(rows)), where=effects != 0))
    shift = common_shift(statistics, shares * precisions)
    return shift, effects - shift * shares, statistics - shift * shares * precisions


def _p_value_of_noise(screened: Screened, tested: TestedGenes, passing: Ints) -> float:
    """That no candidate at all follows the response, by Simes' rule on the exact test of the `passing` rows.

    A large-sample test passes some gene in up to a tenth of small studies of noise. 0 if there is nothing to check.
    """
    test = tested.test.exact
    if test is None or not test.usable or not len(passing):
        return 0.0
    wanted = np.zeros(len(tested.statistics), bool)
    wanted[passing] = True
    blocks = screened.genes.each_block(
        wanted, lambda block: test.statistics(block.values).statistic, "", no_progress
    )
    p_values = test.p_values(np.concatenate(list(blocks)))
    return min(float(q_values(p_values).min()) * len(screened.survey.candidates) / len(passing), 1.0)


def _without_outliers(screened: Screened, outliers: Floats | None) -> TestedGenes | None:
    """A second pass, since only the fit finds the outliers. None if there are none, or no test without them."""
    if outliers is None:
        return None
    used = outliers <= OUTLYING
    design = screened.design
    if used.all() or design.covariates.degrees - np.count_nonzero(~used) < MIN_DEGREES:
        return None
    tested = untested_genes(screened.plain_response, design, used)
    if not tested.test.usable:
        return None
    list(screened.genes.each_block(screened.survey.status == Status.CANDIDATE, tested.take, "", no_progress))
    return tested
