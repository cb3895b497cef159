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
        effect = Phrase("The model gives them little weight.")
    else:
        effect = Phrase("They count in full in the model, unless you give ", Flag("robust", True), ".")
    yield warning(
        "outlying-samples",
        f"{analysis.response.family.words.outlying} {counted(len(outliers), 'sample')}: {listing(outliers, 8)}. ",
        effect,
        " Check their values and labels.",
    )


def _diffuse_response(analysis: Analysis, skill: Skill) -> Message:
    response = analysis.response
    return note(
        "diffuse-response",
        f"{fill(response.family.words.diffuse, response.name, {}, repr)}. {skill_in_words(skill)} "
        "association.tsv ranks the genes one at a time.",
    )


def _verdict(analysis: Analysis, check: Check) -> Message:
    """The summary's `check` has every finding that changed, with both its probabilities."""
    if check.fallen:
        carrier = _carrier(analysis, check.fallen[0].rows[:1])
        what = (
            f"The first fit found {_told(analysis, check.fallen)}, which a stricter model does not confirm."
        )
        what += f" {_cause(check.run, carrier)}"
    else:
        what = f"Outlying samples hid {_told(analysis, check.hidden)} from the first fit."
    if check.switched:
        return warning("switched-to-robust", f"{what} This result is the robust model's: use it, and say so.")
    return warning(
        "failed-check", f"{what} Your prior was kept, so compare the result with ", Flag("robust", True), "."
    )


def _cause(run: Run, carrier: str | None) -> str:
    """What most probably misled the first fit."""
    assert run.posterior.background_shares is not None
    if carrier is not None:
        return f"The likely cause is one sample, {carrier!r}."
    if run.has_outliers:
        return "The likely cause is the outlying samples."
    if Share.of(run.posterior.background_shares).lower > MIN_DIFFUSE_SHARE:
        return "Many genes together explain the response as well."
    return "Its prior expects more genes than these data support."


def _told(analysis: Analysis, changes: list[Change]) -> str:
    """The findings, each by its first gene."""
    leaders = dict.fromkeys(analysis.dataset.called(change.rows)[0] for change in changes)
    return listing(list(leaders), MAX_CHANGES_TOLD)


def _carrier(analysis: Analysis, row: Ints) -> str | None:
    """The sample that carries a gene's correlation, if one does.

    A sample that is extreme in the genes too can carry a finding without lying far from the fit.
    """
    screened = analysis.screened
    products = gather(screened.genes, row, no_progress).values[0] * screened.plain_response.screening_target
    total = products.sum()
    sample = int(np.argmax(products * np.sign(total)))
    # Among few samples, the largest product is large by chance.
    least = max(MIN_SAMPLE_SHARE, 12 / len(products))
    is_carried = least * abs(total) < abs(products[sample]) < abs(total)
    return analysis.design.expression.names[sample] if is_carried else None


def needs_some_gene(posterior: Posterior) -> bool:
    """Whether the data, and not the prior, rule out the model without genes."""
    sizes = posterior.draws.every.sizes
    prior = posterior.prior.size_distribution(len(posterior.draws.inclusion))[0]
    # Three draws are added, since a model that is never visited may only be rare.
    return bool((np.count_nonzero(sizes == 0) + 3) / len(sizes) < MAX_EMPTY_RATIO * prior)
