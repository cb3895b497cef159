"""Figures of the data behind the result: the response against each gene, and genes against each other."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from basad_cli.arrays import Floats
from basad_cli.report.canvas import (
    BLUE,
    FONT_SIZE,
    INK,
    MUTED,
    ORANGE,
    WIDTH,
    Plot,
    fitted,
    gene_labels,
    new_figure,
    series,
)
from basad_cli.report.content import Content, Gene

COLUMNS = 4
PANELS_PER_FIGURE = 20
MOST_PANELS = 60
MOST_VECTOR_POINTS = 4000
"""Beyond this many in all, the SVG holds the points as an image."""
MOST_CELLS = 24
"""Along each side of the correlation matrix."""


def response_plots(content: Content) -> Iterator[Plot]:
    wanted = content.selected or content.strongest(COLUMNS)
    genes = [gene for gene in wanted if gene.name in content.places][:MOST_PANELS]
    raster = len(genes) * len(content.plot_data.response) > MOST_VECTOR_POINTS
    title = f"The response against {'each selected gene' if content.selected else 'the strongest candidates'}"
    summary = content.words.panel_remark
    caption = (
        f"One point for each sample. {summary}, with no adjustment for other genes or covariates, so the trend "
        "can be weaker than the model's effect, or even opposite. Look for a trend that rests on a few samples."
    )
    if content.spec.groups == "matched":
        caption += (
            " Each matched group is moved to the mean of all, so the classes overlap more in the raw data."
        )
    if len(genes) < len(wanted):
        caption += f" The first {len(genes)} of the {len(wanted):,} selected genes are drawn."
    sheets = (genes[start : start + PANELS_PER_FIGURE] for start in range(0, len(genes), PANELS_PER_FIGURE))
    return series("response", (_responses(content, sheet, raster) for sheet in sheets), title, caption)


def _responses(content: Content, genes: list[Gene], raster: bool) -> Figure:
    columns = min(len(genes), 3 if len(genes) in (5, 6, 9) else COLUMNS)
    rows = math.ceil(len(genes) / columns)
    width, height = min(WIDTH, 1.2 + 2 * columns), (0.45 + 1.5 * rows if columns > 2 else 2.3)
    figure = new_figure(height, width)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    room = (width - 1.2) / columns - 0.15
    # Smaller type lets an Ensembl id fit whole.
    size = FONT_SIZE if all(len(gene.title) <= 15 for gene in genes) else 6.8
    labels = gene_labels(genes, room * FONT_SIZE / size)
    for axes, gene, label in zip(panels, genes, labels, strict=False):
        axes.set_title(label, size=size)
        _response_panel(axes, content, gene, raster)
    for axes in panels[len(genes) :]:
        axes.remove()
    figure.supxlabel(content.gene_scale.replace("expression", "Expression"), color=MUTED)
    figure.supylabel(fitted(content.modelled_response, height - 0.2), color=MUTED)
    return figure


def _response_panel(axes: Axes, content: Content, gene: Gene, raster: bool) -> None:
    values = content.plot_data.values[content.places[gene.name]]
    present = ~np.isnan(values)
    x, y = values[present], content.plot_data.response[present]
    size, alpha = (3.6, 0.65) if len(x) <= 300 else (2, 0.35)
    colour = BLUE if gene.selected else MUTED
    points = partial(
        axes.plot, marker="o", ls="", ms=size, mew=0, alpha=alpha, color=colour, rasterized=raster
    )
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.tick_params(labelsize=7.5)
    bound = content.plot_data.censored[present]
    points(x[bound], y[bound], marker="^", mfc="none", mew=0.6)
    draw = {"trend": _trend, "classes": _classes, "times": _times}[content.words.panel]
    draw(axes, content, points, x[~bound], y[~bound])


def _times(axes: Axes, content: Content, points: Callable[..., object], x: Floats, y: Floats) -> None:
    points(x, y)


def _classes(axes: Axes, content: Content, points: Callable[..., object], x: Floats, y: Floats) -> None:
    # Steps of the golden ratio spread a class evenly, and the same way every time.
    points(x, y + (np.arange(len(y)) * 0.618034 % 1 - 0.5) * 0.44)
    axes.set_yticks(range(len(content.classes)), [fitted(label, 0.8) for label in content.classes.values()])
    axes.set_ylim(-0.5, len(content.classes) - 0.5)
    for level in np.unique(y):
        axes.vlines(np.median(x[y == level]), level - 0.34, level + 0.34, INK, lw=1.5, zorder=3)


def _trend(axes: Axes, content: Content, points: Callable[..., object], x: Floats, y: Floats) -> None:
    points(x, y)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    if not (np.ptp(x) and np.ptp(y)):
        return
    # On a unit range, where the squares of any finite values stay finite.
    across, up = (x - x.mean()) / np.ptp(x), (y - y.mean()) / np.ptp(y)
    r = float(np.corrcoef(across, up)[0, 1])
    ends = [x.argmin(), x.argmax()]
    axes.plot(x[ends], y.mean() + np.ptp(y) * r * up.std() / across.std() * across[ends], color=INK, lw=0.9)
    axes.margins(y=0.16)
    place, side = (0.04, "left") if r > 0 else (1, "right")
    label = f"r = {r:.2f}".replace("-", "−")
    axes.text(place, 1, label, transform=axes.transAxes, ha=side, va="top", size=7.5, color=MUTED)


def correlation_plot(content: Content) -> Iterator[Plot]:
    shared = [signal for signal in content.signals if len(signal.genes) > 1]
    if not shared:
        return
    # With room to spare the one-gene signals come too, to show that the signals are distinct.
    roomy = sum(len(signal.shown) for signal in content.signals) <= MOST_CELLS // 2
    genes: list[Gene] = []
    blocks = []
    for signal in content.signals if roomy else shared:
        members = [gene for gene in signal.shown if gene.name in content.places][:MOST_CELLS]
        if members and len(genes) + len(members) <= MOST_CELLS:
            blocks.append((signal.number, len(genes), len(members)))
            genes += members
    if not genes:
        return
    adjusted = ", after adjusting for the covariates" if content.covariate_names else ""
    caption = (
        f"Pearson correlations across the samples{adjusted}: blue is positive, orange negative. Each outline "
        "is a signal. The closer its genes are to ±1, the harder they are to tell apart."
    )
    if not {gene.name for signal in shared for gene in signal.genes} <= {gene.name for gene in genes}:
        caption += " Only the leading genes of the leading signals are drawn."
    yield Plot("correlations", _correlations(content, genes, blocks), "Correlations within signals", caption)


def _correlations(content: Content, genes: list[Gene], blocks: list[tuple[int, int, int]]) -> Figure:
    """`blocks` holds each signal's number, its first place among `genes`, and how many of them it has."""
    places, count = [content.places[gene.name] for gene in genes], len(genes)
    matrix = content.plot_data.correlations[np.ix_(places, places)]

    labels, cell = gene_labels(genes, 1.6), min(0.39, 4.3 / count)
    margin = min(1.7, 0.2 + 0.075 * max(map(len, labels)))
    figure = new_figure(cell * count + 0.2 + 0.72 * margin, min(WIDTH, cell * count + margin + 1.2))
    axes = figure.subplots()
    colours = LinearSegmentedColormap.from_list("correlation", [ORANGE, "white", BLUE], 255)
    axes.pcolormesh(matrix, cmap=colours, vmin=-1, vmax=1, edgecolors="white", lw=0.5)
    for (row, column), r in np.ndenumerate(matrix):
        together = any(
            start <= row < start + size and start <= column < start + size for _, start, size in blocks
        )
        if row != column and (together or cell > 0.3):
            text = f"{r:.2f}".replace("-", "−")
            text = text if cell > 0.3 else text.replace("0.", ".").replace("1.00", "1")
            ink = "white" if r > 0.8 else INK
            axes.text(
                column + 0.5, row + 0.5, text, ha="center", va="center", size=min(7.5, 30 * cell), color=ink
            )
    for number, start, size in blocks:
        axes.add_patch(Rectangle((start, start), size, size, fill=False, ec=INK, lw=1.1, clip_on=False))
        axes.text(count + 0.08 / cell, start + size / 2, f"Signal {number}", va="center", size=8, color=MUTED)
    middles = np.arange(count) + 0.5
    axes.set_xticks(middles, labels, rotation=45, ha="right", rotation_mode="anchor", color=INK)
    axes.set_yticks(middles, labels, color=INK)
    axes.set(ylim=(count, 0), frame_on=False)
    axes.tick_params(length=0)
    return figure
