"""The known response of a second cohort, read by the rules of the fit that is validated on it."""

from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data.dataset import Trait
from basad_cli.errors import BasadError, UsageError, counted, suggestion
from basad_cli.families.observed import Observed
from basad_cli.messages import Message, note
from basad_cli.phrases import Either, Flag
from basad_cli.prepare.covariates import MIN_DEGREES
from basad_cli.prepare.design import MIN_SAMPLES, all_known
from basad_cli.prepare.groups import Groups
from basad_cli.results.new_samples import NewSamples
from basad_cli.results.result import Result


@dataclass(frozen=True)
class Truth:
    """Where the new cohort's response is. Each defaults to the fit's."""

    response: str | None = None
    event: str | None = None
    positive: str | None = None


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
    if truth.event is not None and options.event is None:
        raise UsageError(Flag("event"), " is for a fit of a survival response, and this is not one.")
    response = _trait(result, new, "response", truth.response, result.summary.response)
    event = None if options.event is None else _trait(result, new, "event", truth.event, options.event)
    traits = [response] if event is None else [response, event]
    present = all_known(traits)

    pooling = new.expression.groups
    row_of = np.arange(len(present))
    if pooling:
        _refuse_variation_within_groups(new, traits, pooling, present)
        row_of = pooling.codes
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

    observed = Observed.of(dataset, response, usable[firsts], event)
    if len(observed.levels) == 1:
        raise BasadError(
            f"{observed.where} is {observed.levels[0]} in every sample: there is nothing to predict."
        )
    positive = truth.positive
    if not positive and event is not None and not truth.event:
        positive = options.positive
    y = result.family.outcomes(observed, positive, result.summary.classes)
    if options.transform_response:
        if response.variable is None:
            raise BasadError(
                f"{observed.where} must be a gene of the matrix, since the fit transformed it as one."
            )
        y = new.expression.values(np.array([response.variable]))[0, used]
    if new.model.rescaling.name == "log" and y.min() <= 0:
        raise BasadError(f"{observed.where} has the value {y.min():g}, and the fit took its logarithm.")
    groups = None if pooling or new.groups is None else new.groups.among(used)
    return NewOutcomes(used, y, groups, messages)


def _trait(result: Result, new: NewSamples, role: str, asked: str | None, usual: str) -> Trait:
    """The response or the event. Unless it is asked for, one of the fit's genes never stands in for it."""
    dataset = new.dataset
    name = asked or usual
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


def _refuse_variation_within_groups(
    new: NewSamples, traits: list[Trait], groups: Groups, present: Bools
) -> None:
    codes = groups.codes[present].tolist()
    for trait in traits:
        observed = Observed.of(new.dataset, trait, np.flatnonzero(present))
        if len(set(zip(codes, observed.labels, strict=True))) > len(set(codes)):
            raise BasadError(
                f"{observed.where} varies within a group, and the fit pooled each group into one row."
            )
