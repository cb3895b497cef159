"""What the user should hear about a panel."""

from collections.abc import Iterator, Sequence

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.errors import BasadError, counted, listing
from basad_cli.families.words import METRIC_NAMES, fill
from basad_cli.fitting.panel.panels import Panels
from basad_cli.fitting.panel.references import DOUBTFUL_Z, following
from basad_cli.fitting.screened import Screened
from basad_cli.messages import Message, note, warning
from basad_cli.options import PER_MILLION
from basad_cli.phrases import Flag, Phrase
from basad_cli.results.model import Model
from basad_cli.results.summary import PanelSummary, Summary
from basad_cli.results.tables import ALL_GENES, COVARIATES, THE_PANEL
from basad_cli.results.terms import accuracy_by_size
from basad_cli.results.tsv import Table

REFUSED_Z = 3.291
REFUSED_CORRELATION = 0.3
"""A reference gene is refused if its correlation with the response is this large, and so many standard errors."""
MAX_LOST_TO_REFERENCES = 0.25
FAINT_CPM = 1.0


def judge_references(fits: Sequence[Screened], rows: Ints, chosen: bool = False) -> Iterator[Message]:
    """One that follows the response would put a part of it into every gene. `chosen` ones are not the user's."""
    rows = np.sort(rows)
    dataset = fits[0].dataset
    for name, correlation, z in zip(dataset.called(rows), *following(fits, rows), strict=True):
        text = Phrase(
            f"reference gene {name!r} follows the response (r = {correlation:.2f}), so it would shift every other "
            f"gene with it. {'It was chosen as the best of the allowed genes. ' if chosen else ''}"
            "Name a steadier one with ",
            Flag("reference"),
            ".",
        )
        if z > REFUSED_Z and abs(correlation) >= REFUSED_CORRELATION:
            raise BasadError(f"{dataset.source}: the ", text)
        if z > DOUBTFUL_Z:
            yield warning("doubtful-reference", "The ", text)


def noisy_references(panels: Panels) -> Iterator[Message]:
    if panels.lost_to_references > MAX_LOST_TO_REFERENCES:
        yield warning(
            "noisy-references",
            f"The reference genes vary so much that the error they add is {panels.lost_to_references:.0%} of the "
            "prediction's own variance. Name steadier ones, or more, with ",
            Flag("reference"),
            ".",
        )


def faint_genes(fit: Screened, model: Model) -> Iterator[Message]:
    """Standardised, a few reads look like any other gene. An assay would not find them."""
    if model.panel is None or not len(model.panel.genes) or model.transform not in PER_MILLION:
        return
    genes = np.sort(model.panel.genes)
    values = fit.design.expression.transformed(genes)
    is_faint = np.nanquantile(values, 0.9, axis=1) < np.log2(FAINT_CPM + 1)
    if names := fit.dataset.called(genes[is_faint]):
        yield warning(
            "faint-panel-genes",
            f"An assay may not detect {listing(names)}: nine samples in ten have under {FAINT_CPM:g} count per "
            "million. A higher ",
            Flag("min_count"),
            ", or ",
            Flag("allowed"),
            ", keeps such genes out.",
        )


def panel_messages(
    summary: Summary, panel: PanelSummary, fit: Screened, references: Ints, sizes: Table, n_unscored: int
) -> Iterator[Message]:
    """`n_unscored` outliers had no part in judging whether it predicts."""
    if panel.genes:
        yield note(
            "panel",
            f"The panel has {counted(len(panel.genes), 'gene')}, and keeps {panel.kept:.0%} of the whole model's "
            "prediction. Its genes were chosen to predict: only a gene's PIP says whether it is needed.",
        )
    if panel.references:
        text = f"Each gene is taken relative to {listing(fit.dataset.called(references), 10)}, so measure those too."
        yield note("panel-references", text)
    if figures := _held_out_figures(sizes, bool(summary.invocation.covariates)):
        which = "the panel has" if panel.genes else "a panel would have"
        outliers = f" Those figures include {counted(n_unscored, 'outlying sample')}." if n_unscored else ""
        yield note("panel-held-out", f"On held-out samples {which} {figures}.{outliers}")
    if panel.cutoff is not None:
        rule = fill(fit.response.family.words.cutoff, summary.response, summary.classes, repr)
        compared = (
            "Once the mean of the rest of its group is taken off, a"
            if fit.design.group_kind == "matched"
            else "A"
        )
        yield note("panel-cutoff", f"{compared} score above {panel.cutoff:.6g} {rule}.")
    yield from _verdict(panel, sizes, bool(summary.invocation.covariates))


def _held_out_figures(sizes: Table, has_covariates: bool) -> str | None:
    rows = accuracy_by_size(sizes)
    if not rows:
        return None
    ours = rows[THE_PANEL]
    text = f"{METRIC_NAMES[ours['metric']]} of {ours['value']:.2f}"
    if not np.isnan(ours["se"]):
        text += f" (standard error {ours['se']:.2f})"
    text += f", against {rows[ALL_GENES]['value']:.2f} for the whole model"
    return f"{text} and {rows[COVARIATES]['value']:.2f} for the covariates alone" if has_covariates else text


def _verdict(panel: PanelSummary, sizes: Table, has_covariates: bool) -> Iterator[Message]:
    baseline = "the covariates alone" if has_covariates else "chance"
    finding = f"the held-out predictions are not clearly better than {baseline}"
    if panel.predictive is None:
        yield warning(
            "panel-not-judged",
            "With ",
            Flag("folds", 0),
            " nothing shows whether this panel predicts new samples. Validate it before you rely on it.",
        )
    elif not panel.genes:
        rows = accuracy_by_size(sizes)
        advice = "More samples may show a weak effect."
        if rows and rows[ALL_GENES]["value"] - rows[COVARIATES]["value"] > 2 * rows[ALL_GENES]["se"]:
            advice = "The whole model does better, so a freer choice of genes, or more of them, may help."
        yield warning(
            "no-panel",
            f"No panel is offered: {finding}. {advice} ",
            Flag("size"),
            " gives a panel all the same.",
        )
    elif not panel.predictive:
        yield warning(
            "panel-not-predictive",
            f"This panel may be noise: {finding}. It is given only because a size was asked for, so do not rely on it.",
        )
