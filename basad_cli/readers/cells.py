"""What a cell that is not a plain number means.

A table is stored as doubles alone. A word becomes a NaN whose spare bits hold its number in the table's
`Vocabulary`, so text costs no memory beyond its distinct words, and reads as missing in a numeric variable.
"""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterable, Sequence

import numpy as np

from basad_cli.arrays import Bools, Floats
from basad_cli.readers import limits

_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "null", "\\n", ".", "?", "missing", "not available"]
) | frozenset(
    ["#n/a", "#na", "#div/0!", "#value!", "#num!", "#null!", "#ref!", "#nv", "1.#qnan", "-1.#ind"]
    + [f"[{why}]" for why in ("not available", "not applicable", "not evaluated", "unknown", "discrepancy")]
)
_DASHES = frozenset(["-", "--", "---", "–", "—"])
# Missing among numbers, but a level among words: no treatment, a normal diet, a negative test.
_DOUBTFUL = _DASHES | {"none", "nd", "n.d.", "unknown"}
_INFINITE = {sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}
_NO_WORDS = frozenset([*_MISSING, *_DOUBTFUL, *_INFINITE])

_QUIET_NAN = 0x7FF8 << 48
_WORD, _MAYBE_WORD = 1 << 50, 1 << 49
_CODE = (1 << 40) - 1

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '’\xa0\u202f]\d{{3}})+([{mark}]\d+)?", re.ASCII)
    for mark, other in (".,", ",.")
}
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
"""`1,234` is a little over one, or over a thousand."""

_PADDING = " \t\r\n\v\f\xa0\u2009\u200b\u202f\u3000\ufeff"


def trim(text: str) -> str:
    return text.strip(_PADDING)


def number(text: str, mark: str, grouped: bool = True) -> float | None:
    """The number that `text` spells with decimal `mark`. Only if `grouped` may 1,234 be over a thousand."""
    text = text.replace("−", "-")
    if not grouped and mark not in text and EITHER_WAY.fullmatch(text):
        return None
    if _GROUPED[mark].fullmatch(text):
        return float(re.sub(rf"[^-\d{mark}]", "", text).replace(",", "."))
    if _PLAIN.fullmatch(text) or (mark == "," and _COMMA.fullmatch(text)):
        return float(text.replace(",", "."))
    return None


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def _flagged(values: Floats, flags: int) -> Bools:
    found: Bools = np.isnan(values) & (values.view(np.uint64) & np.uint64(flags) != 0)
    return found


def is_word(values: Floats) -> Bools:
    return _flagged(values, _WORD)


def spell(value: float) -> str:
    """A number as a label: `7`, not `7.0`."""
    return str(int(value)) if value.is_integer() and abs(value) < 1e17 else repr(value)


class Vocabulary(dict[bytes, float]):
    """The words of one table. As a mapping, it gives the stored value of a cell's bytes."""

    def __init__(self, source: str, mark: str = ".", grouped: bool = False) -> None:
        self.source, self.mark, self.grouped = source, mark, grouped
        self.legacy = False
        """Whether some text was not UTF-8."""
        self._words: list[str] = []
        self._known: dict[tuple[str, bool], float] = {}

    def __missing__(self, cell: bytes) -> float:
        value = self._interpret(trim(self.decode(cell)))
        if value != value:
            self[cell] = value
        return value

    def decode(self, cell: bytes) -> str:
        try:
            return cell.decode()
        except UnicodeDecodeError:
            self.legacy = True
        try:
            return cell.decode("cp1252")
        except UnicodeDecodeError:
            return cell.decode("latin-1")

    def decode_all(self, cells: Sequence[bytes]) -> list[str]:
        """Cells of a text file, which holds no NUL, as trimmed text."""
        try:
            texts = b"\0".join(cells).decode().split("\0") if cells else []
        except UnicodeDecodeError:
            texts = [self.decode(cell) for cell in cells]
        return [text.strip(_PADDING) for text in texts]

    def encode(self, cells: Iterable[str | None], labels: bool = False) -> Floats:
        """Text cells as stored values. With `labels`, even those that spell a number are words."""
        stored = []
        for cell in cells:
            text = trim(cell or "")
            value = self._known.get((text, labels))
            if value is None:
                value = self._word(text, _WORD) if labels and not is_missing(text) else self._interpret(text)
                if value != value:
                    self._known[text, labels] = value
            stored.append(value)
        return np.array(stored, dtype=np.float64)

    def _interpret(self, text: str) -> float:
        folded = text.casefold()
        if folded in _NO_WORDS:
            return self._word(text, _MAYBE_WORD) if folded in _DOUBTFUL else _INFINITE.get(folded, math.nan)
        value = None if text[0].isalpha() else number(text, self.mark, self.grouped)
        return self._word(text, _WORD) if value is None else value

    def _word(self, text: str, flag: int) -> float:
        if len(self._words) >= limits.WORDS:
            raise limits.refusal(self.source, f"it holds more than {limits.WORDS:,} different words")
        self._words.append(text)
        value: float = struct.unpack("d", struct.pack("Q", _QUIET_NAN | flag | len(self._words) - 1))[0]
        return value

    def texts(self, values: Floats) -> list[str]:
        """Stored values as text, empty where missing."""
        worded = _flagged(values, _WORD | _MAYBE_WORD).tolist()
        codes = (values.view(np.uint64) & np.uint64(_CODE)).tolist()
        return [
            self._words[code] if word else "" if value != value else spell(value)
            for value, word, code in zip(values.tolist(), worded, codes, strict=True)
        ]


def levels(texts: Sequence[str]) -> list[str | None]:
    """Text as the values of a trait. A dash is missing, unless it is the opposite of a plus."""
    gaps = {text for text in set(texts) if is_missing(text) or (text in _DASHES and "+" not in texts)}
    return [None if text in gaps else text for text in texts]
