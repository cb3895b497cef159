"""Messages about the chains: the size of their models, their convergence and their precision."""

from collections.abc import Iterator

import numpy as np

from basad_cli.errors import counted, listing
from basad_cli.fitting.analysis import Analysis
from basad_cli.messages import Message, note, warning
from basad_cli.model.mcmc.diagnostics import MAX_CHAIN_GAP, MAX_MCSE, MAX_RHAT, MIN_ITERATIONS
from basad_cli.options import Options
from basad_cli.phrases import NEXT_OPTION, Either, Flag, Phrase

MAX_AT_CAP = 0.001
"""The share of the draws at the size cap from which it is said to shape the result."""
MAX_AT_CAP_ROBUST = 0.05
"""The same under the robust prior, whose long tail alone reaches a low cap now and then."""


def size_warnings(analysis: Analysis) -> Iterator[Message]:
    posterior = analysis.posterior
    cap = posterior.prior.max_size
    trusted = posterior.trapped_above
    if trusted is not None:
        remedy = (
            "The result is from a second run with" if cap == trusted else "Do not trust this result: run with"
        )
        yield warning(
            "chance-fits",
            f"With {len(analysis.design.samples)} samples, some {trusted + 1} of {len(analysis.screened.order):,} "
            f"genes fit almost any response, and the chains were caught in such models. {remedy} ",
            Flag("max_size", trusted),
            ".",
        )
        return
    robust = posterior.spec.robust
    at_cap = (posterior.draws.every.sizes >= cap).mean()
    if cap < len(analysis.kept.rows) and at_cap >= (MAX_AT_CAP_ROBUST if robust else MAX_AT_CAP):
        yield warning(
            "size-cap",
            f"{at_cap:.1%} of the draws reached the size cap of {counted(cap, 'gene')}, so it shapes the result. "
            "Raise ",
            Flag("max_size"),
            " if larger models are plausible",
            "" if robust else Either(command=", or lower -K", python=", or lower `size_bound`"),
            ".",
        )


def convergence_messages(analysis: Analysis, codes: set[str]) -> Iterator[Message]:
    """`codes` are those of the fit's other messages, which may name the cause of a failure to converge."""
    if analysis.diagnostics.converged:
        yield from _imprecise(analysis)
    else:
        faults = list(_faults(analysis))
        yield warning(
            "not-converged",
            f"The chains have not converged: {faults[0]}. ",
            _advice(analysis, codes),
            details={"faults": faults},
        )


def _imprecise(analysis: Analysis) -> Iterator[Message]:
    options = analysis.options
    diagnostics = analysis.diagnostics
    error = float(diagnostics.mcse.max())
    # Someone who gave a length and no precision has not asked for one.
    precision_wanted = options.iterations is None or options.precision != Options.precision
    if precision_wanted and error >= options.precision:
        needed = 1.2 * diagnostics.iterations * (error / options.precision) ** 2
        two_digits = int(float(f"{needed:.2g}"))
        yield note(
            "imprecise",
            f"Another seed could move a PIP by about {2 * error:.2f}. No action is needed, unless you must have "
            "more digits: then give ",
            Flag("iterations", two_digits),
            ".",
        )


def _faults(analysis: Analysis) -> Iterator[str]:
    diagnostics = analysis.diagnostics
    if diagnostics.iterations < MIN_ITERATIONS:
        yield f"fewer than {MIN_ITERATIONS} iterations are too few to judge"
    if diagnostics.chain_gap.max() > MAX_CHAIN_GAP:
        name = analysis.names[int(diagnostics.chain_gap.argmax())]
        who = "they and the collapsed sampler" if analysis.options.sampler == "gibbs" else "they"
        yield f"{who} disagree by {diagnostics.chain_gap.max():.2f} on the PIP of {name!r}"
    if diagnostics.mcse.max() > MAX_MCSE:
        yield f"a PIP has a Monte Carlo error of {diagnostics.mcse.max():.3f}"
    if diagnostics.rhat is None:
        yield "R-hat is undefined"
    elif diagnostics.rhat > MAX_RHAT:
        yield f"R-hat is {diagnostics.rhat:.2f}"


def _advice(analysis: Analysis, codes: set[str]) -> Phrase:
    options = analysis.options
    diagnostics = analysis.diagnostics
    longer = Phrase(
        Flag("iterations", max(4 * diagnostics.iterations, 5000)),
        NEXT_OPTION,
        Flag("burn_in", max(4 * options.burn_in, 1000)),
    )
    if options.sampler == "gibbs":
        return Phrase("Use ", Flag("sampler", "collapsed"), ", or run with ", longer, ".")
    if "repeated-samples" in codes:
        return Phrase(
            "Samples that are not independent can cause this: give ", Flag("group"), " before anything else."
        )
    if "chance-fits" in codes and analysis.posterior.prior.max_size != analysis.posterior.trapped_above:
        return Phrase(
            "A longer run will not help: lower ", Flag("max_size"), ", or use ", Flag("robust", True), "."
        )
    if diagnostics.stuck_apart.any() and diagnostics.iterations >= MIN_ITERATIONS:
        apart = listing([analysis.names[gene] for gene in np.flatnonzero(diagnostics.stuck_apart)], 3)
        return Phrase(
            f"They have settled in different modes, with or without {apart}, and a longer run is unlikely to choose. "
            "Trust only the genes with a small mcse in inclusion.tsv."
        )
    return Phrase("Another seed could give other genes. Run with ", longer, ".")
