"""`cv.png`: each method's error against its model size, and beside that, with its own choice of model."""

import io
import math
import textwrap
import warnings
from typing import Any

from basad_cli.evaluation.cv import DEFAULT
from basad_cli.results.tsv import Table

SOFTWARE = "basad cv"
_METRICS = {
    "mspe": "Mean squared prediction error",
    "log_loss": "Log loss",
    "auc": "AUC",
    "error_rate": "Error rate",
    "c_index": "C-index",
}
# Okabe and Ito's colours, each with its own marker for print.
_STYLES = {
    "basad": ("BASAD", "#0072B2", "o"),
    "panel": ("Panel", "#D55E00", "v"),
    "lasso": ("Lasso", "#E69F00", "s"),
    "elastic_net": ("Elastic net", "#CC79A7", "D"),
    "scad": ("SCAD", "#009E73", "^"),
    "intercept": ("Intercept only", "#555555", "X"),
    "covariates": ("Covariates only", "#999999", "P"),
}


def draw_cv(table: Table, title: str, lasso: str, caution: str | None) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    metrics = list(dict.fromkeys(table["metric"]))
    # The title holds the user's text, which is never a formula, and may have letters that the font lacks.
    with rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        figure = Figure(
            figsize=(8, 1.4 + (3.2 if len(metrics) == 1 else 2.2) * len(metrics)), layout="constrained"
        )
        grid = figure.subplots(
            len(metrics), 2, sharex="col", sharey="row", squeeze=False, width_ratios=[3, 1]
        )
        for (curves, own), metric in zip(grid, metrics, strict=True):
            _draw_metric(table, metric, lasso, curves, own)
        grid[-1][0].set_xlabel("Genes refitted")
        grid[-1][1].set_xlabel("Method's own model")
        handles, labels = grid[0][1].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
        # Matplotlib's own wrapping would measure the text as a formula.
        figure.suptitle(textwrap.fill(title, 85), fontsize=11)
        if caution:
            grid[0][0].set_title(caution, loc="left", color="#D55E00", fontsize=10, fontweight="bold")
        figure.savefig(png := io.BytesIO(), dpi=150, format="png", metadata={"Software": SOFTWARE})
    return png.getvalue()


def _draw_metric(table: Table, metric: str, lasso: str, curves: Any, own: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    methods = [method for method in _STYLES if method in table["method"]]
    refitted = {
        name: size for name, size in zip(table["method"], table["size"], strict=True) if size != DEFAULT
    }
    for place, method in enumerate(methods):
        label, colour, marker = _STYLES[method]
        label = lasso if method == "lasso" else label
        rows = {
            size: (value, 0.0 if math.isnan(se) else se)
            for name, size, kind, value, se in zip(*table.values(), strict=True)
            if (name, kind) == (method, metric)
        }
        value, se = rows.pop(DEFAULT)
        own.errorbar(place, value, se, color=colour, marker=marker, linestyle="", label=label)
        if not rows:
            curves.axhline(value, color=colour, linestyle="--", linewidth=1)
            continue
        # Shifted a little, so that the methods' error bars do not hide each other.
        sizes = [int(size) + 0.07 * (place - (len(refitted) - 1) / 2) for size in rows]
        values, errors = zip(*rows.values(), strict=True)
        curves.errorbar(sizes, values, errors, color=colour, marker=marker, markersize=4, elinewidth=0.6)
    curves.set(
        ylabel=_METRICS.get(metric, metric), xlim=(0.6, max(map(int, refitted.values()), default=1) + 0.4)
    )
    curves.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    own.set(xticks=[], xlim=(-0.7, len(methods) - 0.3))
    for axes in (curves, own):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#E5E5E5")
