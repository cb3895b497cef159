"""The fits that one response is split into: the one place that loops over classes and joins what they give.

Most responses are one fit, and several classes are one fit for each against the rest. Other code treats both
alike: it hands its work for one part to `Parts.each`, and the results to one of the `join` methods.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.messages import Message
from basad_cli.options import Options
from basad_cli.phrases import Phrase

Value = TypeVar("Value")
Columns = dict[str, list[Any]]


class Part(NamedTuple):
    """One fit of a response."""

    level: str | None
    """The class that is fitted against the rest, or None for the whole response."""
    number: int
    """That class's place among the response's."""

    def options(self, options: Options) -> Options:
        """The options of this part's fit, from those of the whole response."""
        if self.level is None:
            return options
        # The classes that make up the rest are a hidden factor, so the model is the robust one by default.
        return replace(options.robust_by_default, family="binary", positive=self.level)

    def outcomes(self, y: Floats) -> Floats:
        """This part's outcomes, from those of the whole response."""
        return y if self.level is None else (y == self.number).astype(np.float64)

    def predictions(self, joined: Floats) -> Floats:
        """This part's predictions, from those of the whole response."""
        return joined if self.level is None else joined[:, self.number]

    @property
    def prefix(self) -> str:
        """What goes before a sentence about this part."""
        return "" if self.level is None else f"Class {self.level!r}: "


WHOLE = Part(None, 0)


@dataclass(frozen=True)
class Parts:
    """A response that is one fit. There is nothing to join, so each `join` returns that fit's own."""

    members: tuple[Part, ...] = (WHOLE,)

    def __len__(self) -> int:
        return len(self.members)

    def each(self, work: Callable[[Part], Value]) -> dict[Part, Value]:
        """Do `work` for every part, in order."""
        return {part: work(part) for part in self.members}

    def in_cohort(self, y: Floats) -> "Parts":
        """The same fits, beside other samples with these outcomes."""
        return self

    def join_predictions(self, predicted: Mapping[Part, Floats]) -> Floats:
        """The predictions as `Family.scores` takes them."""
        return predicted[WHOLE]

    def join_outcomes(self, outcomes: Mapping[Part, Floats]) -> Floats:
        """Undo `Part.outcomes`. A sample of a class that has no fit gets NaN."""
        return outcomes[WHOLE]

    def prediction_columns(self, columns: Mapping[Part, Columns], joined: Floats) -> Columns:
        """What `predict` writes, from each part's `Family.columns` and from what `join_predictions` gave."""
        return columns[WHOLE]

    def join_tables(self, tables: Mapping[Part, Columns]) -> Columns:
        """One table from those of the parts, which have the same columns."""
        return tables[WHOLE]

    def split_table(self, table: Columns) -> dict[Part, Columns]:
        """Undo `join_tables`."""
        return {WHOLE: table}

    def join_messages(self, messages: Mapping[Part, list[Message]]) -> list[Message]:
        """What holds for every part is said once, and the rest under its part's name."""
        first = messages[self.members[0]]
        common = [message for message in first if all(message in own for own in messages.values())]
        particular = [
            message._replace(phrase=Phrase(part.prefix, message.phrase))
            for part, own in messages.items()
            for message in own
            if message not in common
        ]
        return common + particular


@dataclass(frozen=True)
class ClassParts(Parts):
    """Several classes. One that is too small to be fitted is no member, and is predicted by its share."""

    levels: Sequence[str] = ()
    """Every class, in the order of their numbers."""
    sizes: Sequence[int] = ()
    """The number of samples in each."""

    @classmethod
    def of(cls, levels: Sequence[str], sizes: Sequence[int], fitted: Sequence[str]) -> "ClassParts":
        return cls(tuple(Part(level, levels.index(level)) for level in fitted), levels, sizes)

    def in_cohort(self, y: Floats) -> Parts:
        return replace(self, sizes=class_sizes(y, len(self.levels)))

    def join_predictions(self, predicted: Mapping[Part, Floats]) -> Floats:
        """(samples, classes): each class's chance against the rest, scaled so that a sample's sum to 1."""
        shares = np.divide(self.sizes, sum(self.sizes))
        chances = np.tile(shares, (len(predicted[self.members[0]]), 1))
        for part, own in predicted.items():
            chances[:, part.number] = own
        chances = np.maximum(chances, 1e-300)
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def join_outcomes(self, outcomes: Mapping[Part, Floats]) -> Floats:
        numbers = [np.where(own == 1, part.number, np.nan) for part, own in outcomes.items()]
        return np.asarray(np.fmax.reduce(numbers))

    def prediction_columns(self, columns: Mapping[Part, Columns], joined: Floats) -> Columns:
        likeliest = ["NA" if np.isnan(row[0]) else self.levels[row.argmax()] for row in joined]
        chances = zip(self.levels, joined.T.tolist(), strict=True)
        scores = {f"score_{part.level}": own["score"] for part, own in columns.items() if "score" in own}
        return {"class": likeliest} | {f"probability_{level}": column for level, column in chances} | scores

    def join_tables(self, tables: Mapping[Part, Columns]) -> Columns:
        """The rows gain a `class`, before the columns that later releases added."""
        names = list(tables[self.members[0]])
        joined = {name: [cell for table in tables.values() for cell in table[name]] for name in names}
        joined["class"] = [part.level for part, table in tables.items() for _ in table[names[0]]]
        for name in ("label", "held_out"):
            if name in joined:
                joined[name] = joined.pop(name)
        return joined

    def split_table(self, table: Columns) -> dict[Part, Columns]:
        def own_rows(part: Part) -> Columns:
            rows = [row for row, level in enumerate(table["class"]) if level == part.level]
            return {name: [column[row] for row in rows] for name, column in table.items() if name != "class"}

        return self.each(own_rows)


def class_sizes(y: Floats, count: int) -> list[int]:
    """The number of samples in each of `count` classes, from their class numbers."""
    sizes: list[int] = np.bincount(y.astype(np.int64), minlength=count).tolist()
    return sizes
