"""The figure of the samples: how far each lies from the fit."""

from collections.abc import Iterator

from basad_cli.report.canvas import GREY, INK, ORANGE, Plot, fitted, new_figure
from basad_cli.report.content import Content
from basad_cli.report.data_plots import MOST_VECTOR_POINTS

MOST_NAMED = 8


def sample_plot(content: Content) -> Iterator[Plot]:
    table = content.tables["samples"]
    if not table["sample"]:
        return
    figure = new_figure(2.4)
    axes = figure.subplots()
    axes.axhline(0, color=GREY, lw=0.8)
    raster = len(table["sample"]) > MOST_VECTOR_POINTS
    axes.plot(
        table["fitted"], table["residual"], "o", ms=3.6, mew=0, alpha=0.65, color=INK, rasterized=raster
    )
    for place, row in enumerate(content.outliers):
        point = row["fitted"], row["residual"]
        axes.plot(*point, "D", ms=5.5, mew=0, color=ORANGE)
        if place < MOST_NAMED:
            label = fitted(row["sample"], 1.2)
            axes.annotate(label, point, (5, 0), textcoords="offset points", size=7.5, va="center", color=INK)
    axes.margins(0.08)
    axes.set(xlabel="Fitted value", ylabel="Observed less fitted")
    caption = f"One point for each row of samples.tsv.{content.words.fit_remark}"
    if content.outliers:
        caption += " Diamonds are more likely than not to be outliers."
    yield Plot("samples", figure, "The samples against the fit", caption)
