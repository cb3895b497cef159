"""The forest plot: each finding's effect in each cohort."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from basad_cli.report.canvas import BLUE, INK, MUTED, ORANGE, RULE, WIDTH, Plot, fitted, new_figure, series
from basad_cli.report.content import Content
from basad_cli.results.tsv import rows_of

COLUMNS = 3
PANELS_PER_FIGURE = 9
MOST_PANELS = 18
Rows = list[dict[str, Any]]


def forest_plots(content: Content) -> Iterator[Plot]:
    if content.summary.cohorts is None:
        return iter(())
    by_gene = [
        list(rows) for _, rows in groupby(rows_of(content.table("cohorts")), lambda row: row["variable"])
    ]
    drawn = by_gene[:MOST_PANELS]
    caption = (
        "Each line is an ordinary regression in one cohort, on all the findings together, with its 95% interval. The "
        "diamond is the model's effect in all of them, if the gene is included. These cohorts chose the genes, so they "
        "agree better than a new one will."
    )
    if len(drawn) < len(by_gene):
        caption += f" The first {len(drawn)} of {len(by_gene)} findings are drawn."
    sheets = (drawn[start : start + PANELS_PER_FIGURE] for start in range(0, len(drawn), PANELS_PER_FIGURE))
    return series(
        "cohorts", (_forests(content, sheet) for sheet in sheets), "The findings by cohort", caption
    )


def _forests(content: Content, by_gene: list[Rows]) -> Figure:
    assert content.summary.cohorts is not None
    labels = [f"{fitted(name, 1.4)} ({own.n_samples:,})" for name, own in content.summary.cohorts.items()]
    columns = min(len(by_gene), COLUMNS)
    lines = math.ceil(len(by_gene) / columns)
    figure = new_figure(0.4 + lines * (0.75 + 0.2 * len(labels)), min(WIDTH, 3 + 1.7 * columns))
    panels = figure.subplots(lines, columns, sharey=True, squeeze=False).ravel()
    for axes, rows in zip(panels, by_gene, strict=False):
        _forest(axes, content, rows)
    for axes in panels[len(by_gene) :]:
        axes.remove()
    panels[0].set_yticks(range(len(labels) + 1), [*labels, "All, in the model"], color=INK)
    panels[0].set_ylim(len(labels) + 0.6, -0.6)
    figure.supxlabel(f"Change {content.model_effect}", color=MUTED)
    return figure


def _forest(axes: Axes, content: Content, rows: Rows) -> None:
    gene = content.genes[rows[0]["variable"]]
    effects, lowers, uppers = ([row[name] for row in rows] for name in ("effect", "lower", "upper"))
    axes.axvline(0, color=MUTED, lw=0.8)
    axes.hlines(range(len(rows)), lowers, uppers, BLUE, lw=1.3)
    axes.plot(effects, range(len(rows)), "s", ms=4, color=BLUE)
    axes.plot(gene.mean_if_included, len(rows), "D", ms=5.5, color=ORANGE)
    for place, effect in enumerate(effects):
        if math.isnan(effect):
            axes.annotate(
                "no estimate",
                (0, place),
                (4, 0),
                textcoords="offset points",
                va="center",
                size=7,
                color=MUTED,
            )
    axes.set_title(fitted(gene.title, 1.5))
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_color(RULE)
