"""What a fit found, in plain sentences."""

import math

from basad_cli.errors import counted
from basad_cli.report.content import Content, Gene, ListedSignal
from basad_cli.report.wording import chance, joined, shortened, were

MOST_NAMED = 5
MOST_GROUPS = 3
WHY_NOTHING = ("diffuse-response", "too-few-labels", "some-gene-needed")
CLEAR_LEAD = 0.9
"""A signal's first gene is called the favourite when its PIP is this share of its members' total."""


def headline(content: Content) -> str:
    response = shortened(
        content.response if content.level is None else f"{content.response} = {content.level}"
    )
    if content.selected:
        return f"{were(len(content.selected), 'gene')} selected for {response}"
    if content.signals:
        verb = "stands" if len(content.signals) == 1 else "stand"
        return (
            f"No gene was selected for {response}, but {counted(len(content.signals), 'signal')} {verb} out"
        )
    if "diffuse-response" in content.said:
        return f"No single gene was selected for {response}, but many genes together predict it"
    return f"No gene was selected for {response}"


def sentences(content: Content) -> list[str]:
    groups = [signal for signal in content.signals if len(signal.genes) > 1]
    found = [*_directions(content), *(_group(content, signal) for signal in groups[:MOST_GROUPS])]
    if len(groups) > MOST_GROUPS:
        found.append(f"The table below has {counted(len(groups) - MOST_GROUPS, 'more such group')}.")
    alone = [s.genes[0] for s in content.signals if len(s.genes) == 1 and not s.genes[0].selected]
    if alone:
        found.append(
            f"At least as likely as not to matter, but short of the selection rule: {_named(alone)}."
        )
    if not content.selected and not content.signals:
        lead = "The strongest candidates are" if len(content.genes) > 1 else "The only candidate is"
        found.append(f"{lead} {_named(content.strongest(3))}.")
    if reasons := [content.said[code] for code in WHY_NOTHING if code in content.said]:
        return [*reasons, *found]
    # The size is counted on the draws themselves, which say little when the chains have not mixed.
    return [*found, _size(content)] if content.converged else found


def _named(genes: list[Gene], most: int = MOST_NAMED) -> str:
    return joined([f"{shortened(gene.title)} ({chance(gene.pip)})" for gene in genes], most)


def _directions(content: Content) -> list[str]:
    """The selected genes by the sign of their effect, starting with the sign of the most probable."""
    sides: dict[str, list[Gene]] = {}
    for gene in content.selected:
        sides.setdefault(_outcome(content, gene), []).append(gene)
    return [f"Higher expression of {_named(genes)} goes with {outcome}." for outcome, genes in sides.items()]


def _outcome(content: Content, gene: Gene) -> str:
    effect = gene.mean if math.isnan(gene.mean_if_included) else gene.mean_if_included
    return content.say(content.words.higher if effect > 0 else content.words.lower, shortened)


def _group(content: Content, signal: ListedSignal) -> str:
    first = signal.genes[0]
    verdict = "The data do not settle which."
    if first.pip >= CLEAR_LEAD * sum(gene.pip for gene in signal.genes):
        verdict = f"The data favour {shortened(first.title)}."
    if not first.selected:
        verdict += f" Higher expression of {shortened(first.title)} goes with {_outcome(content, first)}."
    return (
        f"{_named(signal.genes)} are co-expressed and can stand in for one another. At least one of them "
        f"matters with probability {chance(signal.probability)}. {verdict}"
    )


def _size(content: Content) -> str:
    mass = content.plot_data.size_posterior
    size = int(mass.argmax())
    if size == 0:
        return (
            f"A model with no gene at all has probability {chance(mass[0])}. Effects too weak for "
            f"{counted(content.summary.n_samples, 'sample')} to show may still exist."
        )
    return (
        f"The most probable size of the model is {counted(size, 'gene')} (probability {chance(mass[size])})."
    )
