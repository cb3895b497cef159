"""What a user is told about a run. `docs/messages.md` lists the codes, which never change their meaning."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from basad_cli.phrases import Interface, Phrase, Piece

Level = Literal["note", "warning"]


class Message(NamedTuple):
    code: str
    level: Level
    phrase: Phrase

    @property
    def text(self) -> str:
        """The message as the command line spells it."""
        return self.phrase.spelled("command")

    def spelled(self, interface: Interface) -> "Message":
        """The same message as plain text, with its options fixed in this interface's spelling."""
        return self._replace(phrase=Phrase(self.phrase.spelled(interface)))


def note(code: str, *pieces: Piece) -> Message:
    """A message that says what was done."""
    return Message(code, "note", Phrase(*pieces))


def warning(code: str, *pieces: Piece) -> Message:
    """A message that says what may mislead."""
    return Message(code, "warning", Phrase(*pieces))


def texts(messages: Iterable[Message], level: Level, interface: Interface = "command") -> list[str]:
    """The messages of one level, as this interface spells them."""
    return [message.phrase.spelled(interface) for message in messages if message.level == level]


def recorded(messages: list[Message]) -> dict[str, Any]:
    """The three entries that hold the messages in a JSON file."""
    return {
        "warnings": texts(messages, "warning"),
        "notes": texts(messages, "note"),
        "messages": [{"code": one.code, "level": one.level, "text": one.text} for one in messages],
    }
