"""A second cohort's predictions as a family is asked to judge them, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from basad_cli.arrays import Floats, Ints
from basad_cli.families.parts import Columns
from basad_cli.messages import Message
from basad_cli.model.clinical import Estimate


@dataclass(frozen=True, kw_only=True)
class Predicted:
    """The arrays have an entry for each sample with both an outcome and a prediction."""

    y: Floats
    predicted: Floats
    """Like `y`, as `Family.scores` takes them."""
    covariates: Floats
    """(columns, samples), standardised."""
    groups: Ints | None
    classes: Mapping[str, str]
    cutoff: float | None
    """A panel's cut-off on the linear predictor."""
    above: Floats | None
    """1 for a sample above that cut-off, and 0 for any other."""
    median: float
    """That of the linear predictor in training."""


@dataclass(frozen=True)
class Assessment:
    columns: Columns
    """What each sample's outcome was, and what it was called."""
    estimates: dict[str, Estimate] = field(default_factory=dict)
    """Further rows of `validation.tsv`."""
    tables: dict[str, Columns] = field(default_factory=dict)
    """By their names in `results.evaluations.VALIDATION_COLUMNS`."""
    above: Floats | None = None
    """As in `Predicted`, for whichever cut-off was used."""
    cutoff: float | None = None
    """That cut-off, on the scale of the column of predictions that it applies to."""
    messages: list[Message] = field(default_factory=list)
