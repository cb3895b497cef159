"""What is to be fitted: a response with its design and options. The response decides what its groups mean."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Bools
from basad_cli.data.dataset import Dataset
from basad_cli.errors import BasadError, UsageError, listing
from basad_cli.families import code_response
from basad_cli.families.family import Response
from basad_cli.families.parts import Part
from basad_cli.options import Options
from basad_cli.phrases import Flag
from basad_cli.prepare.cohort_checks import check_cohorts
from basad_cli.prepare.covariates import labels
from basad_cli.prepare.design import MIN_SAMPLES, Design, make_design
from basad_cli.prepare.groups import Groups
from basad_cli.results.classes import join_fits
from basad_cli.results.result import PartResult, Result


@dataclass(frozen=True)
class Task:
    design: Design
    response: Response
    options: Options

    def join(self, fits: Mapping[Part, PartResult]) -> Result:
        """The response's result, from the fits of the tasks that `split_task` gave."""
        return join_fits(fits, self.response, self.design, self.options)


def make_task(dataset: Dataset, response: str, covariates: Sequence[str], options: Options) -> Task:
    if options.event is None and (event := dataset.trait(response).event):
        # R's Surv holds a time together with its event, which it always codes as 1.
        options = replace(options, event=event, positive=options.positive or "1")
    groups = None if options.group is None else _groups(dataset, response, covariates, options)
    design = make_design(dataset, response, covariates, options, groups)
    check_cohorts(design, options)
    return Task(design, code_response(design, options), options)


def split_task(task: Task) -> dict[Part, Task]:
    """One task for each fit that the response needs."""
    dataset = task.design.dataset
    response, *covariates = (trait.name for trait in task.design.traits)

    def task_of(part: Part) -> Task:
        options = part.options(task.options)
        return task if options is task.options else make_task(dataset, response, covariates, options)

    tasks = task.response.parts.each(task_of)
    if len({own.design.group_kind for own in tasks.values()}) > 1:
        raise BasadError(
            f"{dataset.source}: some classes of {response!r} fill whole groups, and others "
            "vary within them, which are different designs. Fit each by itself, with ",
            Flag("positive"),
            ".",
        )
    return tasks


def _groups(dataset: Dataset, response: str, covariates: Sequence[str], options: Options) -> Groups:
    """The samples' groups, with the design that follows from whether the response varies within them."""
    untransformed = replace(options, transform="none", transform_response=False)
    design = make_design(dataset, response, covariates, untransformed)
    assert design.group is not None
    check_cohorts(design, options)
    coded = code_response(design, untransformed)
    groups = Groups.of(design.group, design.samples, "between")
    varying = groups.varies(coded.given) > 0
    if varying.any():
        groups = replace(groups, kind=coded.family.within_groups)
        if options.sampler == "gibbs":
            raise UsageError(
                Flag("sampler", "gibbs"), " cannot fit a response that varies within the groups."
            )
    if groups.kind == "matched":
        if varying.sum() < MIN_SAMPLES:
            _refuse_slips(design, groups, varying)
        groups = Groups.of(design.group, design.samples[varying[groups.codes]], "matched")
    if groups.kind != "repeated" and len(groups.names) < MIN_SAMPLES:
        which = " with both classes" if groups.kind == "matched" else ""
        raise BasadError(
            f"{dataset.source}: too few groups: {design.group.name!r} has {len(groups.names)}{which} "
            f"({listing(groups.names)}), and at least {MIN_SAMPLES} are needed. If they are batches, use ",
            Flag("covariate"),
            ".",
        )
    return groups


def _refuse_slips(design: Design, groups: Groups, varying: Bools) -> None:
    """Where only a few `varying` groups have a second class, name the samples that are probably mislabelled."""
    n_uniform = int(np.count_nonzero((groups.sizes > 1) & ~varying))
    if n_uniform <= varying.sum():
        return
    response = design.traits[0]
    slips = []
    for group in np.flatnonzero(varying):
        samples = groups.samples[groups.codes == group]
        found = labels(response, samples)
        usual, count = Counter(found).most_common(1)[0]
        odd = [
            design.dataset.samples[one] for one, label in zip(samples, found, strict=True) if label != usual
        ]
        if count > len(odd):
            slips.append(f"{groups.names[group]!r} is {usual!r} but for {listing(odd, 3)}")
        else:
            slips.append(f"{groups.names[group]!r} has {listing(sorted(set(map(str, found))))}")
    raise BasadError(
        f"{design.dataset.source}: {response.name!r} is the same within {n_uniform:,} groups by "
        f"{groups.trait.name!r}, and too few groups have both classes for a matched fit: {'; '.join(slips)}. "
        "That is probably a slip in the labels. Mend it, or leave those samples out."
    )
