"""The figure of the samples: how far each lies from the fit."""

from collections.abc import Iterator

import numpy as np

from basad_cli.report.canvas import GREY, INK, ORANGE, Plot, fitted, new_figure
from basad_cli.report.content import Content
from basad_cli.report.data_plots import MOST_VECTOR_POINTS

MOST_NAMED = 8


def sample_plot(content: Content) -> Iterator[Plot]:
    table = content.table("samples")
    if not table["sample"]:
        return
    # A model of many genes can pass through every sample, so its own residuals would show nothing.
    is_held_out = not np.isnan(table.get("held_out", [np.nan])).all()
    column = "held_out" if is_held_out else "fitted"
    residuals = np.add(table["fitted"], table["residual"]) - table[column]
    figure = new_figure(2.4)
    axes = figure.subplots()
    axes.axhline(0, color=GREY, lw=0.8)
    raster = len(table["sample"]) > MOST_VECTOR_POINTS
    axes.plot(table[column], residuals, "o", ms=3.6, mew=0, alpha=0.65, color=INK, rasterized=raster)
    for place, row in enumerate(content.outliers):
        point = row[column], row["fitted"] + row["residual"] - row[column]
        axes.plot(*point, "D", ms=5.5, mew=0, color=ORANGE)
        if place < MOST_NAMED:
            label = fitted(row["sample"], 1.2)
            axes.annotate(label, point, (5, 0), textcoords="offset points", size=7.5, va="center", color=INK)
    axes.margins(0.08)
    caption = f"Each point is a row of samples.tsv.{content.words.fit_remark}"
    if is_held_out:
        axes.set(xlabel="Predicted from the other samples", ylabel="Observed less predicted")
    else:
        axes.set(xlabel="Fitted value", ylabel="Observed less fitted")
        caption += " Each sample helped to make its own fit, so these residuals are too small."
    if content.outliers:
        caption += " Diamonds are more likely than not to be outliers."
    yield Plot("samples", figure, "The samples against the fit", caption)
