"""Which samples take part, with their covariates and the trait to explain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data.dataset import Dataset, Trait
from basad_cli.errors import BasadError, UsageError, counted, listing
from basad_cli.messages import Message
from basad_cli.model.groups import INDEPENDENT, GroupDesign, GroupKind
from basad_cli.options import Options
from basad_cli.phrases import Flag
from basad_cli.prepare.covariates import Covariates, known
from basad_cli.prepare.exclusions import Exclusions, find_exclusions
from basad_cli.prepare.follow_up import FollowUp
from basad_cli.prepare.groups import Groups
from basad_cli.prepare.library import sift_excluded
from basad_cli.prepare.transform import Expression

MIN_SAMPLES = 5
EXPLAINED = 1e-6
"""What the covariates leave of a variable is taken for rounding when it is less than this share of it."""
_ONCE_ARRANGED = {
    "between": ", once each group is averaged",
    "matched": ", once each group's level is taken off",
}


@dataclass(frozen=True)
class Design:
    expression: Expression
    covariates: Covariates
    traits: list[Trait]
    """The response, then the covariates."""
    group: Trait | None
    event: Trait | None
    library: Bools
    """The rows of the matrix that are genes for `logcpm`."""
    exclusions: Exclusions
    messages: list[Message]
    follow_up: FollowUp | None = None
    """The two columns of a survival time, which the first of `traits` joins."""

    @property
    def dataset(self) -> Dataset:
        return self.expression.dataset

    @property
    def groups(self) -> Groups | None:
        return self.expression.groups

    @property
    def group_kind(self) -> GroupKind | None:
        return self.groups.kind if self.groups else None

    def group_design(self, cases: Floats) -> GroupDesign:
        """How the groups enter a regression of a response with these values."""
        return self.groups.design(cases) if self.groups else INDEPENDENT

    def as_predicted(self, rows: Floats) -> Floats:
        """Centred rows over the samples, as a prediction takes them."""
        return self.groups.as_predicted(rows) if self.groups else rows

    @cached_property
    def samples(self) -> Ints:
        """One for each row of the regression. A pooled group has its first."""
        groups = self.groups
        samples = self.expression.samples
        return samples[groups.firsts] if groups and groups.kind == "between" else samples

    @property
    def used_traits(self) -> list[Trait]:
        """Every trait with a role. A sample takes part only if it has a value in each."""
        last_seen = self.follow_up.filled(self.follow_up.last_seen) if self.follow_up else None
        return [*self.traits, *filter(None, [self.group, self.event, last_seen])]


def make_design(
    dataset: Dataset, response: str, covariates: Sequence[str], options: Options, groups: Groups | None = None
) -> Design:
    """Without `groups`, every sample stands for itself, even under --group."""
    traits, group, event = _named_traits(dataset, response, covariates, options)
    further = [trait for trait in (group, event) if trait]
    follow_up = None
    if options.follow_up is not None:
        follow_up = find_follow_up(dataset, dataset.trait(options.follow_up), traits + further)
        traits[0] = follow_up.filled(traits[0])
        further.append(follow_up.filled(follow_up.last_seen))
    target, *adjusting = traits
    samples = groups.samples if groups else np.flatnonzero(all_known(traits + further))
    if len(samples) < MIN_SAMPLES:
        raise BasadError(
            f"{dataset.source}: too few samples: {len(samples)} of {counted(len(dataset.samples), 'sample')} "
            f"with {listing([trait.name for trait in traits + further])}, "
            f"and at least {MIN_SAMPLES} are needed."
        )

    library = np.ones(len(dataset.variables), bool)
    untransformed = adjusting if options.transform_response else traits
    library[[trait.variable for trait in untransformed + further if trait.variable is not None]] = False
    exclusions = find_exclusions(dataset, options)
    library[exclusions.traits] = False
    messages: list[Message] = []
    if options.transform == "logcpm":
        unsure = [row for row in exclusions.named if row != target.variable]
        library, messages = sift_excluded(Expression(dataset, samples, "none", library, groups), unsure)
    expression = Expression(dataset, samples, options.transform, library, groups)
    expression.refuse_gaps_in_library()
    if options.transform_response:
        ungrouped = Expression(dataset, samples, options.transform, library) if groups else expression
        traits[0] = _transformed(target, ungrouped)

    def arrange(columns: Floats) -> Floats:
        return groups.levelled(groups.pooled(columns)) if groups else columns

    remark = _ONCE_ARRANGED.get(groups.kind, "") if groups else ""
    fixed = Covariates(dataset, adjusting, samples, arrange, remark)
    return Design(expression, fixed, traits, group, event, library, exclusions, messages, follow_up)


def find_follow_up(dataset: Dataset, last_seen: Trait, traits: Sequence[Trait]) -> FollowUp:
    """The two columns of a survival time. `traits` has the response, and then the traits with another role."""
    if last_seen.name in [trait.name for trait in traits]:
        raise UsageError(f"{last_seen.name!r} is the ", Flag("follow_up"), ", so it can have no other role.")
    return FollowUp.of(dataset, traits[0], last_seen)


def all_known(traits: Sequence[Trait]) -> Bools:
    """Marks the samples that have a value of every one of these traits."""
    return np.asarray(np.all([known(trait) for trait in traits], axis=0))


def _named_traits(
    dataset: Dataset, response: str, covariates: Sequence[str], options: Options
) -> tuple[list[Trait], Trait | None, Trait | None]:
    """The response with the covariates, the group and the event. No trait may have two of those roles."""
    target = dataset.trait(response)
    adjusting = {trait.name: trait for trait in map(dataset.trait, covariates)}
    if target.name in adjusting:
        raise UsageError(f"{target.name!r} is the response, so it cannot be a ", Flag("covariate"), " too.")
    taken = {target.name, *adjusting}
    group = None if options.group is None else dataset.trait(options.group)
    if group and group.name in taken:
        raise UsageError(
            f"{group.name!r} is the ",
            Flag("group"),
            ", so it cannot be the response or a ",
            Flag("covariate"),
            " too.",
        )
    event = None if options.event is None else dataset.trait(options.event)
    if event and (event.name in taken or (group and event.name == group.name)):
        raise UsageError(
            f"{event.name!r} is the ",
            Flag("event"),
            ", so it cannot be the response, a covariate or the group too.",
        )
    return [target, *adjusting.values()], group, event


def _transformed(gene: Trait, expression: Expression) -> Trait:
    """A response that is a gene, after the genes' transform."""
    if gene.variable is None:
        raise UsageError(
            Flag("transform_response", True), f" is for a gene of the matrix, and {gene.name!r} is not one."
        )
    values = np.full(len(expression.dataset.samples), np.nan)
    values[expression.samples] = expression.values(np.array([gene.variable]))[0]
    return replace(gene, values=values)
