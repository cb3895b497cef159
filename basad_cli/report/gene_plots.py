"""Figures of what the model says about each gene: its probability and its effect."""

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from basad_cli.arrays import Floats, Ints
from basad_cli.errors import counted
from basad_cli.model.settings import THRESHOLD_RULES
from basad_cli.report.canvas import (
    BLUE,
    GREY,
    INK,
    MUTED,
    ORANGE,
    RULE,
    WASH,
    Plot,
    gene_labels,
    new_figure,
    series,
)
from basad_cli.report.content import Content, Gene, ListedSignal
from basad_cli.report.wording import chance, shortened

ROWS_PER_FIGURE = 40
"""As many as fit on a printed page."""
MOST_FIGURES = 3
Rows = list[tuple[ListedSignal | None, Gene]]


def pip_plots(content: Content) -> Iterator[Plot]:
    caption = "Each bar is the probability, given the data, that the gene belongs in the model."
    if content.signals:
        caption += (
            " On the right is each signal with its probability: that at least one of its genes belongs."
        )
    if any(signal.credible for signal in content.signals):
        caption += f" A star marks a credible set, a signal that reaches {content.options.coverage:g}."
    sheets, remark = _sheets(content.listed)
    return series("pips", (_pips(content, rows) for rows in sheets), "The leading genes", caption + remark)


def _pips(content: Content, rows: Rows) -> Figure:
    figure, axes = _gene_rows(rows)
    keys: list[Artist] = [Patch(color=BLUE, label="Selected"), Patch(color=GREY, label="Not selected")]
    threshold = content.options.threshold if content.options.rule in THRESHOLD_RULES else 0
    if threshold:
        keys.append(
            axes.axvline(threshold, color=MUTED, lw=0.8, ls=(0, (3, 2)), zorder=0.9, label="Threshold")
        )
    genes = [gene for _, gene in rows]
    colours = [BLUE if gene.selected else GREY for gene in genes]
    axes.barh(range(len(genes)), [gene.pip for gene in genes], 0.66, color=colours)
    for place, gene in enumerate(genes):
        # A number goes beside its bar, unless the edge or the threshold's line is in the way.
        inside = gene.pip > 0.85 or (gene.pip > 0.1 and threshold - 0.1 < gene.pip < threshold)
        axes.text(
            gene.pip + (-0.008 if inside else 0.008),
            place,
            chance(gene.pip),
            ha="right" if inside else "left",
            va="center_baseline",
            size=7,
            color="white" if inside and gene.selected else INK,
        )
    axes.set(xlim=(0, 1), xlabel="Posterior inclusion probability (PIP)")
    for signal, first, last in _spans(rows):
        _mark_signal(axes, signal, first, last)
    figure.legend(handles=keys, loc="outside upper center", ncols=3)
    return figure


def _mark_signal(axes: Axes, signal: ListedSignal, first: int, last: int) -> None:
    beside = axes.get_yaxis_transform()
    ends = [first - 0.3, last + 0.3]
    axes.plot([1.02, 1.02], ends, color=ORANGE, lw=2, transform=beside, clip_on=False, solid_capstyle="butt")
    label = f"Signal {signal.number}: {chance(signal.probability)}{' ★' if signal.credible else ''}"
    if (shown := last - first + 1) > 1:
        label += f"\n{len(signal.genes)} genes" + (f", {shown} shown" if shown < len(signal.genes) else "")
    axes.text(1.04, (first + last) / 2, label, transform=beside, va="center", size=8)


def effect_plots(content: Content) -> Iterator[Plot]:
    caption = (
        "Circles and lines are posterior means and 95% credible intervals, with everything else in the model "
        "held fixed. They average over models with and without the gene, so an uncertain gene is pulled towards "
        "zero. Diamonds average only over the models that include it."
    )
    caption += content.say(content.words.effect_remark, shortened)
    sheets, remark = _sheets(
        [(signal, gene) for signal, gene in content.listed if not math.isnan(gene.lower)]
    )
    figures = (_effects(content, rows) for rows in sheets)
    return series("effects", figures, "Effects with their intervals", caption + remark)


def _effects(content: Content, rows: Rows) -> Figure:
    figure, axes = _gene_rows(rows)
    genes, places = [gene for _, gene in rows], range(len(rows))
    colours = [BLUE if gene.selected else MUTED for gene in genes]
    axes.axvline(0, color=MUTED, lw=0.8)
    axes.hlines(places, [gene.lower for gene in genes], [gene.upper for gene in genes], colours, lw=1.4)
    included = [gene.mean_if_included for gene in genes]
    diamond = axes.scatter(
        included, places, 44, "white", marker="D", edgecolors=ORANGE, zorder=3, label="Mean if included"
    )
    fills = [BLUE if gene.selected else "white" for gene in genes]
    axes.scatter([gene.mean for gene in genes], places, 22, fills, edgecolors=colours, zorder=4)
    axes.grid(axis="x")
    axes.set_xlabel(f"Change {content.model_effect}")
    keys = [
        Line2D([], [], color=BLUE, marker="o", ms=4.5, label="Selected"),
        Line2D([], [], color=MUTED, marker="o", ms=4.5, mfc="white", label="Not selected"),
        diamond,
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=3, handlelength=2)
    return figure


def rank_plot(content: Content) -> Iterator[Plot]:
    """Every sampled gene, against its place in a one-gene-at-a-time analysis."""
    sampled = content.summary.n_kept
    if sampled <= len(content.listed):
        return
    screening = content.fit.tables["screening"]
    total = content.summary.n_candidates
    rank_of = dict(zip(screening["variable"][:total], screening["rank"], strict=False))
    inclusion = content.table("inclusion")
    ranks = np.array([rank_of[name] for name in inclusion["variable"]])
    pips = np.array(inclusion["pip"])
    chosen = np.array(inclusion["selected"])
    # Points that would hide one another are drawn once, so the size of the file has a bound.
    cells = np.round(np.log(ranks) / math.log(total) * 300) + 1000 * np.round(pips * 100)
    others = np.flatnonzero(~chosen)[np.unique(cells[~chosen], return_index=True)[1]]

    figure = new_figure(2.1)
    axes = figure.subplots()
    axes.plot(ranks[others], pips[others], "o", ms=3, mew=0, color=MUTED, alpha=0.6)
    axes.vlines(ranks[chosen], 0, pips[chosen], BLUE, lw=0.7)
    axes.plot(ranks[chosen], pips[chosen], "o", ms=5, mew=0, color=BLUE)
    axes.set(xscale="log", xlim=(0.85, total * 1.15), ylim=(-0.05, 1.06), yticks=[0, 0.5, 1], ylabel="PIP")
    axes.set_xlabel("Rank by absolute correlation with the response (1 is the strongest)")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_locator(NullLocator())
    caption = "A gene on the left with a low PIP follows the response, but the model has little need of it."
    if content.selected:
        caption += " Selected genes are on stems: one far to the right explains only what the others leave."
        _name_stems(axes, content.selected, np.log(ranks[chosen]) / math.log(total), ranks[chosen])
    screen = content.options.screen
    if screen is not None and sampled < total:
        axes.axvspan(screen + 0.5, total * 1.15, color=WASH, zorder=0)
        caption += " Screening discarded the genes in the shaded ranks"
        caption += ", but for those that rescreening brought back." if sampled > screen else "."
    yield Plot("ranks", figure, f"All {counted(sampled, 'sampled gene')}", caption)


def _name_stems(axes: Axes, genes: list[Gene], places: Floats, ranks: Ints) -> None:
    """Name the stems that have room on their right. `places` run from 0 to 1 across the axes."""
    for label, place, rank in zip(gene_labels(genes, 1.2), places, ranks, strict=True):
        if not ((places > place) & (places < place + 0.022)).any():
            axes.annotate(
                label,
                (rank, 0.12),
                (2.5, 0),
                textcoords="offset points",
                rotation=90,
                size=7,
                ha="left",
                va="bottom",
            )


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


def _spans(rows: Rows) -> Iterator[tuple[ListedSignal, int, int]]:
    for signal, group in groupby(range(len(rows)), lambda place: rows[place][0]):
        if signal is not None:
            places = list(group)
            yield signal, places[0], places[-1]


def _sheets(rows: Rows) -> tuple[list[Rows], str]:
    """The rows of each figure, with signals kept whole, and a remark for the caption if some are left out."""
    sheets: list[Rows] = []
    for _, group in groupby(rows, lambda row: row[0] or row[1]):
        members = list(group)[:ROWS_PER_FIGURE]
        if not sheets or len(sheets[-1]) + len(members) > ROWS_PER_FIGURE:
            sheets.append([])
        sheets[-1] += members
    drawn = sum(map(len, sheets[:MOST_FIGURES]))
    return sheets[:MOST_FIGURES], f" {drawn} of the table's genes are drawn." if drawn < len(rows) else ""
