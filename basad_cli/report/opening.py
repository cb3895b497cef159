"""What a report opens with: a headline, and the answers to its three questions."""

from collections.abc import Sequence
from typing import NamedTuple

from basad_cli.errors import counted
from basad_cli.families.words import METRIC_NAMES
from basad_cli.report import finding
from basad_cli.report.content import Content
from basad_cli.report.wording import chance, joined, shortened


class Opening(NamedTuple):
    headline: str
    answers: dict[str, list[str]]
    """Paragraphs, by question."""


def opening_of_fit(content: Content, evaluated: Sequence[str] = ()) -> Opening:
    """`evaluated` has a paragraph on each validation or cross-validation."""
    own = " ".join(finding.how_well_predicted(content))
    predicted = list(filter(None, [own, *evaluated])) or [finding.NOT_MEASURED]
    answers = (finding.which_follow(content), [" ".join(finding.which_are_needed(content))], predicted)
    return Opening(finding.headline(content), dict(zip(finding.QUESTIONS, answers, strict=True)))


def opening_of_classes(contents: Sequence[Content], evaluated: Sequence[str]) -> Opening:
    """For several classes together. Each has an opening of its own further down."""
    predicted = [*_classes_predicted(contents), *evaluated] or [finding.NOT_MEASURED]
    answers = (_classes_followed(contents), list(map(_needed_for_class, contents)), predicted)
    with_findings = sum(content.has_findings for content in contents)
    classes = f"the {len(contents)} classes of “{shortened(contents[0].response)}”"
    if with_findings:
        headline = f"For {with_findings} of {classes}, the choice narrows to a few genes"
    elif any(content.n_following for content in contents):
        headline = f"Genes differ between {classes}, but no single one stands out as needed"
    else:
        headline = f"No gene was selected for any of {classes}"
    return Opening(headline, dict(zip(finding.QUESTIONS, answers, strict=True)))


def _level(content: Content) -> str:
    return f"“{shortened(str(content.level))}”"


def _classes_followed(contents: Sequence[Content]) -> list[str]:
    if contents[0].summary.association is None:
        return finding.which_follow(contents[0])
    counts = joined([f"{content.n_following:,} for {_level(content)}" for content in contents])
    genes = counted(contents[0].summary.n_candidates, "gene")
    return [f"Each class was set against the rest. Of {genes}, these many differ {finding.AT_FDR}: {counts}."]


def _needed_for_class(content: Content) -> str:
    if content.selected:
        return f"Selected for {_level(content)}: {finding.named(content.selected)}{finding.with_stand_ins(content)}."
    if content.signals:
        signal = content.signals[0]
        members = finding.named(signal.genes)
        needed = f"at least one of {members} is needed, with probability {chance(signal.probability)}"
        return f"For {_level(content)}, {needed}."
    if content.n_following > 1:
        return f"For {_level(content)} no single gene is needed, since those that differ can stand in for one another."
    return f"For {_level(content)} no gene stands out."


def _classes_predicted(contents: Sequence[Content]) -> list[str]:
    skills = {_level(content): content.summary.held_out for content in contents}
    values = [
        f"{skill.value:.2f} for {level}{'' if skill.predictive else ' (not clearly better than without genes)'}"
        for level, skill in skills.items()
        if skill is not None
    ]
    metric = next((METRIC_NAMES[skill.metric] for skill in skills.values() if skill is not None), None)
    if metric is None:
        return []
    model = finding.whole_model(contents[0])
    return [
        f"{model}, predicting each sample from the others, has {metric} of {joined(values)}. 1 is perfect."
    ]
