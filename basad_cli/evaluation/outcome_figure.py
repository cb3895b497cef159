"""Predictions for samples that the fit has not seen, against what happened to them."""

import io
import textwrap
import warnings
from collections.abc import Callable
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.errors import printable
from basad_cli.model.clinical import at_risk, round_times
from basad_cli.model.metrics import kaplan_meier
from basad_cli.results.tsv import Table, rows_of

SOFTWARE = "basad held-out"
_COLOURS = ("#0072B2", "#999999", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


class _Drawn(NamedTuple):
    y: Floats
    predicted: Floats
    above: Floats | None
    response: str
    classes: list[str]


def draw_outcomes(
    kind: str,
    y: Floats,
    predicted: Floats,
    response: str,
    classes: list[str],
    title: str,
    above: Floats | None = None,
) -> bytes:
    """`kind` is a family's `words.held_out`. `above` marks the samples above a cut-off, if there is one."""
    draw = {"scatter": _scatter, "roc": _roc, "curves": _curves}[kind]
    drawn = _Drawn(y, predicted, above, printable(response[:60]), classes)
    return _png(lambda axes: draw(axes, drawn), title)


def draw_calibration(table: Table, response: str, title: str) -> bytes:
    """The curves of `calibration.tsv`."""

    def draw(axes: Any) -> None:
        lines = []
        names = []
        for level, group in groupby(rows_of(table), lambda row: row["class"]):
            columns = [[row[name] for name in ("predicted", "observed", "lower", "upper")] for row in group]
            predicted, observed, lower, upper = np.array(columns).T
            lines += axes.plot(predicted, observed, "o-", ms=4, lw=1, clip_on=False)
            axes.vlines(predicted, lower, upper, lines[-1].get_color(), lw=0.8)
            names.append(printable(level[:40]))
        axes.plot([0, 1], [0, 1], ":", color="#999999", lw=0.8)
        axes.set(
            xlabel="Mean predicted probability", ylabel="Observed share", xlim=(0, 1), ylim=(0, 1), aspect=1
        )
        axes.legend(lines, names, title=printable(response[:60]), frameon=False, loc="lower right")

    return _png(draw, title)


def _png(draw: Callable[[Any], None], title: str) -> bytes:
    """A figure whose axes `draw` fills."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # The labels hold the user's text, which is never a formula, and may have letters that the font lacks.
    with rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        figure = Figure(figsize=(5.6, 4.6), layout="constrained")
        axes = figure.subplots()
        axes.set_prop_cycle(color=_COLOURS)
        draw(axes)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_title(textwrap.fill(printable(title), 62), fontsize=10)
        figure.savefig(png := io.BytesIO(), dpi=200, format="png", metadata={"Software": SOFTWARE})
    return png.getvalue()


def _scatter(axes: Any, drawn: _Drawn) -> None:
    y, predicted, _, response, _ = drawn
    axes.plot(predicted, y, "o", ms=4, mew=0, alpha=0.7)
    axes.axline((y.mean(), y.mean()), slope=1, color="#999999", lw=0.8)
    axes.set(xlabel="Predicted", ylabel=f"Observed {response}")


def _roc(axes: Any, drawn: _Drawn) -> None:
    y, predicted, above, response, classes = drawn
    columns = {1: predicted} if predicted.ndim == 1 else dict(enumerate(predicted.T))
    lines, names = [], []
    for number, chances in columns.items():
        if (cases := y == number).any():
            places = np.unique(-chances, return_inverse=True)[1] + 1
            false, true = (np.cumsum(np.bincount(places, one)) / one.sum() for one in (~cases, cases))
            lines += axes.plot(false, true)
            names.append(f"{printable(classes[number][:40])} ({cases.sum():,})")
    if above is not None:
        lines += axes.plot(above[y == 0].mean(), above[y == 1].mean(), "o", color=_COLOURS[2], clip_on=False)
        names.append("At the cut-off")
    axes.plot([0, 1], [0, 1], ":", color="#999999", lw=0.8)
    axes.set(xlabel="False positive rate", ylabel="True positive rate", aspect=1)
    axes.legend(lines, names, title=response, frameon=False, loc="lower right")


def _curves(axes: Any, drawn: _Drawn) -> None:
    """The risk groups are a cut-off's, or else equal parts of these samples."""
    y, predicted, above, response, _ = drawn
    names = ("Low", "Middle", "High") if len(y) >= 60 and above is None else ("Low", "High")
    if above is None:
        groups = np.searchsorted(np.quantile(predicted, np.arange(1, len(names)) / len(names)), predicted)
    else:
        groups = (1 - above).astype(np.int64)
    moments = round_times(y[:, 0])
    _under(axes, 0, 0, "Number at risk", "left")
    for line, group in enumerate(np.unique(groups).tolist(), 1):
        times, events = y[groups == group, 0], y[groups == group, 1] == 1
        steps, shares = kaplan_meier(times, events)
        label = f"{names[group]} risk: {events.sum():,} events in {len(times):,}"
        colour = _COLOURS[2 * group // (len(names) - 1)]
        axes.step([0, *steps], [1, *shares], where="post", label=label, color=colour)
        axes.plot(times[~events], shares[np.searchsorted(steps, times[~events])], "|", ms=5, color=colour)
        for moment, count in zip(moments, at_risk(times, moments), strict=True):
            _under(axes, moment, line, f"{count:,}", "center", colour)
        _under(axes, -0.06 * y[:, 0].max(), line, names[group], "right", colour)
    axes.set(xlabel=response, ylabel="Share without the event", ylim=(0, 1.03), xticks=moments)
    axes.set_xlim(0, 1.03 * y[:, 0].max())
    axes.legend(frameon=False, loc="best")


def _under(axes: Any, time: float, line: int, text: str, align: str, colour: str = "black") -> None:
    """Write in a line of the table below the axes."""
    axes.annotate(
        text,
        (time, 0),
        (0, -46 - 13 * line),
        xycoords=("data", "axes fraction"),
        textcoords="offset points",
        ha=align,
        color=colour,
        size=9,
        annotation_clip=False,
    )
