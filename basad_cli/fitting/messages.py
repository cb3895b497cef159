"""What the user should hear about a fit: notes on what was done, and warnings on what may mislead."""

from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.errors import counted, listing
from basad_cli.families.response import LeadingGenes
from basad_cli.fitting.analysis import Analysis
from basad_cli.fitting.cautions import LEADING_GENES, input_warnings
from basad_cli.fitting.check import Check
from basad_cli.fitting.doubts import needs_some_gene, robust_messages
from basad_cli.fitting.grouping import group_messages
from basad_cli.messages import Message, note, warning
from basad_cli.model import diagnostics
from basad_cli.model.rules import BIC_FLOOR, ranked
from basad_cli.options import Options
from basad_cli.prepare.counts import samples_needed
from basad_cli.prepare.covariates import known
from basad_cli.prepare.design import Design
from basad_cli.prepare.genes import MOST_MISSING, Status
from basad_cli.prepare.screening import MOST_SAMPLES_FOR_SPIKES

SAFE_PAPER_SCREEN = 400
RARELY_AT_CAP = (0.001, 0.05)
"""Under the paper's prior, and under the robust one, whose long tail alone reaches a low cap now and then."""


def messages(analysis: Analysis, check: Check | None) -> list[Message]:
    screened = analysis.screened
    said = [
        *screened.genes.dataset.messages,
        *left_out_samples(analysis.design),
        *group_messages(analysis.design, screened.response),
        *screened.response.family.messages(screened.responses[0], analysis.design, screened.genes.options),
        *_data_notes(analysis),
        *_fit_notes(analysis),
        *_nothing_selected(analysis, check),
        *input_warnings(screened),
        *_screening_warnings(analysis),
        *robust_messages(analysis, check),
        *_size_warnings(analysis),
    ]
    if analysis.diagnostics.converged:
        return [*said, *_imprecise(analysis)]
    return [*said, _not_converged(analysis, {one.code for one in said})]


def left_out_samples(design: Design) -> Iterator[Message]:
    if left_out := int(np.count_nonzero(~np.all([known(trait) for trait in design.used_traits], axis=0))):
        lacking = (
            "the response"
            + " or a covariate" * bool(design.covariates.names)
            + " or a group" * bool(design.group)
            + " or its event" * bool(design.event)
        )
        yield note("samples-left-out", f"Left out {counted(left_out, 'sample')} missing {lacking}.")


def _named(analysis: Analysis, rows: Ints, most: int = 3) -> str:
    return listing(analysis.screened.genes.dataset.called(rows), most)


def _data_notes(analysis: Analysis) -> Iterator[Message]:
    design, genes, survey = analysis.design, analysis.screened.genes, analysis.screened.survey
    gaps = survey.gaps[survey.candidates]
    if gaps.any():
        yield note(
            "imputed",
            f"Imputed {counted(int(gaps.sum()), 'missing value')} in "
            f"{counted(int(np.count_nonzero(gaps)), 'gene')} with the gene's mean.",
        )
    share = f" in more than {MOST_MISSING:.0%} of the samples" if genes.options.missing == "impute" else ""
    fully = " or explained fully by the covariates" if design.covariates.names else ""
    if len(rows := np.flatnonzero(survey.status == Status.MISSING)):
        yield note(
            "genes-with-gaps",
            f"Dropped {counted(len(rows), 'variable')} with missing values{share}: {_named(analysis, rows)}.",
        )
    if len(rows := np.flatnonzero(survey.status == Status.CONSTANT)):
        yield note(
            "constant-genes",
            f"Dropped {counted(len(rows), 'variable')} as constant{fully}: {_named(analysis, rows)}.",
        )
    if len(rows := np.flatnonzero(survey.status == Status.EXCLUDED)):
        yield note("excluded", f"Excluded {counted(len(rows), 'variable')}: {_named(analysis, rows)}.")
    if count := int(np.count_nonzero(survey.status == Status.UNLISTED)):
        yield note("unlisted", f"Left out {counted(count, 'variable')} not among --candidates.")
    if count := int(np.count_nonzero(survey.status == Status.LOW_COUNT)):
        yield note(
            "low-counts",
            f"Dropped {counted(count, 'gene')} that reach a count of {genes.options.min_count:,} in fewer than "
            f"{samples_needed(len(design.samples))} of the {len(design.samples):,} samples.",
        )


def _fit_notes(analysis: Analysis) -> Iterator[Message]:
    options, inference = analysis.screened.genes.options, analysis.inference
    kept, candidates = len(analysis.kept.rows), len(analysis.screened.order)
    pooled = len(analysis.design.samples) < len(analysis.design.expression.samples)
    rows = counted(len(analysis.design.samples), "group" if pooled else "sample")
    fitted = f"Fitted {analysis.screened.response.name!r} on {rows}"
    if kept == candidates:
        yield note("fitted", f"{fitted} and {counted(kept, 'gene')}.")
    else:
        yield note(
            "fitted",
            f"{fitted} and {kept:,} of {candidates:,} genes. PIPs are conditional on the kept genes.",
        )
    if options.screen is not None and kept > options.screen:
        yield note("rescreened", f"Rescreening brought back {counted(kept - options.screen, 'gene')}.")
    if inference.bics:
        tried = zip(options.size_bound, inference.bics, strict=True)
        scores = ", ".join(f"K = {bound}: {score:.2f}" for bound, score in tried)
        yield note(
            "size-bound-chosen",
            f"Chose K = {analysis.posterior.prior.size_bound} by the selected model's BIC ({scores}).",
        )


def _nothing_selected(analysis: Analysis, check: Check | None) -> Iterator[Message]:
    if len(analysis.inference.selected):
        return
    screened, options = analysis.screened, analysis.screened.genes.options
    reason = {
        "median": f"no gene has a PIP above {options.threshold:g}",
        "fdr": f"no list of genes keeps the expected false discovery rate within {options.fdr:g}",
    }.get(options.rule, f"no gene with a PIP above {BIC_FLOOR:g} lowers the {options.rule.upper()}")
    leaders = ranked(analysis.pip)[:3]
    names = screened.genes.dataset.called(analysis.kept.rows[leaders])
    strongest = ", ".join(
        f"{name!r} ({pip:.2f})" for name, pip in zip(names, analysis.pip[leaders], strict=True)
    )
    text = f"Nothing was selected: {reason}. The strongest candidates are {strongest}."
    if any(len(signal.genes) > 1 for signal in analysis.signals):
        text += " Co-expressed genes share one PIP between them: see signals.tsv."
    yield note("nothing-selected", text)
    if not analysis.signals and needs_some_gene(analysis, check):
        yield note("some-gene-needed", "Some gene is almost surely needed, but the data cannot tell which.")
    places = np.searchsorted(
        analysis.kept.rows, screened.order[: min(options.screen or LEADING_GENES, LEADING_GENES)]
    )
    names = [analysis.names[place] for place in places]
    leading = LeadingGenes(names, analysis.kept.values[places], analysis.design, len(screened.order))
    yield from screened.response.family.why_nothing(screened.response, leading)


def _screening_warnings(analysis: Analysis) -> Iterator[Message]:
    options, kept = analysis.screened.genes.options, len(analysis.kept.rows)
    if kept == len(analysis.screened.order):
        return
    if options.prior == "paper" and kept < SAFE_PAPER_SCREEN:
        yield warning(
            "tight-paper-screen",
            f"--prior paper treats the {kept:,} screened genes as all there ever were, which counts the data "
            "twice: it selects false genes even for a pure-noise response. Use --prior auto, or a --screen of "
            f"{SAFE_PAPER_SCREEN} or more.",
        )
    if options.prior != "paper" and analysis.inference.regression.outer_sum is None:
        yield warning(
            "spikes-left-out",
            f"With more than {MOST_SAMPLES_FOR_SPIKES:,} samples the discarded genes' spikes are left out, so a "
            "kept gene can stand in for a co-expression factor. Leave out --screen to avoid that.",
        )
    if options.audit and (likely := analysis.audit.likely):
        finds = "; ".join(f"{_named(analysis, find.rows)} (chance {find.chance:.2f})" for find in likely[:3])
        yield warning(
            "screening-lost-genes",
            f"Screening discarded genes that would probably enter the model: {finds}. "
            f"Run with --rescreen {options.rescreen + 2}, or without --screen.",
        )


def _size_warnings(analysis: Analysis) -> Iterator[Message]:
    cap = analysis.posterior.prior.max_size
    at_cap = (analysis.posterior.draws.every.sizes >= cap).mean()
    if (trusted := analysis.posterior.trapped_above) is not None:
        remedy = (
            "The result is from a second run with" if cap == trusted else "Do not trust this result: run with"
        )
        yield warning(
            "chance-fits",
            f"With {len(analysis.design.samples)} samples, some {trusted + 1} of {len(analysis.screened.order):,} "
            "genes fit almost any response, and the chains were caught in such models. "
            f"{remedy} --max-size {trusted}.",
        )
    elif cap < len(analysis.kept.rows) and at_cap >= RARELY_AT_CAP[analysis.screened.robust]:
        yield warning(
            "size-cap",
            f"{at_cap:.1%} of the draws reached the size cap of {counted(cap, 'gene')}, so it shapes the result. "
            f"Raise --max-size if larger models are plausible{'' if analysis.screened.robust else ', or lower -K'}.",
        )


def _imprecise(analysis: Analysis) -> Iterator[Message]:
    options, checks = analysis.screened.genes.options, analysis.diagnostics
    error = float(checks.mcse.max())
    if error >= options.precision and (options.iterations is None or options.precision != Options.precision):
        needed = 1.2 * checks.iterations * (error / options.precision) ** 2
        yield note(
            "imprecise",
            f"The chains converged, and stopped at {checks.iterations:,} iterations. A PIP has a "
            f"Monte Carlo error of {error:.2g}; for {options.precision:g}, give about --iterations "
            f"{float(f'{needed:.2g}'):.0f}.",
        )


def _not_converged(analysis: Analysis, said: set[str]) -> Message:
    """`said` has the codes of the other messages, which may name the cause."""
    options, checks = analysis.screened.genes.options, analysis.diagnostics
    faults = []
    if checks.iterations < diagnostics.MIN_ITERATIONS:
        faults.append(f"fewer than {diagnostics.MIN_ITERATIONS} iterations are too few to judge")
    if checks.chain_gap.max() > diagnostics.MAX_CHAIN_GAP:
        name = analysis.names[int(checks.chain_gap.argmax())]
        who = "they and the collapsed sampler" if options.sampler == "gibbs" else "they"
        faults.append(f"{who} disagree by {checks.chain_gap.max():.2f} on the PIP of {name!r}")
    if checks.mcse.max() > diagnostics.MAX_MCSE:
        faults.append(f"a PIP has a Monte Carlo error of {checks.mcse.max():.3f}")
    if checks.rhat is None or checks.rhat > diagnostics.MAX_RHAT:
        faults.append(f"R-hat is {'undefined' if checks.rhat is None else format(checks.rhat, '.2f')}")
    longer = f"--iterations {max(4 * checks.iterations, 5000)} --burn-in {max(4 * options.burn_in, 1000)}"
    advice = f"Run with {longer}."
    if options.sampler == "gibbs":
        advice = f"Use --sampler collapsed, or run with {longer}."
    elif "repeated-samples" in said:
        advice = "Samples that are not independent can cause this: give --group before anything else."
    elif "chance-fits" in said and analysis.posterior.prior.max_size != analysis.posterior.trapped_above:
        advice = "A longer run will not help: lower --max-size, or use --robust."
    elif checks.stuck_apart.any() and checks.iterations >= diagnostics.MIN_ITERATIONS:
        apart = listing([analysis.names[gene] for gene in np.flatnonzero(checks.stuck_apart)], 3)
        advice = (
            f"They have settled in different modes, which differ in {apart}: the data fit more than one set of genes, "
            "and a longer run is unlikely to choose. Trust only the genes on which they agree "
            "(a small mcse in inclusion.tsv)."
        )
    return warning("not-converged", f"The chains have not converged: {'; '.join(faults)}. {advice}")
