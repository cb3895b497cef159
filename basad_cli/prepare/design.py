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
from basad_cli.options import PER_MILLION, Options
from basad_cli.phrases import Flag
from basad_cli.prepare.cohorts import Cohorts, nested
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
    def cohorts(self) -> Cohorts | None:
        return self.expression.cohorts

    @property
    def n_cohort_columns(self) -> int:
        """How many of the covariates' columns are the cohorts' intercepts. They come first."""
        return len(self.cohorts.names) - 1 if self.cohorts and self.group_kind != "matched" else 0

    @property
    def group_kind(self) -> GroupKind | None:
        return self.groups.kind if self.groups else None

    def group_design(self, cases: Floats) -> GroupDesign:
        """How the groups enter a regression of a response with these values."""
        return self.groups.design(cases) if self.groups else INDEPENDENT

    def correlation_z(self, correlations: Floats) -> Floats:
        """The sizes of correlations beside the covariates, in standard errors."""
        # The samples of one group may say no more than one of them does.
        independent = self.covariates.degrees if self.groups is None else len(self.groups.names) - 1
        fisher = np.arctanh(np.minimum(np.abs(correlations), 1 - 1e-12))
        return np.asarray(fisher * np.sqrt(max(independent - 2, 1)))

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
        cohort = self.cohorts.trait if self.cohorts else None
        return [*self.traits, *filter(None, [self.group, self.event, last_seen, cohort])]


def make_design(
    dataset: Dataset, response: str, covariates: Sequence[str], options: Options, groups: Groups | None = None
) -> Design:
    """Without `groups`, every sample stands for itself, even under --group."""
    traits, group, event = _named_traits(dataset, response, covariates, options)
    further = [trait for trait in (group, event) if trait]
    cohort = _cohort_trait(dataset, options, traits + further)
    if cohort:
        further.append(cohort)
        group = group and nested(group, cohort)
    follow_up = None
    if options.follow_up is not None:
        follow_up = find_follow_up(dataset, dataset.trait(options.follow_up), traits + further)
        traits[0] = follow_up.filled(traits[0])
        further.append(follow_up.filled(follow_up.last_seen))
    target, *adjusting = traits
    samples = groups.samples if groups else np.flatnonzero(all_known(traits + further))
    cohorts = None
    if cohort:
        is_pooled = groups is not None and groups.kind == "between"
        cohorts = Cohorts.of(cohort, samples[groups.firsts] if groups and is_pooled else samples)
        _refuse_small_cohorts(dataset, cohorts, traits + further[:-1], "group" if is_pooled else "sample")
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
    if options.transform in PER_MILLION:
        unsure = [row for row in exclusions.named if row != target.variable]
        library, messages = sift_excluded(Expression(dataset, samples, "none", library, groups), unsure)
    expression = Expression(dataset, samples, options.transform, library, groups, cohorts=cohorts)
    expression.refuse_gaps_in_library()
    if options.transform_response:
        ungrouped = expression
        if groups:
            by_sample = Cohorts.of(cohort, samples) if cohort else None
            ungrouped = Expression(
                dataset,
                samples,
                options.transform,
                library,
                cohorts=by_sample,
                reference=expression.reference,
            )
        traits[0] = _transformed(target, ungrouped)

    def arrange(columns: Floats) -> Floats:
        return groups.levelled(groups.pooled(columns)) if groups else columns

    remark = _ONCE_ARRANGED.get(groups.kind, "") if groups else ""
    # A matched group's own level stands for its cohort's.
    if cohorts and not (groups and groups.kind == "matched"):
        adjusting = [cohorts.trait, *adjusting]
    fixed = Covariates(dataset, adjusting, samples, arrange, remark)
    return Design(expression, fixed, traits, group, event, library, exclusions, messages, follow_up)


def _cohort_trait(dataset: Dataset, options: Options, others: Sequence[Trait]) -> Trait | None:
    if options.cohort is None:
        return None
    cohort = dataset.trait(options.cohort)
    if cohort.name in [trait.name for trait in others]:
        raise UsageError(
            f"{cohort.name!r} tells the cohorts apart, so it can have no other role. "
            "Each has its own intercept already."
        )
    return cohort


def _refuse_small_cohorts(dataset: Dataset, cohorts: Cohorts, needed: Sequence[Trait], unit: str) -> None:
    """Also those of which no sample is left."""
    sizes = dict(zip(cohorts.names, cohorts.sizes.tolist(), strict=True))
    every_name = dict.fromkeys(label for label in cohorts.trait.values if isinstance(label, str))
    if len(every_name) < 2:
        raise BasadError(
            f"{dataset.source}: {cohorts.trait.name!r} names only one cohort. Leave out ", Flag("cohort"), "."
        )
    for name in every_name:
        if (size := sizes.get(name, 0)) < MIN_SAMPLES:
            raise BasadError(
                f"{dataset.source}: the cohort {name!r} has {counted(size, unit)} with "
                f"{listing([trait.name for trait in needed])}. Each gene is standardised within its cohort, "
                f"which needs at least {MIN_SAMPLES}. Leave that cohort out."
            )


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
