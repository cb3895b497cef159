"""What a fit found, in plain sentences: which genes follow the response, which are needed, and how they predict."""

import math

from basad_cli.errors import counted
from basad_cli.families.words import skill_in_words
from basad_cli.report.content import Content, Gene, ListedSignal
from basad_cli.report.wording import chance, joined, shortened, were
from basad_cli.results.association import FOLLOWING_FDR
from basad_cli.results.tsv import rows_of

MOST_NAMED = 5
MOST_GROUPS = 3
MOST_LEADERS = 3
FEW_FOLLOWERS = 2
WHY_NOTHING = ("too-few-labels", "some-gene-needed")
CLEAR_LEAD = 0.9
"""A signal's first gene is called the favourite when its PIP is this share of its members' total."""
QUESTIONS = ("Which genes follow it?", "Which are needed?", "How well can it be predicted?")
NOT_MEASURED = "This fit does not measure that. Cross-validation (basad cv) does."
AT_FDR = f"at a false discovery rate of {FOLLOWING_FDR:.0%}"


def headline(content: Content) -> str:
    subject = content.subject
    unselected = [signal for signal in content.signals if not any(gene.selected for gene in signal.genes)]
    if content.selected:
        found = f"{were(len(content.selected), 'gene')} selected for {subject}"
        return found + with_stand_ins(content) + _more_signals(len(unselected))
    if unselected:
        first = unselected[0]
        if not first.credible and content.n_following > len(first.genes) > 1:
            return f"{content.n_following:,} genes follow {subject}, and {_one_of(first, 'one')} is probably needed"
        how = "is needed" if first.credible else "is probably needed"
        return f"{_one_of(first, 'One')} {how} for {subject}{_more_signals(len(unselected) - 1)}"
    if content.n_following > 1:
        return f"{content.n_following:,} genes follow {subject}, but no single one stands out as needed"
    if "diffuse-response" in content.said:
        return f"No single gene was selected for {subject}, but many genes together predict it"
    if content.n_following or not _was_tested(content):
        return f"No gene was selected for {subject}"
    return f"No gene was selected for {subject}, and none clearly follows it"


def _one_of(signal: ListedSignal, one: str) -> str:
    names = [shortened(gene.title, 30) for gene in signal.genes]
    if len(names) > MOST_LEADERS:
        return f"{one} of {len(names):,} correlated genes, led by {names[0]},"
    return f"{one} of {joined(names)}" if len(names) > 1 else names[0]


def with_stand_ins(content: Content) -> str:
    """How many of the selected genes are in doubt beside a member of their signal that is not selected."""
    shared = [signal for signal in content.signals if not all(gene.selected for gene in signal.genes)]
    count = sum(gene.selected and gene.pip < CLEAR_LEAD for signal in shared for gene in signal.genes)
    if not count:
        return ""
    if count < len(content.selected):
        return f", though others could stand in for {count} of them"
    return f", though others could stand in for {'it' if count == 1 else 'them'}"


def _more_signals(count: int) -> str:
    if not count:
        return ""
    return f", and {counted(count, 'more signal')} {'stands' if count == 1 else 'stand'} out"


def _was_tested(content: Content) -> bool:
    return content.summary.association is not None and content.summary.association.test is not None


def which_follow(content: Content) -> list[str]:
    """The first answer, from the tests of single genes."""
    association = content.summary.association
    if association is None:
        return ["The release that made this result did not test single genes. Run it again to have that."]
    if association.test is None:
        return ["The samples are too few, beside the covariates, to test each gene by itself."]
    of_all = f"of {counted(content.summary.n_candidates, 'gene')}"
    beyond = ", beyond the covariates," if content.covariate_names else ""
    if not association.n_following:
        return [f"None {of_all}, tested one at a time, follows {content.subject}{beyond} {AT_FDR}."]
    verb = "follows" if association.n_following == 1 else "follow"
    sides = [
        f"{count:,} {content.say(words, shortened)} ({_led_by(content, sign, count)})"
        for sign, count, words in zip(
            (1, -1), (association.n_positive, association.n_negative), content.words.followers, strict=True
        )
        if count
    ]
    caution = " So few may still be chance." if association.n_following <= FEW_FOLLOWERS else ""
    return [
        f"Tested one at a time, {association.n_following:,} {of_all} {verb} {content.subject}{beyond} {AT_FDR}: "
        f"{joined(sides)}.{caution}"
    ]


def _led_by(content: Content, sign: int, count: int) -> str:
    names = joined(list(map(shortened, content.leading_followers(sign, MOST_LEADERS))))
    return f"led by {names}" if count > MOST_LEADERS else names


def which_are_needed(content: Content) -> list[str]:
    """The second answer, from the model of all genes together."""
    reasons = [content.said[code] for code in WHY_NOTHING if code in content.said]
    if not content.has_findings:
        return [none_stands_out(content), *reasons, _strongest(content)]
    groups = [signal for signal in content.signals if len(signal.genes) > 1]
    found = [*directions(content), *(_group(content, signal) for signal in groups[:MOST_GROUPS])]
    if len(groups) > MOST_GROUPS:
        found.append(f"The table of genes has {counted(len(groups) - MOST_GROUPS, 'more such group')}.")
    alone = [s.genes[0] for s in content.signals if len(s.genes) == 1 and not s.genes[0].selected]
    if alone:
        found.append(f"At least as likely as not to matter, but short of the selection rule: {named(alone)}.")
    return [*found, *_across_cohorts(content), *reasons]


def _across_cohorts(content: Content) -> list[str]:
    """In how many cohorts the leading finding has one sign."""
    if content.summary.cohorts is None:
        return []
    table = content.table("cohorts")
    gene = content.genes[table["variable"][0]]
    rows = [row for row in rows_of(table) if row["variable"] == gene.name]
    alike = [row for row in rows if row["effect"] * gene.mean > 0]
    clear = sum(row["lower"] * row["upper"] > 0 for row in alike)
    return [
        f"The effect of {shortened(gene.title)} has that sign in {len(alike)} of the {len(rows)} cohorts, and is clear "
        f"by itself in {clear}."
    ]


def none_stands_out(content: Content) -> str:
    """For a fit without findings."""
    if content.n_following > 1:
        return "None stands out: the genes that follow it can stand in for one another, as far as these samples show."
    return f"None stands out. Effects too weak for {counted(content.summary.n_samples, content.unit)} may still exist."


def _strongest(content: Content) -> str:
    genes = content.strongest(3)
    names = joined([shortened(gene.title) for gene in genes])
    if len(genes) == 1:
        return f"The only candidate, {names}, is needed with probability {chance(genes[0].pip)}."
    return f"The strongest candidates are {names}. Even for the first, the probability is only {chance(genes[0].pip)}."


def how_well_predicted(content: Content) -> list[str]:
    """The third answer, from predicting each sample by the others. Empty if the fit could not measure that."""
    skill = content.summary.held_out
    if skill is None:
        return []
    verdict = f"{whole_model(content)} {'predicts' if skill.predictive else 'does not clearly predict'}"
    baseline = content.without_genes
    found = [f"{verdict} {content.subject} better than {baseline}.", skill_in_words(skill, baseline)]
    if content.covariate_names and skill.metric == "r2":
        found.append("That is a share of what the covariates leave.")
    if content.spec.groups == "matched":
        found.append("That is for telling apart the samples of one matched group, which is left out whole.")
    return found


def whole_model(content: Content) -> str:
    """What predicts, as a sentence begins with it. It is never the findings alone."""
    count = content.summary.n_candidates
    return f"The model of all {count:,} genes" if count > 1 else "The model"


def named(genes: list[Gene], most: int = MOST_NAMED) -> str:
    return joined([f"{shortened(gene.title)} (PIP {chance(gene.pip)})" for gene in genes], most)


def directions(content: Content) -> list[str]:
    """The selected genes by the sign of their effect, starting with the sign of the most probable."""
    sides: dict[str, list[Gene]] = {}
    for gene in content.selected:
        sides.setdefault(_outcome(content, gene), []).append(gene)
    return [f"Higher expression of {named(genes)} goes with {outcome}." for outcome, genes in sides.items()]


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
    credible = ", which makes them a credible set" if signal.credible else ""
    return (
        f"{named(signal.genes)} are correlated, and can stand in for one another. At least one of them "
        f"is needed with probability {chance(signal.probability)}{credible}. {verdict}"
    )
