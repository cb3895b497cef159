"""What the user should hear about a fit: notes on what was done, and warnings on what may mislead."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from basad_cli.analysis import Analysis
from basad_cli.arrays import Ints
from basad_cli.errors import counted, listing
from basad_cli.model import diagnostics
from basad_cli.model.rules import BIC_FLOOR, ranked
from basad_cli.outcome.cautions import input_warnings
from basad_cli.prepare.genes import MOST_MISSING, Status
from basad_cli.screening import MOST_SAMPLES_FOR_SPIKES

SAFE_PAPER_SCREEN = 400
RARELY_AT_CAP = 0.001


def notes(analysis: Analysis) -> list[str]:
    return [*analysis.screened.genes.dataset.notes, *_data_notes(analysis), *_fit_notes(analysis)]


def warnings(analysis: Analysis) -> list[str]:
    return [
        *analysis.screened.genes.dataset.warnings,
        *input_warnings(analysis.screened),
        *_screening_warnings(analysis),
        *_sampler_warnings(analysis),
    ]


def _named(analysis: Analysis, rows: Ints, most: int = 3) -> str:
    variables = analysis.screened.genes.dataset.variables
    return listing([variables[row] for row in rows.tolist()], most)


def _data_notes(analysis: Analysis) -> Iterator[str]:
    design, genes, survey = analysis.design, analysis.screened.genes, analysis.screened.survey
    if left_out := len(genes.dataset.samples) - len(design.samples):
        lacking = "the response or a covariate" if design.covariates.names else "the response"
        yield f"Left out {counted(left_out, 'sample')} missing {lacking}."
    if design.response.classes:
        negative, positive = design.response.classes
        cases = int(design.response.values.sum())
        yield (
            f"The response is binary (probit model): the positive level is {positive!r} "
            f"({counted(cases, 'sample')}), against {negative!r} ({len(design.samples) - cases:,}). See --positive."
        )
    gaps = survey.gaps[survey.candidates]
    if gaps.any():
        yield (
            f"Imputed {counted(int(gaps.sum()), 'missing value')} in "
            f"{counted(int(np.count_nonzero(gaps)), 'gene')} with the gene's mean."
        )
    share = f" in more than {MOST_MISSING:.0%} of the samples" if genes.options.missing == "impute" else ""
    fully = " or explained fully by the covariates" if design.covariates.names else ""
    reasons = {
        Status.MISSING: ("Dropped", f" with missing values{share}"),
        Status.CONSTANT: ("Dropped", f" as constant{fully}"),
        Status.EXCLUDED: ("Excluded", ""),
    }
    for status, (verb, reason) in reasons.items():
        if len(rows := np.flatnonzero(survey.status == status)):
            yield f"{verb} {counted(len(rows), 'variable')}{reason}: {_named(analysis, rows)}."


def _fit_notes(analysis: Analysis) -> Iterator[str]:
    options, inference = analysis.screened.genes.options, analysis.inference
    kept, candidates = len(analysis.kept.rows), len(analysis.screened.order)
    fitted = f"Fitted {analysis.design.response.name!r} on {counted(len(analysis.design.samples), 'sample')}"
    if kept == candidates:
        yield f"{fitted} and {counted(kept, 'gene')}."
    else:
        yield f"{fitted} and {kept:,} of {candidates:,} genes. PIPs are conditional on the kept genes."
    if options.screen is not None and kept > options.screen:
        yield f"Rescreening brought back {counted(kept - options.screen, 'gene')}."
    if inference.bics:
        tried = zip(options.size_bound, inference.bics, strict=True)
        scores = ", ".join(f"K = {bound}: {score:.2f}" for bound, score in tried)
        yield f"Chose K = {inference.prior.size_bound} by the selected model's BIC ({scores})."
    if not len(inference.selected):
        yield _why_nothing(analysis)


def _why_nothing(analysis: Analysis) -> str:
    options = analysis.screened.genes.options
    reason = {
        "median": f"no gene has a PIP above {options.threshold:g}",
        "fdr": f"no list of genes keeps the expected false discovery rate within {options.fdr:g}",
    }.get(options.rule, f"no gene with a PIP above {BIC_FLOOR:g} lowers the {options.rule.upper()}")
    strongest = ", ".join(f"{analysis.names[j]!r} ({analysis.pip[j]:.2f})" for j in ranked(analysis.pip)[:3])
    text = f"Nothing was selected: {reason}. The strongest candidates are {strongest}."
    if any(len(signal.genes) > 1 for signal in analysis.signals):
        return f"{text} Co-expressed genes share one PIP between them: see signals.tsv."
    if (analysis.inference.draws.every.sizes == 0).mean() < 0.05:
        return f"{text} Some gene is almost surely needed, but the data cannot tell which."
    return text


def _screening_warnings(analysis: Analysis) -> Iterator[str]:
    options, kept = analysis.screened.genes.options, len(analysis.kept.rows)
    if kept == len(analysis.screened.order):
        return
    if options.prior == "paper" and kept < SAFE_PAPER_SCREEN:
        yield (
            f"--prior paper treats the {kept:,} screened genes as all there ever were, which counts the data "
            "twice: it selects false genes even for a pure-noise response. Use --prior auto, or a --screen of "
            f"{SAFE_PAPER_SCREEN} or more."
        )
    if options.prior != "paper" and analysis.inference.regression.outer_sum is None:
        yield (
            f"With more than {MOST_SAMPLES_FOR_SPIKES:,} samples the discarded genes' spikes are left out, so a "
            "kept gene can stand in for a co-expression factor. Leave out --screen to avoid that."
        )
    if options.audit and (likely := analysis.second_look.likely):
        finds = "; ".join(f"{_named(analysis, find.rows)} (chance {find.chance:.2f})" for find in likely[:3])
        yield (
            f"Screening discarded genes that would probably enter the model: {finds}. "
            f"Run with --rescreen {options.rescreen + 2}, or without --screen."
        )


def _sampler_warnings(analysis: Analysis) -> Iterator[str]:
    options, checks = analysis.screened.genes.options, analysis.diagnostics
    cap = analysis.inference.prior.max_size
    at_cap = (analysis.inference.draws.every.sizes >= cap).mean()
    if (trusted := analysis.inference.trapped_above) is not None:
        remedy = (
            "The result is from a second run with" if cap == trusted else "Do not trust this result: run with"
        )
        yield (
            f"With {len(analysis.design.samples)} samples, some {trusted + 1} of {len(analysis.screened.order):,} "
            "genes fit almost any response, and the chains were caught in such models. "
            f"{remedy} --max-size {trusted}."
        )
    elif cap < len(analysis.kept.rows) and at_cap >= RARELY_AT_CAP:
        yield (
            f"{at_cap:.1%} of the draws reached the size cap of {counted(cap, 'gene')}, so it shapes the result. "
            "Raise --max-size if larger models are plausible, or lower -K."
        )
    if checks.converged:
        return
    faults = []
    if checks.iterations < diagnostics.MIN_ITERATIONS:
        faults.append(f"fewer than {diagnostics.MIN_ITERATIONS} iterations are too few to judge")
    if checks.chain_gap.max() > diagnostics.MAX_CHAIN_GAP:
        name = analysis.names[int(checks.chain_gap.argmax())]
        faults.append(f"they disagree by {checks.chain_gap.max():.2f} on the PIP of {name!r}")
    if checks.mcse.max() > diagnostics.MAX_MCSE:
        faults.append(f"a PIP has a Monte Carlo error of {checks.mcse.max():.3f}")
    if checks.rhat is None or checks.rhat > diagnostics.MAX_RHAT:
        faults.append(f"R-hat is {'undefined' if checks.rhat is None else format(checks.rhat, '.2f')}")
    longer = f"--iterations {max(4 * options.iterations, 5000)} --burn-in {max(4 * options.burn_in, 1000)}"
    advice = "Use --sampler collapsed, or run" if options.sampler == "gibbs" else "Run"
    yield f"The chains have not converged: {'; '.join(faults)}. {advice} with {longer}."
