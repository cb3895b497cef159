"""The known response of a second cohort, read by the rules of the fit that is validated on it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data.dataset import Trait
from basad_cli.errors import BasadError, UsageError, counted, listing, suggestion
from basad_cli.families.observed import Observed
from basad_cli.families.rereading import FitCoding
from basad_cli.messages import Message, note, warning
from basad_cli.phrases import Either, Flag
from basad_cli.prepare.covariates import MIN_DEGREES
from basad_cli.prepare.design import MIN_SAMPLES, all_known, find_follow_up
from basad_cli.prepare.follow_up import FollowUp
from basad_cli.prepare.groups import Groups
from basad_cli.prepare.missingness import informative_gaps
from basad_cli.results.new_samples import NewSamples
from basad_cli.results.result import Result


@dataclass(frozen=True)
class Truth:
    """Where the new cohort's response is. Each defaults to the fit's."""

    response: str | None = None
    event: str | None = None
    positive: str | None = None
    follow_up: str | None = None


@dataclass(frozen=True)
class NewOutcomes:
    used: Ints
    """The rows of the predictions that have both a response and a prediction."""
    y: Floats
    """Their outcomes, as `Family.scores` takes them."""
    groups: Groups | None
    """The groups that they form, unless each group is pooled into one row."""
    messages: list[Message]


def read_outcomes(result: Result, new: NewSamples, truth: Truth, predicted: Bools) -> NewOutcomes:
    """`predicted` marks the rows that have a prediction."""
    options = result.summary.options
    dataset = new.dataset
    for name in ("event", "follow_up"):
        if getattr(truth, name) is not None and options.event is None:
            raise UsageError(Flag(name), " is for a fit of a survival response, and this is not one.")
    response = _trait(result, new, "response", truth.response, result.summary.response)
    event = None if options.event is None else _trait(result, new, "event", truth.event, options.event)
    follow_up = None if event is None else _follow_up(result, new, truth, response, event)
    if follow_up:
        response = follow_up.filled(response)
    traits = [response] if event is None else [response, event]
    present = all_known(traits)

    pooling = new.expression.groups
    row_of = pooling.codes if pooling else np.arange(len(present))
    usable = np.flatnonzero(present & predicted[row_of])
    used, firsts = np.unique(row_of[usable], return_index=True)
    if len(used) < max(MIN_SAMPLES, len(new.fixed) + MIN_DEGREES):
        raise BasadError(
            f"{dataset.source}: too few samples have {response.name!r} and a prediction: {len(used)}."
        )
    messages = []
    if left_out := len(predicted) - len(used):
        text = f"Left out {counted(left_out, 'sample')} without the response or a prediction."
        messages.append(note("samples-left-out", text))
    messages += informative_gaps(response, event, new.covariates)
    messages += _lost_design(new)

    coding = _coding(result, event)

    def observe(samples: Ints) -> Observed:
        observed = Observed.of(dataset, response, samples, event)
        return replace(observed, follow_up=follow_up.at(samples)) if follow_up else observed

    observed = observe(usable)
    if len(observed.levels) == 1:
        raise BasadError(
            f"{observed.where} is {observed.levels[0]} in every sample: there is nothing to predict."
        )
    y, how = result.family.reread(observed, coding, truth.positive)
    if pooling:
        _refuse_variation_within_groups(observed, y, pooling.among(usable))
        # Read again, so that the messages count the pooled rows.
        y, how = result.family.reread(observe(usable[firsts]), coding, truth.positive)
    messages += how
    if options.transform_response:
        if response.variable is None:
            raise BasadError(
                f"{observed.where} must be a gene of the matrix, since the fit transformed it as one."
            )
        y = new.as_in_training(new.transformed(np.array([response.variable])))[0, used]
    if new.model.rescaling.name == "log" and y.min() <= 0:
        raise BasadError(f"{observed.where} has the value {y.min():g}, and the fit took its logarithm.")
    groups = None if pooling or new.groups is None else new.groups.among(used)
    return NewOutcomes(used, y, groups, messages)


def _coding(result: Result, event: Trait | None) -> FitCoding:
    """How the fit read its labels. `event` is the second cohort's event column."""
    summary = result.summary
    counted_events = result.fits[result.parts.members[0]].summary.event
    # The first release stored no codes with its messages, so this goes by their words.
    kept_apart = f"{summary.response!r} has levels that differ only in letter case"
    return FitCoding(
        classes=summary.classes,
        event=None if counted_events is None else counted_events.level,
        chosen=summary.options.positive is not None,
        case_matters=any(kept_apart in text for text in summary.warnings),
        event_name=summary.options.event or "",
        event_renamed=event is not None and not _same_name(event.name, str(summary.options.event)),
    )


def _same_name(first: str, second: str) -> bool:
    """Letter case is passed over, and so is the role that Python adds to a name that is taken."""
    plain = [re.sub(r" \((y|response|event)\)$", "", name).strip().casefold() for name in (first, second)]
    return plain[0] == plain[1]


def _follow_up(
    result: Result, new: NewSamples, truth: Truth, response: Trait, event: Trait
) -> FollowUp | None:
    """The second column of times. The fit's serves beside the fit's response, if this cohort has it."""
    dataset = new.dataset
    name = truth.follow_up
    usual = result.summary.options.follow_up
    # In Python, values without a name go by `y`.
    is_usual_response = any(_same_name(response.name, own) for own in (result.summary.response, "y"))
    if name is None and usual is not None and is_usual_response:
        name = dataset.resolve(usual, set(new.model.matrix_genes))
    return None if name is None else find_follow_up(dataset, dataset.trait(name), [response, event])


def _lost_design(new: NewSamples) -> Iterator[Message]:
    """Warn when the fit compared samples within groups, and this cohort has none."""
    grouping = new.model.grouping
    if grouping is not None and new.groups is None and new.model.spec.groups != "between":
        yield warning(
            "groups-unknown",
            f"The fit allowed for groups by {grouping.name!r}, and this cohort names none, so its samples count as "
            "independent. If they are not, the effects can be wrong even in sign: give ",
            Flag("group"),
            ".",
        )


def _trait(result: Result, new: NewSamples, role: str, asked: str | None, usual: str) -> Trait:
    """The response or the event. Unless it is asked for, one of the fit's genes never stands in for it."""
    dataset = new.dataset
    name = asked or usual
    if result.summary.options.transform_response and not asked and (row := new.row_of(usual)) is not None:
        name = dataset.variables[row]
    may_be_a_gene = bool(asked) or result.summary.options.transform_response
    genes = set() if may_be_a_gene else set(new.model.matrix_genes)
    if dataset.resolve(name, genes) is None:
        raise BasadError(
            f"{dataset.source}: validation needs the {role} {name!r}, and this cohort lacks it. Give ",
            Either(command="it by --phenotypes, or its name here by ", python="it as "),
            Flag(role),
            f".{suggestion(name, [*dataset.annotations])}",
        )
    return dataset.trait(name, genes)


def _refuse_variation_within_groups(observed: Observed, y: Floats, groups: Groups) -> None:
    """Goes by the outcomes, since different labels may stand for the same one."""
    if varying := [groups.names[group] for group in np.flatnonzero(groups.varies(y))]:
        raise BasadError(
            f"{observed.where} varies within a group ({listing(varying, 3)}), and the fit pooled each group "
            "into one row."
        )
