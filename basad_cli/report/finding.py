"""What a fit found, in plain sentences."""

from __future__ import annotations

from basad_cli.errors import counted
from basad_cli.report.content import Content, Gene, Signal
from basad_cli.report.wording import chance, joined, shortened, were

MOST_NAMED = 5
CLEAR_LEAD = 3
"""A signal's first gene is called the favourite when its PIP is this many times the second's."""


def headline(content: Content) -> str:
    response = shortened(content.response)
    if content.selected:
        return f"{were(len(content.selected), 'gene')} selected for {response}"
    if content.signals:
        verb = "stands" if len(content.signals) == 1 else "stand"
        return (
            f"No gene was selected for {response}, but {counted(len(content.signals), 'signal')} {verb} out"
        )
    return f"No gene was selected for {response}"


def sentences(content: Content) -> list[str]:
    groups = [signal for signal in content.signals if len(signal.genes) > 1]
    found = [*_directions(content), *(_group(signal) for signal in groups[:MOST_NAMED])]
    if len(groups) > MOST_NAMED:
        found.append(f"The table below has {counted(len(groups) - MOST_NAMED, 'more such group')}.")
    alone = [s.genes[0] for s in content.signals if len(s.genes) == 1 and not s.genes[0].selected]
    if alone:
        found.append(
            f"At least as likely as not to matter, but short of the selection rule: {_named(alone)}."
        )
    if not content.selected and not content.signals:
        lead = "The strongest candidates are" if len(content.genes) > 1 else "The only candidate is"
        found.append(f"{lead} {_named(content.strongest(3))}.")
    return [*found, _size(content)]


def _named(genes: list[Gene], most: int = MOST_NAMED) -> str:
    return joined([f"{shortened(gene.name)} ({chance(gene.pip)})" for gene in genes], most)


def _directions(content: Content) -> list[str]:
    found = []
    for word, rising in (("higher", True), ("lower", False)):
        if genes := [gene for gene in content.selected if (_effect(gene) > 0) == rising]:
            outcome = f"{word} {shortened(content.response)}"
            if content.classes:
                outcome = f"a {word} chance of “{shortened(content.classes['positive'])}”"
            found.append(f"Higher expression of {_named(genes)} goes with {outcome}.")
    return found


def _effect(gene: Gene) -> float:
    return gene.mean_if_included if gene.mean_if_included == gene.mean_if_included else gene.mean


def _group(signal: Signal) -> str:
    first, second = signal.genes[:2]
    verdict = "The data do not say which."
    if first.pip > 0.5 and first.pip >= CLEAR_LEAD * second.pip:
        verdict = f"The data favour {shortened(first.name)}."
    return (
        f"{_named(signal.genes)} are co-expressed and can stand in for one another. At least one of them "
        f"matters with probability {chance(signal.probability)}. {verdict}"
    )


def _size(content: Content) -> str:
    mass = content.evidence.size_posterior
    size = int(mass.argmax())
    if size == 0:
        return (
            f"A model with no gene at all has probability {chance(mass[0])}. Effects too weak for "
            f"{counted(content.summary['n_samples'], 'sample')} to show may still exist."
        )
    text = f"The most probable number of genes that matter is {size} (probability {chance(mass[size])})."
    if not content.selected and not content.signals and mass[0] < 0.05:
        return f"{text} Some gene is very probably needed, but the data cannot tell which."
    return text
