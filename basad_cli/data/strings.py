"""What strings that spell numbers mean, where the source has types: Parquet, Arrow, R, h5ad and Python.

Whoever stored "1", "2", "3" as strings meant levels. Only many different numbers are still a quantity.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence

from basad_cli.data.text import cells
from basad_cli.errors import listing
from basad_cli.messages import Message, warning
from basad_cli.phrases import Either

MAX_LEVELS = 20
"""More different numbers than this are a quantity."""
MIN_QUANTITY_VALUES = 5
"""Fewer different numbers than this are levels, unless none repeats."""
MAX_ANNOTATION_STRINGS = 10
"""With more columns of strings than this, and fewer of numbers, the strings are how a table holds its genes."""
EXACT_WHOLE = 2**53
"""Beyond this, doubles cannot tell neighbouring whole numbers apart."""

_LIKE_ID = re.compile(r"0\d+|\d{16,}", re.ASCII)
_LONG_ID = re.compile(r"-?\d{16,}", re.ASCII)
_WHOLE_AS_FLOAT = re.compile(r"-?\d+\.0", re.ASCII)


def is_quantity(texts: Sequence[str]) -> bool:
    """Whether strings are measurements: mostly numbers, which are many or often occur only once."""
    counts = Counter(text for text in texts if not cells.is_missing(text))
    numbers = {text: count for text, count in counts.items() if cells.number(text, ".", False) is not None}
    if any(map(_LIKE_ID.fullmatch, numbers)):
        return False
    if len(numbers) < MIN_QUANTITY_VALUES:
        # A few values that all differ show no levels, and lose nothing as numbers if they are spelt as those are.
        plainly_spelt = {
            cells.spell(number) for number in spelt_numbers(list(numbers)) or ()
        } == numbers.keys()
        return len(numbers) == counts.total() > 1 and plainly_spelt
    if len(numbers) > MAX_LEVELS:
        return True
    single = sum(count == 1 for count in numbers.values())
    return 3 * single >= len(numbers) and 2 * sum(numbers.values()) >= counts.total()


def holds_genes_as_strings(string_columns: int, number_columns: int) -> bool:
    """Whether a table was saved without types, so that a gene of few different counts is still a gene."""
    return string_columns > max(MAX_ANNOTATION_STRINGS, number_columns)


def has_long_ids(texts: Sequence[str]) -> bool:
    """Whether some of these are whole numbers of more digits than a double holds, and none has a fraction."""
    return any(map(_LONG_ID.fullmatch, texts)) and not any("." in text for text in texts)


def as_ids(texts: Sequence[str]) -> list[str]:
    """Ids as they are spelt, but without the `.0` that pandas gives to all whole numbers beside a gap."""
    if all(_WHOLE_AS_FLOAT.fullmatch(text) for text in texts if text):
        return [text.removesuffix(".0") for text in texts]
    return list(texts)


def spelt_numbers(labels: Sequence[str | None]) -> list[float] | None:
    """The numbers that labels spell, with NaN for a missing one. None if any label is a word."""
    found = []
    for label in labels:
        value = math.nan if label is None or cells.is_missing(label) else cells.number(label, ".", False)
        if value is None:
            return None
        found.append(value)
    return found


def read_as_numbers(source: str | None, names: Sequence[str]) -> Message:
    """The warning for columns of strings that were taken for quantities."""
    start = f"{source}: the" if source else "The"
    return warning(
        "strings-as-numbers",
        f"{start} strings in {listing(names, 3)} were read as numbers, not as levels. ",
        Either(command="Store a quantity as numbers", python="Give a quantity as numbers"),
        ", and levels as a categorical or a factor.",
    )
