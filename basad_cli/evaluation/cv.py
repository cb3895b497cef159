"""Prediction error against model size, with every step of every method repeated in each training set."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.errors import BasadError, UsageError, counted, printable
from basad_cli.evaluation import rivals
from basad_cli.evaluation.holdout import Cohort, Holdout
from basad_cli.evaluation.methods import BASAD, PANEL, RIVALS
from basad_cli.evaluation.panel_split import panel_split
from basad_cli.evaluation.splits import Scheme, folds, grouped_folds, mean_and_error
from basad_cli.families.words import fill
from basad_cli.fitting.messages.inputs import input_warnings
from basad_cli.fitting.pipeline import fit_screened
from basad_cli.messages import Message, warning
from basad_cli.options import PredictOptions
from basad_cli.parallel.executor import Executor
from basad_cli.parallel.threads import Progress, no_progress, single_threaded_blas
from basad_cli.phrases import Either, Flag, Phrase
from basad_cli.prepare.covariates import MIN_DEGREES
from basad_cli.prepare.design import MIN_SAMPLES
from basad_cli.results.evaluations import CV_COLUMNS
from basad_cli.results.prediction import predict
from basad_cli.results.result import Result
from basad_cli.results.tsv import Table

DEFAULT = "default"
INTERCEPT, COVARIATES = "intercept", "covariates"
INNER_FOLDS = 5

Predictions = dict[tuple[str, str], Floats]
"""For the test samples, by method and size."""


@dataclass(frozen=True)
class CvPlan:
    cohort: Cohort
    methods: Sequence[str]
    largest: int
    test_sets: list[Ints]
    folds: int | None
    by_cohort: bool

    @property
    def title(self) -> str:
        cohort = self.cohort
        what = fill(cohort.family.words.target, cohort.response, cohort.classes, _quoted)
        how = f"{counted(len(self.test_sets), 'random split')} with {len(self.test_sets[0]):,} held out"
        if self.folds:
            how = f"{self.folds} folds"
        if self.by_cohort:
            how = f"each of {len(self.test_sets)} cohorts from the others"
        return f"Predicting {what} in {len(cohort.y):,} samples: {how}"


def _quoted(name: str) -> str:
    return printable(f"'{name if len(name) <= 60 else name[:57] + '...'}'")


@dataclass(frozen=True)
class SplitOutcome:
    predictions: Predictions
    warnings: dict[str, Phrase]
    """The text of each warning, by its code."""


def make_plan(cohort: Cohort, methods: Sequence[str], scheme: Scheme, largest: int) -> CvPlan:
    """`largest` is cut down to what the genes and the smallest training set allow."""
    suited = (BASAD, PANEL, *cohort.family.rivals)
    if others := [name for name in methods if name not in suited]:
        raise UsageError(
            Flag("methods", others[0]),
            f" does not suit a {cohort.family.name} response, which has {', '.join(suited)}.",
        )
    test_sets = cohort.test_sets(scheme)
    training = len(cohort.y) - max(map(len, test_sets))
    fixed = 1 + sum(len(covariate.names) - covariate.text for covariate in cohort.covariates)
    if training < (least := max(MIN_SAMPLES, fixed + MIN_DEGREES)):
        way = Phrase("more ", Flag("folds")) if scheme.folds else Phrase("a smaller ", Flag("test_size"))
        raise BasadError(
            f"{cohort.source}: too few samples: a training set would have {training} of {len(cohort.y)}, and at "
            f"least {least} are needed.",
            Phrase(" Use ", way, ".") if len(cohort.y) > least else "",
        )
    largest = min(largest, cohort.candidates, cohort.options.screen or largest, training - fixed - 1)
    if cohort.panel is not None:
        cohort = replace(cohort, panel=replace(cohort.panel, largest=max(cohort.panel.largest, largest)))
    return CvPlan(cohort, methods, largest, test_sets, scheme.folds, scheme.by_cohort)


def cross_validate(
    plan: CvPlan, executor: Executor, progress: Progress = no_progress, said: Sequence[Message] = ()
) -> tuple[Table, list[Message], list[SplitOutcome]]:
    """The contents of `cv.tsv`, the warnings whose codes were not `said` before, and what each split predicted."""
    count = len(plan.test_sets)
    cohort = plan.cohort
    finished: dict[int, SplitOutcome] = {}
    progress("Splits", 0, count)
    for index, outcome in executor.map(run_split, plan, range(count)):
        finished[index] = outcome
        progress("Splits", len(finished), count)
    outcomes = [finished[index] for index in range(count)]

    sizes = np.array([len(test) for test in plan.test_sets], float)
    if plan.by_cohort:
        # Each is one trial of a new cohort, whatever its size.
        sizes[:] = sizes.mean()
    table: Table = {name: [] for name in CV_COLUMNS}
    for key in outcomes[0].predictions:
        scored = [
            cohort.family.scores(cohort.y[test], outcome.predictions[key])
            for test, outcome in zip(plan.test_sets, outcomes, strict=True)
        ]
        for metric in scored[0]:
            summary = mean_and_error(np.array([one[metric] for one in scored]), sizes, len(cohort.y))
            for column, cell in zip(table.values(), (*key, metric, *summary), strict=True):
                column.append(cell)
    codes = {message.code for message in said}
    return table, [one for one in _warnings(plan, outcomes, table) if one.code not in codes], outcomes


def by_cohort_table(plan: CvPlan, outcomes: list[SplitOutcome]) -> Table:
    """The figures of each cohort that was left out, where `cv.tsv` has their means."""
    cohort = plan.cohort
    assert cohort.studies is not None
    table: Table = {name: [] for name in ("cohort", "method", "size", "metric", "value")}
    for name, test, outcome in zip(cohort.studies.names, plan.test_sets, outcomes, strict=True):
        for key, predicted in outcome.predictions.items():
            for metric, value in cohort.family.scores(cohort.y[test], predicted).items():
                for column, cell in zip(table.values(), (name, *key, metric, value), strict=True):
                    column.append(cell)
    return table


def _warnings(plan: CvPlan, outcomes: list[SplitOutcome], table: Table) -> Iterator[Message]:
    count = len(outcomes)
    strata = plan.cohort.family.strata(plan.cohort.y)
    for code, times in Counter(code for outcome in outcomes for code in outcome.warnings).items():
        wordings = [outcome.warnings[code] for outcome in outcomes if code in outcome.warnings]
        some = f"{times:,} of {count:,} training sets"
        if code == "not-converged":
            yield warning(
                code,
                f"The chains had not converged in {some}. Those count like the rest. ",
                Either(command="`basad select`", python="`select`"),
                " on all the samples will name a likely cause.",
            )
        elif code == "switched-to-robust":
            text = f"In {some} the findings failed the check, and the robust model predicted."
            yield warning(code, text, " A fit of all the samples would do the same, so no action is needed.")
        elif wordings.count(wordings[0]) == count:
            yield warning(code, wordings[0])
        else:
            yield warning(code, f"In {some}{', for example' if times > 1 else ''}: ", wordings[0])
    lopsided = sum(np.ptp(strata[test]) == 0 < np.ptp(strata) for test in plan.test_sets)
    if lopsided and "auc" in table["metric"]:
        yield warning(
            "one-class-test-sets",
            f"{lopsided:,} of {count:,} test sets hold one class only, and have no part in the AUC. "
            "Larger test sets avoid that.",
        )


def run_split(plan: CvPlan, index: int) -> SplitOutcome:
    test = plan.test_sets[index]
    cohort, generator = plan.cohort.for_split(index)
    try:
        with single_threaded_blas():
            return _predict_split(plan, cohort, test, generator)
    except BasadError as error:
        raise type(error)(f"in the training set of split {index + 1}: ", error.phrase) from error


def _predict_split(plan: CvPlan, cohort: Cohort, test: Ints, generator: np.random.Generator) -> SplitOutcome:
    """Every method fits each part of the response, as the training set divides it."""
    train = np.delete(np.arange(len(cohort.y)), test)
    cohort = cohort.trained_on(train)
    parts = cohort.family.parts(cohort.classes, cohort.y[train])
    by_part = parts.each(
        lambda part: _predict_all(plan, Holdout(cohort.of_part(part), train, test), generator)
    )
    predictions = {
        key: parts.join_predictions({part: own.predictions[key] for part, own in by_part.items()})
        for key in by_part[parts.members[0]].predictions
    }
    if PANEL in plan.methods:
        panels = panel_split(cohort, test)
        predictions[PANEL, DEFAULT] = panels.panel
        predictions |= {(PANEL, str(size)): panels.by_size[size] for size in range(1, plan.largest + 1)}
    warnings = {code: text for own in by_part.values() for code, text in own.warnings.items()}
    return SplitOutcome(predictions, warnings)


def _predict_all(plan: CvPlan, holdout: Holdout, generator: np.random.Generator) -> SplitOutcome:
    cohort = holdout.cohort
    sizes = range(1, plan.largest + 1)
    without_genes = cohort.family.without_genes(cohort.y[holdout.train], len(holdout.response.classes))
    predictions = {(INTERCEPT, DEFAULT): np.repeat(without_genes[None], len(holdout.test), axis=0)}
    if cohort.covariates:
        predictions[COVARIATES, DEFAULT] = holdout.baseline
    warnings = {}
    if BASAD in plan.methods:
        fit = Result.of_one(fit_screened(holdout.screened, no_progress, None))
        # What concerns the input is said once, of all the samples, which still have their units and levels.
        said = {one.code for one in input_warnings(holdout.screened)}
        warnings = {
            one.code: one.phrase
            for one in fit.summary.messages
            if one.level == "warning" and one.code not in said
        }
        averaged = predict(fit, holdout.dataset(holdout.test), PredictOptions()).scored
        # `predict` declines a sample with no gene measured, but every method must answer for every sample.
        predictions[BASAD, DEFAULT] = np.where(np.isnan(averaged), holdout.baseline, averaged)
        rows = holdout.genes.dataset.positions
        ranking = np.array([rows[name] for name in fit.tables["inclusion"]["variable"]])
        predictions |= {(BASAD, str(size)): holdout.refitted(ranking, size) for size in sizes}

    paths = {
        method: rivals.trace(method, cohort.family.datafit, holdout.regression)
        for method in plan.methods
        if method in RIVALS
    }
    for method, step in _tune(paths, holdout, generator).items():
        predictions[method, DEFAULT] = _along(paths[method], holdout)[step]
        for size in sizes:
            ranking = holdout.kept.rows[paths[method].ranking(size)]
            predictions[method, str(size)] = holdout.refitted(ranking, size)
    return SplitOutcome(predictions, warnings)


def _along(path: rivals.PenaltyPath, holdout: Holdout) -> Floats:
    """(penalties, test samples)."""
    linear = path.linear(holdout.test_fixed, holdout.test_genes(holdout.kept))
    rescaling = holdout.response.rescaling
    return rescaling.restore(
        path.datafit.predictions(linear, holdout.scaled_baseline, holdout.response.scale, path.parameters)
    )


def _tune(
    paths: dict[str, rivals.PenaltyPath], outer: Holdout, generator: np.random.Generator
) -> dict[str, int]:
    """Each path's best step, by cross-validation inside the training set, screening included."""
    cohort = outer.cohort
    train = outer.train
    family = cohort.family
    losses = {method: np.zeros(len(path.penalties)) for method, path in paths.items()}
    count = min(INNER_FOLDS, len(train))
    if not paths:
        return {}
    divide, by = (folds, family.strata(cohort.y)) if cohort.groups is None else (grouped_folds, cohort.groups)
    for fold in divide(by[train], count, generator):
        try:
            inner = Holdout(cohort, np.delete(train, fold), train[fold])
            regression = inner.regression
        except BasadError:
            continue  # Too small, or left with one class. If all are, the largest penalty stands.
        for method, path in paths.items():
            inner_path = rivals.trace(method, family.datafit, regression, path.penalties)
            for step, predicted in enumerate(_along(inner_path, inner)):
                losses[method][step] += len(fold) * family.loss(cohort.y[inner.test], predicted)
    return {method: int(np.argmin(loss)) for method, loss in losses.items()}
