"""A fit against a second cohort whose response is known: how well it predicts, and whether its effects recur."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data.dataset import Dataset
from basad_cli.errors import counted, listing
from basad_cli.families.family import Family
from basad_cli.families.parts import Part
from basad_cli.messages import Message, warning
from basad_cli.options import PredictOptions
from basad_cli.phrases import Either
from basad_cli.results.new_outcomes import NewOutcomes, Truth, read_outcomes
from basad_cli.results.panel_samples import new_samples
from basad_cli.results.prediction import predict
from basad_cli.results.replication import Replication, effects_table
from basad_cli.results.result import Result
from basad_cli.results.tsv import Table

RESAMPLES = 1000
METRICS = ("metric", "value", "lower", "upper", "baseline", "baseline_lower", "baseline_upper")


@dataclass(frozen=True)
class Validation:
    metrics: Table
    effects: Table
    outcomes: Floats
    predicted: Floats
    messages: list[Message]
    above: Floats | None
    """As in `Predictions`."""
    predictor: str


def validate(
    result: Result, dataset: Dataset, options: PredictOptions, truth: Truth, seed: int = 0
) -> Validation:
    predictions = predict(result, dataset, options)
    has_prediction = ~np.isnan(predictions.scored.reshape(len(predictions.scored), -1)[:, 0])
    first = predictions.samples[result.parts.members[0]]
    outcomes = read_outcomes(result, first, truth, has_prediction)
    predicted = predictions.scored[outcomes.used]

    def replicate(part: Part) -> Replication:
        return Replication(
            predictions.samples[part], outcomes.used, part.outcomes(outcomes.y), outcomes.groups
        )

    parts = result.parts.in_cohort(outcomes.y)
    replications = parts.each(replicate)
    baseline = parts.join_predictions(parts.each(lambda part: replications[part].baseline()))
    effects = parts.join_tables(parts.each(lambda part: effects_table(result.fits[part], replications[part])))
    above = None if predictions.above is None else predictions.above[outcomes.used]
    return Validation(
        metrics=_metrics(result.family, outcomes, predicted, baseline, above, seed),
        above=above,
        predictor=result.model.predictor_name(options),
        effects=effects,
        outcomes=outcomes.y,
        predicted=predicted,
        messages=[
            *predictions.messages,
            *outcomes.messages,
            *_seen_before(result, dataset, outcomes.used, options),
        ],
    )


def _metrics(
    family: Family,
    outcomes: NewOutcomes,
    predicted: Floats,
    baseline: Floats,
    above: Floats | None,
    seed: int,
) -> Table:
    """Each metric of the predictions and of the baseline, with percentile intervals from the same resamples.

    Those of a cut-off come last, and have no baseline.
    """
    y = outcomes.y
    resamples = _bootstrap(np.arange(len(y)) if outcomes.groups is None else outcomes.groups.codes, seed)

    def estimates(
        scores: Callable[[Floats, Floats], dict[str, float]], own: Floats
    ) -> dict[str, list[float]]:
        """Each metric's value, and the ends of its interval."""
        resampled = np.array([list(scores(y[rows], own[rows]).values()) for rows in resamples])
        found = zip(scores(y, own).items(), resampled.T, strict=True)
        return {metric: [value, *_percentile_interval(values)] for (metric, value), values in found}

    ours = estimates(family.scores, predicted)
    if above is not None:
        ours |= estimates(family.verdict_scores, above)
    of_baseline = estimates(family.scores, baseline)
    rows = [[metric, *own, *of_baseline.get(metric, [np.nan] * 3)] for metric, own in ours.items()]
    return {name: [row[place] for row in rows] for place, name in enumerate(METRICS)}


def _bootstrap(groups: Ints, seed: int) -> list[Ints]:
    """The samples of each resample, in which whole groups are drawn with replacement."""
    generator = np.random.default_rng(seed)
    count = int(groups.max()) + 1
    resamples = []
    for _ in range(RESAMPLES):
        times_drawn = np.bincount(generator.integers(count, size=count), minlength=count)
        resamples.append(np.repeat(np.arange(len(groups)), times_drawn[groups]))
    return resamples


def _percentile_interval(values: Floats) -> list[float]:
    known = values[~np.isnan(values)]
    ends: list[float] = np.quantile(known, [0.025, 0.975]).tolist() if len(known) else [np.nan, np.nan]
    return ends


def _seen_before(result: Result, dataset: Dataset, used: Ints, options: PredictOptions) -> Iterator[Message]:
    """Warn of training samples, known by their values on the leading genes or by ids that are more than a count."""
    new = new_samples(result.fits[result.parts.members[0]], dataset, replace(options, rescale=False))
    training = new.training
    training_ids = {name for name in result.tables["samples"]["sample"] if not name.isdigit()}
    values = new.values(training.genes)
    shared = ~np.isnan(values).all(axis=1)
    new_profiles = np.nan_to_num(values[shared].T).astype(np.float32)
    training_profiles = np.nan_to_num(training.values[shared].T).astype(np.float32)
    # A few genes with few distinct values can agree by chance.
    seen = {profile.tobytes() for profile in training_profiles if len(set(profile.tolist())) >= 3}
    again = [
        new.names[sample]
        for sample in used.tolist()
        if new.names[sample] in training_ids or new_profiles[sample].tobytes() in seen
    ]
    if again:
        yield warning(
            "training-samples",
            f"{counted(len(again), 'sample')} of {len(used):,} had the same id or the same values in the training set: "
            f"{listing(again, 3)}. If they are the same samples, the result is optimistic",
            Either(command=": see --exclude-sample.", python="."),
        )
