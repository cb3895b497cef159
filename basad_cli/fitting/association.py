"""Which genes follow the response, each taken by itself: the contents of `association.tsv`."""

from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.fitting.screened import Screened, untested_genes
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
    statistics: Floats
    p_values: Floats
    q_values: Floats
    n_unconfirmed: int
    """The number of q-values that would have been under the limit, had an exact test not found noise as likely."""

    def table(self) -> Table:
        variables = self.screened.dataset.variables
        return {
            "variable": list(map(variables.__getitem__, self.rows.tolist())),
            "effect": self.tested.effects[self.rows].tolist(),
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
    # A gene and a rescaled copy of it must tie, although their last digits differ.
    rows = candidates[np.argsort(-np.abs(tested.statistics[candidates]).round(10), kind="stable")]
    statistics = tested.statistics[rows]
    p_values = tested.test.p_values(statistics) if tested.test.usable else statistics
    adjusted = q_values(p_values)
    passing = rows[adjusted < FOLLOWING_FDR]
    of_noise = _p_value_of_noise(screened, tested, passing)
    if of_noise < FOLLOWING_FDR:
        return Association(screened, tested, rows, statistics, p_values, adjusted, n_unconfirmed=0)
    return Association(
        screened, tested, rows, statistics, p_values, np.maximum(adjusted, of_noise), len(passing)
    )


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
