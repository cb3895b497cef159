"""The errors a user can cause, and the wording they share."""

import importlib
import os
from collections.abc import Iterable, Sequence
from types import ModuleType

from basad_cli.phrases import Phrase, Piece


class BasadError(Exception):
    """A problem with the data or a file. The message names the place, the cause and the remedy."""

    def __init__(self, *pieces: Piece) -> None:
        self.phrase = Phrase(*pieces)
        super().__init__(self.phrase.spelled("command"))


class UsageError(BasadError):
    """An option value, or a combination of options, that makes no sense."""


def listing(names: Sequence[str], most: int = 5) -> str:
    """`'a', 'b' and 7 more`, for messages."""
    shown = ", ".join(repr(name) for name in names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def counted(count: int, noun: str) -> str:
    """`1 gene`, `2,000 genes`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def file_name(path: str) -> str:
    """The last part of a path, by which a file or a folder is called."""
    return os.path.basename(os.path.normpath(path))


def data_name(data: str | Sequence[str]) -> str:
    """One matrix by its file's name, or several by the first one's."""
    first, *others = [data] if isinstance(data, str) else data
    return f"{file_name(first)} and {counted(len(others), 'more file')}" if others else file_name(first)


def suggestion(name: str, known: Iterable[str]) -> str:
    """` Did you mean ...?` with the closest known names, or nothing when none is close."""
    import difflib

    folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=3)
    return f" Did you mean {' or '.join(repr(folded[match]) for match in close)}?" if close else ""


def printable(text: str) -> str:
    """`text` with control characters spelt out: they could steer a terminal, break an SVG or reorder words."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def install_hint(extra: str) -> str:
    return f"the {extra!r} extra. In basad's source folder, run: pip install '.[{extra}]'"


def import_extra(module: str, extra: str, purpose: Piece) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise BasadError(purpose, f" needs {install_hint(extra)}") from error
