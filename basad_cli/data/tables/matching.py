"""Pair the sample ids of two files, forgiving what tools do to names as long as only one pairing fits."""

import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

_ENDING = re.compile(
    r"([._-]?(aligned|sorted(bycoord)?|sort|out|dedup|markdup|rmdup)(?=[._]))*\.(bam|sam|cram|cel|fastq|fq)(\.gz|\.bz2)?$"
)
_PART_END = re.compile(r"(?<=[^\W_])(?=[\W_])|(?<=\d)(?=[^\W\d_])")
_BARCODE_PARTS = 3
_RENAMED_BY_R = re.compile(r"[^\w.]")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip().casefold())


def _bare(name: str) -> str:
    """`/data/S1.sorted.bam` as `s1`."""
    name = _folded(name)
    stem = _ENDING.sub("", name[-300:]) if name.endswith(("am", "cel", "q", "gz", "bz2")) else name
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


def starts(name: str) -> list[str]:
    """The loosest form of a name cut short after each of its parts, longest first. `S1` is no start of `S10`."""
    name = loosest(name)[:200]
    return [name[: end.start()] for end in _PART_END.finditer(name)][::-1]


def unprefixed(ids: Sequence[str]) -> list[str]:
    """Without the words that lead them all, as `LFQ intensity` may. A bare number is left with them."""
    shared = re.match(r".*[\W_]", os.path.commonprefix(list(ids)))  # noqa: RUF071
    rests = [name[shared.end() :] for name in ids] if shared and len(ids) > 1 else []
    return rests if all(any(map(str.isalpha, name)) or len(name) > 3 for name in rests) else []


@dataclass
class Pairing:
    partners: dict[int, list[int]] = field(default_factory=dict)
    """For places among the first ids, the places among the second. Several are rows about one sample."""
    forgiven: dict[str, list[int]] = field(default_factory=dict)
    """For each kind of difference, the first ids that were paired in spite of it."""

    def add(self, difference: str, found: dict[int, list[int]]) -> None:
        self.partners.update(found)
        if difference and found:
            self.forgiven[difference] = list(found)


def pair(first: Sequence[str], second: Sequence[str], in_part: bool = False) -> Pairing:
    """Exact matches first, then ever looser ones among the rest, each only where no other id fits too.

    With `in_part`, an id may also be a part of its partner. Several of the first may then share one.
    """
    pairing, places = Pairing(), defaultdict[str, list[int]](list)
    for at, name in enumerate(second):
        places[name].append(at)
    free = places.keys() - {""}
    for difference, key in _STEPS:
        ours = {at: key(name) for at, name in enumerate(first) if name and at not in pairing.partners}
        if not ours:
            return pairing
        theirs = {name: key(name) for name in free}
        own_count, their_count = Counter(ours.values()), Counter(theirs.values())
        spelt = {loose: name for name, loose in theirs.items()}
        found = {at: spelt[name] for at, name in ours.items() if own_count[name] == their_count[name] == 1}
        free -= set(found.values())
        pairing.add(difference, {at: places[name] for at, name in found.items()})
    if in_part:
        left = {name: places[name] for name in free}
        for difference, ids in (("their lengths", first), ("a prefix", unprefixed(first))):
            _pair_parts(pairing, difference, ids, left)
    return pairing


def _pair_parts(
    pairing: Pairing, difference: str, first: Sequence[str], second: dict[str, list[int]]
) -> None:
    whole, longer = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    for name in second:
        whole[loosest(name)].append(name)
        for start in starts(name):
            longer[start].append(name)
    found, ours = {}, Counter(map(loosest, first))
    for at, name in enumerate(first):
        if at in pairing.partners or not name or ours[own := loosest(name)] > 1:
            continue
        shared = next((one for one in (own, *starts(name)) if one in whole), own)
        if names := whole[shared][:1] * (len(whole[shared]) == 1) if shared in whole else longer.get(own):
            found[at] = shared, sorted(place for one in names for place in second[one])
    # Beside ids that match whole, `S1_old` is another sample than `S1`. The start of a barcode is enough.
    usual = len(found) > len(pairing.partners)
    pairing.add(
        difference,
        {
            at: rows
            for at, (shared, rows) in found.items()
            if usual or shared.count(".") >= _BARCODE_PARTS - 1
        },
    )
