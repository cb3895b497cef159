"""Warnings about the input: legal options and data that are probably not what the user meant."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.errors import counted, listing
from basad_cli.fitting.screened import Screened
from basad_cli.messages import Message, warning
from basad_cli.options import Options
from basad_cli.phrases import Either, Flag, Phrase
from basad_cli.prepare.covariates import labels
from basad_cli.prepare.design import Design
from basad_cli.prepare.genes import Status
from basad_cli.prepare.transform import looks_logged

COPY_OF_RESPONSE = 0.9999
"""A gene that correlates with the response so strongly may be a copy of it."""
LIKE_RESPONSE = 0.99
"""The same, for a gene that has the response's name."""
LEADING_GENES = 200
"""The number of genes from which the matrix is judged."""
MISSING_CODES = {-9.0, -99.0, -666.0, -999.0, -9999.0, -99999.0, 99.0, 999.0, 9999.0, 99999.0}


def input_warnings(screened: Screened) -> list[Message]:
    design = screened.design
    return [
        *_idle_options(design, screened.options),
        *design.messages,
        *_suspect_genes(screened),
        *_matrix_scale(screened),
        *_suspect_levels(design),
        *_missing_codes(design),
        *_namesakes(screened),
    ]


def _idle_options(design: Design, options: Options) -> Iterator[Message]:
    dataset = design.dataset
    if idle := design.exclusions.idle:
        yield warning("idle-exclusion", Phrase.joined(", ", idle), " matches nothing.")
    if unknown := design.exclusions.unknown:
        yield warning(
            "unknown-candidates",
            Flag("candidates"),
            f": {counted(len(unknown), 'name')} of {len(options.candidates or ()):,} match no gene: "
            f"{listing(unknown)}.",
        )
    response = design.traits[0]
    is_gene = response.variable is not None and response.name in dataset.labels
    if is_gene and options.transform != "none" and not options.transform_response:
        yield warning(
            "untransformed-responses",
            "The response is a gene, and stays on its raw scale. Add ",
            Flag("transform_response", True),
            " to transform it too.",
        )
    weights = options.prior_weights or {}
    if unknown := [name for name in weights if name not in dataset.positions]:
        yield warning(
            "unknown-weights",
            Flag("prior_weights"),
            f": {len(unknown):,} of {counted(len(weights), 'name')} match no gene: {listing(unknown)}.",
        )
    for name, rule in (("fdr", "fdr"), ("threshold", "median")):
        if options.rule != rule and getattr(options, name) != getattr(Options, name):
            yield warning(
                "idle-option",
                Flag(name),
                " had no effect: it belongs to ",
                Flag("rule", rule),
                f", and the rule was {options.rule}.",
            )


def _suspect_genes(screened: Screened) -> Iterator[Message]:
    expression = screened.design.expression
    rows = screened.order
    copies = rows[np.abs(screened.correlation[rows]) >= COPY_OF_RESPONSE]
    if len(copies):
        names = [screened.dataset.variables[row] for row in copies]
        yield warning(
            "copy-of-response",
            f"{listing(names, 3)} correlates almost perfectly with the response, and may be a copy of it. "
            "If so, leave it out with ",
            Flag("exclude"),
            ".",
        )
    if not screened.survey.gaps[rows].any():
        return
    missing_share = np.isnan(expression.values(np.sort(rows[:LEADING_GENES]))).mean(axis=0)
    if empty := [expression.names[sample] for sample in np.flatnonzero(missing_share > 0.5)]:
        yield warning(
            "mostly-imputed-samples",
            f"Most of the leading genes are missing, and were imputed, in {counted(len(empty), 'sample')}: "
            f"{listing(empty)}. To leave a sample out, ",
            Either(command="give --exclude-sample.", python="drop its row."),
        )


def _matrix_scale(screened: Screened) -> Iterator[Message]:
    """The two largest variables are passed over in judging the scale: they may be other traits."""
    others = _filtered_out(screened)
    if len(screened.order) + len(others) < 10:
        return
    yield from _logged_already(screened, others)
    if screened.options.transform == "none":
        yield from _not_logged(screened, others)


def _filtered_out(screened: Screened) -> Floats:
    """Some of the genes that a list or a count left out. They show the matrix's scale when few others remain."""
    expression = screened.design.expression
    rows = np.flatnonzero(np.isin(screened.survey.status, (Status.UNLISTED, Status.LOW_COUNT), kind="table"))
    if not len(rows) or len(screened.order) >= LEADING_GENES:
        return np.empty((0, len(expression.names)))
    stride = math.ceil(len(rows) / LEADING_GENES)
    return np.nan_to_num(expression.unchecked(rows[::stride]), posinf=0, neginf=0)


def _logged_already(screened: Screened, others: Floats) -> Iterator[Message]:
    options = screened.options
    if options.transform == "none" and not options.min_count:
        return
    rows = screened.order
    brightest = np.sort(rows[np.argsort(-screened.survey.high[rows])[2:LEADING_GENES]])
    if not looks_logged(np.vstack([screened.design.expression.untransformed(brightest), others])):
        return
    looks = "The matrix looks logged already (small values with fractions), yet "
    if options.transform != "none":
        yield warning("logged-twice", looks, Flag("transform", options.transform), " logs it.")
    if options.min_count:
        yield warning(
            "logs-as-counts", looks, Flag("min_count"), " takes it for counts, and drops genes by that."
        )


def _not_logged(screened: Screened, others: Floats) -> Iterator[Message]:
    survey = screened.survey
    rows = screened.order
    never_negative = np.append(survey.low[rows], others.min(axis=1)) >= 0
    if never_negative.mean() <= 0.99:
        return
    whole = np.append(survey.whole[rows], (others == np.rint(others)).all(axis=1))
    highest = np.sort(np.append(survey.high[rows], others.max(axis=1)))[-3]
    means = np.sort(np.append(survey.mean[rows], others.mean(axis=1)))[:-2]
    if whole.mean() >= 0.9 and highest > 30:
        yield warning(
            "raw-counts",
            "The matrix looks like raw counts (whole numbers, none negative), where a few large values "
            "dominate. Consider ",
            Flag("transform", "logcpm"),
            ", with ",
            Flag("min_count", 10),
            ".",
        )
    elif highest > 1000 and means.mean() > 1.5 * means[len(means) // 2]:
        yield warning(
            "unlogged",
            "The matrix looks unlogged (large, skewed, none negative). Consider ",
            Flag("transform", "log2"),
            ".",
        )


def _suspect_levels(design: Design) -> Iterator[Message]:
    for trait in design.used_traits:
        if not isinstance(trait.values, list):
            continue
        counts = Counter(map(str, labels(trait, design.expression.samples)))
        spellings = Counter(level.casefold() for level in counts)
        if alike := sorted(level for level in counts if spellings[level.casefold()] > 1):
            yield warning(
                "levels-differ-in-case",
                f"{trait.name!r} has levels that differ only in letter case, and are kept apart: {listing(alike)}.",
            )
        lonely = [level for level, count in counts.items() if count == 1]
        if lonely and trait is not design.group:
            effect = "" if trait is design.traits[0] else " Such samples say nothing about the genes."
            yield warning(
                "lonely-levels",
                f"{trait.name!r} is text, and has {counted(len(lonely), 'level')} of only one sample: "
                f"{listing(lonely, 3)}. Is that a typing slip?{effect}",
            )


def _missing_codes(design: Design) -> Iterator[Message]:
    for trait in design.traits:
        if isinstance(trait.values, list):
            continue
        found = set(trait.values[design.expression.samples].tolist())
        rest = found - MISSING_CODES
        if not rest:
            continue
        codes = [f"{code:g}" for code in sorted(found & MISSING_CODES) if _stands_apart(code, rest)]
        if codes:
            yield warning(
                "missing-code",
                f"{trait.name!r} has {' and '.join(codes)} beside values from {min(rest):g} to {max(rest):g}. That "
                "looks like a code for missing, but was fitted as a number. If it is one, ",
                Either(command=f"give --na {' --na '.join(codes)}.", python="replace it by NaN."),
            )


def _stands_apart(code: float, rest: set[float]) -> bool:
    """Whether a value is the only negative one, or lies further from the rest than their range is wide."""
    low = min(rest)
    high = max(rest)
    if len(rest) == 1:
        return False
    return code < 0 <= low or max(low - code, code - high) > high - low


def _namesakes(screened: Screened) -> Iterator[Message]:
    """Warn when a gene and a trait have one name, or nearly."""
    dataset = screened.dataset
    for trait in screened.design.traits:
        alike = [name for name in dataset.annotations if name.casefold() == trait.name.casefold()]
        if alike and trait.name not in alike:
            yield warning(
                "namesake", f"{trait.name!r} was taken from the matrix. For the trait, write {alike[0]!r}."
            )
    name = screened.design.traits[0].name
    row = dataset.positions.get(name)
    if row is not None and row in screened.order[:1] and abs(screened.correlation[row]) > LIKE_RESPONSE:
        yield warning(
            "namesake",
            f"The matrix's own {name!r} is a candidate, and follows the response closely. If it is the same trait "
            "and no gene, give it as ",
            Flag("trait"),
            ".",
        )
