"""Text for the user that holds the options it names, so that each interface can spell them in its own way.

The command line writes `--max-size 5` where Python writes `max_size=5`. Build a message from pieces:

    Phrase("Run with ", Flag("max_size", 5), ".")
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NoReturn

Interface = Literal["command", "python"]

_PYTHON_ARGUMENTS = {"covariate": "covariates", "group": "groups", "cohort": "cohorts", "response": "y"}
"""The arguments that take values in Python, where the command line takes the name of a column."""


class _Spelled:
    def spelled(self, interface: Interface) -> str:
        raise NotImplementedError

    def __format__(self, specification: str) -> NoReturn:
        raise TypeError("an f-string would fix the spelling of the options: pass this as a piece of a Phrase")


@dataclass(frozen=True)
class Flag(_Spelled):
    """An option by its Python name, with a value if the message suggests one. A switch takes True or False."""

    name: str
    value: str | float | bool | None = None
    quoted: bool = False
    """Whether the value is the user's own text, which the command line shows in quotes too."""

    def spelled(self, interface: Interface) -> str:
        return self._as_flag() if interface == "command" else self._as_keyword()

    def _as_flag(self) -> str:
        flag = self.name.replace("_", "-")
        if self.value is None or self.value is True:
            return f"--{flag}"
        if self.value is False:
            return f"--no-{flag}"
        if isinstance(self.value, str) and not self.quoted:
            return f"--{flag} {self.value}"
        return f"--{flag} {self._literal()}"

    def _as_keyword(self) -> str:
        if self.value is None:
            return f"`{_PYTHON_ARGUMENTS.get(self.name, self.name)}`"
        return f"`{self.name}={self._literal()}`"

    def _literal(self) -> str:
        return f"{self.value:g}" if isinstance(self.value, float) else repr(self.value)


@dataclass(frozen=True)
class Either(_Spelled):
    """Words that differ between the interfaces by more than an option's spelling."""

    command: str
    python: str

    def spelled(self, interface: Interface) -> str:
        return self.command if interface == "command" else self.python


class Phrase(_Spelled):
    """Pieces of text and options, one after the other. Phrases are equal when they read the same."""

    def __init__(self, *pieces: Piece) -> None:
        self.pieces = pieces

    @classmethod
    def joined(cls, separator: Piece, pieces: Iterable[Piece]) -> Phrase:
        """Like `str.join`."""
        separated = [part for piece in pieces for part in (separator, piece)]
        return cls(*separated[1:])

    def spelled(self, interface: Interface) -> str:
        return "".join(piece if isinstance(piece, str) else piece.spelled(interface) for piece in self.pieces)

    def rewritten(self, rewrite: Callable[[str], str]) -> Phrase:
        """With each piece of plain text passed through `rewrite`."""

        def of_piece(piece: Piece) -> Piece:
            if isinstance(piece, Phrase):
                return piece.rewritten(rewrite)
            return rewrite(piece) if isinstance(piece, str) else piece

        return Phrase(*map(of_piece, self.pieces))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Phrase) and self.spelled("command") == other.spelled("command")

    def __hash__(self) -> int:
        return hash(self.spelled("command"))

    def __repr__(self) -> str:
        return f"Phrase({self.spelled('command')!r})"


Piece = str | Flag | Either | Phrase

NEXT_OPTION = Either(command=" ", python=", ")
"""What stands between two options that are to be given together."""
