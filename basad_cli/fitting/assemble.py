"""Putting one fit's result together: its summary, its tables and its stored model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from basad_cli import __version__
from basad_cli.arrays import Floats, ranked
from basad_cli.fitting.analysis import Analysis
from basad_cli.fitting.association import Association, associate
from basad_cli.fitting.check import Change, Check
from basad_cli.fitting.cohorts import cohort_counts, cohort_effects, for_a_new_cohort
from basad_cli.fitting.held_out import held_out
from basad_cli.fitting.messages import fit_messages
from basad_cli.fitting.predictors import PREDICTORS, on_training_samples
from basad_cli.fitting.tables import make_tables
from basad_cli.messages import Message
from basad_cli.model.posterior.shares import Share, variance_shares
from basad_cli.model.skill import Skill
from basad_cli.options import PER_MILLION
from basad_cli.prepare.depth import library_overview
from basad_cli.prepare.design import Design
from basad_cli.prepare.genes import Status
from basad_cli.results import summary
from basad_cli.results.model import Grouping, Model, PlotData
from basad_cli.results.result import PartResult

TRACE_POINTS = 500
"""The most iterations of each chain that are stored for the report's traces."""
PLOTTED_LEADERS = 30
"""So many genes of the highest PIPs are stored for the report, beside the selected genes and the signals."""
MAX_PLOTTED_GENES = 200


def assemble(analysis: Analysis, check: Check | None, origin: Mapping[str, Any]) -> PartResult:
    design = analysis.design
    outliers = analysis.posterior.outliers if check is None else check.run.posterior.outliers
    association = associate(analysis.screened, outliers)
    cohorts = cohort_effects(analysis)
    model = Model(
        family=analysis.response.family,
        spec=analysis.posterior.spec,
        genes=analysis.dataset.variables,
        means=_means(analysis),
        spreads=analysis.screened.survey.spread,
        library=design.library,
        transform=design.expression.transform,
        covariates=design.covariates.codings[bool(design.n_cohort_columns) :],
        predictors={name: for_a_new_cohort(make(analysis), design) for name, make in PREDICTORS.items()},
        plot_data=_plot_data(analysis),
        rescaling=analysis.response.rescaling,
        grouping=_grouping(design),
        followers=association.followers() if association else None,
        tmm=design.expression.reference,
        libraries=library_overview(design.expression),
    )
    fitted = on_training_samples(analysis, model.predictors["averaged"])
    unseen = held_out(analysis)
    further = {name: own.table() for name, own in (("association", association), ("cohorts", cohorts)) if own}
    tables = make_tables(analysis, fitted, unseen.predicted, outliers, further)
    messages = fit_messages(analysis, check, unseen.skill, association, cohorts)
    return PartResult(_summary(analysis, check, unseen.skill, association, messages, origin), tables, model)


def _grouping(design: Design) -> Grouping | None:
    if design.groups is None:
        return None
    return Grouping(
        design.groups.trait.name,
        [1.0, *design.covariates.columns[design.n_cohort_columns :].mean(axis=1).tolist()],
    )


def _means(analysis: Analysis) -> Floats:
    """Each row's mean. Under `logcpm`, also that of the genes that are in the library but were never candidates."""
    design = analysis.design
    means = analysis.screened.survey.mean
    unseen = design.library & (analysis.screened.genes.status != Status.CANDIDATE)
    if design.expression.transform not in PER_MILLION or design.cohorts or not unseen.any():
        return means
    return np.where(unseen, np.log2(1e6 * np.maximum(design.expression.shares, 0) + 1), means)


def _plot_data(analysis: Analysis) -> PlotData:
    kept = analysis.kept
    draws = analysis.posterior.draws
    members = [signal.genes for signal in analysis.signals]
    wanted = np.concatenate([analysis.selected, ranked(analysis.pip)[:PLOTTED_LEADERS], *members])
    genes = np.sort(list(dict.fromkeys(wanted.tolist()))[:MAX_PLOTTED_GENES])
    chains, iterations = draws.log_posterior.shape
    shown = np.linspace(0, iterations - 1, min(iterations, TRACE_POINTS)).astype(np.int64)
    mean_weight = float(np.exp(analysis.regression.log_weights).mean())
    size_prior = analysis.posterior.prior.size_distribution(len(analysis.pip), mean_weight)
    response, censored = analysis.response.family.plotted(analysis.screened.plain_response)
    return PlotData(
        response=response,
        censored=censored,
        genes=kept.rows[genes],
        values=analysis.design.expression.values(kept.rows[genes]),
        correlations=kept.values[genes] @ kept.values[genes].T / analysis.design.covariates.degrees,
        chain_pips=draws.chain_inclusion[:, genes],
        trace_iterations=shown + 1,
        trace_log_posterior=draws.log_posterior[:, shown],
        trace_size=draws.every.sizes.reshape(chains, iterations)[:, shown],
        size_prior=size_prior,
        size_posterior=np.bincount(draws.every.sizes, minlength=len(size_prior)) / len(draws.every),
    )


def _summary(
    analysis: Analysis,
    check: Check | None,
    skill: Skill | None,
    association: Association | None,
    messages: list[Message],
    origin: Mapping[str, Any],
) -> summary.FitSummary:
    design = analysis.design
    response = analysis.response
    survey = analysis.screened.survey
    variables = analysis.dataset.variables
    robust = analysis.posterior.spec.robust
    n_candidates = len(analysis.screened.order)
    gaps = survey.gaps[survey.candidates]
    return summary.FitSummary(
        version=__version__,
        response=response.name,
        family=response.family.name,
        classes=response.classes,
        invocation=summary.Invocation.of(
            analysis.options, [trait.name for trait in design.traits[1:]], origin
        ),
        n_samples=len(design.samples),
        n_candidates=n_candidates,
        n_kept=len(analysis.kept.rows),
        conditional_on_screening=len(analysis.kept.rows) < n_candidates,
        selected=[analysis.names[gene] for gene in analysis.selected],
        messages=messages,
        left_out=_left_out(analysis),
        imputed=summary.Imputed(values=int(gaps.sum()), genes=int(np.count_nonzero(gaps))),
        prior=_prior_used(analysis),
        sampler=_sampler_run(analysis),
        diagnostics=_convergence(analysis),
        audit=[
            summary.LostGenes(group.chance, [variables[row] for row in group.rows])
            for group in analysis.audit.likely
        ],
        model="robust" if robust else "basad",
        check=None if check is None else _check_outcome(check, variables),
        variance=_variance(analysis) if robust else None,
        groups=_group_counts(design),
        event=_event_count(analysis),
        held_out=skill,
        association=association.summary() if association else None,
        cohorts=cohort_counts(analysis),
    )


def _left_out(analysis: Analysis) -> summary.LeftOut:
    counts = np.bincount(analysis.screened.survey.status, minlength=len(Status)).tolist()
    return summary.LeftOut(
        samples=len(analysis.dataset.samples) - len(analysis.design.expression.samples),
        excluded=counts[Status.EXCLUDED],
        missing=counts[Status.MISSING],
        constant=counts[Status.CONSTANT],
        unlisted=counts[Status.UNLISTED],
        low_count=counts[Status.LOW_COUNT],
    )


def _prior_used(analysis: Analysis) -> summary.PriorUsed:
    spec = analysis.posterior.spec
    return summary.PriorUsed(
        spike_variance=analysis.summaries.spike
        if spec.background == "learned"
        else spec.prior.spike_variance,
        slab_variance=spec.prior.slab_variance,
        inclusion=spec.prior.inclusion,
        size_bound=spec.prior.size_bound,
        max_size=spec.prior.max_size,
    )


def _sampler_run(analysis: Analysis) -> summary.SamplerRun:
    options = analysis.options
    return summary.SamplerRun(
        name=options.sampler,
        chains=options.chains,
        burn_in=options.burn_in,
        iterations=analysis.posterior.draws.iterations,
        seed=options.seed,
        seconds=round(analysis.inference.seconds, 6),
    )


def _convergence(analysis: Analysis) -> summary.Convergence:
    diagnostics = analysis.diagnostics
    return summary.Convergence(
        converged=diagnostics.converged,
        max_mcse=float(diagnostics.mcse.max()),
        max_chain_gap=float(diagnostics.chain_gap.max()),
        rhat=diagnostics.rhat,
    )


def _check_outcome(check: Check, variables: list[str]) -> summary.CheckOutcome:
    def named(change: Change) -> summary.ChangedFinding:
        return summary.ChangedFinding([variables[row] for row in change.rows], change.basad, change.robust)

    return summary.CheckOutcome(
        passed=check.passed,
        switched=check.switched,
        fallen=list(map(named, check.fallen)),
        hidden=list(map(named, check.hidden)),
    )


def _variance(analysis: Analysis) -> dict[str, Share]:
    generator = np.random.default_rng(analysis.options.seed)
    shares = variance_shares(analysis.posterior, analysis.regression, generator)
    return {part: Share.of(draws) for part, draws in shares.items()}


def _group_counts(design: Design) -> summary.GroupCounts | None:
    groups = design.groups
    if groups is None:
        return None
    return summary.GroupCounts(design=groups.kind, n_groups=len(groups.names), n_samples=len(groups.samples))


def _event_count(analysis: Analysis) -> summary.EventCount | None:
    if analysis.response.event is None:
        return None
    n_events = len(analysis.design.samples) - len(analysis.regression.censored)
    return summary.EventCount(analysis.response.event, n_events)
