"""A training set prepared as `select` would, and held-out samples prepared with its statistics alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from basad_cli.arrays import Floats, Ints, independent
from basad_cli.data.dataset import ArrayMatrix, Dataset, Trait
from basad_cli.errors import BasadError
from basad_cli.evaluation.counts import Counts
from basad_cli.evaluation.splits import Scheme
from basad_cli.families import FAMILIES
from basad_cli.families.family import Family
from basad_cli.families.parts import Part
from basad_cli.fitting.panel.request import PanelRequest
from basad_cli.fitting.pipeline import screen
from basad_cli.fitting.task import make_task
from basad_cli.model.refit.design import refit
from basad_cli.model.regression import Regression
from basad_cli.options import Options
from basad_cli.parallel.threads import no_progress
from basad_cli.prepare.cohorts import Cohorts
from basad_cli.prepare.groups import Groups
from basad_cli.prepare.screening import Kept, gather


@dataclass(frozen=True)
class Covariate:
    """A covariate as columns of numbers: itself, or an indicator for every one of its levels."""

    names: list[str]
    columns: Floats
    text: bool

    def seen_from(self, train: Ints) -> Floats:
        """The columns, with a level that the training set lacks standing for the average of the others."""
        columns = self.columns.copy()
        if self.text:
            shares = columns[:, train].mean(axis=1)
            columns[:, columns[shares == 0].any(axis=0)] = shares[:, None]
        return columns


@dataclass(frozen=True)
class Cohort:
    """All the samples, in memory and fit to send to a worker. Nothing in it mixes samples that a split may part."""

    source: str
    samples: list[str]
    genes: list[str]
    values: Floats
    """(genes, samples), after the transform, NaN where missing. Matched groups keep their own levels."""
    response: str
    y: Floats
    covariates: Sequence[Covariate]
    options: Options
    """The options with the family decided, and with no transform or exclusion left to apply."""
    correlations: Floats | None = None
    """The correlations with the response in all samples, when screening is to use those: the one deliberate leak."""
    classes: dict[str, str] = field(default_factory=dict)
    candidates: int = 0
    """The number of candidates in all the samples together. A training set may have a few more or fewer."""
    groups: Ints | None = None
    """Each sample's group, which stays on one side of every split. Pooled groups are samples here."""
    spare: Sequence[int] = ()
    """The rows that are no candidates, and are here only as a panel's reference genes."""
    n_unlisted: int = 0
    """The number of genes that a list of candidates left out."""
    panel: PanelRequest | None = None
    studies: Cohorts | None = None
    """The cohorts of which it is made. The genes are on one scale already, and the intercepts among the covariates."""
    counts: Counts | None = None
    """Under `tmm`, where the `values` are those of all the samples together."""

    @property
    def family(self) -> Family:
        return FAMILIES[self.options.family]

    def test_sets(self, scheme: Scheme) -> list[Ints]:
        generator = np.random.default_rng(self.options.seed)
        if scheme.by_cohort:
            assert self.studies is not None
            return [np.flatnonzero(self.studies.codes == code) for code in range(len(self.studies.names))]
        if self.groups is None:
            return scheme.test_sets(self.y, self.family, generator)
        return scheme.grouped_test_sets(self.groups, self.family, generator)

    def for_split(self, index: int) -> tuple["Cohort", np.random.Generator]:
        """The cohort with the seed of one split's fit, and a generator for that split's other draws."""
        generator = np.random.default_rng(np.random.SeedSequence(self.options.seed, spawn_key=(index,)))
        return replace(self, options=replace(self.options, seed=int(generator.integers(2**63)))), generator

    def trained_on(self, train: Ints) -> "Cohort":
        """The cohort with its transform made from these samples alone."""
        if self.counts is None:
            return self
        values = self.counts.transformed(train)
        return replace(
            self, values=self.studies.standardised(values) if self.studies else values, counts=None
        )

    def of_part(self, part: Part) -> "Cohort":
        """The cohort with the response of one of its fits."""
        return replace(self, y=part.outcomes(self.y), options=part.options(self.options))


class Holdout:
    """One split of a cohort. Genes are known by their rows in it."""

    def __init__(self, cohort: Cohort, train: Ints, test: Ints) -> None:
        self.cohort = cohort
        self.train = train
        self.test = test
        train = _informative(cohort, train)
        self._names, self._columns = _usable_columns(cohort, train)
        training = self.dataset(train)
        outcomes = cohort.y[train].reshape(len(train), -1).T
        for name, values in zip(filter(None, [cohort.response, cohort.options.event]), outcomes, strict=True):
            training.annotations[name] = Trait(name, values)
        options = replace(cohort.options, positive=cohort.options.event and "1")
        screened = screen(make_task(training, cohort.response, self._names, options), associate=False)
        studies = cohort.studies.codes[train] if cohort.studies else None
        self.screened = replace(screened, cohorts=studies, unlisted_elsewhere=cohort.n_unlisted)
        if cohort.correlations is not None:
            self.screened = replace(self.screened, correlations=cohort.correlations)
        self.genes = self.screened.genes
        self.design = self.screened.design
        self.response = self.screened.response
        if len(self.design.samples) < len(train):
            raise BasadError(f"{cohort.source}: the response varies within too few groups to cross-validate.")

        self.test_columns = np.vstack([np.ones(len(test)), self._columns[:, test]])
        """A 1 and the covariates of each held-out sample, in the input's units."""
        self.test_fixed: Floats = self.design.covariates.to_units.T @ self.test_columns
        """The held-out samples' counterpart of `regression.fixed`."""

    def dataset(self, samples: Ints) -> Dataset:
        """These samples' genes and covariates, without the response."""
        cohort = self.cohort
        groups = {} if cohort.groups is None else {str(cohort.options.group): cohort.groups.astype(float)}
        return Dataset(
            cohort.source,
            [cohort.samples[sample] for sample in samples],
            cohort.genes,
            ArrayMatrix(np.take(cohort.values, samples, axis=1)),
            {
                name: Trait(name, column[samples])
                for name, column in [*zip(self._names, self._columns, strict=True), *groups.items()]
            },
            other_traits=list(cohort.spare),
        )

    @cached_property
    def _test_groups(self) -> Groups | None:
        if self.design.groups is None or self.cohort.groups is None:
            return None
        trait = Trait(self.design.groups.trait.name, self.cohort.groups.astype(float))
        return Groups.of(trait, self.test, self.design.groups.kind)

    def as_predicted(self, rows: Floats) -> Floats:
        """Centred rows over the held-out samples, as a prediction takes them."""
        return self._test_groups.as_predicted(rows) if self._test_groups else rows

    @cached_property
    def kept(self) -> Kept:
        """The genes that pass screening."""
        return gather(self.genes, self.screened.order[: self.cohort.options.screen], no_progress)

    @cached_property
    def regression(self) -> Regression:
        return self.screened.regression(self.kept)

    def test_genes(self, kept: Kept) -> Floats:
        """The held-out samples' counterpart of `kept.values`."""
        rows = kept.rows
        survey = self.screened.survey
        values = self.cohort.values[np.ix_(rows, self.test)]
        groups = self._test_groups
        centres = survey.mean[rows, None]
        if groups and groups.kind == "matched":
            centres = groups.means(values)[:, groups.codes]
        scaled = np.nan_to_num((values - centres) / survey.scale[rows, None])
        genes: Floats = scaled - kept.scores @ self.design.covariates.from_scores.T @ self.test_columns
        return genes

    def refitted(self, ranking: Ints, size: int | None = None) -> Floats:
        return self.response.rescaling.restore(self._refitted(ranking, size))

    def _refitted(self, ranking: Ints, size: int | None) -> Floats:
        """Predictions from a plain regression on the covariates and the first `size` genes of `ranking`.

        A gene that is collinear with those before it gives way to the next.
        """
        design = self.design
        family = self.response.family
        response = self.response.for_refit
        size = min(len(ranking) if size is None else size, design.covariates.degrees - 1)
        leading = ranking[: 4 * size + 20]
        kept = gather(self.genes, leading, no_progress)
        places = np.searchsorted(kept.rows, leading)
        places = places[independent(kept.values[places], size)]
        groups = design.group_design(response.values).for_new_groups()
        fixed = design.covariates.standardised
        regression = response.regression(kept.values[places], fixed, groups)
        columns = self.as_predicted(np.vstack([self.test_fixed, self.test_genes(kept)[places]]))
        return family.predict_by_refit(refit(family.likelihood, regression), columns, response)

    @cached_property
    def scaled_baseline(self) -> Floats:
        """Predictions from the covariates alone, on the --response-scale."""
        return self._refitted(np.empty(0, np.int64), None)

    @property
    def baseline(self) -> Floats:
        return self.response.rescaling.restore(self.scaled_baseline)


def _informative(cohort: Cohort, train: Ints) -> Ints:
    """The training samples that the fit uses: of matched groups, only those with the class and with the rest."""
    if cohort.groups is None or cohort.family.within_groups != "matched":
        return train
    groups = cohort.groups[train]
    cases = cohort.y[train] == 1
    mixed = np.intersect1d(groups[cases], groups[~cases])
    return train[np.isin(groups, mixed)] if len(mixed) else train


def _usable_columns(cohort: Cohort, train: Ints) -> tuple[list[str], Floats]:
    """The covariates' columns over all samples, less those that the training set cannot estimate."""
    names = [name for covariate in cohort.covariates for name in covariate.names]
    columns = np.vstack([np.empty((0, len(cohort.y))), *(one.seen_from(train) for one in cohort.covariates)])
    varying = np.flatnonzero(np.ptp(columns[:, train], axis=1) > 0)
    seen = columns[np.ix_(varying, train)]
    usable = varying[independent(seen - seen.mean(axis=1, keepdims=True), len(train))]
    return [names[column] for column in usable], columns[usable]
