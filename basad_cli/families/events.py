"""Which value of an event column is the event, and whether a response is a follow-up time."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from basad_cli.data.dataset import Dataset
from basad_cli.errors import BasadError, listing
from basad_cli.families.observed import Observed
from basad_cli.families.rereading import FitCoding
from basad_cli.messages import Message, warning
from basad_cli.phrases import Either, Flag, Phrase

MARK_MISSING = Either(command="mark a code for missing with --na", python="mark a code for missing as NaN")

_EVENT = re.compile(
    r"dead|deaths?|deceased|died|expired|event|fail(ed|ure)|relapsed?|recurred|recurrence|progress(ed|ion)|metasta\w+"
)
_NONE = re.compile(r"alive|living|live|surviv(ed|or)|censor(ed|ing)?|cens|diseasefree|none|ned")
_ABSENCE = re.compile(r"ce?nso?r|cens\b|\bcens|surviv\w*$|\bfree$")
"""In a column's name: censoring, however shortened or joined to other words, or survival itself."""
_YES = {"1", "true", "t", "yes", "y"}
_NO = {"0", "false", "f", "no", "n"}
_NEGATION = {"no", "not", "non", "without", "free"}
_TIME = re.compile(
    r"t|\w*time|(\w*[^ ])?(days|weeks|months|years)|surv(ival)?|follow(up)?|fu|os|(df|pf|rf|ef|dmf|ds)s|pfi"
)
_STATUS = re.compile(rf"e|status|vital|fustat|os|pfi|dss|{_EVENT.pattern}|{_NONE.pattern}")


def _words(text: str) -> list[str]:
    """The words and numbers of a name, in lower case. A capital after a small letter starts a word."""
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def _signs(text: str) -> set[int]:
    """1 if some word says that there was an event, and -1 if some word says that there was none.

    A negation turns the words after it, as in "no relapse". It also turns the word before it in "relapse-free" and
    "relapse: no", but not in "alive without disease".
    """
    words = _words(text)
    signs = [bool(_EVENT.fullmatch(word)) - bool(_NONE.fullmatch(word)) for word in words]
    negation = next((place for place, word in enumerate(words) if word in _NEGATION), None)
    if negation is not None:
        looks_back = negation > 0 and (
            negation == len(words) - 1 or (words[negation] == "free" and signs[negation - 1] > 0)
        )
        first = negation - 1 if looks_back else negation
        signs[first:] = [-sign for sign in signs[first:]]
    return set(signs) - {0}


def _meaning(text: str) -> int:
    """1 for words that say there was an event, -1 for those that say there was none, and 0 for neither or both."""
    return sum(_signs(text))


def _name_meaning(name: str) -> int:
    """1 for the name of a column that marks events, -1 for one that may mark their absence, and else 0."""
    signs = _signs(name)
    if -1 in signs or (not signs and _ABSENCE.search(" ".join(_words(name)))):
        return -1
    return sum(signs)


def _code(level: str) -> str:
    """The `1` of `1:DECEASED`, and any other level in lower case."""
    return level.partition(":")[0].strip().lower()


def _is_bare_code(level: str) -> bool:
    """Whether a level is a number, a truth value or a letter, which says nothing by itself."""
    return level.lower() in _YES | _NO or bool(re.fullmatch(r"[-+.\d]+|\w", level))


def event_level(name: str, levels: Sequence[str], where: str) -> str | None:
    """The level of the event column `name` that marks an event, or None if its only level says there was none."""
    if len(levels) > 2:
        raise BasadError(
            f"{where} has {len(levels)} values ({listing(levels, 8)}), and must have two. Name the event with ",
            Flag("positive"),
            ", which takes all the others as censored, or ",
            MARK_MISSING,
            ".",
        )
    codes = [_code(level) for level in levels]
    signs = [_meaning(level) for level in levels]
    coded = [-1, 1] if codes == ["1", "2"] else [(code in _YES) - (code in _NO) for code in codes]
    agree = all(sign * code >= 0 for sign, code in zip(signs, coded, strict=True))
    explained = all(":" in level for level in levels) and any(signs)
    # A 1 under `censored` or `alive` is the event in some traditions, and the opposite in others.
    if (explained and agree and all(coded)) or (not any(signs) and _name_meaning(name) >= 0):
        signs = coded
    if signs == [-1]:
        return None
    if signs.count(1) == 1:
        return levels[signs.index(1)]
    raise _question(where, levels)


def _question(where: str, levels: Sequence[str], remark: str = "") -> BasadError:
    return BasadError(
        f"{where} has {listing(levels)}{remark}. Say which is the event with ", Flag("positive"), "."
    )


class EventChoice(NamedTuple):
    """The level of an event column that is taken for the event."""

    level: str
    guessed: bool
    """Whether only a convention speaks for it, and neither the user nor the data's own words."""


def choose_event(event: Observed, positive: str | None) -> EventChoice:
    """The level that the user named, or else the one that the column's words or codes point to."""
    if positive is not None:
        named = event.named(positive)
        return EventChoice(positive if positive in named else named[0], guessed=False)
    folded = {level.casefold(): level for level in event.levels}
    level = event_level(event.name, list(folded.values()), event.where)
    if level is None:
        raise BasadError(
            f"{event.where} has no events: it is {event.levels[0]!r} in every sample that has a time. If the times "
            "are in two columns, see ",
            Flag("follow_up"),
            ".",
        )
    said = any(map(_meaning, event.levels)) or _name_meaning(event.name) > 0
    return EventChoice(level, guessed=not said)


def event_as_in_fit(event: Observed, coding: FitCoding) -> EventChoice:
    """The event in a second cohort: the fit's level, unless this cohort's column says otherwise."""
    assert coding.event is not None
    same = event.alike(coding.event)
    is_code = _is_bare_code(coding.event)
    conflict = _question(event.where, event.levels, f", and the fit's event was {coding.event!r}")
    if same and not is_code and (coding.chosen or len(event.levels) <= 2):
        return EventChoice(same[0], guessed=not coding.chosen and not _meaning(same[0]))
    if same and coding.chosen and not coding.event_renamed:
        # Beside a 2, as in R, a 1 is usually the censored level, whatever it was beside a 0.
        return EventChoice(same[0], guessed=same == ["1"] and event.levels == ["1", "2"])
    if is_code and coding.event_renamed and _name_meaning(coding.event_name) < 0:
        # The 0 of a column that marks censoring says nothing about the codes of another column.
        return choose_event(event, None)
    if same and coding.chosen and _name_meaning(event.name) == 0:
        return EventChoice(same[0], guessed=True)
    own = choose_event(event, None)
    if own.level in same:
        return own
    in_words = _meaning(own.level) > 0
    if coding.chosen and (same or not (coding.event_renamed or (is_code and in_words))):
        raise conflict
    if len(event.levels) == 1 and not in_words:
        raise conflict
    return own


def guess_warning(event: Observed, level: str) -> Message:
    """The warning for an event that was `guessed`."""
    others = [other for other in event.levels if other != level]
    remedy = Phrase()
    if others:
        remedy = Phrase(", and if not, ", Flag("positive", others[0], quoted=True))
    return warning(
        "event-guessed",
        f"{event.name!r} = {level!r} was taken for the event, although neither that name nor its values say so. "
        "The other way round, the result would be wrong. If it is the event, give ",
        Flag("positive", level, quoted=True),
        remedy,
        ".",
    )


def likely_event(dataset: Dataset, response: str) -> str | None:
    """A trait that seems to be the event column of a response named like a follow-up time."""
    words = _words(response)
    if not any(map(_TIME.fullmatch, words)) or "age" in words:
        return None
    names = dict.fromkeys([*dataset.annotations, *dataset.variables])
    like_a_status = [name for name in names if name != response and any(map(_STATUS.fullmatch, _words(name)))]
    found = [name for name in like_a_status if _holds_two_codes(dataset, name)]
    return max(found, key=lambda name: len(set(words) & set(_words(name))), default=None)


def _holds_two_codes(dataset: Dataset, name: str) -> bool:
    trait = dataset.annotations.get(name)
    values = dataset.take([dataset.positions[name]])[0] if trait is None else trait.values
    # NaN is the only value that differs from itself.
    levels = {value for value in values if value is not None and value == value}
    return len(levels) == 2 and all(_is_code(level) for level in levels if isinstance(level, str))


def _is_code(level: str) -> bool:
    return bool(_signs(level)) or _code(level) in _YES | _NO
