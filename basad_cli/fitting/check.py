"""The check of a fit under the robust model, and the switch to that model when the findings do not hold."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.fitting.analysis import Analysis, analyse
from basad_cli.fitting.inputs import robust_prior
from basad_cli.fitting.screened import Screened
from basad_cli.model.draws import Draws
from basad_cli.model.posterior import Posterior
from basad_cli.model.regression import Regression
from basad_cli.model.rules import OUTLYING, ranked
from basad_cli.model.settings import Sampling, Start
from basad_cli.model.summaries import summarise
from basad_cli.parallel.threads import Progress, no_progress

LEADING = 48
"""Genes by PIP, and as many by their resistant correlation, that join the findings in the short run."""
LOST_ODDS, LOST_ODDS_BESIDE_OTHERS = 6.0, 20.0
"""By what factor a finding's odds must fall. Beside a finding that holds, a weak one comes and goes
with any change of prior, and that alone is no sign of misfit."""
MANY_SAMPLES = 256
CLEAR_EFFECT = 4.0
"""Posterior standard deviations from zero."""


class Change(NamedTuple):
    """A gene or a signal, with its probability under the paper's model and under the robust one."""

    rows: Ints
    """Of the matrix."""
    basad: float
    robust: float


@dataclass(frozen=True)
class Check:
    posterior: Posterior
    """Under the robust model: of the short run, or of the whole fit if one was made."""
    regression: Regression
    """Of the genes in that posterior."""
    fallen: list[Change]
    hidden: list[Change] = field(default_factory=list)
    """What the robust fit finds once the outliers are allowed for."""
    switched: bool = False

    @property
    def passed(self) -> bool:
        return not self.fallen and not self.hidden


def check(analysis: Analysis, progress: Progress) -> tuple[Analysis, Check]:
    """The analysis that stands, and why. A short run raises doubts, and a whole robust fit settles them."""
    progress("Checking", 0, 0)
    screened = replace(analysis.screened, robust=True)
    rows, regression, short = _short_run(analysis, screened)
    fallen = _fallen(analysis, rows, regression, short)
    assert short.outliers is not None
    if analysis.screened.genes.options.fixing_the_prior or not (fallen or short.outliers.max() > OUTLYING):
        return analysis, Check(short, regression, fallen)

    if not fallen and len(analysis.design.samples) > MANY_SAMPLES:
        # Among so many, one often looks outlying by chance, and a whole fit is dear.
        genes = copy(screened.genes)
        genes.options = replace(genes.options, chains=2, iterations=_short_length(screened))
        brief = analyse(replace(screened, genes=genes), progress, analysis.kept)
        if not _hidden(analysis, brief):
            return analysis, Check(brief.posterior, brief.inference.regression, [])
        del brief

    robust = analyse(screened, progress, analysis.kept)
    fallen = fallen and _fallen(analysis, robust.kept.rows, robust.inference.regression, robust.posterior)
    hidden = _hidden(analysis, robust)
    switched = bool(fallen or hidden)
    return robust if switched else analysis, Check(
        robust.posterior, robust.inference.regression, fallen, hidden, switched
    )


def _hidden(analysis: Analysis, robust: Analysis) -> list[Change]:
    outliers = robust.posterior.outliers
    if outliers is None or outliers.max() <= OUTLYING:
        return []
    before = _changes(robust, analysis.kept.rows, analysis.posterior.draws)
    return [Change(rows, old, new) for rows, new, old in before if _falls(new, old, LOST_ODDS)]


def _fallen(analysis: Analysis, rows: Ints, regression: Regression, robust: Posterior) -> list[Change]:
    """The findings that do not hold in a robust posterior of the genes in `rows`."""
    changes = _changes(analysis, rows, robust.draws)
    factor = LOST_ODDS_BESIDE_OTHERS if any(one.robust > 0.5 for one in changes) else LOST_ODDS
    if not (fallen := [one for one in changes if _falls(one.basad, one.robust, factor)]):
        return []
    # When much of a small panel matters, the background takes over even genes whose effects are beyond
    # doubt. The robust PIPs then say nothing against the findings.
    genes = np.flatnonzero(np.isin(rows, np.concatenate([one.rows for one in fallen]), kind="table"))
    fixed, loadings = analysis.design.covariates, np.zeros((len(regression.fixed), len(rows)))
    effects = summarise(robust, regression.genes, regression.response, fixed, loadings, genes).genes
    return [] if (np.abs(effects.mean) > CLEAR_EFFECT * effects.sd).any() else fallen


def _falls(before: float, after: float, factor: float) -> bool:
    """Whether a finding is now less likely than not, and its odds have fallen by this factor."""
    return after < 0.5 and factor * after * (1 - before) < before * (1 - after)


def _short_run(analysis: Analysis, screened: Screened) -> tuple[Ints, Regression, Posterior]:
    """The leading genes' rows and regression, and their robust posterior beside the background of all."""
    kept, options = analysis.kept, screened.genes.options
    start, strength = analysis.posterior.draws.distinct.genes(0), np.abs(screened.correlation[kept.rows])
    leading = np.zeros(len(kept.rows), bool)
    leading[
        np.concatenate(
            [start, *_findings(analysis), ranked(analysis.pip)[:LEADING], ranked(strength)[:LEADING]]
        )
    ] = True
    candidates = np.flatnonzero(leading)
    regression = replace(screened.regression(kept), memory=analysis.inference.regression.memory)
    prior = robust_prior(screened, regression)
    iterations = _short_length(screened)
    sampling = Sampling(iterations // 5, iterations, 2, options.seed, options.threads, "collapsed")
    begin = Start(candidates, np.searchsorted(candidates, start)[: prior.max_size])
    posterior = screened.response.family.sample(regression, prior, sampling, no_progress, begin)
    return kept.rows[candidates], replace(regression, genes=regression.genes[candidates]), posterior


def _short_length(screened: Screened) -> int:
    given = screened.genes.options.iterations
    return 1000 if given is None else min(max(given // 5, 200), 1000)


def _findings(analysis: Analysis) -> list[Ints]:
    """Each selected gene and each signal, as places among the kept genes."""
    selected = analysis.inference.selected
    signals = [one.genes for one in analysis.signals if len(one.genes) > 1 or one.genes[0] not in selected]
    return [*selected[:, None], *signals]


def _changes(analysis: Analysis, rows: Ints, draws: Draws) -> list[Change]:
    """For each finding of `analysis`, its probability there and in other draws of the genes in `rows`."""
    return [
        Change(
            analysis.kept.rows[genes],
            _probability(analysis.posterior.draws, genes),
            _probability(draws, np.flatnonzero(np.isin(rows, analysis.kept.rows[genes], kind="table"))),
        )
        for genes in _findings(analysis)
    ]


def _probability(draws: Draws, genes: Ints) -> float:
    """That at least one of `genes` is in the model."""
    return max(
        float(draws.inclusion[genes].max(initial=0)),
        draws.distinct.share_with(genes) if len(genes) > 1 else 0,
    )
