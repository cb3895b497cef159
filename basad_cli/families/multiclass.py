"""Several classes: a probit fit of each against the rest."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.errors import BasadError, UsageError, listing
from basad_cli.families import binary
from basad_cli.families.response import Observed, Response, refuse_options
from basad_cli.messages import Message, note, warning
from basad_cli.options import Options
from basad_cli.prepare.design import Design

FEWEST = 3
"""Samples of a class, for it to be fitted."""
WORDS = replace(binary.WORDS, target="{response}", predicted="the class of {response} for {n}, {how}")


class Multiclass(binary.Binary):
    """An outcome is a class number, and a prediction a row of probabilities."""

    name, words = "multiclass", WORDS

    def suits(self, observed: Observed, options: Options) -> bool:
        return options.positive is None and len(observed.levels) > 2

    def outcomes(self, observed: Observed, positive: str | None, classes: dict[str, str]) -> Floats:
        return observed.among(list(classes.values()))

    def code(self, observed: Observed, design: Design, options: Options) -> Response:
        refuse_options(options, "several classes")
        if options.positive is not None:
            raise UsageError("--family multiclass fits every class: leave out --positive.")
        counts, levels = Counter(observed.labels), observed.levels
        parts = tuple(level for level in levels if counts[level] >= FEWEST)
        if len(parts) < 2 or 2 * sum(counts[level] for level in parts) < len(observed.labels):
            has = "holds text with" if observed.numbers is None else "has"
            raise BasadError(
                f"{observed.where} {has} {len(levels)} levels, too few of them with {FEWEST} samples or more: "
                f"{listing(levels, 12)}. It must be numeric or a class; --positive sets one level against the rest."
            )
        values = observed.among(levels)
        classes = {str(number): level for number, level in enumerate(levels)}
        first = super().code(observed, design, replace(options, positive=parts[0]))
        return replace(first, values=values, given=values, classes=classes, parts=parts)

    def messages(self, response: Response, design: Design, options: Options) -> Iterator[Message]:
        counts = dict(zip(response.classes.values(), np.bincount(self.strata(response.given)), strict=True))
        sizes = ", ".join(f"{level!r} ({counts[level]:,})" for level in response.parts)
        yield note("several-classes", f"Each class is fitted against the rest (probit model): {sizes}.")
        if small := [level for level in counts if level not in response.parts]:
            yield warning(
                "small-classes",
                f"With fewer than {FEWEST} samples, {listing(small, 8)} cannot be fitted, and counts only among the "
                "rest. Its predicted probability comes from its share of the samples.",
            )

    def scores(self, y: Floats, predicted: Floats) -> dict[str, float]:
        numbers = self.strata(y)
        aucs = [binary.auc(predicted[y == one, one], predicted[y != one, one]) for one in np.unique(numbers)]
        return {
            "log_loss": float(-np.log(np.maximum(predicted[np.arange(len(y)), numbers], 1e-15)).mean()),
            "auc": float(np.mean(aucs)),
            "error_rate": float(np.mean(predicted.argmax(axis=1) != numbers)),
        }


def part_options(options: Options, level: str) -> Options:
    """For one class against the rest. The classes that make up the rest are a hidden factor, so the model is robust."""
    robust = True if options.robust is None and not options.fixing_the_prior else options.robust
    return replace(options, family="binary", positive=level, robust=robust)


def shared_out(chances: list[Floats]) -> Floats:
    """(samples, classes), summing to 1, from each class's chance against the rest."""
    table = np.maximum(np.column_stack(np.broadcast_arrays(*chances)), 1e-300)
    return np.asarray(table / table.sum(axis=1, keepdims=True))
