"""The libraries of a matrix of counts: their depths and their principal components, coloured by the response."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.ticker import EngFormatter, NullFormatter

from basad_cli.arrays import Floats
from basad_cli.report.canvas import BLUE, GREY, INK, ORANGE, Plot, fitted, new_figure
from basad_cli.report.content import Content

MARKERS = "o^sDv"
"""With more levels than these, a colour bar stands for them."""
COLOURS = (BLUE, ORANGE, INK, GREY, "#009e73")
MOST_VECTOR_POINTS = 2000


def library_plot(content: Content) -> Iterator[Plot]:
    overview = content.fit.model.libraries
    if overview is None:
        return
    figure = new_figure(3.1)
    left, right = figure.subplots(1, 2)
    ranks = np.argsort(np.argsort(overview.depths, kind="stable")).astype(np.float64) + 1
    _points(left, content, ranks, np.maximum(overview.depths, 1))
    left.set(
        yscale="log", ylabel="Reads", xlabel=f"{content.unit.capitalize()}s, in the order of their depth"
    )
    left.yaxis.set_major_formatter(EngFormatter(sep=""))
    left.yaxis.set_minor_formatter(
        EngFormatter(sep="") if np.ptp(np.log10(left.get_ylim())) < 1 else NullFormatter()
    )
    points = _points(right, content, *overview.components)
    first, second = (f"Component {place + 1} ({share:.0%})" for place, share in enumerate(overview.explained))
    right.set(xlabel=first, ylabel=second)
    title = fitted(content.modelled_response, 2.4)
    if points.get_array() is None:
        figure.legend(
            *right.get_legend_handles_labels(), loc="outside upper center", ncols=len(MARKERS), title=title
        )
    else:
        figure.colorbar(points, ax=right, label=title)
    caption = (
        "On the right are the first two principal components of the log counts per million, with their shares of the "
        "variance. They come from up to 3,000 genes, taken without regard to the response, and are not adjusted for "
        "covariates. Look for a shallow library, a stray sample, or a response that goes with the depth."
    )
    if content.plot_data.censored.any():
        caption += " A censored sample has the colour of its last known time."
    yield Plot("libraries", figure, "The libraries", caption)


def _points(axes: Axes, content: Content, x: Floats, y: Floats) -> PathCollection:
    response = content.plot_data.response
    raster = len(x) > MOST_VECTOR_POINTS
    levels = list(content.classes.values())
    if not 0 < len(levels) <= len(MARKERS):
        return axes.scatter(x, y, 14, response, cmap="viridis", lw=0, rasterized=raster)
    for number, level in enumerate(levels):
        own = response == number
        points = axes.scatter(
            x[own],
            y[own],
            14,
            color=COLOURS[number],
            marker=MARKERS[number],
            lw=0,
            label=fitted(level, 1.1),
            rasterized=raster,
        )
    return points
