"""Figures of what the model says about each gene: its probability and its effect."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from basad_cli.errors import counted
from basad_cli.report.canvas import BLUE, GREY, INK, MUTED, ORANGE, RULE, WASH, Plot, gene_labels, new_figure
from basad_cli.report.content import Content, Gene, Signal
from basad_cli.report.wording import chance, shortened

MOST_ROWS = 40
"""As many as fit on a printed page."""
Rows = list[tuple[Signal | None, Gene]]


def pip_plot(content: Content) -> Iterator[Plot]:
    rows = content.listed[:MOST_ROWS]
    figure, axes = _gene_rows(rows)
    pips = [gene.pip for _, gene in rows]
    bars = axes.barh(range(len(rows)), pips, 0.6, color=[BLUE if gene.selected else GREY for _, gene in rows])
    for bar, (_, gene) in zip(bars, rows, strict=True):
        inside = gene.pip > 0.35 and gene.pip < 0.5 or gene.pip > 0.85
        axes.annotate(
            chance(gene.pip),
            (gene.pip, bar.get_y() + 0.32),
            (-3 if inside else 3, 0),
            textcoords="offset points",
            ha="right" if inside else "left",
            va="center",
            size=7,
            color="white" if inside and gene.selected else INK,
        )
    axes.set(xlim=(0, 1), xlabel="Posterior inclusion probability (PIP)")
    for signal, first, last in _spans(rows):
        _mark_signal(axes, signal, first, last)
    keys: list[Patch | Line2D] = [
        Patch(color=BLUE, label="Selected"),
        Patch(color=GREY, label="Not selected"),
    ]
    if content.options["rule"] == "median":
        threshold = content.options["threshold"]
        keys.append(
            axes.axvline(threshold, color=MUTED, lw=0.8, ls=(0, (3, 2)), zorder=0.9, label="Threshold")
        )
    figure.legend(handles=keys, loc="outside upper center", ncols=3)
    caption = "Each bar is the probability, given the data, that the gene belongs in the model."
    if content.signals:
        caption += (
            " On the right is each signal with its probability: that at least one of its genes belongs. "
            f"A star marks a credible set, a signal that reaches {content.options['coverage']:g}."
        )
    yield Plot("pips", figure, "The leading genes", caption + _cut(len(content.listed)))


def _mark_signal(axes: Axes, signal: Signal, first: int, last: int) -> None:
    beside = axes.get_yaxis_transform()
    ends = [first - 0.3, last + 0.3]
    axes.plot([1.02, 1.02], ends, color=ORANGE, lw=2, transform=beside, clip_on=False, solid_capstyle="butt")
    label = f"Signal {signal.number}: {chance(signal.probability)}{' ★' if signal.credible else ''}"
    if last > first or len(signal.genes) > 1:
        shown = last - first + 1
        extent = f"{shown} shown of " if shown < len(signal.genes) else "one of "
        label += f"\n{extent}{len(signal.genes)} genes" if last > first else ""
    axes.text(1.04, (first + last) / 2, label, transform=beside, va="center", size=8)


def effect_plot(content: Content) -> Iterator[Plot]:
    estimated = [(signal, gene) for signal, gene in content.listed if not math.isnan(gene.lower)]
    if not (rows := estimated[:MOST_ROWS]):
        return
    figure, axes = _gene_rows(rows)
    genes, places = [gene for _, gene in rows], range(len(rows))
    colours = [BLUE if gene.selected else MUTED for gene in genes]
    axes.axvline(0, color=MUTED, lw=0.8)
    axes.hlines(places, [gene.lower for gene in genes], [gene.upper for gene in genes], colours, lw=1.4)
    included = [gene.mean_if_included for gene in genes]
    diamond = axes.scatter(
        included, places, 44, "white", marker="D", edgecolors=ORANGE, zorder=3, label="Mean if in the model"
    )
    fills = [BLUE if gene.selected else "white" for gene in genes]
    axes.scatter([gene.mean for gene in genes], places, 22, fills, edgecolors=colours, zorder=4)
    axes.grid(axis="x")
    unit = "probit scale" if content.classes else "response"
    axes.set_xlabel(
        f"Change in the {unit} per unit of {content.gene_scale}".replace("in the probit", "on the probit")
    )
    keys = [
        Line2D([], [], color=BLUE, marker="o", ms=4.5, label="Selected"),
        Line2D([], [], color=MUTED, marker="o", ms=4.5, mfc="white", label="Not selected"),
        diamond,
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=3, handlelength=2)
    caption = (
        "Circles and lines are posterior means and 95% credible intervals, with everything else in the model "
        "held fixed. They average over models with and without the gene, so an uncertain gene is pulled towards "
        "zero. Diamonds average only over the models that include it."
    )
    if content.classes:
        caption += f" A positive effect makes “{shortened(content.classes['positive'])}” more likely."
    yield Plot("effects", figure, "Effects with their intervals", caption + _cut(len(estimated)))


def rank_plot(content: Content) -> Iterator[Plot]:
    """Every sampled gene, against its place in a one-gene-at-a-time analysis."""
    if len(content.genes) <= len(content.listed):
        return
    screening, total = content.tables["screening"], content.summary["n_candidates"]
    rank_of = dict(zip(screening["variable"][:total], screening["rank"], strict=False))
    genes = list(content.genes.values())
    ranks, pips = np.array([rank_of[gene.name] for gene in genes]), np.array([gene.pip for gene in genes])
    chosen = np.array([gene.selected for gene in genes])
    # Points that would hide one another are drawn once, so the size of the file has a bound.
    cells = np.round(np.log(ranks) / math.log(total) * 300) + 1000 * np.round(pips * 100)
    others = np.flatnonzero(~chosen)[np.unique(cells[~chosen], return_index=True)[1]]

    figure = new_figure(2.1)
    axes = figure.subplots()
    axes.plot(ranks[others], pips[others], "o", ms=3, mew=0, color=GREY)
    axes.vlines(ranks[chosen], 0, pips[chosen], BLUE, lw=0.7)
    axes.plot(ranks[chosen], pips[chosen], "o", ms=5, mew=0, color=BLUE)
    axes.set(xscale="log", xlim=(0.85, total * 1.15), ylim=(-0.05, 1.06), yticks=[0, 0.5, 1], ylabel="PIP")
    axes.set_xlabel("Rank by absolute correlation with the response (1 is the strongest)")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_locator(NullLocator())
    caption = (
        "Selected genes are the large blue points on stems. One far to the right is weak on its own and shows "
        "only beside the others. A gene on the left with a low PIP adds little to them."
    )
    if len(genes) < total:
        axes.axvspan(content.options["screen"] + 0.5, total * 1.15, color=WASH, zorder=0)
        caption += " Screening discarded the genes in the shaded ranks"
        caption += (
            ", but for those that rescreening brought back."
            if len(genes) > content.options["screen"]
            else "."
        )
    yield Plot("ranks", figure, f"All {counted(len(genes), 'sampled gene')}", caption)


def _gene_rows(rows: Rows) -> tuple[Figure, Axes]:
    """Axes with a row for each gene, and a band behind each signal of several genes."""
    figure = new_figure(0.85 + len(rows) * (0.235 if len(rows) <= 25 else 0.18))
    axes = figure.subplots()
    axes.set_yticks(range(len(rows)), gene_labels([gene for _, gene in rows], 2.1), color=INK)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0, pad=5)
    axes.spines["left"].set_color(RULE)
    for signal, first, last in _spans(rows):
        if len(signal.genes) > 1:
            axes.axhspan(first - 0.45, last + 0.45, color=WASH, lw=0, zorder=0)
    return figure, axes


def _spans(rows: Rows) -> Iterator[tuple[Signal, int, int]]:
    for signal, group in groupby(range(len(rows)), lambda place: rows[place][0]):
        if signal is not None:
            places = list(group)
            yield signal, places[0], places[-1]


def _cut(count: int) -> str:
    return f" The first {MOST_ROWS} of the table's genes are drawn." if count > MOST_ROWS else ""
