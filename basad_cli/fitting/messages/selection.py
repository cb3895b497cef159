"""Messages about what was fitted, and about why nothing was selected."""

from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import ranked
from basad_cli.errors import counted
from basad_cli.families.family import LeadingGenes
from basad_cli.fitting.analysis import Analysis
from basad_cli.fitting.check import Check
from basad_cli.fitting.messages.check import needs_some_gene
from basad_cli.fitting.messages.scale import LEADING_GENES
from basad_cli.messages import Message, note
from basad_cli.model.posterior.rules import BIC_FLOOR
from basad_cli.model.settings import THRESHOLD_RULES
from basad_cli.model.skill import Skill
from basad_cli.options import Options
from basad_cli.phrases import Either, Flag


def fit_notes(analysis: Analysis) -> Iterator[Message]:
    options = analysis.options
    design = analysis.design
    kept = len(analysis.kept.rows)
    candidates = len(analysis.screened.order)
    pooled = len(design.samples) < len(design.expression.samples)
    rows = counted(len(design.samples), "group" if pooled else "sample")
    if kept == candidates:
        genes = f"{counted(kept, 'gene')}."
    else:
        genes = f"{kept:,} of {candidates:,} genes. PIPs are conditional on the kept genes."
    yield note("fitted", f"Fitted {analysis.response.name!r} on {rows} and {genes}")
    if options.screen is not None and kept > options.screen:
        yield note("rescreened", f"Rescreening brought back {counted(kept - options.screen, 'gene')}.")
    if analysis.inference.bics:
        tried = zip(options.size_bound, analysis.inference.bics, strict=True)
        scores = ", ".join(f"K = {bound}: {score:.2f}" for bound, score in tried)
        yield note(
            "size-bound-chosen",
            f"Chose K = {analysis.posterior.prior.size_bound} by the selected model's BIC ({scores}).",
        )


def nothing_selected(analysis: Analysis, check: Check | None) -> Iterator[Message]:
    if len(analysis.selected):
        return
    text = f"Nothing was selected: {_unmet_rule(analysis.options)}."
    if any(len(signal.genes) > 1 for signal in analysis.signals):
        yield note(
            "nothing-selected",
            f"{text} The co-expressed genes of a signal share one PIP (see signals.tsv). ",
            Flag("rule", "signals"),
            " selects the leader of each.",
        )
    else:
        leaders = ranked(analysis.pip)[:3]
        names = analysis.dataset.called(analysis.kept.rows[leaders])
        strongest = (f"{name!r} ({pip:.2f})" for name, pip in zip(names, analysis.pip[leaders], strict=True))
        yield note("nothing-selected", f"{text} The strongest candidates are {', '.join(strongest)}.")
    if not analysis.signals and needs_some_gene(analysis.posterior if check is None else check.run.posterior):
        yield note("some-gene-needed", "Some gene is almost surely needed, but the data cannot tell which.")
    yield from analysis.response.family.why_nothing(analysis.response, _most_correlated(analysis))


def panel_advice(analysis: Analysis, skill: Skill | None) -> Iterator[Message]:
    if not len(analysis.selected) and skill is not None and skill.predictive:
        way = Either(command="run `basad panel` with the same options", python="call `select_panel`")
        yield note(
            "try-panel", "The genes do predict the response. For a few genes and a formula, ", way, "."
        )


def _unmet_rule(options: Options) -> str:
    if options.rule in THRESHOLD_RULES:
        return f"no gene has a PIP above {options.threshold:g}"
    if options.rule == "fdr":
        return f"no list of genes keeps the expected false discovery rate within {options.fdr:g}"
    return f"no gene with a PIP above {BIC_FLOOR:g} lowers the {options.rule.upper()}"


def _most_correlated(analysis: Analysis) -> LeadingGenes:
    order = analysis.screened.order
    count = min(analysis.options.screen or LEADING_GENES, LEADING_GENES)
    genes = np.searchsorted(analysis.kept.rows, order[:count])
    names = [analysis.names[gene] for gene in genes]
    return LeadingGenes(names, analysis.kept.values[genes], analysis.design, len(order))
