"""The check of a fit under the robust model, and the switch to that model when the findings do not hold.

The findings are the selected genes and the signals. `docs/robust.md` states the rules.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from basad_cli.arrays import Ints, ranked
from basad_cli.fitting.analysis import Analysis, analyse
from basad_cli.fitting.screened import Screened
from basad_cli.fitting.specs import robust_spec
from basad_cli.model.posterior.draws import Draws
from basad_cli.model.posterior.sampled import Posterior
from basad_cli.model.posterior.summaries import summarise
from basad_cli.model.regression import Regression
from basad_cli.model.sample import sample
from basad_cli.model.settings import Sampling, Start
from basad_cli.options import Options
from basad_cli.parallel.threads import Progress, no_progress

LEADING_GENES = 48
"""So many genes by PIP, and as many by their resistant correlation, join the findings in the short run."""
ODDS_DROP = 6.0
"""The factor by which a finding's odds must drop for it to fall."""
ODDS_DROP_BESIDE_OTHERS = 20.0
"""The same beside a finding that holds. There a weak one comes and goes with any change of prior, and that alone
is no sign of misfit."""
MANY_SAMPLES = 256
"""Among more samples one often looks outlying by chance, and a whole robust fit is dear."""
CLEAR_EFFECT = 4.0
"""An effect that is so many posterior standard deviations from zero is beyond doubt."""


class Change(NamedTuple):
    """A gene or a signal, with its probability under the paper's model and under the robust one."""

    rows: Ints
    """Its rows of the matrix."""
    basad: float
    robust: float


@dataclass(frozen=True)
class Run:
    """A posterior, with the regression and the rows of the matrix that its genes are."""

    posterior: Posterior
    regression: Regression
    rows: Ints

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        return cls(analysis.posterior, analysis.regression, analysis.kept.rows)

    @property
    def has_outliers(self) -> bool:
        outlying = self.posterior.outlying
        return outlying is not None and bool(outlying.any())

    def genes_at(self, rows: Ints) -> Ints:
        """The places among this run's genes of those of `rows` that it has."""
        return np.flatnonzero(np.isin(self.rows, rows, kind="table"))


@dataclass(frozen=True)
class Check:
    run: Run
    """The last run under the robust model: the short one, or the whole fit if one was made."""
    fallen: list[Change]
    """The findings that do not hold under it."""
    hidden: list[Change] = field(default_factory=list)
    """What it finds once the outliers are allowed for."""
    switched: bool = False

    @property
    def passed(self) -> bool:
        return not self.fallen and not self.hidden


def check(analysis: Analysis, progress: Progress) -> tuple[Analysis, Check]:
    """The analysis that stands, and why. A short run raises doubts, and a whole robust fit settles them."""
    progress("Checking", 0, 0)
    options = analysis.options
    screened = replace(analysis.screened, robust=True, options=replace(options, sampler="collapsed"))
    short = _short_run(analysis, screened)
    fallen = _fallen(analysis, short)
    # Under a prior that was asked for, the result stands, and only outliers can leave more to be told.
    may_switch = not options.fixing_the_prior
    if not (short.has_outliers or (fallen and may_switch)):
        return analysis, Check(short, fallen)

    if not fallen and len(analysis.design.samples) > MANY_SAMPLES:
        # Two short chains over all genes first see whether the outliers hide anything.
        briefly = replace(screened.options, chains=2, iterations=_short_length(options))
        brief = analyse(replace(screened, options=briefly), progress, analysis.kept)
        if not _hidden(analysis, brief):
            return analysis, Check(Run.of(brief), fallen=[])
        del brief

    robust = analyse(screened, progress, analysis.kept)
    if fallen:
        fallen = _fallen(analysis, Run.of(robust))
    hidden = _hidden(analysis, robust)
    switched = may_switch and bool(fallen or hidden)
    return robust if switched else analysis, Check(Run.of(robust), fallen, hidden, switched)


def _short_run(analysis: Analysis, screened: Screened) -> Run:
    """Two short robust chains from the most probable model, on the leading genes and the background of all."""
    kept = analysis.kept
    options = screened.options
    likeliest = analysis.posterior.draws.distinct.genes(0)
    by_pip = ranked(analysis.pip)[:LEADING_GENES]
    by_correlation = ranked(np.abs(screened.correlation[kept.rows]))[:LEADING_GENES]
    is_candidate = np.zeros(len(kept.rows), bool)
    is_candidate[np.concatenate([likeliest, *_findings(analysis), by_pip, by_correlation])] = True
    candidates = np.flatnonzero(is_candidate)

    regression = replace(screened.regression(kept), cache=analysis.regression.cache)
    spec = robust_spec(screened, regression)
    iterations = _short_length(options)
    sampling = Sampling(
        burn_in=iterations // 5,
        iterations=iterations,
        chains=2,
        seed=options.seed,
        threads=options.threads,
        sampler="collapsed",
    )
    start = Start(candidates, np.searchsorted(candidates, likeliest)[: spec.prior.max_size])
    posterior = sample(spec, regression, sampling, no_progress, start)
    return Run(posterior, regression.on_genes(candidates), kept.rows[candidates])


def _short_length(options: Options) -> int:
    if options.iterations is None:
        return 1000
    return min(max(options.iterations // 5, 200), 1000)


def _fallen(analysis: Analysis, robust: Run) -> list[Change]:
    """The findings that do not hold in a robust run."""
    changes = [Change(*found) for found in _findings_in(analysis, robust)]
    drop = ODDS_DROP_BESIDE_OTHERS if any(change.robust > 0.5 for change in changes) else ODDS_DROP
    fallen = [change for change in changes if _falls(change.basad, change.robust, drop)]
    if not fallen:
        return []
    # When much of a small panel matters, the background takes over even genes whose effects are beyond
    # doubt. The robust PIPs then say nothing against the findings.
    regression = robust.regression
    effects = summarise(
        robust.posterior,
        genes=regression.genes,
        response=regression.response,
        fixed=analysis.design.covariates,
        loadings=np.zeros((len(regression.fixed), len(robust.rows))),
        detailed=robust.genes_at(np.concatenate([change.rows for change in fallen])),
    ).genes
    return [] if (np.abs(effects.mean) > CLEAR_EFFECT * effects.sd).any() else fallen


def _hidden(analysis: Analysis, robust: Analysis) -> list[Change]:
    """The findings of a robust fit with outliers that the first fit lacks."""
    if not Run.of(robust).has_outliers:
        return []
    return [
        Change(rows, basad=in_first, robust=in_robust)
        for rows, in_robust, in_first in _findings_in(robust, Run.of(analysis))
        if _falls(in_robust, in_first, ODDS_DROP)
    ]


def _falls(before: float, after: float, factor: float) -> bool:
    """Whether a finding is now less likely than not, and its odds have fallen by this factor."""
    return after < 0.5 and factor * after * (1 - before) < before * (1 - after)


def _findings(analysis: Analysis) -> list[Ints]:
    """Each selected gene, and each signal that is more than one of those, as places among the kept genes.

    A gene that is selected only as its signal's leader claims nothing beyond that signal.
    """
    selected = analysis.inference.selected
    signals = [one.genes for one in analysis.signals if len(one.genes) > 1 or one.genes[0] not in selected]
    return [*selected[:, None], *signals]


def _findings_in(analysis: Analysis, other: Run) -> list[tuple[Ints, float, float]]:
    """For each finding of `analysis`: its rows, its probability there, and its probability in another run."""
    compared = []
    for genes in _findings(analysis):
        rows = analysis.kept.rows[genes]
        own = _probability(analysis.posterior.draws, genes)
        compared.append((rows, own, _probability(other.posterior.draws, other.genes_at(rows))))
    return compared


def _probability(draws: Draws, genes: Ints) -> float:
    """The probability that at least one of `genes` is in the model."""
    highest_pip = float(draws.inclusion[genes].max(initial=0))
    if len(genes) < 2:
        return highest_pip
    return max(highest_pip, draws.distinct.share_with(genes))
