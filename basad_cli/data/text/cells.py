"""What a cell that is not a plain number means.

A table is stored as doubles alone. A word becomes a NaN whose spare bits hold its number in the table's
`Vocabulary`, so text costs no memory beyond its distinct words, and reads as missing in a numeric variable.
"""

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from basad_cli.arrays import Bools, Floats
from basad_cli.data import limits
from basad_cli.data.text._scan import Lexicon

_MISSING_WORDS = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "null", "\\n", ".", "?", "missing", "not available"]
) | frozenset(
    ["#n/a", "#na", "#div/0!", "#value!", "#num!", "#null!", "#ref!", "#nv", "1.#qnan", "-1.#ind"]
    + [f"[{why}]" for why in ("not available", "not applicable", "not evaluated", "unknown", "discrepancy")]
)
_DASHES = frozenset(["-", "--", "---", "–", "—"])
# A leading apostrophe only keeps a spreadsheet from taking the cell for a formula, as in GDC's `'--`.
_MISSING = _MISSING_WORDS | {f"'{mark}" for mark in _MISSING_WORDS | _DASHES if mark}
# Missing among numbers, but a level among words: no treatment, a normal diet, a negative test.
_DOUBTFUL = _DASHES | {"none", "nd", "n.d.", "unknown", "null", "not reported"}
_INFINITE = {sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}
_NO_WORDS = frozenset([*_MISSING, *_DOUBTFUL, *_INFINITE])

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

NESTED = "(several values)"
"""The text of a cell that holds a list or a record."""

_PADDING = " \t\r\n\v\f\xa0\u2009\u200b\u202f\u3000\ufeff"


def trim(text: str) -> str:
    return text.strip(_PADDING)


def as_text(value: object) -> str:
    """A value of a binary format as trimmed text, empty for None."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else str(value).strip(_PADDING)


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


def may_be_missing(text: str) -> bool:
    """Whether a level could be a mark for a missing value: punctuation that is no grade, or `not reported`."""
    return text.casefold() == "not reported" or bool(re.fullmatch(r"[-_.?*/\\#'\"]{2,}", text))


def _flagged(values: Floats, flags: int) -> Bools:
    found: Bools = np.isnan(values) & (values.view(np.uint64) & np.uint64(flags) != 0)
    return found


def is_word(values: Floats) -> Bools:
    return _flagged(values, _WORD)


def spell(value: float) -> str:
    """A number as a label: `7`, not `7.0`."""
    return str(int(value)) if value.is_integer() and abs(value) < 1e17 else repr(value)


class Vocabulary(Lexicon):
    """The words of one table. `Lexicon` calls `decode`, `interpret` and `refuse` for the rare cases."""

    def __init__(
        self,
        source: str,
        mark: str = ".",
        grouped: bool = False,
        na: Collection[str] = (),
        typed: bool = False,
    ) -> None:
        """`na` are further words for missing. A `typed` format needs none: it has a mark of its own."""
        self._declared = {trim(word).lower() for word in na}
        super().__init__(_NO_WORDS | self._declared, _PADDING, _WORD, limits.WORDS)
        self.source, self.mark, self.grouped, self.typed = source, mark, grouped, typed
        self.legacy = False
        """Whether some text was not UTF-8."""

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

    def encode(self, texts: Sequence[str]) -> Floats:
        return np.fromiter(map(self.value, texts), np.float64, len(texts))

    def encode_labels(self, texts: Sequence[str]) -> Floats:
        """Like `encode`, but even text that spells a number, or `NA`, is a word."""
        codes = {text: self.word(text, _WORD) if text else math.nan for text in set(texts)}
        return np.array([codes[text] for text in texts], np.float64)

    def encode_strings(self, texts: Sequence[str]) -> Floats:
        """A typed format's column of strings: labels, unless it has numbers. `Table.settle` judges those."""
        values = self.encode(texts)
        return values if np.isfinite(values).any() else self.encode_labels(texts)

    def nested(self, length: int) -> Floats:
        """Stands for a column with several values in a cell, which is of no use, and must do no harm."""
        return self.encode_labels([NESTED] * length)

    def interpret(self, text: str) -> float:
        folded = text.lower()
        if folded in _NO_WORDS:
            return self.word(text, _MAYBE_WORD) if folded in _DOUBTFUL else _INFINITE.get(folded, math.nan)
        value = number(text, self.mark, self.grouped)
        if value is None:
            return math.nan if folded in self._declared else self.word(text, _WORD)
        return value

    def refuse(self) -> None:
        raise limits.refusal(self.source, f"it holds more than {limits.WORDS:,} different words")

    def texts(self, values: Floats) -> list[str]:
        """Stored values as text, empty where missing."""
        worded = _flagged(values, _WORD | _MAYBE_WORD).tolist()
        codes = (values.view(np.uint64) & np.uint64(_CODE)).tolist()
        return [
            self.words[code] if word else "" if value != value else spell(value)
            for value, word, code in zip(values.tolist(), worded, codes, strict=True)
        ]


def levels(texts: Sequence[str]) -> list[str | None]:
    """Text as the values of a trait. A dash is missing, unless it is the opposite of a plus."""
    gaps = {text for text in set(texts) if is_missing(text) or (text in _DASHES and "+" not in texts)}
    return [None if text in gaps else text for text in texts]
