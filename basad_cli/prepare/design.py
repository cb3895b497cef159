"""Which samples take part, with their covariates and the trait to explain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data.dataset import Dataset, Trait
from basad_cli.errors import BasadError, UsageError, counted, listing
from basad_cli.messages import Message
from basad_cli.options import Options
from basad_cli.prepare.covariates import Covariates, known
from basad_cli.prepare.exclusions import Exclusions, find_exclusions
from basad_cli.prepare.groups import Groups
from basad_cli.prepare.library import sift_excluded
from basad_cli.prepare.transform import Expression

MIN_SAMPLES = 5
EXPLAINED = 1e-6
"""What the covariates leave of a variable is taken for rounding when it is less than this share of it."""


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

    @property
    def groups(self) -> Groups | None:
        return self.expression.groups

    @cached_property
    def samples(self) -> Ints:
        """One for each row of the regression. A pooled group has its first."""
        groups, samples = self.groups, self.expression.samples
        return samples[groups.firsts] if groups and groups.arrangement == "between" else samples

    @property
    def used_traits(self) -> list[Trait]:
        return [*self.traits, *filter(None, [self.group, self.event])]


def make_design(
    dataset: Dataset, response: str, covariates: Sequence[str], options: Options, groups: Groups | None = None
) -> Design:
    """Without `groups`, every sample stands for itself, even under --group."""
    target = dataset.trait(response)
    adjusting = list({trait.name: trait for trait in map(dataset.trait, covariates)}.values())
    if any(trait.name == target.name for trait in adjusting):
        raise UsageError(f"{target.name!r} is the response, so it cannot be a --covariate too.")
    traits, group = [target, *adjusting], None if options.group is None else dataset.trait(options.group)
    if group and group.name in [trait.name for trait in traits]:
        raise UsageError(f"{group.name!r} is the --group, so it cannot be the response or a --covariate too.")
    grouping = [group] if group else []
    event = None if options.event is None else dataset.trait(options.event)
    if event and event.name in [trait.name for trait in traits + grouping]:
        raise UsageError(
            f"{event.name!r} is the --event, so it cannot be the response, a covariate or the group too."
        )
    grouping += [event] if event else []
    samples = (
        groups.samples
        if groups
        else np.flatnonzero(np.all([known(one) for one in traits + grouping], axis=0))
    )
    if len(samples) < MIN_SAMPLES:
        raise BasadError(
            f"{dataset.source}: too few samples: {len(samples)} of {counted(len(dataset.samples), 'sample')} "
            f"with {listing([trait.name for trait in traits + grouping])}, "
            f"and at least {MIN_SAMPLES} are needed."
        )

    library = np.ones(len(dataset.variables), bool)
    untransformed = adjusting if options.transform_response else traits
    library[[trait.variable for trait in untransformed + grouping if trait.variable is not None]] = False
    exclusions, messages = find_exclusions(dataset, options), list[Message]()
    library[exclusions.traits] = False
    if options.transform == "logcpm":
        unsure = [row for row in exclusions.named if row != target.variable]
        library, messages = sift_excluded(Expression(dataset, samples, "none", library, groups), unsure)
    expression = Expression(dataset, samples, options.transform, library, groups)
    expression.refuse_gaps_in_library()
    if options.transform_response:
        if target.variable is None:
            raise UsageError(
                f"--transform-response is for a gene of the matrix, and {target.name!r} is not one."
            )
        values = np.full(len(dataset.samples), np.nan)
        values[samples] = (
            Expression(dataset, samples, options.transform, library) if groups else expression
        ).values(np.array([target.variable]))[0]
        traits[0] = replace(target, values=values)

    def arrange(columns: Floats) -> Floats:
        return groups.levelled(groups.pooled(columns)) if groups else columns

    remarks = {
        "between": ", once each group is averaged",
        "matched": ", once each group's level is taken off",
    }
    fixed = Covariates(
        dataset, adjusting, samples, arrange, remarks.get(groups.arrangement, "") if groups else ""
    )
    return Design(expression, fixed, traits, group, event, library, exclusions, messages)
