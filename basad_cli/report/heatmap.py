"""A heatmap of standardised genes, under a strip that shows each sample's response."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.report.canvas import BLUE, GREY, INK, MUTED, ORANGE, fitted, new_figure
from basad_cli.report.content import Content

WIDEST_Z = 2.5


def expression_heatmap(
    content: Content,
    values: Floats,
    titles: Sequence[str],
    response: Floats,
    order: Ints,
    classes: Sequence[str],
) -> Figure:
    """`values` are (genes, samples), whose samples are drawn in `order`. `classes` name the values of `response`."""
    height = 0.17 * len(titles) + 0.3
    figure = new_figure(height + 1.5)
    above, below = figure.subplots(2, sharex=True, height_ratios=[0.9, height])
    _response_strip(above, response[order], content.plot_data.censored[order], classes)
    above.set_title(fitted(content.modelled_response, 4))
    colours = LinearSegmentedColormap.from_list("expression", [BLUE, "white", ORANGE], 255)
    image = below.imshow(
        values[:, order],
        colours.with_extremes(bad=GREY),
        aspect="auto",
        interpolation="nearest",
        vmin=-WIDEST_Z,
        vmax=WIDEST_Z,
    )
    below.set_yticks(range(len(titles)), [fitted(title, 1.5) for title in titles], color=INK)
    below.set(xticks=[], xlabel=f"{content.unit.capitalize()}s, in the order of the response", frame_on=False)
    below.tick_params(length=0)
    figure.colorbar(image, ax=[above, below], label="Standard deviations from the mean", aspect=25, pad=0.02)
    return figure


def _response_strip(axes: Axes, response: Floats, censored: Bools, classes: Sequence[str]) -> None:
    places = np.arange(len(response))
    axes.plot(
        places[~censored], response[~censored], "o", ms=2.4, mew=0, color=INK, rasterized=len(places) > 4000
    )
    axes.plot(places[censored], response[censored], "^", ms=2.8, mew=0.5, mfc="none", color=MUTED)
    axes.tick_params(bottom=False, labelsize=7.5)
    if labels := [fitted(label, 1.2) for label in classes]:
        axes.set_yticks(range(len(labels)), labels)
        axes.set_ylim(-0.5, len(labels) - 0.5)
