"""Messages about the genes: those that were imputed, left out, or discarded by screening."""

from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.errors import counted, listing
from basad_cli.fitting.analysis import Analysis
from basad_cli.fitting.screened import Screened
from basad_cli.messages import Message, note, warning
from basad_cli.phrases import Flag
from basad_cli.prepare.counts import samples_needed
from basad_cli.prepare.genes import MOST_MISSING, Status
from basad_cli.prepare.screening import MOST_SAMPLES_FOR_SPIKES

SAFE_PAPER_SCREEN = 400
"""Under the paper's prior, a screen that keeps fewer genes selects some for pure noise."""


def gene_notes(screened: Screened) -> Iterator[Message]:
    survey = screened.survey
    options = screened.options

    def rows_with(status: Status) -> Ints:
        return np.flatnonzero(survey.status == status)

    def variables(rows: Ints, why: str = "") -> str:
        return f"{counted(len(rows), 'variable')}{why}: {listing(screened.dataset.called(rows), 3)}"

    gaps = survey.gaps[survey.candidates]
    if gaps.any():
        yield note(
            "imputed",
            f"Imputed {counted(int(gaps.sum()), 'missing value')} in "
            f"{counted(int(np.count_nonzero(gaps)), 'gene')} with the gene's mean.",
        )
    if len(rows := rows_with(Status.MISSING)):
        why = " with missing values"
        if options.missing == "impute":
            why += f" in more than {MOST_MISSING:.0%} of the samples"
            why += ", or in all of a cohort" if screened.design.cohorts else ""
        yield note("genes-with-gaps", f"Dropped {variables(rows, why)}.")
    if len(rows := rows_with(Status.CONSTANT)):
        why = " as constant"
        if screened.design.covariates.names:
            why += " or explained fully by the covariates"
        yield note("constant-genes", f"Dropped {variables(rows, why)}.")
    if len(rows := rows_with(Status.EXCLUDED)):
        yield note("excluded", f"Excluded {variables(rows)}.")
    if count := len(rows_with(Status.UNLISTED)):
        yield note("unlisted", f"Left out {counted(count, 'variable')} not among ", Flag("candidates"), ".")
    if count := len(rows_with(Status.LOW_COUNT)):
        n = len(screened.design.samples)
        yield note(
            "low-counts",
            f"Dropped {counted(count, 'gene')} that reach a count of {options.min_count:,} in fewer than "
            f"{samples_needed(n)} of the {n:,} samples.",
        )


def screening_warnings(analysis: Analysis) -> Iterator[Message]:
    options = analysis.options
    kept = len(analysis.kept.rows)
    if kept == len(analysis.screened.order):
        return
    if options.prior == "paper" and kept < SAFE_PAPER_SCREEN:
        yield warning(
            "tight-paper-screen",
            Flag("prior", "paper"),
            f" treats the {kept:,} screened genes as all there ever were, which counts the data "
            "twice: it selects false genes even for a pure-noise response. Use ",
            Flag("prior", "auto"),
            ", or a ",
            Flag("screen"),
            f" of {SAFE_PAPER_SCREEN} or more.",
        )
    if options.prior != "paper" and analysis.regression.outer_sum is None:
        yield warning(
            "spikes-left-out",
            f"With more than {MOST_SAMPLES_FOR_SPIKES:,} samples the discarded genes' spikes are left out, so a "
            "kept gene can stand in for a co-expression factor. Leave out ",
            Flag("screen"),
            " to avoid that.",
        )
    if options.audit and (likely := analysis.audit.likely):
        first = listing(analysis.dataset.called(likely[0].rows), 3)
        others = f", and {counted(len(likely) - 1, 'more such group')}" if likely[1:] else ""
        yield warning(
            "screening-lost-genes",
            f"Screening discarded genes that would probably enter the model: {first} (chance {likely[0].chance:.2f})"
            f"{others}. So the result may lack a true gene. Run with ",
            Flag("rescreen", options.rescreen + 2),
            ", or without ",
            Flag("screen"),
            ".",
        )
