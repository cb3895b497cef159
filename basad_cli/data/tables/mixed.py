"""Lines in which a word such as `Undetermined` stands for most of the measurements."""

from collections.abc import Sequence

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data.store import COLUMNS, Selection
from basad_cli.data.tables import columns
from basad_cli.data.tables.table import Table, advice_on_word
from basad_cli.data.text import cells
from basad_cli.errors import listing
from basad_cli.messages import Message, warning

_MAX_WORDS = 3
"""A line with more different words than this is text."""
_MIN_WHOLE_NUMBERS = 3
"""Fewer different whole numbers than this may be the codes of levels."""


def numbers_among_words(
    table: Table, axis: int, titles: dict[int, str], places: Ints, noun: str
) -> list[Message]:
    """A warning of the lines along `axis` that were set aside as text, but hold measurements at `places`."""
    lines = [
        line for line in sorted(titles) if axis != COLUMNS or (table.numbers[line] and table.words[line])
    ]
    if not lines or not len(places):
        return []
    found: list[str] = []
    words: dict[str, None] = {}
    for start, block in Selection(table.store, axis, np.array(lines, np.int64), places).blocks():
        for row in np.flatnonzero(np.isfinite(block).any(axis=1)).tolist():
            if own := _words_for_values(table, block[row]):
                found.append(titles[lines[start + row]])
                words.update(dict.fromkeys(own))
    if not found:
        return []
    text = (
        f"{table.source}: not read as {noun}, since {listing(list(words), 3)} stands for many of their numbers: "
        f"{listing(found)}. {advice_on_word(next(iter(words)))}."
    )
    return [warning("numbers-among-words", text)]


def _words_for_values(table: Table, values: Floats) -> Sequence[str]:
    """The words of a line, if they are a few repeated ones and its numbers vary as measurements do."""
    numbers = values[np.isfinite(values)]
    distinct = len(np.unique(numbers))
    if columns.is_whole(numbers) and (distinct < _MIN_WHOLE_NUMBERS or 2 * distinct <= len(numbers)):
        return []
    texts = table.vocabulary.texts(values[cells.is_word(values)])
    words = list(dict.fromkeys(texts))
    return words if len(words) <= _MAX_WORDS and len(words) < len(texts) else []
