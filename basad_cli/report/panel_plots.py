"""The figures of a panel: its held-out accuracy against its size, and its genes in the training samples."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from basad_cli.arrays import Floats
from basad_cli.report.canvas import BLUE, INK, MUTED, ORANGE, Plot, new_figure
from basad_cli.report.heatmap import expression_heatmap
from basad_cli.report.panel_content import PanelContent
from basad_cli.results.tables import ALL_GENES, COVARIATES

MOST_GENES = 40
"""In the heatmap."""
_AXES = {"r2": "Held-out R²", "auc": "Held-out AUC", "c_index": "Held-out C-index"}


def accuracy_plot(content: PanelContent) -> Iterator[Plot]:
    figure = new_figure(2.5)
    size = len(content.panel.genes)
    all_axes = figure.subplots(1, 2 if content.accuracy else 1, squeeze=False)[0]
    kept = {int(row["size"]): row["kept"] for row in content.sizes if row["size"].isdecimal()}
    all_axes[-1].plot(list(kept), list(kept.values()), "o-", color=MUTED, ms=3, lw=1)
    all_axes[-1].set(ylabel="Share of the prediction kept", ylim=(0, 1.03))
    caption = (
        "The share kept is of the variance of the whole model's prediction, and is no measure of accuracy."
    )
    if content.accuracy:
        _accuracy(all_axes[0], content)
        caption = (
            "Means over the folds, with a band of one standard error. Each fold chose its own genes. Choosing a size "
            f"by this curve makes its figure a little optimistic. {caption}"
        )
    for axes in all_axes:
        axes.set_xlabel("Genes in the panel")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if size:
            axes.axvline(size, color=ORANGE, lw=1, zorder=1)
    if size:
        caption += " The upright line is this panel's size."
    yield Plot("accuracy", figure, "Panels of each size", caption)


def _accuracy(axes: Axes, content: PanelContent) -> None:
    rows = [row for size, row in content.accuracy.items() if size.isdecimal()]
    sizes = [int(row["size"]) for row in rows]
    values = np.array([row["value"] for row in rows])
    errors = np.nan_to_num([row["se"] for row in rows])
    axes.fill_between(sizes, values - errors, values + errors, color=BLUE, alpha=0.15, lw=0)
    axes.plot(sizes, values, "o-", color=BLUE, ms=3, lw=1, label="Panel")
    without = "Covariates alone" if content.summary.invocation.covariates else "No genes"
    for size, label, style in ((ALL_GENES, "Whole model", "--"), (COVARIATES, without, ":")):
        axes.axhline(content.accuracy[size]["value"], color=INK, ls=style, lw=0.9, label=label)
    axes.set_ylabel(_AXES[rows[0]["metric"]])
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, columnspacing=1, borderaxespad=0.2)


def heatmap(content: PanelContent) -> Iterator[Plot]:
    panel = content.result.model.panel
    if panel is None:
        return
    terms = content.in_role("gene")[:MOST_GENES]
    weights = np.array([term.weights for term in terms])
    values = _standardised(panel.values[: len(terms)])
    response = _response(content)
    samples = np.lexsort((np.sign(weights[:, 0]) @ np.nan_to_num(values), response))
    # By the fit in which a gene weighs most, and then by its sign there.
    fit = np.abs(weights).argmax(axis=1)
    genes = np.lexsort((weights[np.arange(len(fit)), fit] < 0, fit))

    titles = [terms[gene].title for gene in genes]
    labels = list(content.summary.classes.values())
    figure = expression_heatmap(content.first, values[genes], titles, response, samples, labels)
    caption = (
        "Each gene is standardised, and grey is a missing value. The genes were chosen on these samples, so they would "
        "show a pattern even for noise: only held-out accuracy is evidence."
    )
    if len(terms) < len(panel.genes):
        caption += f" The first {len(terms)} genes are drawn."
    yield Plot("heatmap", figure, "The panel in the training samples", caption)


def _standardised(values: Floats) -> Floats:
    # Dividing by the size first keeps the squares of any finite numbers in range.
    values = values / np.nanmax(np.abs(values), axis=1, keepdims=True)
    centred = values - np.nanmean(values, axis=1, keepdims=True)
    return np.asarray(centred / np.maximum(np.nanstd(centred, axis=1, keepdims=True), 1e-12))


def _response(content: PanelContent) -> Floats:
    """For each sample of the first fit. Among matched groups, another class's fit may have other samples."""
    result = content.result
    names = content.first.table("samples")["sample"]

    def aligned(samples: list[str], response: Floats) -> Floats:
        own = dict(zip(samples, response, strict=True))
        return np.array([own.get(name, np.nan) for name in names])

    return result.parts.join_outcomes(
        {
            part: aligned(fit.tables["samples"]["sample"], fit.model.plot_data.response)
            for part, fit in result.fits.items()
        }
    )
