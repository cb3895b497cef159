"""The cross-validation of a panel, and whether it shows that the panel predicts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.errors import BasadError
from basad_cli.evaluation.holdout import Cohort
from basad_cli.evaluation.panel_split import PanelSplit, brief, panel_split
from basad_cli.evaluation.splits import mean_and_error
from basad_cli.families.family import Response
from basad_cli.families.parts import Part
from basad_cli.fitting.memory import available_bytes, needed_bytes
from basad_cli.model.refit.design import jackknife_error, jackknife_sets
from basad_cli.model.skill import score_statistic
from basad_cli.parallel.threads import Progress, ordered_map, usable_cpus
from basad_cli.phrases import Flag, Phrase

FALSE_OFFERS = 0.05
"""The chance of passing noise that a test of held-out predictions allows. The parts of a response share it."""
JACKKNIFE_SETS = 25
Choice = Callable[[PanelSplit], Floats]
"""Takes one predictor's predictions from a fold."""


def gain_z(n_parts: int) -> float:
    """The standard errors by which a metric must beat that of the covariates: its interval is two-sided."""
    return NormalDist().inv_cdf(1 - FALSE_OFFERS / 2 / n_parts)


def score_z(n_parts: int) -> float:
    """The value that `score_statistic` must exceed, at its largest variance."""
    return math.sqrt(2) * NormalDist().inv_cdf(1 - FALSE_OFFERS / n_parts)


@dataclass(frozen=True)
class Folds:
    cohort: Cohort
    test_sets: list[Ints]
    splits: list[PanelSplit]

    def pooled(self, choice: Choice) -> Floats:
        """Each sample's prediction from the fold that held it out."""
        predicted = np.concatenate(list(map(choice, self.splits)))
        return np.asarray(predicted[np.argsort(np.concatenate(self.test_sets))])

    def scores(self, part: Part) -> Floats:
        """Each sample's linear predictor. NaN where the training set had too few of the part's class to fit it."""
        return self.pooled(lambda split: split.scores.get(part, np.full(len(split.whole), np.nan)))

    def metrics(self, choice: Choice) -> dict[str, tuple[float, float]]:
        """Each metric with its standard error. R² is a share of the variance within the cohorts, if there are any."""
        y = self.cohort.y
        pooled = self.pooled(choice)
        metrics = self._over_folds(y, pooled)
        if "mspe" not in metrics:
            return metrics
        y = self._within_cohorts(y)
        mean, error = self._over_folds(y, self._within_cohorts(pooled))["mspe"]
        return {"r2": (float(1 - mean / y.var()), float(error / y.var()))} | metrics

    def _within_cohorts(self, values: Floats, used: Bools | slice = slice(None)) -> Floats:
        """The values of the samples `used`, less their cohort's mean. No gene can tell a new cohort's level."""
        if self.cohort.studies is None:
            return values
        codes = np.unique(self.cohort.studies.codes[used], return_inverse=True)[1]
        return np.asarray(values - (np.bincount(codes, values) / np.bincount(codes))[codes])

    def _over_folds(self, y: Floats, pooled: Floats) -> dict[str, tuple[float, float]]:
        """Each score's mean over the folds, with its standard error. Folds too small to have one are pooled.

        A few folds can agree by luck, so the error is at least the jackknife's of the pooled predictions.
        """
        scores = self.cohort.family.scores
        sizes = np.array(list(map(len, self.test_sets)), float)
        by_fold = [scores(y[test], pooled[test]) for test in self.test_sets]
        jackknifed = [scores(y[~left_out], pooled[~left_out]) for left_out in self._jackknife_sets]
        metrics = {}
        for metric, overall in scores(y, pooled).items():
            mean, error = mean_and_error(np.array([own[metric] for own in by_fold]), sizes, len(y))
            mean = overall if np.isnan(mean) else mean
            error = float(np.fmax(error, jackknife_error(np.array([own[metric] for own in jackknifed]))))
            metrics[metric] = (mean, error)
        return metrics

    @property
    def _groups(self) -> Ints:
        return np.arange(len(self.cohort.y)) if self.cohort.groups is None else self.cohort.groups

    @cached_property
    def _jackknife_sets(self) -> list[Bools]:
        return list(jackknife_sets(self._groups % JACKKNIFE_SETS))

    def predicts(self, part: Part, response: Response, unscored: Bools | None, n_parts: int) -> bool:
        """Whether the panel is clearly better than the covariates alone, for one part with this `response`.

        The score test finds the weaker signals. The metric's own interval finds those that a few extreme samples carry.
        """
        cohort = self.cohort
        used = np.ones(len(cohort.y), bool) if unscored is None else ~unscored
        rescaled = response.rescaling.apply
        y = rescaled(part.outcomes(cohort.y))[used]
        predicted = rescaled(part.predictions(self.pooled(lambda split: split.panel)))[used]
        baseline = rescaled(part.predictions(self.pooled(lambda split: split.by_size[0])))[used]
        if not cohort.covariates:
            # A training set's mean errs away from its test set's, and so is too easy to beat.
            baseline = np.repeat(
                response.family.without_genes(y, len(response.classes))[None], len(y), axis=0
            )
        groups = self._groups[used]
        skill = response.family.skill(y, predicted, baseline, groups, gain_z(n_parts))
        added = self.pooled(lambda split: split.added.get(part, np.zeros(len(split.whole))))[used]
        residuals = self._within_cohorts(response.family.residuals(y, baseline), used)
        statistic = score_statistic(residuals, added, groups)
        return bool(skill.predictive or (skill.value > skill.baseline and statistic > score_z(n_parts)))

    def stability(self, names: Sequence[str]) -> float:
        """The share of the training sets whose panel has one of these genes."""
        genes = self.cohort.genes
        return float(np.mean([any(genes[gene] in names for gene in split.genes) for split in self.splits]))


def cross_validate_panel(
    cohort: Cohort, test_sets: list[Ints], threads: int | None, progress: Progress
) -> Folds:
    """Call it under `single_threaded_blas`."""

    def run(index: int) -> PanelSplit:
        try:
            return panel_split(cohort.for_split(index)[0], test_sets[index])
        except BasadError as error:
            remedy = Phrase(" Use more ", Flag("folds"), ", or skip them with ", Flag("folds", 0), ".")
            raise type(error)(f"in the training set of fold {index + 1}: ", error.phrase, remedy) from error

    splits = []
    progress("Folds", 0, len(test_sets))
    for split in ordered_map(run, range(len(test_sets)), _threads(cohort, threads)):
        splits.append(split)
        progress("Folds", len(splits), len(test_sets))
    return Folds(cohort, test_sets, splits)


def _threads(cohort: Cohort, most: int | None) -> int:
    """As many as there is memory for. Each has a fit, a copy of its training set, and the genes' loadings."""
    threads = most or usable_cpus()
    available = available_bytes()
    if available is None:
        return threads
    n_genes, n = cohort.values.shape
    n_kept = min(cohort.options.screen or n_genes, n_genes)
    each = needed_bytes(n, n_kept, brief(cohort.options), cohort.family.likelihood) + 3 * cohort.values.nbytes
    return max(1, min(threads, available // (2 * each)))
