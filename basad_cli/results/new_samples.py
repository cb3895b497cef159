"""New samples, matched to a fit's genes and prepared as its training samples were."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data.dataset import Dataset, Trait
from basad_cli.data.gene_matching import match_genes
from basad_cli.errors import BasadError, counted, listing
from basad_cli.messages import Message, note, warning
from basad_cli.options import PER_MILLION, PredictOptions
from basad_cli.phrases import Either, Flag, Phrase
from basad_cli.prepare.cohorts import Cohorts, nested
from basad_cli.prepare.covariates import known, labels
from basad_cli.prepare.groups import Groups
from basad_cli.prepare.transform import Expression, looks_logged
from basad_cli.results.model import Model
from basad_cli.results.result import PartResult

MIN_TO_RESCALE = 10
"""The fewest samples within which the genes can be standardised."""
ENOUGH_TO_RESCALE = 30
"""With fewer than this, doing so draws a warning."""


class TrainingValues(NamedTuple):
    genes: Ints
    values: Floats
    """(genes, training samples), on the scale of `NewSamples.values`."""


class NewSamples:
    """For a predictor that takes its genes as the fit did. `panel_samples.py` has a panel's."""

    cutoff: float | None = None
    """The value of the linear predictor that parts the samples in two."""

    def __init__(self, fit: PartResult, dataset: Dataset, options: PredictOptions) -> None:
        model = fit.model
        response = fit.summary.response
        self.model = model
        self.dataset = dataset
        self.n_levels = len(fit.summary.classes)
        self.predictor = model.predictors[model.predictor_name(options)]
        self.messages: list[Message] = []
        self._options = options
        self._was_standardised = fit.summary.cohorts is not None
        by_default = options.predictor is None and not options.selected
        self._was_refused_a_panel = by_default and "panel" in fit.tables and model.panel is None
        self.covariates = _covariates(model, dataset)
        self.rows = match_genes(model.genes, fit.labels, dataset)
        """The row of the new matrix for each of the model's genes, or -1."""
        shares = self._library_shares()
        unmeasured = _unmeasured_response(dataset, self.row_of(response), model.genes, response, shares)
        self._note_respelt_genes()
        self._check_absent_genes(self.predictor.needed & ~unmeasured)
        self._cohort_trait = _cohort_trait(fit, dataset, options)
        self.groups = self._groups()
        self.expression = self._expression(shares, unmeasured)
        if unmeasured.any():
            text = f"The library sizes count {response!r} at its share in training, {shares[unmeasured].sum():.2%}."
            self.messages.append(note("response-in-library", text))
        self._cohorts = self._rescaled_cohorts()
        self.fixed = self._fixed_columns(self.covariates)
        """(1 + covariates, samples): ones, and the covariates' columns."""

    @property
    def names(self) -> list[str]:
        """The names of the samples, or of the groups if those are pooled."""
        return self.expression.names

    @property
    def training(self) -> TrainingValues:
        """The leading genes, whose training values the model has."""
        return TrainingValues(self.model.plot_data.genes, self.model.plot_data.values)

    def transformed(self, rows: Ints) -> Floats:
        """These rows of the new matrix (ascending), on the model's scale."""
        return self.expression.values(rows)

    def looks_logged(self, amounts: Floats) -> bool:
        """Whether these untransformed values, of well-expressed genes, are more likely to be logarithms."""
        return looks_logged(amounts)

    def marked_names(self, marked: Bools) -> list[str]:
        return [self.names[sample] for sample in np.flatnonzero(marked)]

    def values(self, genes: Ints) -> Floats:
        """These genes of the model, on its scale. NaN where missing, and for a gene that the new data lack."""
        rows = self.rows[genes]
        values = np.full((len(genes), len(self.names)), np.nan)
        present = np.argsort(rows)[np.count_nonzero(rows < 0) :]
        values[present] = self.transformed(rows[present])
        if self._cohorts is None or self._was_standardised:
            return self.as_in_training(values)
        assert self.model.spreads is not None
        scores = self._cohorts.standardised(values)
        return np.asarray(self.model.means[genes, None] + self.model.spreads[genes, None] * scores)

    def as_in_training(self, values: Floats) -> Floats:
        """Transformed values, standardised within each new cohort if the fit did that to its own."""
        return self._cohorts.standardised(values) if self._cohorts and self._was_standardised else values

    def row_of(self, name: str) -> int | None:
        """The row of the new matrix for one of the training matrix's variables, if it has one."""
        row = int(self.rows[self.model.genes.index(name)]) if name in self.model.genes else -1
        return None if row < 0 else row

    def _note_respelt_genes(self) -> None:
        genes = np.flatnonzero(self.predictor.needed & (self.rows >= 0))
        names = ((self.model.genes[gene], self.dataset.variables[self.rows[gene]]) for gene in genes)
        if respelt := [f"{ours!r} is {theirs!r}" for ours, theirs in names if ours != theirs]:
            text = (
                f"Matched {counted(len(respelt), 'gene')} in spite of a version or punctuation, or by symbol: "
                f"{', '.join(respelt[:3])}{', and so on' if respelt[3:] else ''}."
            )
            self.messages.append(note("genes-respelt", text))

    def _check_absent_genes(self, needed: Bools) -> None:
        model = self.model
        rows = self.rows
        absent = np.flatnonzero(needed & (rows < 0))
        if not len(absent):
            return
        times_drawn = np.bincount(self.predictor.draw_gene, minlength=len(rows))
        absent = absent[np.argsort(-times_drawn[absent], kind="stable")]
        lacks = (
            f"{self.dataset.source} is missing {len(absent):,} of the {counted(int(needed.sum()), 'gene')} that the "
            f"prediction uses: {listing([model.genes[gene] for gene in absent])}."
        )
        if self._was_refused_a_panel:
            lacks = f"No panel was offered for this result, so its whole model predicts. {lacks}"
        if len(absent) == needed.sum():
            raise BasadError(f"{lacks} Genes are matched by name, or by symbol where that is known.")
        self._do_without(absent, lacks)

    def _do_without(self, absent: Ints, lacks: str) -> None:
        """Refuse, or warn of, a prediction without some of its genes. `lacks` is a sentence that names them."""
        if self.model.transform in PER_MILLION:
            raise BasadError(
                f"{lacks} The fit used ",
                Flag("transform", self.model.transform),
                ", whose library size sums them all.",
            )
        if not self._options.allow_missing_genes:
            fewer = Phrase(Flag("selected", True), " needs only the selected genes; ")
            raise BasadError(
                f"{lacks} ",
                "" if self.model.predictor_name(self._options) == "selected" else fewer,
                Flag("allow_missing_genes", True),
                " puts missing ones at their training means.",
            )
        self.messages.append(
            warning(
                "genes-absent",
                f"{lacks} They are held at their training means, which weakens the predictions.",
            )
        )

    def _library_shares(self) -> Floats:
        """Under `logcpm`, each gene's usual share of a training library. Zeros where that is not known."""
        model = self.model
        if model.transform not in PER_MILLION or self._was_standardised:
            return np.zeros(len(model.genes))
        return np.asarray((np.exp2(model.means) - 1) / 1e6 * model.library)

    def _groups(self) -> Groups | None:
        """The new samples' groups, if they have any. By default they go by the name that they had in the fit."""
        model = self.model
        dataset = self.dataset
        kind = model.spec.groups
        name = self._options.group
        if name is not None and kind in (None, "repeated"):
            text = " changes no prediction of this fit. Only the intervals of a validation use it."
            self.messages.append(warning("idle-group", Flag("group"), text))
        if not name and model.grouping is not None:
            name = dataset.resolve(model.grouping.name, set(model.matrix_genes))
        samples = np.arange(len(dataset.samples))
        if kind is None or kind == "repeated":
            return Groups.of(_alone_if_blank(self._group_trait(name)), samples, "repeated") if name else None

        pooled = kind == "between"
        if not name:
            alone = "is taken as a whole group" if pooled else "is compared with the average training sample"
            self.messages.append(note("no-groups", "Without ", Flag("group"), f", each sample {alone}."))
            return None
        trait = self._group_trait(name)
        if lacking := [dataset.samples[sample] for sample in np.flatnonzero(~known(trait))]:
            raise BasadError(f"{dataset.source}: {trait.name!r} gives no group for {listing(lacking)}.")
        how = "are pooled into one row" if pooled else "are each compared with the others"
        self.messages.append(
            note("new-groups", f"The samples of each group by {trait.name!r} {how}, as in the fit.")
        )
        return Groups.of(trait, samples, kind)

    def _group_trait(self, name: str) -> Trait:
        trait = self.dataset.trait(name)
        return nested(trait, self._cohort_trait) if self._cohort_trait else trait

    @property
    def _pooling(self) -> Groups | None:
        return self.groups if self.groups and self.groups.kind == "between" else None

    def _expression(self, shares: Floats, unmeasured: Bools) -> Expression:
        """The new matrix under the fit's transform, with the fit's genes as its library."""
        dataset = self.dataset
        summed = self.model.library & ~unmeasured & (self.rows >= 0)
        library = np.zeros(len(dataset.variables), bool)
        library[self.rows[summed]] = True
        usual_shares = np.zeros(len(dataset.variables))
        usual_shares[self.rows[summed]] = shares[summed]
        reference = self.model.tmm
        if reference is not None:
            reference = replace(
                reference, counts=reference.counts[summed[self.model.library]][np.argsort(self.rows[summed])]
            )
        expression = Expression(
            dataset,
            np.arange(len(dataset.samples)),
            self.model.transform,
            library,
            groups=self._pooling,
            measured=1 - shares[unmeasured].sum(),
            reference=reference,
        )
        expression.refuse_gaps_in_library(usual_shares)
        return expression

    def _fixed_columns(self, covariates: list[Trait]) -> Floats:
        samples = np.arange(len(self.dataset.samples))
        codings = zip(self.model.covariates, covariates, strict=True)
        columns = [coding.encode(self.dataset, trait, samples) for coding, trait in codings]
        fixed = np.vstack([np.ones(len(samples)), *columns])
        if self.groups:
            fixed = self.groups.pooled(fixed)
        if unknown := self.marked_names(np.isnan(fixed).any(axis=0)):
            text = f"No prediction for {counted(len(unknown), 'sample')} missing a covariate: {listing(unknown)}."
            self.messages.append(warning("covariate-missing", text, " Fill the gaps to have one."))
        return fixed

    def _rescaled_cohorts(self) -> Cohorts | None:
        """The cohorts within which each gene is standardised, if any. Unless some are named, all are one."""
        if not (self._options.rescale or self._was_standardised):
            if self._cohort_trait:
                text = "The cohorts change no prediction of this fit. To put them on its scale, give "
                self.messages.append(warning("idle-option", text, Flag("rescale", True), "."))
            return None
        who = Phrase("a fit of several cohorts" if self._was_standardised else Flag("rescale", True))
        if self.model.spreads is None:
            raise BasadError(
                who, " needs the genes' spreads, which this older result lacks. Run `basad select` again."
            )
        if self.model.spec.groups == "matched" and not self._was_standardised:
            raise BasadError(who, " does not suit a fit of matched samples, which compares within groups.")
        trait = self._cohort_trait or Trait("", [""] * len(self.dataset.samples))
        pooling = self._pooling
        cohorts = Cohorts.of(trait, pooling.firsts if pooling else np.arange(len(self.dataset.samples)))
        count = int(cohorts.sizes.min())
        smallest = f" in {cohorts.names[int(cohorts.sizes.argmin())]!r}" if len(cohorts.names) > 1 else ""
        if count < MIN_TO_RESCALE:
            raise BasadError(
                f"{self.dataset.source}: ",
                who,
                f" takes each gene's mean and spread from the new samples, and needs at least {MIN_TO_RESCALE}, "
                f"not {count}{smallest}.",
            )
        within = f"each of {len(cohorts.names)} cohorts" if smallest else f"the {count:,} new samples"
        text = (
            f"Each gene was standardised within {within}. That assumes a mix of samples like the "
            f"training set's, and enough of them ({ENOUGH_TO_RESCALE} or more)."
        )
        if self._was_standardised:
            text += " The intercept is the mean of the training cohorts'."
        self.messages.append(note("rescaled", text))
        if count < ENOUGH_TO_RESCALE:
            text = " only rough means and spreads, so the predictions are less certain."
            text += " Predict more at once if you can."
            self.messages.append(warning("few-to-rescale", f"{count} samples{smallest} give ", who, text))
        return cohorts


def _cohort_trait(fit: PartResult, dataset: Dataset, options: PredictOptions) -> Trait | None:
    """The new samples' cohorts. By default they go by the name that they had in the fit."""
    usual = fit.summary.options.cohort
    name = options.cohort or (usual and dataset.resolve(usual, set(fit.model.matrix_genes)))
    if not name:
        return None
    trait = dataset.trait(name)
    if lacking := [dataset.samples[sample] for sample in np.flatnonzero(~known(trait))]:
        raise BasadError(f"{dataset.source}: {trait.name!r} gives no cohort for {listing(lacking)}.")
    return trait


def _alone_if_blank(group: Trait) -> Trait:
    """The groups, with one of its own for each sample that has none."""
    if known(group).all():
        return group
    found = labels(group, np.arange(len(group.values)))
    names: list[str | None] = [
        f"sample {sample}" if label is None else f"group {label}" for sample, label in enumerate(found)
    ]
    return replace(group, values=names)


def _covariates(model: Model, dataset: Dataset) -> list[Trait]:
    """The fit's covariates in the new data. One of the fit's genes never stands in for a covariate of its name."""
    genes = set(model.matrix_genes)
    if absent := [name for name in model.covariate_names if dataset.resolve(name, genes) is None]:
        problem = f"{dataset.source}: the fit needs the covariate {listing(absent)}"
        if namesake := next(filter(None, map(dataset.resolve, absent)), None):
            problem += f", and {namesake!r} here is one of its genes"
        how = Either(command="by --phenotypes", python="as `covariates`")
        raise BasadError(f"{problem}. Add it there, or give it ", how, ".")
    return [dataset.trait(name, genes) for name in model.covariate_names]


def _unmeasured_response(
    dataset: Dataset, row: int | None, genes: list[str], response: str, shares: Floats
) -> Bools:
    """Marks a response that is one of the library's genes, unless every new sample has it in its `row`."""
    lacking = row is None or bool(np.isnan(dataset.take([row])).any())
    return np.logical_and([lacking and gene == response for gene in genes], shares > 0)
