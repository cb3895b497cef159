"""Warnings about the findings themselves: evidence that a few samples carry, and variables that may be no genes."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import Bools, Ints
from basad_cli.errors import counted, listing
from basad_cli.fitting.analysis import Analysis
from basad_cli.messages import Message, warning
from basad_cli.model.refit.design import estimable
from basad_cli.model.refit.influence import carrying_samples, noisiest_level
from basad_cli.model.regression import Regression
from basad_cli.phrases import Flag
from basad_cli.prepare.covariates import labels

ENOUGH_EVENTS = 25
"""With fewer uncensored samples, some gene of many often fits their values by chance."""
MAX_EXAMINED = 20
"""The most findings whose samples are examined, since each costs a few refits."""
MAX_TOLD = 3
UNEQUAL_NOISE_P = 0.01
UNEQUAL_NOISE_RATIO = 1.5
"""A level's noise is told of when its test has a p-value under the first, and it is at least so much wider."""
MIN_GENES_TO_COMPARE = 20
"""Among fewer candidates, none can be said to be unlike the rest."""
USUAL = 0.8
"""What this share of the candidates have in common is what a gene looks like."""
ODD_SCALE = 10.0
"""A finding's scale is odd at this multiple of the usual ones, when those are within a third of that of each other."""


def finding_warnings(analysis: Analysis) -> Iterator[Message]:
    leaders = [signal.genes[0] for signal in analysis.signals]
    genes = np.array(list(dict.fromkeys([*analysis.selected, *leaders])), np.int64)
    if not len(genes):
        return
    yield from _unlike_genes(analysis, analysis.kept.rows[genes])
    if analysis.response.family.likelihood.bounded_influence:
        return
    left_out = analysis.posterior.outlying
    if left_out is None:
        left_out = np.zeros(len(analysis.design.samples), bool)
    genes = estimable(analysis.regression, genes, left_out)
    regression = analysis.regression.on_genes(genes)
    yield from _few_samples(analysis, genes, regression, left_out)
    yield from _unequal_noise(analysis, regression, left_out)


def _few_samples(
    analysis: Analysis, genes: Ints, regression: Regression, left_out: Bools
) -> Iterator[Message]:
    samples = analysis.design.expression.names
    names = analysis.dataset.called(analysis.kept.rows[genes])
    events = np.delete(np.arange(len(samples)), regression.censored)
    if len(regression.censored) and len(events) < ENOUGH_EVENTS:
        yield warning(
            "rests-on-few-samples",
            f"The evidence for {listing(names, MAX_TOLD)} comes from only {counted(len(events), 'event')}. With so "
            "few, some gene often fits by chance, and its PIP is too high. Confirm it in other samples.",
            details={"samples": {name: [samples[sample] for sample in events] for name in names}},
        )
        return
    likelihood = analysis.response.family.likelihood
    fragile = {}
    for place, name in enumerate(names[:MAX_EXAMINED]):
        carriers = carrying_samples(likelihood, regression, place, left_out)
        if len(carriers):
            fragile[name] = [samples[sample] for sample in carriers]
    if fragile:
        first, *others = fragile
        likewise = f", and likewise for {listing(others, MAX_TOLD - 1)}" if others else ""
        yield warning(
            "rests-on-few-samples",
            f"Little is left of the effect of {first!r} without {listing(fragile[first])}{likewise}. Such a finding "
            "is often chance, whatever its PIP. Check those samples, and confirm it in others.",
            details={"samples": fragile},
        )


def _unequal_noise(analysis: Analysis, regression: Regression, left_out: Bools) -> Iterator[Message]:
    """A true gene can hide unequal noise, and a false one soak it up, so this looks both with and without them."""
    design = analysis.design
    # A censored sample has no residual.
    left_out = left_out.copy()
    left_out[regression.censored] = True
    without_genes = regression.on_genes(np.empty(0, np.int64))
    for trait in design.traits[1:]:
        levels, codes = np.unique(list(map(str, labels(trait, design.samples))), return_inverse=True)
        tests = filter(None, [noisiest_level(one, codes, left_out) for one in (regression, without_genes)])
        clear = [
            test for test in tests if test.p_value < UNEQUAL_NOISE_P and test.ratio > UNEQUAL_NOISE_RATIO
        ]
        if clear:
            size = int(np.count_nonzero(codes == clear[0].level))
            yield warning(
                "unequal-noise",
                f"The response scatters about {clear[0].ratio:.1f} times as widely in the {size:,} samples with "
                f"{trait.name!r} = {str(levels[clear[0].level])!r} as in the others. A gene can be selected for "
                "following that noise by chance. See whether the findings hold without those samples.",
            )


def _unlike_genes(analysis: Analysis, rows: Ints) -> Iterator[Message]:
    candidates = analysis.screened.order
    if len(candidates) < MIN_GENES_TO_COMPARE:
        return
    odd = {"scale": _odd_scales(analysis, rows), "name": _odd_names(analysis, rows)}
    if ways := [way for way, marked in odd.items() if marked.any()]:
        names = analysis.dataset.called(rows[odd["scale"] | odd["name"]])
        yield warning(
            "unlike-the-genes",
            f"The finding {listing(names, MAX_TOLD)} is unlike the other candidates in {' and '.join(ways)}. If it is "
            "another trait and no gene, give it as ",
            Flag("trait"),
            ".",
        )


def _odd_scales(analysis: Analysis, rows: Ints) -> Bools:
    spreads = analysis.screened.survey.spread
    ordered = np.sort(spreads[analysis.screened.order])
    usual = ordered[int(USUAL * len(ordered))]
    # Raw counts and intensities span orders of magnitude, and no one of them stands out by that.
    alike = ordered[int((1 - USUAL) * len(ordered))] * ODD_SCALE / 3 > usual
    return np.asarray(alike & (spreads[rows] > ODD_SCALE * usual))


def _odd_names(analysis: Analysis, rows: Ints) -> Bools:
    """Marks a name that lacks the start of nearly all others, or has a word of the response's that they lack."""
    variables = analysis.dataset.variables
    order = analysis.screened.order
    others = [variables[row] for row in order[:: max(1, len(order) // 500)]]
    start, count = Counter(map(_start, others)).most_common(1)[0]
    has_usual_start = count >= USUAL * len(others)
    uses = Counter(word for name in others for word in _words(name))
    rare_words = {word for word in _words(analysis.response.name) if uses[word] < (1 - USUAL) * len(others)}
    names = [variables[row] for row in rows]
    return np.array(
        [(has_usual_start and _start(name) != start) or bool(rare_words & _words(name)) for name in names]
    )


def _start(name: str) -> str:
    """The letters that a name begins with."""
    return re.split(r"[^a-z]", name.lower(), maxsplit=1)[0]


def _words(name: str) -> set[str]:
    """The parts of a name that are letters alone, if it has several parts."""
    parts = re.split(r"[\W_]+", name.lower())
    return {part for part in parts if part.isalpha()} if len(parts) > 1 else set()
