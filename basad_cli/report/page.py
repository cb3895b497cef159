"""Putting the page together. Use it under `libraries.plotting`."""

import base64
from collections.abc import Callable, Iterable, Mapping, Sequence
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
    association_plots,
    canvas,
    chain_plots,
    cohort_plots,
    data_plots,
    finding,
    gene_plots,
    library_plots,
    panel_plots,
    sample_plots,
    wording,
)
from basad_cli.report.canvas import Plot
from basad_cli.report.command import reproduction
from basad_cli.report.content import Content, contents_of
from basad_cli.report.evaluation_content import evaluated, metric_name
from basad_cli.report.methods import methods
from basad_cli.report.opening import opening_of_classes, opening_of_fit
from basad_cli.report.panel_content import PanelContent
from basad_cli.results.evaluations import Evaluation
from basad_cli.results.folder import FIGURE_PREFIX, FIGURES, REPORT
from basad_cli.results.result import Result

_PLOTS = {
    "volcano": association_plots.volcano_plot,
    "followers": association_plots.follower_heatmap,
    "pips": gene_plots.pip_plots,
    "ranks": gene_plots.rank_plot,
    "effects": gene_plots.effect_plots,
    "cohorts": cohort_plots.forest_plots,
    "response": data_plots.response_plots,
    "correlations": data_plots.correlation_plot,
    "samples": sample_plots.sample_plot,
    "libraries": library_plots.library_plot,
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

    title: str
    caption: str
    file: str
    """Without its ending."""
    base64: str
    share: float
    """Of the page's width."""


def render(result: Result, alone: bool = False, found: Sequence[Evaluation] = ()) -> dict[str, bytes]:
    """A page that stands `alone` does not name its figures' files. `found` are the evaluations beside the result."""
    contents = contents_of(result)
    evaluations = [evaluated(evaluation, result) for evaluation in found]
    from_evaluations = [one.for_opening for one in evaluations if not one.mismatch]
    whole = opening_of_classes(contents, from_evaluations) if len(contents) > 1 else None
    files: dict[str, bytes] = {}
    panel = None if result.summary.panel is None else PanelContent(result)
    panel_pictures = _save_figures(_PANEL_PLOTS, panel, files, "") if panel else {}
    fits = [
        {
            "content": content,
            "summary": content.summary,
            "tag": (tag := "" if content.level is None else f"class{place}-"),
            "opening": opening_of_fit(content, () if whole else from_evaluations),
            "predicted": finding.how_well_predicted(content),
            "pictures": _save_figures(_PLOTS, content, files, tag),
            "checks": _checks(content),
            "methods": methods(content),
        }
        for place, content in enumerate(contents, 1)
    ]
    page = _filled(
        "report.html",
        response=result.summary.response,
        kicker=_kicker(result),
        summary=result.summary,
        panel=panel,
        panel_pictures=panel_pictures,
        whole=whole,
        fits=fits,
        evaluations=evaluations,
        lead=None,
        alone=alone,
        command=reproduction(result.summary).split("\n"),
    )
    return files | {REPORT: page}


def render_evaluations(found: Sequence[Evaluation]) -> dict[str, bytes]:
    """The report of a folder that has no result. The first evaluation leads."""
    evaluations = [evaluated(evaluation, None) for evaluation in found]
    lead = evaluations[0]
    return {
        REPORT: _filled("evaluation_report.html", response=lead.response, evaluations=evaluations, lead=lead)
    }


def _kicker(result: Result) -> str:
    """The line above the headline."""
    what = "basad report" if result.summary.panel is None else "The whole model"
    data = result.summary.invocation.data_name
    return what if data is None else f"{what} · {wording.shortened(data, 90)}"


def _filled(template: str, **values: Any) -> bytes:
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
        chance=wording.chance,
        number=wording.number,
        p_value=wording.p_value,
        shortened=wording.shortened,
        counted=counted,
        metric_name=metric_name,
        base64=_base64,
    )
    environment.globals["next_figure"] = partial(next, count(1))
    return environment.get_template(template).render(version=__version__, **values).encode()


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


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
    kinds: Plots[Shown], content: Shown, files: dict[str, bytes], tag: str
) -> dict[str, list[Picture]]:
    """Add every figure to `files`. The page may show only some of them."""
    pictures: dict[str, list[Picture]] = {kind: [] for kind in kinds}
    with matplotlib.rc_context(canvas.STYLE):
        for kind, make in kinds.items():
            for plot in make(content):
                stem = f"{FIGURES}/{FIGURE_PREFIX}{tag}{plot.name}"
                saved = canvas.encoded(plot.figure)
                files |= {f"{stem}.{ending}": data for ending, data in saved.items()}
                share = plot.figure.get_figwidth() / canvas.WIDTH
                pictures[kind].append(Picture(plot.title, plot.caption, stem, _base64(saved["svg"]), share))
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
