"""What the robust model has to say about a fit, in words."""

from collections.abc import Iterator

import numpy as np

from basad_cli.errors import counted, listing
from basad_cli.families.response import fill
from basad_cli.fitting.analysis import Analysis
from basad_cli.fitting.check import Change, Check
from basad_cli.messages import Message, note, warning
from basad_cli.model.rules import OUTLYING, ranked
from basad_cli.model.shares import mean_and_interval

DIFFUSE = 0.2
"""The background is said to explain the response when the lower end of h's interval is above this."""
SURE = 0.05


def robust_messages(analysis: Analysis, check: Check | None) -> Iterator[Message]:
    posterior, screened = (check or analysis).posterior, analysis.screened
    if posterior.outliers is None or posterior.shares is None:
        return
    words, names = screened.response.family.words, analysis.design.expression.names
    if outliers := [
        names[sample] for sample in ranked(posterior.outliers) if posterior.outliers[sample] > OUTLYING
    ]:
        effect = (
            "The robust model gives them little weight"
            if screened.robust
            else "They still count in full here; --robust gives them little weight"
        )
        yield warning(
            "outlying-samples",
            f"{words.outlying} {counted(len(outliers), 'sample')}: {listing(outliers, 8)}. "
            f"Check their values. {effect}.",
        )
    if check and not check.passed:
        yield _verdict(analysis, check, bool(outliers))
    elif check:
        yield note(
            "check-passed", "Checked against outliers and hidden factors, with no change in the findings."
        )
    else:
        yield note(
            "robust-model", "The model is the robust one, which allows for outliers and hidden factors."
        )
    share, lower, _ = mean_and_interval(posterior.shares[:, 0])
    if lower > DIFFUSE and not len(analysis.inference.selected) and not analysis.signals:
        leading = listing([screened.genes.dataset.variables[row] for row in screened.order[:5]])
        yield note(
            "diffuse-response",
            f"{fill(words.diffuse, screened.response.name, None, repr)}: together they explain about {share:.0%} of "
            f"its variance. That does not mean that no gene differs. The most correlated are {leading}; "
            "screening.tsv ranks them all.",
        )


def _verdict(analysis: Analysis, check: Check, outliers: bool) -> Message:
    variables = analysis.screened.genes.dataset.variables

    def told(changes: list[Change], verb: str) -> list[str]:
        texts = [
            f"{'the signal of ' * (len(rows) > 1)}{listing([variables[row] for row in rows], 2)} "
            f"{verb} from {old:.2f} to {new:.2f}"
            for rows, old, new in changes[:3]
        ]
        return texts + [f"{len(changes) - 3} more too"] * (len(changes) > 3)

    assert check.posterior.shares is not None
    cause = "the number of genes is learned from the data"
    if outliers:
        cause = "the outlying samples are allowed for"
    elif mean_and_interval(check.posterior.shares[:, 0])[1] > DIFFUSE:
        cause = "many genes together may explain the response, as a hidden factor would make them"
    what = f"Once {cause}, {'; '.join(told(check.fallen, 'falls') + told(check.hidden, 'rises'))}."
    if check.switched:
        return warning(
            "switched-to-robust",
            f"{what} So this result is the robust model's. --no-robust gives the paper's.",
        )
    return warning(
        "failed-check", f"{what} The result is under the prior you asked for: compare it with --robust."
    )


def needs_some_gene(analysis: Analysis, check: Check | None) -> bool:
    """Whether the data, and not the prior, rule out the model without genes."""
    posterior = (check or analysis).posterior
    sizes, prior = (
        posterior.draws.every.sizes,
        posterior.prior.size_distribution(len(posterior.draws.inclusion))[0],
    )
    # Three draws are added, since one that is never visited may only be rare.
    return bool((np.count_nonzero(sizes == 0) + 3) / len(sizes) < SURE * prior)
