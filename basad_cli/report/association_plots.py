"""Figures of the genes that follow the response, each taken by itself."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from basad_cli.arrays import Floats
from basad_cli.errors import counted
from basad_cli.report.canvas import BLUE, GREY, INK, MUTED, ORANGE, WIDTH, Plot, fitted, new_figure
from basad_cli.report.content import Content
from basad_cli.report.heatmap import expression_heatmap
from basad_cli.report.wording import joined, shortened
from basad_cli.results.association import FOLLOWING_FDR

MOST_NAMED = 10
NAME_HEIGHT = 0.052
"""As a share of the volcano's."""
GRID = 150
"""Of the points in one cell of a grid of this side, one is drawn. So the size of the file has a bound."""


def volcano_plot(content: Content) -> Iterator[Plot]:
    association = content.summary.association
    if association is None or association.test is None:
        return
    table = content.table("association")
    effects = np.array(table["effect"])
    heights = -np.log10(np.maximum(table["p_value"], 1e-300))
    count = content.n_following
    follows = np.arange(len(effects)) < count
    reach = float(np.abs(effects).max()) or 1.0
    # The line is where the weakest follower lies, or where the strongest gene would have had to be.
    line = heights[count - 1] if count else -np.log10(FOLLOWING_FDR / len(effects))
    top = 1.08 * max(heights[0], line)
    cells = np.round(effects / reach * GRID / 2) + 2 * GRID * np.round(heights / top * GRID)
    drawn = np.zeros(len(effects), bool)
    drawn[np.unique(cells, return_index=True)[1]] = True

    figure = new_figure(3.3)
    axes = figure.subplots()
    positive = content.say(content.words.followers[0], lambda name: shortened(name, 24))
    negative = content.say(content.words.followers[1], lambda name: shortened(name, 24))
    kinds = [
        (follows & (effects < 0), BLUE, "v", f"{association.n_negative:,} {negative}"),
        (~follows, GREY, "o", f"{len(effects) - count:,} not clearly following"),
        (follows & (effects > 0), ORANGE, "^", f"{association.n_positive:,} {positive}"),
    ]
    for members, colour, marker, label in kinds:
        if members.any():
            points = (effects[members & drawn], heights[members & drawn])
            axes.plot(*points, marker, ms=3.4, mew=0, color=colour, label=fitted(label, 2.1))
    axes.axhline(line, color=MUTED, lw=0.8, ls=(0, (3, 2)), zorder=1)
    axes.set(xlim=(-1.6 * reach, 1.6 * reach), ylim=(0, top), ylabel="−log₁₀ p")
    axes.set_xlabel(fitted(content.follower_effect, WIDTH - 1))
    named = [content.called(name) for name in table["variable"][: min(count, MOST_NAMED)]]
    _name_points(axes, named, effects, heights, reach, top)
    figure.legend(loc="outside upper center", ncols=3, markerscale=1.6)
    caption = (
        f"Each point is a gene, tested by itself. Those on or above the dashed line have a q-value under "
        f"{FOLLOWING_FDR:g}."
        if count
        else "Each point is a gene, tested by itself. The strongest would have to pass the dashed line to count."
    )
    if association.outliers:
        caption += f" The tests leave out {counted(len(association.outliers), 'outlying sample')}."
    yield Plot("volcano", figure, "Each gene against the response", caption)


def _name_points(axes: Axes, names: Sequence[str], x: Floats, y: Floats, reach: float, top: float) -> None:
    """Name the first points in the margin on their side, each below the last, with a line to its point."""
    lowest = {1: top + NAME_HEIGHT * top / 2, -1: top + NAME_HEIGHT * top / 2}
    for name, across, up in zip(names, x, y, strict=False):
        side = 1 if across > 0 else -1
        lowest[side] = min(up, lowest[side] - NAME_HEIGHT * top)
        axes.annotate(
            fitted(name, 1.15),
            (across, up),
            (1.08 * side * reach, lowest[side]),
            ha="left" if side > 0 else "right",
            va="center",
            size=7,
            color=INK,
            arrowprops={"arrowstyle": "-", "color": GREY, "lw": 0.5, "relpos": (side < 0, 0.5), "shrinkB": 2},
        )


def follower_heatmap(content: Content) -> Iterator[Plot]:
    followers = content.fit.model.followers
    if followers is None or content.n_following < 2:
        return
    count = min(content.n_following, len(followers.genes))
    table = content.fit.tables["association"]
    genes = np.argsort(np.array(table["statistic"][:count]) < 0, kind="stable")
    titles = [content.called(table["variable"][gene]) for gene in genes]
    response = content.plot_data.response
    order = np.argsort(response, kind="stable")
    classes = list(content.classes.values())
    figure = expression_heatmap(content, followers.values[genes], titles, response, order, classes)
    adjusted = ["the covariates"] if content.covariate_names else []
    if content.spec.groups == "matched":
        adjusted.append("its group's mean")
    caption = f"Each gene is standardised{f', after taking off {joined(adjusted)}' if adjusted else ''}."
    if content.plot_data.censored.any():
        caption += " Open triangles are censored times."
    caption += " The genes were chosen on these samples, so the pattern is sharper than it will be in others."
    yield Plot("followers", figure, f"The {count} genes that follow the response most clearly", caption)
