"""Several classes: a probit fit of each against the rest. `parts.py` splits them and joins their results."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.errors import BasadError, UsageError, listing
from basad_cli.families import binary
from basad_cli.families.assessment import Assessment, Predicted
from basad_cli.families.class_assessment import assess_classes
from basad_cli.families.family import Response, refuse_continuous_options
from basad_cli.families.observed import Observed
from basad_cli.families.parts import ClassParts, class_sizes
from basad_cli.families.rereading import FitCoding, Reread, how_read, idle_positive
from basad_cli.messages import Message, note, warning
from basad_cli.model.metrics import auc
from basad_cli.options import Options
from basad_cli.phrases import Flag
from basad_cli.prepare.design import Design

MIN_CLASS_SIZE = 3
"""The fewest samples of a class that gets a fit of its own."""
WORDS = replace(
    binary.WORDS,
    target="{response}",
    predicted="the class of {response} for {n}, {how}",
    from_score=(
        "A class's chance against the rest is Φ(score / scale), with Φ the normal distribution function and the "
        "scales {scale}, in that order. Divide the chances by their sum, and take the likeliest class."
    ),
)


class Multiclass(binary.Binary):
    """An outcome is a class number, and a prediction a row of probabilities."""

    name = "multiclass"
    words = WORDS
    header = "class\tprobability_"

    def suits(self, observed: Observed, options: Options) -> bool:
        return options.positive is None and len(observed.levels) > 2

    def outcomes(self, observed: Observed, positive: str | None, classes: dict[str, str]) -> Floats:
        return observed.among(list(classes.values()))

    def reread(self, observed: Observed, coding: FitCoding, positive: str | None) -> Reread:
        outcomes = self.outcomes(observed, None, coding.classes)
        sizes = zip(coding.classes.values(), class_sizes(outcomes, len(coding.classes)), strict=True)
        listed = ", ".join(f"{level!r} ({size:,})" for level, size in sizes)
        how = how_read(observed, f"the fit's classes: {listed}")
        return Reread(outcomes, [how, *idle_positive(positive, "several classes")])

    def code(self, observed: Observed, design: Design, options: Options) -> Response:
        refuse_continuous_options(options, "several classes")
        if options.positive is not None:
            raise UsageError(
                Flag("family", "multiclass"), " fits every class: leave out ", Flag("positive"), "."
            )
        levels = observed.levels
        counts = Counter(observed.labels)
        fitted = [level for level in levels if counts[level] >= MIN_CLASS_SIZE]
        if len(fitted) < 2 or 2 * sum(counts[level] for level in fitted) < len(observed.labels):
            has = "holds text with" if observed.numbers is None else "has"
            raise BasadError(
                f"{observed.where} {has} {len(levels)} levels, too few of them with {MIN_CLASS_SIZE} samples or "
                f"more: {listing(levels, 12)}. It must be numeric or a class; ",
                Flag("positive"),
                " sets one level against the rest.",
            )
        numbers = observed.among(levels)
        classes = {str(number): level for number, level in enumerate(levels)}
        # Each class is coded again for its own fit. The first stands in where one response is needed.
        first = super().code(observed, design, replace(options, positive=fitted[0]))
        return replace(first, given=numbers, values=numbers, classes=classes)

    def parts(self, classes: Mapping[str, str], y: Floats) -> ClassParts:
        levels = list(classes.values())
        sizes = class_sizes(y, len(levels))
        fitted = [level for level, size in zip(levels, sizes, strict=True) if size >= MIN_CLASS_SIZE]
        if not fitted:
            raise BasadError(f"no class has {MIN_CLASS_SIZE} samples.")
        return ClassParts.of(levels, sizes, fitted)

    def messages(self, response: Response, design: Design, options: Options) -> Iterator[Message]:
        parts = self.parts(response.classes, response.given)
        sizes = ", ".join(f"{part.level!r} ({parts.sizes[part.number]:,})" for part in parts.members)
        yield note("several-classes", f"Each class is fitted against the rest (probit model): {sizes}.")
        if design.traits[0].is_ordered:
            text = f"{response.name!r} is an ordered factor, and its order was not used. To use it, give "
            yield note("order-unused", text, Flag("family", "ordinal"), ".")
        fitted = {part.level for part in parts.members}
        if small := [level for level in parts.levels if level not in fitted]:
            yield warning(
                "small-classes",
                f"With fewer than {MIN_CLASS_SIZE} samples, {listing(small, 8)} cannot be fitted, and counts only "
                "among the rest. Its predicted probability comes from its share of the samples.",
            )

    def cutoff(self, y: Floats, scores: Floats) -> float | None:
        """The likeliest class needs none."""
        return None

    def assess(self, cohort: Predicted) -> Assessment:
        """A sample is called by its likeliest class, and each class is judged against the rest."""
        return assess_classes(cohort, cohort.predicted.argmax(axis=1), dict(enumerate(cohort.predicted.T)))

    def scores(self, y: Floats, predicted: Floats) -> dict[str, float]:
        """The AUC is the mean over the classes, each against the rest."""
        numbers = self.strata(y)
        aucs = [
            auc(predicted[y == number, number], predicted[y != number, number])
            for number in np.unique(numbers)
        ]
        return {
            "log_loss": binary.log_loss(predicted[np.arange(len(y)), numbers]),
            "auc": float(np.mean(aucs)),
            "error_rate": float(np.mean(predicted.argmax(axis=1) != numbers)),
        }
