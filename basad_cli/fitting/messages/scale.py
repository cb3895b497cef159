"""Warnings that the matrix, or one cohort's part of it, seems to need another transform."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.errors import listing
from basad_cli.fitting.screened import Screened
from basad_cli.messages import Message, warning
from basad_cli.options import Options
from basad_cli.phrases import Flag
from basad_cli.prepare.cohorts import Cohorts
from basad_cli.prepare.genes import Status
from basad_cli.prepare.transform import looks_logged

LEADING_GENES = 200
"""The number of genes from which the matrix is judged."""
MIN_GENES = 10


class _Ranges(NamedTuple):
    """An entry for each gene."""

    low: Floats
    high: Floats
    mean: Floats
    whole: Bools

    @classmethod
    def of(cls, values: Floats) -> Self:
        return cls(
            values.min(axis=1),
            values.max(axis=1),
            values.mean(axis=1),
            (values == np.rint(values)).all(axis=1),
        )

    @property
    def look(self) -> str | None:
        """The code of the warning that these genes call for if they are not transformed.

        The two largest are passed over: they may be other traits.
        """
        if (self.low >= 0).mean() <= 0.99:
            return None
        highest = np.sort(self.high)[-3]
        means = np.sort(self.mean)[:-2]
        if self.whole.mean() >= 0.9 and highest > 30:
            return "raw-counts"
        return "unlogged" if highest > 1000 and means.mean() > 1.5 * means[len(means) // 2] else None


def scale_warnings(screened: Screened) -> Iterator[Message]:
    others = _filtered_out(screened)
    rows = screened.order
    if len(rows) + len(others) < MIN_GENES:
        return
    if cohorts := screened.design.cohorts:
        yield from _by_cohort(screened, cohorts, np.vstack([_some_of(screened, np.sort(rows)), others]))
        return
    options = screened.options
    survey = screened.survey
    if options.transform != "none" or options.min_count:
        brightest = np.sort(rows[np.argsort(-survey.high[rows])[2:LEADING_GENES]])
        if looks_logged(np.vstack([screened.design.expression.untransformed(brightest), others])):
            yield from _logged_already("The matrix", options)
    if options.transform == "none":
        further = _Ranges.of(others)
        ranges = _Ranges(
            np.append(survey.low[rows], further.low),
            np.append(survey.high[rows], further.high),
            np.append(survey.mean[rows], further.mean),
            np.append(survey.whole[rows], further.whole),
        )
        yield from _not_logged("The matrix", ranges.look)


def _by_cohort(screened: Screened, cohorts: Cohorts, values: Floats) -> Iterator[Message]:
    """The survey has the genes as standardised, so each cohort is judged by some of its own values."""
    parts = {name: values[:, cohorts.codes == code] for code, name in enumerate(cohorts.names)}
    if logged := [name for name, own in parts.items() if looks_logged(own[np.argsort(-own.max(axis=1))[2:]])]:
        yield from _logged_already(f"The matrix of {listing(logged, 3)}", screened.options)
    if screened.options.transform == "none":
        looks = {name: _Ranges.of(own).look for name, own in parts.items()}
        for look in dict.fromkeys(looks.values()):
            alike = [name for name, own in looks.items() if own == look]
            yield from _not_logged(f"The matrix of {listing(alike, 3)}", look)


def _filtered_out(screened: Screened) -> Floats:
    """Some of the genes that a list or a count left out. They show the matrix's scale when few others remain."""
    rows = np.flatnonzero(np.isin(screened.survey.status, (Status.UNLISTED, Status.LOW_COUNT), kind="table"))
    return _some_of(screened, rows if len(screened.order) < LEADING_GENES else rows[:0])


def _some_of(screened: Screened, rows: Ints) -> Floats:
    """The untransformed values of evenly spaced rows, with 0 where there is none."""
    expression = screened.design.expression
    if not len(rows):
        return np.empty((0, len(expression.names)))
    stride = math.ceil(len(rows) / LEADING_GENES)
    return np.nan_to_num(expression.unchecked(rows[::stride]), posinf=0, neginf=0)


def _logged_already(matrix: str, options: Options) -> Iterator[Message]:
    looks = f"{matrix} looks logged already (small values with fractions), yet "
    if options.transform != "none":
        advice = " logs it. A second log flattens every effect: leave that option out."
        yield warning("logged-twice", looks, Flag("transform", options.transform), advice)
    if options.min_count:
        advice = " takes it for counts, and drops genes by that. Leave that option out, or give raw counts."
        yield warning("logs-as-counts", looks, Flag("min_count"), advice)


def _not_logged(matrix: str, look: str | None) -> Iterator[Message]:
    if look == "raw-counts":
        yield warning(
            "raw-counts",
            f"{matrix} looks like raw counts (whole numbers, none negative), where a few large values "
            "dominate. Consider ",
            Flag("transform", "logcpm"),
            " or tmm, with ",
            Flag("min_count", 10),
            ".",
        )
    elif look == "unlogged":
        text = f"{matrix} looks unlogged (large, skewed, none negative). Consider "
        yield warning("unlogged", text, Flag("transform", "log2"), ".")
