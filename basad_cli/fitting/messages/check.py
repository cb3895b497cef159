"""Messages about the robust model: its outliers, its background, and the verdict of the check under it."""

from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import Ints, ranked
from basad_cli.errors import counted, listing
from basad_cli.families.words import fill, skill_in_words
from basad_cli.fitting.analysis import Analysis
from basad_cli.fitting.check import Change, Check, Run
from basad_cli.messages import Message, note, warning
from basad_cli.model.posterior.sampled import OUTLYING, Posterior
from basad_cli.model.posterior.shares import Share
from basad_cli.model.skill import Skill
from basad_cli.parallel.threads import no_progress
from basad_cli.phrases import Flag, Phrase
from basad_cli.prepare.screening import gather

MIN_DIFFUSE_SHARE = 0.2
"""The background is named as the cause of a fall once the lower end of its share's interval is above this."""
MIN_SAMPLE_SHARE = 0.25
"""A sample is named when it makes up more than this share of a fallen gene's correlation with the response."""
MAX_EMPTY_RATIO = 0.05
"""The empty model is ruled out when its posterior probability is under this share of its prior probability."""
MAX_CHANGES_TOLD = 3


def check_messages(analysis: Analysis, check: Check | None, skill: Skill | None) -> Iterator[Message]:
    run = Run.of(analysis) if check is None else check.run
    if not run.posterior.spec.robust:
        return
    yield from _outlying_samples(analysis, run)
    if check is None:
        yield note(
            "robust-model", "The model is the robust one, which allows for outliers and hidden factors."
        )
    elif check.passed and not len(analysis.selected) and not analysis.signals:
        yield note("check-passed", "Checked for genes hidden by outliers, and found none.")
    elif check.passed:
        yield note(
            "check-passed", "Checked against outliers and hidden factors, with no change in the findings."
        )
    else:
        yield _verdict(analysis, check)
    no_findings = not len(analysis.selected) and not analysis.signals
    if no_findings and skill is not None and skill.predictive and not needs_some_gene(run.posterior):
        yield _diffuse_response(analysis, skill)


def _outlying_samples(analysis: Analysis, run: Run) -> Iterator[Message]:
    probabilities = run.posterior.outliers
    assert probabilities is not None
    names = analysis.design.expression.names
    outliers = [names[sample] for sample in ranked(probabilities) if probabilities[sample] > OUTLYING]
    if not outliers:
        return
    if analysis.posterior.spec.robust:
        effect = Phrase("The robust model gives them little weight.")
    else:
        effect = Phrase("They still count in full here; ", Flag("robust", True), " gives them little weight.")
    yield warning(
        "outlying-samples",
        f"{analysis.response.family.words.outlying} {counted(len(outliers), 'sample')}: {listing(outliers, 8)}. "
        "Check their values. ",
        effect,
    )


def _diffuse_response(analysis: Analysis, skill: Skill) -> Message:
    response = analysis.response
    leading = listing(analysis.dataset.called(analysis.screened.order[:5]))
    return note(
        "diffuse-response",
        f"{fill(response.family.words.diffuse, response.name, {}, repr)}. {skill_in_words(skill)} That no gene was "
        f"selected does not mean that none differs. The most correlated are {leading}; screening.tsv ranks them all.",
    )


def _verdict(analysis: Analysis, check: Check) -> Message:
    changes = [*_told(analysis, check.fallen, "falls"), *_told(analysis, check.hidden, "rises")]
    what = f"Once {_cause(check.run)}, {'; '.join(changes)}."
    if check.fallen:
        what += _rests_on(analysis, check.fallen[0].rows[:1])
    if check.switched:
        return warning(
            "switched-to-robust",
            f"{what} So this result is the robust model's. ",
            Flag("robust", False),
            " gives the first one.",
        )
    return warning(
        "failed-check",
        f"{what} The result is under the prior you asked for: compare it with ",
        Flag("robust", True),
        ".",
    )


def _cause(run: Run) -> str:
    """The part of the robust model that most probably made the difference."""
    assert run.posterior.background_shares is not None
    if run.has_outliers:
        return "the outlying samples are allowed for"
    if Share.of(run.posterior.background_shares).lower > MIN_DIFFUSE_SHARE:
        return "all the genes together may explain the response"
    return "the number of genes is learned from the data"


def _told(analysis: Analysis, changes: list[Change], verb: str) -> Iterator[str]:
    for change in changes[:MAX_CHANGES_TOLD]:
        finding = listing(analysis.dataset.called(change.rows), 2)
        if len(change.rows) > 1:
            finding = f"the signal of {finding}"
        yield f"the probability of {finding} {verb} from {change.basad:.2f} to {change.robust:.2f}"
    if len(changes) > MAX_CHANGES_TOLD:
        yield f"{len(changes) - MAX_CHANGES_TOLD} more too"


def _rests_on(analysis: Analysis, row: Ints) -> str:
    """A sentence on the sample that carries a gene's correlation, if one does.

    A sample that is extreme in the genes too can carry a finding without lying far from the fit.
    """
    screened = analysis.screened
    products = gather(screened.genes, row, no_progress).values[0] * screened.plain_response.screening_target
    total = products.sum()
    sample = int(np.argmax(products * np.sign(total)))
    # Among few samples, the largest product is large by chance.
    least = max(MIN_SAMPLE_SHARE, 12 / len(products))
    if not least * abs(total) < abs(products[sample]) < abs(total):
        return ""
    return (
        f" {analysis.dataset.called(row)[0]!r} owes {products[sample] / total:.0%} of its correlation "
        f"with the response to one sample, {analysis.design.expression.names[sample]!r}."
    )


def needs_some_gene(posterior: Posterior) -> bool:
    """Whether the data, and not the prior, rule out the model without genes."""
    sizes = posterior.draws.every.sizes
    prior = posterior.prior.size_distribution(len(posterior.draws.inclusion))[0]
    # Three draws are added, since a model that is never visited may only be rare.
    return bool((np.count_nonzero(sizes == 0) + 3) / len(sizes) < MAX_EMPTY_RATIO * prior)
