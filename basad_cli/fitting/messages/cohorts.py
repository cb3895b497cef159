"""Messages about the cohorts of a fit, and about findings that do not hold across them."""

from collections.abc import Iterator

import numpy as np

from basad_cli.errors import counted, listing
from basad_cli.fitting.analysis import Analysis
from basad_cli.fitting.cohorts import CohortEffects
from basad_cli.messages import Message, note, warning
from basad_cli.prepare.cohort_checks import levels_by_cohort
from basad_cli.prepare.design import Design

CLEAR_Z = 2.5
"""An effect, or a difference between two, is clear at so many standard errors."""
MAX_NOISE_RATIO = 5.0
MAX_TOLD = 3


def cohort_messages(design: Design) -> Iterator[Message]:
    """How the cohorts were joined, and those that say nothing."""
    cohorts = design.cohorts
    if cohorts is None:
        return
    sizes = [f"{name!r} ({size:,})" for name, size in zip(cohorts.names, cohorts.sizes.tolist(), strict=True)]
    yield note(
        "several-cohorts",
        f"{len(sizes)} cohorts: {', '.join(sizes[:5])}{' and more' if sizes[5:] else ''}. Each gene is standardised "
        "within its cohort, so an effect is for one standard deviation.",
    )
    response = design.traits[0]
    levels = levels_by_cohort(design, cohorts, response)
    if uniform := [name for name, own in levels.items() if len(own) == 1]:
        yield warning(
            "uniform-cohort",
            f"{response.name!r} has only one value in {counted(len(uniform), 'cohort')}: {listing(uniform)}. Such a "
            "cohort says nothing of the genes, and does no harm. Check its labels.",
        )


def cohort_warnings(analysis: Analysis, effects: CohortEffects | None) -> Iterator[Message]:
    if effects is None:
        return
    yield from _unlike_noise(analysis)
    cohorts = analysis.design.cohorts
    assert cohorts is not None
    names = analysis.dataset.called(analysis.kept.rows[effects.genes])
    direction = np.sign(effects.together.values)
    variances = analysis.regression.design.variances
    information = np.bincount(cohorts.codes, None if variances is None else 1 / variances)
    alone: dict[str, str] = {}
    opposite: dict[str, str] = {}
    for cohort, share, within, without in zip(
        cohorts.names, information / information.sum(), effects.within, effects.without, strict=True
    ):
        # Hausman's test: the cohort's share of the information gives the error of the fall without it.
        fall = direction * (effects.together.values - without.values)
        falls = fall > CLEAR_Z * without.errors * np.sqrt(share)
        is_lost = direction * without.values < CLEAR_Z * without.errors
        alone |= {names[place]: cohort for place in np.flatnonzero(falls & is_lost)}
        is_opposite = direction * within.values < -CLEAR_Z * within.errors
        opposite |= {names[place]: cohort for place in np.flatnonzero(is_opposite)}
    for name, gene in zip(names, effects.genes.tolist(), strict=True):
        if gene in effects.of_one_cohort:
            alone[name] = cohorts.names[effects.of_one_cohort[gene]]
    if alone:
        yield warning(
            "rests-on-one-cohort",
            f"Without one cohort, little is left of an effect: {_pairs(alone, 'without')}. It may be that cohort's "
            "own, or its platform's. See cohorts.tsv before you call it general.",
            details={"cohorts": alone},
        )
    if opposite:
        yield warning(
            "sign-differs-by-cohort",
            f"An effect clearly has the other sign in one cohort: {_pairs(opposite, 'in')}. Check that cohort's labels "
            "and probes, and see cohorts.tsv.",
            details={"cohorts": opposite},
        )


def _pairs(cohorts: dict[str, str], word: str) -> str:
    told = [f"{gene!r} {word} {cohort!r}" for gene, cohort in cohorts.items()]
    return ", ".join(told[:MAX_TOLD]) + (f" and {len(told) - MAX_TOLD} more" if told[MAX_TOLD:] else "")


def _unlike_noise(analysis: Analysis) -> Iterator[Message]:
    variances = analysis.regression.design.variances
    cohorts = analysis.design.cohorts
    if variances is None or cohorts is None:
        return
    ratio = float(np.sqrt(variances.max() / variances.min()))
    if ratio > MAX_NOISE_RATIO:
        widest = cohorts.names[cohorts.codes[variances.argmax()]]
        narrowest = cohorts.names[cohorts.codes[variances.argmin()]]
        yield warning(
            "cohort-scales-differ",
            f"The response scatters {ratio:.0f} times as widely in {widest!r} as in {narrowest!r}, which therefore "
            "counts far more. The effects are taken to be the same in all. Check that they use one unit.",
        )
