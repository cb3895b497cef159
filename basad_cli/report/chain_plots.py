"""Figures of the posterior as a whole: the model's size, and how the chains behaved."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from basad_cli.report.canvas import BLUE, GREY, INK, MUTED, Plot, new_figure
from basad_cli.report.content import Content

MOST_TRACES = 6
NEGLIGIBLE = 0.002
"""The tail of a size distribution that is left undrawn."""


def size_plot(content: Content) -> Iterator[Plot]:
    prior, posterior = content.plot_data.size_prior, content.plot_data.size_posterior
    reach = max(int(np.searchsorted(np.cumsum(mass), 1 - NEGLIGIBLE)) for mass in (prior, posterior))
    sizes = np.arange(min(max(reach + 2, 6), len(prior)))
    figure = new_figure(2.1)
    axes = figure.subplots()
    bars = axes.bar(sizes, posterior[sizes], 0.7, color=BLUE, label="Posterior: given the data")
    marker = "o" if len(sizes) <= 60 else ""
    (line,) = axes.plot(
        sizes, prior[sizes], marker=marker, ms=4, mfc="white", lw=1, color=INK, label="Prior: before the data"
    )
    axes.set(xlabel="Number of genes in the model", ylabel="Probability")
    axes.xaxis.set_major_locator(MaxNLocator(16, integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlim(-0.6, len(sizes) - 0.4)
    figure.legend(handles=[line, bars], loc="outside upper center", ncols=2, handlelength=2)
    caption = "Where the bars differ from the line, the data have changed what the prior expected."
    if content.summary.conditional_on_screening:
        caption += " Both count only the genes that screening kept."
    if content.weighted:
        caption += " The line is approximate: it gives every gene the mean prior weight."
    yield Plot("size", figure, "Model size under the prior and the posterior", caption)


def trace_plot(content: Content) -> Iterator[Plot]:
    plot_data = content.plot_data
    steps, chains = plot_data.trace_iterations, len(plot_data.trace_size)
    shown = min(chains, MOST_TRACES)
    figure = new_figure(0.75 + max(0.55 * shown, 1))
    panels = figure.subplots(shown, 2, sharex=True, sharey="col", squeeze=False)
    marker = "." if len(steps) < 30 else ""
    for column, (title, traces) in enumerate(
        [
            ("Log posterior", plot_data.trace_log_posterior.round(6)),
            ("Genes in the model", plot_data.trace_size),
        ]
    ):
        for axes, trace in zip(panels[:, column], traces, strict=False):
            axes.plot(steps, trace, color=BLUE, lw=0.5, marker=marker)
            axes.tick_params(labelsize=7.5)
        top = panels[0, column]
        top.set_title(title)
        low, high = traces[:shown].min(), traces[:shown].max()
        margin = max(0.6, 0.08 * (high - low))
        top.set_ylim(low - margin, high + margin)
        top.yaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        top.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        panels[-1, column].set_xlabel("Iteration after burn-in")
    for chain, axes in enumerate(panels[:, 0], 1):
        axes.set_ylabel(f"Chain {chain}", rotation=0, ha="right", va="center")
    caption = (
        "A healthy chain wanders within a steady band, the same in every chain, without drifting. "
        "Resting on one model is normal when that model is very probable."
    )
    if len(steps) < steps[-1]:
        caption += f" {len(steps):,} evenly spaced iterations are drawn."
    if shown < chains:
        caption += f" These are the first {shown} of {chains:,} chains."
    yield Plot("traces", figure, "Traces of the chains", caption)


def agreement_plot(content: Content) -> Iterator[Plot]:
    pips = content.plot_data.chain_pips
    if len(pips) < 2:
        return
    figure = new_figure(2.0)
    axes = figure.subplots()
    overall = pips.mean(axis=0)
    low, high = pips.min(axis=0) - overall, pips.max(axis=0) - overall
    axes.axhline(0, color=GREY, lw=0.8)
    axes.vlines(overall, low, high, BLUE, lw=1)
    axes.plot(np.tile(overall, 2), np.concatenate([low, high]), "_", ms=5, color=BLUE)
    reach = max(0.1, 1.15 * max(-low.min(), high.max()))
    axes.set(xlim=(-0.02, 1.02), ylim=(-reach, reach), xlabel="PIP from all chains together")
    axes.set_ylabel("A chain's PIP minus\nthe overall PIP", color=MUTED)
    caption = (
        "One bar for each leading gene, from the chain that gives it the lowest PIP to the one that gives it the "
        "highest. Short bars mean that the chains reach the same answer."
    )
    yield Plot("agreement", figure, "Agreement between the chains", caption)
