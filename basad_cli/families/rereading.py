"""A second cohort's response, read by the coding of the fit that is validated on it."""

from dataclasses import dataclass
from typing import NamedTuple

from basad_cli.arrays import Floats
from basad_cli.families.observed import Observed
from basad_cli.messages import Message, note, warning
from basad_cli.phrases import Flag, Piece


@dataclass(frozen=True, kw_only=True)
class FitCoding:
    """How a stored fit read the labels of its response."""

    classes: dict[str, str]
    event: str | None
    """The level that marked an event."""
    chosen: bool
    """Whether the user named the positive level or the event."""
    case_matters: bool
    """Whether the fit kept apart levels that differ only in letter case."""
    event_name: str
    """The name of the fit's event column, or "" if it had none."""
    event_renamed: bool
    """Whether the second cohort's event column has another name than the fit's."""


class Reread(NamedTuple):
    outcomes: Floats
    """As `Family.scores` takes them."""
    messages: list[Message]
    """How they were read, and what is in doubt."""


def idle_positive(positive: str | None, kind: str) -> list[Message]:
    """The warning about a positive level for a fit that has none. `kind` says what was fitted."""
    if positive is None:
        return []
    return [
        warning(
            "idle-positive", Flag("positive"), f" was not used, since the fit is one of {kind}. Leave it out."
        )
    ]


def how_read(observed: Observed, *how: Piece) -> Message:
    """The note that says how a second cohort's response was read."""
    return note("response-read", f"Read {observed.name!r} as ", *how, ".")
