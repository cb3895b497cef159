"""What must not be fitted across cohorts: labels that they spell differently, and samples that two of them hold."""

from collections import defaultdict
from difflib import SequenceMatcher
from itertools import combinations

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data.dataset import Trait
from basad_cli.errors import BasadError, listing
from basad_cli.options import Options
from basad_cli.phrases import Either, Flag, Phrase
from basad_cli.prepare.cohorts import Cohorts, z_scores
from basad_cli.prepare.covariates import labels
from basad_cli.prepare.design import Design

MAX_LABELS = 20
"""A trait with more values is no set of labels."""
ALIKE = 0.8
"""Two labels that share so much of their letters are taken for one, if no cohort has both."""
COMPARED_GENES = 200
MIN_DISTINCT = 8
"""Equal values show that two samples are one if there are so many different ones."""
MIN_GENES_TO_CORRELATE = 30
SAME_SAMPLE = 0.9
"""So does this correlation, over standardised genes, between two samples of one id."""


def check_cohorts(design: Design, options: Options) -> None:
    cohorts = design.cohorts
    if cohorts is None:
        return
    # A family that was asked for says what the levels are. So does a class's own fit, whose whole was checked.
    several_classes = options.family != "auto" or options.is_ordinal
    _refuse_unlike_labels(design, cohorts, design.traits[0], several_classes)
    if design.event:
        _refuse_unlike_labels(design, cohorts, design.event, several_classes=False)
    key = ("cohorts checked", design.expression.samples.tobytes())
    if key not in design.dataset.memory:
        _refuse_shared_samples(design, cohorts)
        design.dataset.memory[key] = np.ones(1, bool)


def levels_by_cohort(design: Design, cohorts: Cohorts, trait: Trait) -> dict[str, set[str]]:
    found = np.array(labels(trait, design.samples))
    return {name: set(found[cohorts.codes == code].tolist()) for code, name in enumerate(cohorts.names)}


def _refuse_unlike_labels(design: Design, cohorts: Cohorts, trait: Trait, several_classes: bool) -> None:
    levels = levels_by_cohort(design, cohorts, trait)
    every = sorted(set().union(*levels.values()))
    is_text = isinstance(trait.values, list)
    if len(every) <= 2 and all(len(own) == 1 for own in levels.values()) and trait is design.traits[0]:
        if len(every) == 2:
            raise BasadError(
                f"{design.dataset.source}: no cohort has both levels of {trait.name!r}, so the classes cannot be told "
                "from the platforms."
            )
        return
    if len(every) > MAX_LABELS:
        return
    apart = [pair for pair in combinations(every, 2) if not any(set(pair) <= own for own in levels.values())]
    clashes = [pair for pair in apart if is_text and _look_alike(*pair)]
    remedy = Phrase("Spell them alike.")
    if not clashes and not several_classes and _lack_common_ground(levels, is_text):
        clashes = apart
        remedy = Phrase("Spell them alike, or if they are all different classes, give ", Flag("family"), ".")
    if clashes:
        holders = (next(name for name, own in levels.items() if level in own) for level in clashes[0])
        shown = " and ".join(f"{name!r} has {listing(sorted(levels[name]))}" for name in holders)
        raise BasadError(
            f"{design.dataset.source}: the cohorts label {trait.name!r} differently: {shown}. ", remedy
        )


def _look_alike(first: str, second: str) -> bool:
    """Numbered levels, such as `grade 2` and `grade 3` or `stage II` and `stage III`, are meant to differ."""
    first = first.casefold()
    second = second.casefold()
    if first == second:
        return True
    is_numbered = first.rstrip("0123456789iv") == second.rstrip("0123456789iv") or first[:-1] == second[:-1]
    is_negated = first.endswith(second) or second.endswith(first)
    return not is_numbered and not is_negated and SequenceMatcher(None, first, second).ratio() >= ALIKE


def _lack_common_ground(levels: dict[str, set[str]], is_text: bool) -> bool:
    """Whether each cohort has two levels and they are not the same two, or one has words that no other has any of."""
    each = list(levels.values())
    if max(map(len, each)) == 2 < len(set().union(*each)):
        return True
    return is_text and any(
        own.isdisjoint(set().union(*each[:place], *each[place + 1 :])) for place, own in enumerate(each)
    )


def _refuse_shared_samples(design: Design, cohorts: Cohorts) -> None:
    rows = np.flatnonzero(design.library)[-COMPARED_GENES:]
    if not len(rows):
        return
    values = design.expression.unchecked(rows)
    values = values[np.isfinite(values).all(axis=1)]
    names = design.expression.names
    pairs = _equal_columns(values, cohorts.codes) or _alike_namesakes(values, cohorts, names)
    if pairs:
        first, second = pairs[0]
        raise BasadError(
            f"{design.dataset.source}: two cohorts hold the same samples, which would count twice. "
            f"{names[first]!r} of {cohorts.names[cohorts.codes[first]]!r} has the values of {names[second]!r} of "
            f"{cohorts.names[cohorts.codes[second]]!r}"
            f"{f', and so for {len(pairs) - 1:,} more' if pairs[1:] else ''}. Leave them out of one",
            Either(command=", as with --exclude-sample.", python="."),
        )


def _equal_columns(values: Floats, codes: Ints) -> list[tuple[int, int]]:
    """The pairs of columns, from different cohorts, that are equal in single precision."""
    with np.errstate(over="ignore"):
        profiles = values.T.astype(np.float32)
    first_with: dict[bytes, int] = {}
    pairs = [
        (first_with.setdefault(profile.tobytes(), column), column) for column, profile in enumerate(profiles)
    ]
    return [
        (one, other)
        for one, other in pairs
        if codes[one] != codes[other] and len(set(profiles[one])) >= MIN_DISTINCT
    ]


def _alike_namesakes(values: Floats, cohorts: Cohorts, names: list[str]) -> list[tuple[int, int]]:
    """The pairs that have one id in their files, and nearly the same genes, as after another normalisation."""
    if len(values) < MIN_GENES_TO_CORRELATE:
        return []
    by_id = defaultdict[str, list[int]](list)
    for column, (name, code) in enumerate(zip(names, cohorts.codes, strict=True)):
        by_id[name.removeprefix(f"{cohorts.names[code]}:")].append(column)
    profiles = z_scores(cohorts.standardised(values).T)
    pairs = (pair for columns in by_id.values() for pair in combinations(columns, 2))
    return [
        (one, other)
        for one, other in pairs
        if profiles[one] @ profiles[other] > SAME_SAMPLE * (len(values) - 1)
    ]
