"""A result as the terminal tells it: for each fit a headline, and the answers to the report's three questions."""

from collections.abc import Iterator

from basad_cli.report import finding
from basad_cli.report.content import Content, contents_of
from basad_cli.report.wording import chance
from basad_cli.results.result import Result

MOST_MEMBERS = 5
_WHY_NOTHING = ("nothing-selected", *finding.WHY_NOTHING)
_DIFFUSE = "diffuse-response"
_ADVICE = "try-panel"


def other_notes(result: Result) -> list[str]:
    """The notes that are no part of an answer: how the data were read and fitted."""
    answering = (*_WHY_NOTHING, _DIFFUSE, _ADVICE)
    return [one.text for one in result.summary.messages if one.level == "note" and one.code not in answering]


def answer_lines(result: Result) -> Iterator[str]:
    for content in contents_of(result):
        yield ""
        yield f"{'' if content.converged else 'Provisional: '}{finding.headline(content)}."
        answers = (finding.which_follow(content), _needed(content), _predicted(content))
        for question, lines in zip(finding.QUESTIONS, answers, strict=True):
            yield f"  {question}"
            yield from (f"    {line}" for line in lines)
    yield ""
    yield from (message.text for message in result.summary.messages if message.code == _ADVICE)


def _needed(content: Content) -> list[str]:
    notes = [content.said[code] for code in _WHY_NOTHING if code in content.said]
    return [*finding.directions(content), *_signal_lines(content), *notes]


def _signal_lines(content: Content) -> Iterator[str]:
    """The signals that say more than the table does: all but those that are one selected gene."""
    for signal in content.signals:
        genes = signal.genes
        if len(genes) == 1 and genes[0].selected:
            continue
        members = ", ".join(f"{gene.title} ({chance(gene.pip)})" for gene in genes[:MOST_MEMBERS])
        if len(genes) > MOST_MEMBERS:
            members += f" and {len(genes) - MOST_MEMBERS} more"
        if len(genes) > 1:
            members = f"at least one of {members}"
        kind = ", a credible set" if signal.credible else ""
        yield f"Signal {signal.number} (probability {signal.probability:.2f}{kind}): {members}."


def _predicted(content: Content) -> list[str]:
    if _DIFFUSE in content.said:
        return [content.said[_DIFFUSE]]
    return [" ".join(finding.how_well_predicted(content)) or finding.NOT_MEASURED]
