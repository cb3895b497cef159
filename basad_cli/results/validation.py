"""A fit against a second cohort whose response is known: how well it predicts, and whether its effects recur."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data.dataset import Dataset
from basad_cli.errors import counted, listing
from basad_cli.families.assessment import Assessment, Predicted
from basad_cli.families.family import Family
from basad_cli.families.parts import Part
from basad_cli.messages import Message, warning
from basad_cli.model.metrics import HIGHER_IS_BETTER
from basad_cli.options import PredictOptions
from basad_cli.phrases import Either
from basad_cli.results.evaluations import METRIC_COLUMNS
from basad_cli.results.model import Predictor
from basad_cli.results.new_outcomes import Truth, read_outcomes
from basad_cli.results.panel_samples import new_samples
from basad_cli.results.prediction import predict
from basad_cli.results.replication import Replication, effects_table
from basad_cli.results.result import PartResult, Result
from basad_cli.results.tsv import Table

RESAMPLES = 1000


@dataclass(frozen=True)
class Validation:
    tables: dict[str, Table]
    """`outcomes`, `effects` and any of the family's own, and last `validation`, which has the metrics."""
    y: Floats
    predicted: Floats
    messages: list[Message]
    above: Floats | None
    cutoff: float | None
    """Both as in `Assessment`."""
    predictor: str


def validate(
    result: Result, dataset: Dataset, options: PredictOptions, truth: Truth, seed: int = 0
) -> Validation:
    predictions = predict(result, dataset, options)
    has_prediction = ~np.isnan(predictions.scored.reshape(len(predictions.scored), -1)[:, 0])
    first_part = result.parts.members[0]
    first = predictions.samples[first_part]
    outcomes = read_outcomes(result, first, truth, has_prediction)
    used = outcomes.used

    def replicate(part: Part) -> Replication:
        return Replication(predictions.samples[part], used, part.outcomes(outcomes.y), outcomes.groups)

    parts = result.parts.in_cohort(outcomes.y)
    replications = parts.each(replicate)
    baseline = parts.join_predictions(parts.each(lambda part: replications[part].baseline()))
    effects = parts.join_tables(parts.each(lambda part: effects_table(result.fits[part], replications[part])))
    cohort = Predicted(
        y=outcomes.y,
        predicted=predictions.scored[used],
        covariates=replications[first_part].covariates,
        groups=None if outcomes.groups is None else outcomes.groups.codes,
        classes=result.summary.classes,
        cutoff=first.cutoff,
        above=None if predictions.above is None else predictions.above[used],
        median=_training_median(result.fits[first_part], first.predictor),
    )
    assessment = result.family.assess(cohort)
    of_used = {name: [column[row] for row in used] for name, column in predictions.table.items()}
    return Validation(
        tables={
            "outcomes": of_used | assessment.columns,
            "effects": effects,
            **assessment.tables,
            "validation": _metrics(result.family, cohort, baseline, assessment, seed),
        },
        y=cohort.y,
        predicted=cohort.predicted,
        above=assessment.above,
        cutoff=assessment.cutoff,
        predictor=result.model.predictor_name(options),
        messages=[
            *predictions.messages,
            *outcomes.messages,
            *assessment.messages,
            *_seen_before(result, dataset, used, options),
        ],
    )


def _training_median(fit: PartResult, predictor: Predictor) -> float:
    """Older results did not store it. Only survival uses it, and there `fitted` is the linear predictor."""
    if predictor.median is not None:
        return predictor.median
    return float(np.median(fit.tables["samples"]["fitted"] or [np.nan]))


def _metrics(family: Family, cohort: Predicted, baseline: Floats, assessment: Assessment, seed: int) -> Table:
    """Each score of the predictions and of the baseline, and the gain, with percentiles of the same resamples.

    The family's own estimates follow, and have no baseline.
    """
    y = cohort.y
    resamples = [
        np.arange(len(y)),
        *_bootstrap(np.arange(len(y)) if cohort.groups is None else cohort.groups, seed),
    ]
    ours = [family.scores(y[rows], cohort.predicted[rows]) for rows in resamples]
    theirs = [family.scores(y[rows], baseline[rows]) for rows in resamples]
    rows = []
    for metric in ours[0]:
        own = np.array([scores[metric] for scores in ours])
        other = np.array([scores[metric] for scores in theirs])
        gain = own - other if metric in HIGHER_IS_BETTER else other - own
        rows.append([metric, *_estimate(own), *_estimate(other), *_estimate(gain), np.nan])
    for metric, estimate in assessment.estimates.items():
        rows.append([metric, *estimate[:3], *[np.nan] * 6, estimate.p_value])
    return {name: [row[place] for row in rows] for place, name in enumerate(METRIC_COLUMNS)}


def _estimate(values: Floats) -> list[float]:
    """The cohort's own value, which is the first, and the central 95% of the resamples'."""
    known = values[1:][~np.isnan(values[1:])]
    ends: list[float] = np.quantile(known, [0.025, 0.975]).tolist() if len(known) else [np.nan, np.nan]
    return [float(values[0]), *ends]


def _bootstrap(groups: Ints, seed: int) -> list[Ints]:
    """The samples of each resample, in which whole groups are drawn with replacement."""
    generator = np.random.default_rng(seed)
    count = int(groups.max()) + 1
    resamples = []
    for _ in range(RESAMPLES):
        times_drawn = np.bincount(generator.integers(count, size=count), minlength=count)
        resamples.append(np.repeat(np.arange(len(groups)), times_drawn[groups]))
    return resamples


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
