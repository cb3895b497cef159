"""A second cohort's response, read by the coding of the fit that is validated on it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from basad_cli.arrays import Floats
from basad_cli.errors import UsageError
from basad_cli.families.family import Family
from basad_cli.families.observed import Observed
from basad_cli.messages import Message, note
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


class Labelled(ABC):
    """A family whose outcomes come from labels, which another cohort may spell or code differently."""

    @abstractmethod
    def reread(self, observed: Observed, coding: FitCoding, positive: str | None) -> Reread:
        """A second cohort's outcomes. `positive` is the level that the user named for that cohort."""


def reread(family: Family, observed: Observed, coding: FitCoding, positive: str | None) -> Reread:
    """A second cohort's outcomes, for any family."""
    if isinstance(family, Labelled):
        return family.reread(observed, coding, positive)
    refuse_positive(positive, "a continuous response")
    outcomes = family.outcomes(observed, None, coding.classes)
    return Reread(
        outcomes, [how_read(observed, f"a quantity, from {outcomes.min():g} to {outcomes.max():g}")]
    )


def refuse_positive(positive: str | None, kind: str) -> None:
    """Refuse a positive level for a fit that has none. `kind` says what was fitted."""
    if positive is not None:
        raise UsageError(
            Flag("positive"),
            f" is for a fit of two classes or of a survival time, and this is one of {kind}.",
        )


def how_read(observed: Observed, *how: Piece) -> Message:
    """The note that says how a second cohort's response was read."""
    return note("response-read", f"Read {observed.name!r} as ", *how, ".")
