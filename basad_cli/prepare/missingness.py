"""Whether the samples that are left out for a missing value differ in their outcome from the rest."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from basad_cli.arrays import Bools, Floats, mid_ranks
from basad_cli.data.dataset import Trait
from basad_cli.errors import counted
from basad_cli.messages import Message, warning
from basad_cli.phrases import Flag, Phrase
from basad_cli.prepare.covariates import known, labels

SIGNIFICANCE = 0.01
"""Gaps that are this unlikely to be unrelated to the outcome draw a warning."""


def informative_gaps(response: Trait, event: Trait | None, others: Sequence[Trait]) -> Iterator[Message]:
    """Warn of each trait whose gaps go with the outcome. A sample needs the response, the event and the `others`."""
    outcomes = [response] if event is None else [event, response]
    for trait in [*outcomes, *others]:
        lacking = ~known(trait)
        if not lacking.any():
            continue
        differences = (_difference(outcome, lacking) for outcome in outcomes if outcome is not trait)
        difference = next(filter(None, differences), None)
        if trait is event and (blanks := _blank_for_censored(response, trait)):
            difference = blanks
        if difference is None:
            continue
        remedy = Phrase("Fill the gaps if you can.")
        if trait is response:
            remedy = Phrase(
                "If the censored times are in another column, give it as ",
                Flag("follow_up"),
                ".",
            )
        yield warning(
            "informative-missing",
            f"Lacking {trait.name!r} goes with the outcome: {difference}. Leaving those samples out can distort "
            "or reverse the effects. ",
            remedy,
        )


def _blank_for_censored(response: Trait, event: Trait) -> str | None:
    """An event column with one level and blanks probably marks the censored samples by the blanks."""
    found = labels(event, np.flatnonzero(known(response)))
    levels = set(found) - {None}
    if len(levels) != 1 or None not in found:
        return None
    return f"it is blank in {counted(found.count(None), 'sample')} with a time, and {levels.pop()!r} in all others"


def _difference(outcome: Trait, lacking: Bools) -> str | None:
    """How the outcome differs between the `lacking` samples and the rest, if chance cannot account for it."""
    samples = np.flatnonzero(known(outcome))
    lacking = lacking[samples]
    if lacking.all() or not lacking.any():
        return None
    found = np.array(labels(outcome, samples))
    levels = np.unique(found).tolist()
    if not isinstance(outcome.values, list) and len(levels) > 2:
        values = outcome.values[samples]
        if _rank_sum_test(values, lacking) >= SIGNIFICANCE:
            return None
        return (
            f"the median of {outcome.name!r} is {np.median(values[lacking]):g} in the "
            f"{counted(int(lacking.sum()), 'sample')} without it, and {np.median(values[~lacking]):g} in the rest"
        )
    chances = {level: _excess_test(found == level, lacking) for level in levels}
    level = min(chances, key=chances.__getitem__)
    if chances[level] * len(levels) >= SIGNIFICANCE:
        return None
    inside = found == level
    return (
        f"it is missing in {lacking[inside].sum():,} of the {counted(int(inside.sum()), 'sample')} with "
        f"{outcome.name!r} = {level!r}, and in {lacking[~inside].sum():,} of the other {(~inside).sum():,}"
    )


def _excess_test(inside: Bools, lacking: Bools) -> float:
    """Fisher's exact test, one-sided: the chance that so many of the `lacking` samples, or more, are `inside`."""
    n = len(inside)
    n_inside = int(inside.sum())
    n_lacking = int(lacking.sum())
    counts = range(int((inside & lacking).sum()), min(n_inside, n_lacking) + 1)
    ways = (_log_choose(n_inside, count) + _log_choose(n - n_inside, n_lacking - count) for count in counts)
    total = _log_choose(n, n_lacking)
    return sum(math.exp(own - total) for own in ways)


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def _rank_sum_test(values: Floats, lacking: Bools) -> float:
    """The two-sided p-value of Wilcoxon's rank-sum test, by the normal approximation with mid-ranks for ties."""
    ranks = mid_ranks(values)
    variance = ranks.var(ddof=1) * lacking.sum() * (~lacking).mean()
    return math.erfc(abs((ranks - ranks.mean())[lacking].sum()) / math.sqrt(2 * variance))
