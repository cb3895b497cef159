"""What a user is told about a run. `docs/messages.md` lists the codes, which never change their meaning."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

from basad_cli.phrases import Interface, Phrase, Piece

Level = Literal["note", "warning"]
Details = dict[str, Any]


class Message(NamedTuple):
    code: str
    level: Level
    phrase: Phrase
    details: Details | None = None
    """What would make the text too long. It goes into the JSON files."""

    @property
    def text(self) -> str:
        """The message as the command line spells it."""
        return self.phrase.spelled("command")

    @property
    def coded(self) -> str:
        """The text with its code, as a warning is shown. The messages of the first release have none."""
        return f"{self.text} [{self.code}]" if self.code else self.text

    def to_json(self) -> dict[str, Any]:
        stored: dict[str, Any] = {"code": self.code, "level": self.level, "text": self.text}
        return stored if self.details is None else stored | {"details": self.details}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Message":
        return cls(stored["code"], stored["level"], Phrase(stored["text"]), stored.get("details"))

    def spelled(self, interface: Interface) -> "Message":
        """The same message as plain text, with its options fixed in this interface's spelling."""
        return self._replace(phrase=Phrase(self.phrase.spelled(interface)))


def note(code: str, *pieces: Piece, details: Details | None = None) -> Message:
    """A message that says what was done."""
    return Message(code, "note", Phrase(*pieces), details)


def warning(code: str, *pieces: Piece, details: Details | None = None) -> Message:
    """A message that says what may mislead."""
    return Message(code, "warning", Phrase(*pieces), details)


def texts(messages: Iterable[Message], level: Level, interface: Interface = "command") -> list[str]:
    """The messages of one level, as this interface spells them."""
    return [message.phrase.spelled(interface) for message in messages if message.level == level]


def recorded(messages: list[Message]) -> dict[str, Any]:
    """The three entries that hold the messages in a JSON file."""
    return {
        "warnings": texts(messages, "warning"),
        "notes": texts(messages, "note"),
        "messages": [message.to_json() for message in messages],
    }
