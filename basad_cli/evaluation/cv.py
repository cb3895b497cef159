"""Prediction error against model size, with every step of every method repeated in each training set."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.batch.executor import Executor
from basad_cli.errors import BasadError, UsageError
from basad_cli.evaluation import rivals
from basad_cli.evaluation.cohort import Gathered
from basad_cli.evaluation.holdout import Cohort, Holdout
from basad_cli.evaluation.methods import BASAD
from basad_cli.evaluation.scoring import mean_and_error, scores
from basad_cli.evaluation.splits import Scheme, folds
from basad_cli.pipeline import fit_scanned
from basad_cli.prepare.covariates import MIN_DEGREES
from basad_cli.prepare.design import MIN_SAMPLES
from basad_cli.results.prediction import predict
from basad_cli.results.tsv import Table
from basad_cli.threads import Progress, no_progress, single_threaded_blas

DEFAULT = "default"
INTERCEPT, COVARIATES = "intercept", "covariates"
INNER_FOLDS = 5

Predictions = dict[tuple[str, str], Floats]
"""For the test samples, by method and size."""


@dataclass(frozen=True)
class Plan:
    cohort: Cohort
    methods: Sequence[str]
    largest: int
    test_sets: list[Ints]


@dataclass(frozen=True)
class Outcome:
    predictions: Predictions
    converged: bool
    warnings: list[str]


def make_plan(gathered: Gathered, methods: Sequence[str], scheme: Scheme, largest: int) -> Plan:
    """`largest` is cut down to what the genes and the smallest training set allow."""
    cohort = gathered.cohort
    if cohort.binary and (others := [name for name in methods if name not in (BASAD, "lasso")]):
        raise UsageError(
            f"--methods {others[0]} is for a continuous response. A binary one has basad and lasso."
        )
    test_sets = scheme.test_sets(cohort.y, cohort.binary, np.random.default_rng(cohort.options.seed))
    training = len(cohort.y) - max(map(len, test_sets))
    fixed = 1 + sum(len(covariate.names) - covariate.text for covariate in cohort.covariates)
    if training < (least := max(MIN_SAMPLES, fixed + MIN_DEGREES)):
        remedy = "Use more --folds" if scheme.folds else "Use a smaller --test-size"
        raise BasadError(
            f"{cohort.source}: too few samples: a training set would have {training} of {len(cohort.y)}, and at "
            f"least {least} are needed.{f' {remedy}.' if len(cohort.y) > least else ''}"
        )
    largest = min(largest, gathered.candidates, cohort.options.screen or largest, training - fixed - 1)
    return Plan(cohort, methods, largest, test_sets)


def cross_validate(
    plan: Plan, executor: Executor, progress: Progress = no_progress
) -> tuple[Table, list[str]]:
    """The contents of `cv.tsv`, and warnings."""
    count, cohort = len(plan.test_sets), plan.cohort
    finished: dict[int, Outcome] = {}
    progress("Splits", 0, count)
    for index, outcome in executor.map(run_split, plan, range(count)):
        finished[index] = outcome
        progress("Splits", len(finished), count)
    outcomes = [finished[index] for index in range(count)]

    sizes = np.array([len(test) for test in plan.test_sets], float)
    table: Table = {name: [] for name in ("method", "size", "metric", "value", "se")}
    for key in outcomes[0].predictions:
        scored = [
            scores(cohort.y[test], outcome.predictions[key], cohort.binary)
            for test, outcome in zip(plan.test_sets, outcomes, strict=True)
        ]
        for metric in scored[0]:
            summary = mean_and_error(np.array([one[metric] for one in scored]), sizes, len(cohort.y))
            for column, cell in zip(table.values(), (*key, metric, *summary), strict=True):
                column.append(cell)
    return table, _warnings(plan, outcomes)


def _warnings(plan: Plan, outcomes: list[Outcome]) -> list[str]:
    cohort, count = plan.cohort, len(outcomes)
    # Numbers differ from split to split, so a warning is known by its opening words.
    kinds = [{message[:24].lstrip("0123456789.%"): message for message in one.warnings} for one in outcomes]
    seen = Counter(kind for found in kinds for kind in found)
    wording = {kind: message for found in reversed(kinds) for kind, message in found.items()}
    warnings = [
        wording[kind]
        if all(found.get(kind) == wording[kind] for found in kinds)
        else f"In {times:,} of {count:,} training sets, a warning like this: {wording[kind]}"
        for kind, times in seen.items()
        if 2 * times >= count and "not converged" not in wording[kind]
    ]
    if unconverged := sum(not outcome.converged for outcome in outcomes):
        warnings.append(
            f"The chains had not converged in {unconverged:,} of {count:,} training sets. Those count like the "
            "rest; more --iterations would help."
        )
    if cohort.binary and (lopsided := sum(np.ptp(cohort.y[test]) == 0 for test in plan.test_sets)):
        warnings.append(
            f"{lopsided:,} of {count:,} test sets hold one class only, and have no part in the AUC."
        )
    return warnings


def run_split(plan: Plan, index: int) -> Outcome:
    cohort, test = plan.cohort, plan.test_sets[index]
    generator = np.random.default_rng(np.random.SeedSequence(cohort.options.seed, spawn_key=(index,)))
    cohort = replace(cohort, options=replace(cohort.options, seed=int(generator.integers(2**63))))
    try:
        with single_threaded_blas():
            return _predict_all(
                plan, Holdout(cohort, np.delete(np.arange(len(cohort.y)), test), test), generator
            )
    except BasadError as error:
        raise type(error)(f"in the training set of split {index + 1}: {error}") from error


def _predict_all(plan: Plan, holdout: Holdout, generator: np.random.Generator) -> Outcome:
    cohort, sizes = holdout.cohort, range(1, plan.largest + 1)
    predictions = {(INTERCEPT, DEFAULT): np.full(len(holdout.test), cohort.y[holdout.train].mean())}
    if cohort.covariates:
        predictions[COVARIATES, DEFAULT] = holdout.baseline
    converged, warnings = True, []
    if BASAD in plan.methods:
        fit = fit_scanned(holdout.genes, holdout.survey, holdout.correlation, no_progress, None)
        converged, warnings = fit.summary["diagnostics"]["converged"], fit.summary["warnings"]
        table = predict(fit._model, holdout.dataset(holdout.test)).table
        averaged = np.array(table["probability" if cohort.binary else "prediction"])
        # `predict` declines a sample with no gene measured, but every method must answer for every sample.
        predictions[BASAD, DEFAULT] = np.where(np.isnan(averaged), holdout.baseline, averaged)
        rows = holdout.genes.dataset.positions
        ranking = np.array([rows[name] for name in fit._tables["inclusion"]["variable"]])
        predictions |= {(BASAD, str(size)): holdout.refitted(ranking, size) for size in sizes}

    paths = {method: rivals.trace(method, holdout.regression) for method in plan.methods if method != BASAD}
    for method, step in _tune(paths, holdout, generator).items():
        predictions[method, DEFAULT] = _along(paths[method], holdout)[step]
        for size in sizes:
            ranking = holdout.kept.rows[paths[method].ranking(size)]
            predictions[method, str(size)] = holdout.refitted(ranking, size)
    return Outcome(predictions, converged, warnings)


def _along(path: rivals.Path, holdout: Holdout) -> Floats:
    """(penalties, test samples)."""
    linear = path.linear(holdout.test_fixed, holdout.test_genes(holdout.kept))
    return (
        rivals.logistic(linear) if holdout.cohort.binary else holdout.baseline + holdout.design.scale * linear
    )


def _tune(paths: dict[str, rivals.Path], outer: Holdout, generator: np.random.Generator) -> dict[str, int]:
    """Each path's best step, by cross-validation inside the training set, screening included."""
    cohort, train = outer.cohort, outer.train
    losses = {method: np.zeros(len(path.penalties)) for method, path in paths.items()}
    count = min(INNER_FOLDS, len(train))
    for fold in folds(cohort.y[train], cohort.binary, count, generator) if paths else ():
        try:
            inner = Holdout(cohort, np.delete(train, fold), train[fold])
            regression = inner.regression
        except BasadError:
            continue  # Too small, or left with one class. If all are, the largest penalty stands.
        for method, path in paths.items():
            for step, predicted in enumerate(_along(rivals.trace(method, regression, path.penalties), inner)):
                found = scores(cohort.y[inner.test], predicted, cohort.binary)
                losses[method][step] += len(fold) * found["log_loss" if cohort.binary else "mspe"]
    return {method: int(np.argmin(loss)) for method, loss in losses.items()}
