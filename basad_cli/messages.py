"""What a user is told about a run. `docs/messages.md` lists the codes, which never change their meaning."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple


class Message(NamedTuple):
    code: str
    level: Literal["note", "warning"]
    text: str


def note(code: str, text: str) -> Message:
    """What was done."""
    return Message(code, "note", text)


def warning(code: str, text: str) -> Message:
    """What may mislead."""
    return Message(code, "warning", text)


def texts(messages: Iterable[Message], level: str) -> list[str]:
    return [message.text for message in messages if message.level == level]


def recorded(messages: list[Message]) -> dict[str, Any]:
    """As the JSON files hold them."""
    every = [message._asdict() for message in messages]
    return {"warnings": texts(messages, "warning"), "notes": texts(messages, "note"), "messages": every}
