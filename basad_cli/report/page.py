"""Putting the page together. Use it under `libraries.plotting`."""

import base64
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any, TypeVar

import jinja2
import matplotlib
from matplotlib.figure import Figure

from basad_cli import __version__
from basad_cli.errors import UsageError, counted, listing, printable
from basad_cli.model.mcmc import diagnostics
from basad_cli.report import (
    canvas,
    chain_plots,
    data_plots,
    finding,
    gene_plots,
    panel_plots,
    sample_plots,
    wording,
)
from basad_cli.report.canvas import Plot
from basad_cli.report.command import reproduction
from basad_cli.report.content import Content, contents_of
from basad_cli.report.methods import methods
from basad_cli.report.panel_content import PanelContent
from basad_cli.results.folder import FIGURE_PREFIX, FIGURES, REPORT
from basad_cli.results.result import Result

_PLOTS = {
    "pips": gene_plots.pip_plots,
    "ranks": gene_plots.rank_plot,
    "effects": gene_plots.effect_plots,
    "response": data_plots.response_plots,
    "correlations": data_plots.correlation_plot,
    "samples": sample_plots.sample_plot,
    "size": chain_plots.size_plot,
    "traces": chain_plots.trace_plot,
    "agreement": chain_plots.agreement_plot,
}
_PANEL_PLOTS = {"heatmap": panel_plots.heatmap, "accuracy": panel_plots.accuracy_plot}
Shown = TypeVar("Shown", Content, PanelContent)
Plots = Mapping[str, Callable[[Shown], Iterable[Plot]]]
"""What draws each kind of figure."""


@dataclass(frozen=True)
class Picture:
    """A saved figure, as the template needs it."""

    number: int
    title: str
    caption: str
    file: str
    """Without its ending."""
    base64: str
    share: float
    """Of the page's width."""


def render(result: Result, alone: bool = False) -> dict[str, bytes]:
    """A page that stands `alone` does not name its figures' files."""
    contents = contents_of(result)
    files: dict[str, bytes] = {}
    numbers = count(1)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("basad_cli.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_finalize,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        chance=wording.chance, number=wording.number, shortened=wording.shortened, counted=counted
    )
    panel = None if result.summary.panel is None else PanelContent(result)
    panel_pictures = _save_figures(_PANEL_PLOTS, panel, files, "", numbers) if panel else {}
    fits = [
        {
            "content": content,
            "summary": content.summary,
            "tag": (tag := "" if content.level is None else f"class{place}-"),
            "headline": finding.headline(content),
            "finding": finding.sentences(content),
            "pictures": _save_figures(_PLOTS, content, files, tag, numbers),
            "checks": _checks(content),
            "methods": methods(content),
        }
        for place, content in enumerate(contents, 1)
    ]
    page = environment.get_template("report.html").render(
        summary=result.summary,
        panel=panel,
        panel_pictures=panel_pictures,
        fits=fits,
        version=__version__,
        alone=alone,
        command=reproduction(result.summary).split("\n"),
    )
    return files | {REPORT: page.encode()}


def draw(result: Result, level: str | None, name: str) -> Figure:
    """One figure: of the panel, or of the fit of the class `level`."""
    drawers: dict[str, Callable[[], Iterable[Plot]]] = {}
    if result.summary.panel is not None:
        drawers |= {kind: partial(make, PanelContent(result)) for kind, make in _PANEL_PLOTS.items()}
    if name not in drawers:
        content = _content_of(result, level)
        drawers |= {kind: partial(make, content) for kind, make in _PLOTS.items()}
    with matplotlib.rc_context(canvas.STYLE):
        for plot in drawers.get(name.partition("-")[0], tuple)():
            if plot.name == name:
                # Ticks take their look from the settings of the time when they are first drawn.
                plot.figure.draw_without_rendering()
                return plot.figure
        names = [plot.name for plots in drawers.values() for plot in plots()]
    raise UsageError(f"this fit has no figure {name!r}. It has {listing(names, 20)}.")


def _content_of(result: Result, level: str | None) -> Content:
    by_level = {part.level: fit for part, fit in result.fits.items()}
    if level not in by_level:
        levels = [one for one in by_level if one is not None]
        classes = f"one of {listing(levels, 10)}" if levels else "left out for this fit"
        raise UsageError(f"`level` chooses among several classes, and must be {classes}.")
    return Content(by_level[level], level)


def _finalize(value: Any) -> Any:
    # Markup, which a macro returns, is a subclass of str and has been through here already.
    return printable(value) if type(value) is str else value


def _save_figures(
    kinds: Plots[Shown], content: Shown, files: dict[str, bytes], tag: str, numbers: Iterator[int]
) -> dict[str, list[Picture]]:
    pictures: dict[str, list[Picture]] = {kind: [] for kind in kinds}
    with matplotlib.rc_context(canvas.STYLE):
        plots = ((kind, plot) for kind, make in kinds.items() for plot in make(content))
        for (kind, plot), number in zip(plots, numbers, strict=False):
            stem, saved = f"{FIGURES}/{FIGURE_PREFIX}{tag}{plot.name}", canvas.encoded(plot.figure)
            files |= {f"{stem}.{ending}": data for ending, data in saved.items()}
            inline, share = base64.b64encode(saved["svg"]).decode(), plot.figure.get_figwidth() / canvas.WIDTH
            pictures[kind].append(Picture(number, plot.title, plot.caption, stem, inline, share))
    return pictures


def _checks(content: Content) -> list[tuple[str, str, str, bool]]:
    """Each convergence check: what it measures, its value, its limit, and whether it passed."""
    found = content.summary.diagnostics
    sampler = content.summary.sampler
    between = "the chains" if sampler.chains > 1 else "the halves of the chain"
    ceilings = [
        (f"Largest difference in a PIP between {between}", found.max_chain_gap, diagnostics.MAX_CHAIN_GAP),
        ("Largest Monte Carlo standard error of a PIP", found.max_mcse, diagnostics.MAX_MCSE),
        ("Split R-hat of the log posterior", found.rhat, diagnostics.MAX_RHAT),
    ]
    checks = [
        (
            what,
            "undefined" if value is None else f"{value:.3f}",
            f"at most {most:g}",
            value is not None and value <= most,
        )
        for what, value, most in ceilings
    ]
    length = sampler.iterations
    least = diagnostics.MIN_ITERATIONS
    return [*checks, ("Iterations kept from each chain", f"{length:,}", f"at least {least}", length >= least)]
