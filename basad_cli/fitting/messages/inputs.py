"""Warnings about the input: legal options and data that are probably not what the user meant."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from basad_cli.data.strings import spelt_numbers
from basad_cli.errors import counted, listing
from basad_cli.fitting.messages.libraries import confounded_libraries, shallow_samples
from basad_cli.fitting.messages.scale import LEADING_GENES, scale_warnings
from basad_cli.fitting.screened import Screened
from basad_cli.messages import Message, warning
from basad_cli.model.settings import THRESHOLD_RULES
from basad_cli.options import PER_MILLION, Options
from basad_cli.phrases import Either, Flag, Phrase
from basad_cli.prepare.covariates import composed, labels
from basad_cli.prepare.design import Design
from basad_cli.prepare.transform import Expression, block_rows

COPY_OF_RESPONSE = 0.9999
"""A gene that correlates with the response so strongly may be a copy of it."""
LIKE_RESPONSE = 0.99
"""The same, for a gene that has the response's name."""
OTHER_TRAITS = 2
"""So many variables of a blank sample may still have values, since they may be traits and no genes."""
MISSING_CODES = {-9.0, -99.0, -666.0, -999.0, -9999.0, -99999.0, 99.0, 999.0, 9999.0, 99999.0}


def input_warnings(screened: Screened) -> list[Message]:
    design = screened.design
    return [
        *_idle_options(design, screened.options),
        *design.messages,
        *_suspect_genes(screened),
        *_blank_samples(design),
        *scale_warnings(screened),
        *shallow_samples(design.expression),
        *confounded_libraries(design, screened.resistant_response),
        *_trait_doubts(design),
        *_factor_order(screened),
        *_suspect_levels(design),
        *_missing_codes(design),
        *_namesakes(screened),
    ]


def _idle_options(design: Design, options: Options) -> Iterator[Message]:
    dataset = design.dataset
    if idle := design.exclusions.idle:
        yield warning(
            "idle-exclusion",
            Phrase.joined(", ", idle),
            " matches nothing, so it left nothing out. Check its spelling.",
        )
    if unknown := design.exclusions.unknown:
        yield warning(
            "unknown-candidates",
            Flag("candidates"),
            f": {counted(len(unknown), 'name')} of {len(options.candidates or ()):,} match no gene: "
            f"{listing(unknown)}. The others are used. Check that the list has the matrix's kind of id.",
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
            f": {len(unknown):,} of {counted(len(weights), 'name')} match no gene: {listing(unknown)}. "
            "Their weights are not used, so check their spelling.",
        )
    for name, rules in (("fdr", ("fdr",)), ("threshold", THRESHOLD_RULES)):
        if options.rule not in rules and getattr(options, name) != getattr(Options, name):
            yield warning(
                "idle-option",
                Flag(name),
                " had no effect: it belongs to ",
                Flag("rule", rules[0]),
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


def _blank_samples(design: Design) -> Iterator[Message]:
    """Warn of samples that have one value in every gene, as a failed library or a filled-in gap has."""
    expression = _unpooled(design)
    usual = None
    differing = np.zeros(len(expression.names), np.int64)
    genes = 0
    for block in block_rows(design.dataset):
        rows = block[design.library[block]]
        if not len(rows):
            continue
        values = expression.unchecked(rows)
        if usual is None:
            # The middle value of each sample. Sorting puts the missing ones last.
            middle = np.count_nonzero(~np.isnan(values), axis=0) // 2
            usual = np.sort(values, axis=0)[middle, np.arange(len(middle))]
        differing += np.count_nonzero((values != usual) & ~np.isnan(values), axis=0)
        genes += len(rows)
        if differing.min() > OTHER_TRAITS:
            return
    if usual is None:
        return
    in_full_samples = np.quantile(differing, 0.9)
    blank = (differing == 0) & (usual == 0) & (in_full_samples > OTHER_TRAITS)
    if in_full_samples >= max(10, genes / 2):
        blank |= (differing <= OTHER_TRAITS) & ~np.isnan(usual)
    if not blank.any():
        return
    names = [expression.names[sample] for sample in np.flatnonzero(blank)]
    value = "0" if not usual[blank].any() else "one value"
    extent = "nearly every" if differing[blank].any() else "every"
    yield warning(
        "blank-samples",
        f"The fit includes {counted(len(names), 'sample')} with {value} in {extent} gene: {listing(names)}. "
        "To leave out a sample that was not measured, ",
        Either(command="give --exclude-sample.", python="drop its row."),
    )


def _unpooled(design: Design) -> Expression:
    """The samples one by one, where a blank one would lower its group's mean. To summed counts it adds nothing."""
    expression = design.expression
    groups = design.groups
    if groups is None or groups.kind != "between" or expression.transform in PER_MILLION:
        return expression
    if design.dataset.group_means(expression.samples, groups.codes) is not None:
        return expression
    return Expression(design.dataset, expression.samples, "none", design.library)


def _trait_doubts(design: Design) -> Iterator[Message]:
    """The doubts about the traits in use that no file's reader has given already."""
    for trait in design.used_traits:
        doubt = trait.as_ids().doubt if trait is design.group else trait.doubt
        if doubt and (named := design.dataset.file_names.applied(doubt)) not in design.dataset.messages:
            yield named


def _factor_order(screened: Screened) -> Iterator[Message]:
    """Warn when the alphabet chose the positive level, against the order of a factor or of the numbers spelt."""
    classes = screened.plain_response.classes
    trait = screened.design.traits[0]
    if screened.options.positive is not None or set(classes) != {"negative", "positive"}:
        return
    negative = classes["negative"]
    positive = classes["positive"]
    order = [composed(level) for level in trait.order]
    if negative in order and positive in order:
        places: Sequence[float] | None = [order.index(negative), order.index(positive)]
    else:
        places = spelt_numbers([negative, positive])
    if places and places[1] < places[0]:
        yield warning(
            "factor-order",
            f"The positive level is {positive!r}, because it sorts later as text, but in the order of "
            f"{trait.name!r} itself it comes first, as a reference level does. For the opposite signs, give ",
            Flag("positive", negative, quoted=True),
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
                f"{trait.name!r} has levels that differ only in letter case, and are kept apart: {listing(alike)}. "
                "If they mean the same, spell them alike.",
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
