"""Which value of an event column is the event, and whether a response is a follow-up time."""

import re
from collections.abc import Sequence

from basad_cli.data.dataset import Dataset
from basad_cli.errors import BasadError, listing
from basad_cli.phrases import Either, Flag

MARK_MISSING = Either(command="mark a code for missing with --na", python="mark a code for missing as NaN")

_EVENT = re.compile(
    r"dead|deaths?|deceased|died|expired|event|fail(ed|ure)|relapsed?|recurred|recurrence|progress(ed|ion)|metasta\w+"
)
_NONE = re.compile(r"alive|living|live|surviv(ed|or)|censor(ed|ing)?|cens|diseasefree|none|ned")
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


def _meaning(text: str) -> int:
    """1 for words that say there was an event, -1 for those that say there was none, and else 0."""
    words = _words(text)
    if any(map(_NONE.fullmatch, words)):
        sign = -1
    elif any(map(_EVENT.fullmatch, words)):
        sign = 1
    else:
        sign = 0
    return -sign if _NEGATION.intersection(words) else sign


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
    codes = [level.partition(":")[0].strip().lower() for level in levels]
    signs = [_meaning(level) for level in levels]
    # A 1 under `censored` or `alive` is the event in some traditions, and the opposite in others.
    if not any(signs) and _meaning(name) >= 0:
        signs = [-1, 1] if codes == ["1", "2"] else [(code in _YES) - (code in _NO) for code in codes]
    if signs == [-1]:
        return None
    if signs.count(1) == 1:
        return levels[signs.index(1)]
    raise BasadError(f"{where} has {listing(levels)}. Say which is the event with ", Flag("positive"), ".")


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
    return bool(_meaning(level)) or level.partition(":")[0].lower() in _YES | _NO
