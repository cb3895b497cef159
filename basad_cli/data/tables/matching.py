"""Pair the sample ids of two files, forgiving what tools do to names as long as only one pairing fits."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

_ENDING = re.compile(
    r"([._-]?(aligned|sorted(bycoord)?|sort|out|dedup|markdup|rmdup)(?=[._]))*\.(bam|sam|cram|cel)(\.gz)?$"
)
_RENAMED_BY_R = re.compile(r"[^\w.]")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip().casefold())


def _bare(name: str) -> str:
    """`/data/S1.sorted.bam` as `s1`."""
    name = _folded(name)
    stem = _ENDING.sub("", name[-300:]) if name.endswith(("am", "cel", "gz")) else name
    if stem == name and not name.startswith(("/", "./", "../")):
        return name
    return re.split(r"[/\\]", stem)[-1]


def _as_in_r(name: str) -> str:
    """What R's `make.names` gives, in lower case: `01-a` as `x01.a`."""
    valid = name[:1].isalpha() or (name[:1] == "." and not name[1:2].isdigit())
    return _RENAMED_BY_R.sub(".", name if valid else f"x{name}")


def loosest(name: str) -> str:
    """Equal for ids that could be paired."""
    return _as_in_r(_bare(name))


_STEPS: tuple[tuple[str, Callable[[str], str]], ...] = (
    ("", str),
    ("letter case", _folded),
    ("paths and file endings", _bare),
    ("R's renaming", lambda name: _as_in_r(_folded(name))),
    ("R's renaming and file endings", loosest),
)


@dataclass
class Pairing:
    partners: dict[int, int] = field(default_factory=dict)
    """For places among the first ids, the place among the second."""
    forgiven: dict[str, list[int]] = field(default_factory=dict)
    """For each kind of difference, the first ids that were paired in spite of it."""


def pair(first: Sequence[str], second: Sequence[str]) -> Pairing:
    """Exact matches first, then ever looser ones among the rest, each only where no other id fits too."""
    pairing = Pairing()
    for difference, key in _STEPS:
        taken = set(pairing.partners.values())
        ours = {at: key(name) for at, name in enumerate(first) if name and at not in pairing.partners}
        if not ours:
            break
        theirs = {at: key(name) for at, name in enumerate(second) if name and at not in taken}
        own_count, their_count = Counter(ours.values()), Counter(theirs.values())
        places = {name: at for at, name in theirs.items()}
        found = {at: places[name] for at, name in ours.items() if own_count[name] == their_count[name] == 1}
        pairing.partners.update(found)
        if difference and found:
            pairing.forgiven[difference] = list(found)
    return pairing
