"""New samples, matched to a fit's genes and prepared as its training samples were."""

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data.dataset import Dataset, Trait
from basad_cli.errors import BasadError, counted, listing
from basad_cli.messages import Message, note, warning
from basad_cli.options import PredictOptions
from basad_cli.prepare.covariates import known
from basad_cli.prepare.groups import Groups
from basad_cli.prepare.transform import Expression
from basad_cli.results.model import Model, Predictor

FEWEST_TO_RESCALE, FEW_TO_RESCALE = 10, 30


class NewSamples:
    def __init__(self, model: Model, dataset: Dataset, options: PredictOptions, response: str | None) -> None:
        self.model, self._rescaled = model, options.rescale
        self.predictor = model.selected if options.selected else model.averaged
        samples, adjusting = np.arange(len(dataset.samples)), _covariates(model, dataset)
        shares = (
            (np.exp2(model.means) - 1) / 1e6 * model.library
            if model.transform == "logcpm"
            else 0 * model.means
        )
        unmeasured = _unmeasured_response(model, dataset, response, shares)
        rows, self.messages = _match_genes(
            model, self.predictor, dataset, options.allow_missing_genes, unmeasured
        )
        self.rows = rows
        """The row of the new matrix for each of the model's genes, or -1."""
        counted_genes = model.library & ~unmeasured & (rows >= 0)
        library, usual_shares = np.zeros(len(dataset.variables), bool), np.zeros(len(dataset.variables))
        library[rows[counted_genes]], usual_shares[rows[counted_genes]] = True, shares[counted_genes]
        self.groups = _groups(model, dataset, options.group, self.messages)
        pooling = self.groups if self.groups and self.groups.arrangement == "between" else None
        self.expression = Expression(
            dataset, samples, model.transform, library, pooling, 1 - shares[unmeasured].sum()
        )
        self.expression.refuse_gaps_in_library(usual_shares)
        if unmeasured.any():
            text = f"The library sizes count {response!r} at its share in training, {shares[unmeasured].sum():.2%}."
            self.messages.append(note("response-in-library", text))
        if options.rescale:
            self._check_rescaling()

        codings = zip(model.covariates, adjusting, strict=True)
        fixed = np.vstack(
            [np.ones(len(samples)), *(one.encode(dataset, trait, samples) for one, trait in codings)]
        )
        self.fixed = pooling.pooled(fixed) if pooling else fixed
        """A 1, and the covariates' columns."""
        if unknown := [self.expression.names[at] for at in np.flatnonzero(np.isnan(self.fixed).any(axis=0))]:
            text = f"No prediction for {counted(len(unknown), 'sample')} missing a covariate: {listing(unknown)}."
            self.messages.append(warning("covariate-missing", text))

    def values(self, genes: Ints) -> Floats:
        """Of these genes of the model, on its scale. NaN where missing, and for a gene that the new data lack."""
        rows, values = self.rows[genes], np.full((len(genes), len(self.expression.names)), np.nan)
        present = np.argsort(rows)[np.count_nonzero(rows < 0) :]
        values[present] = self.expression.values(rows[present])
        if not self._rescaled:
            return values
        assert self.model.spreads is not None
        counts = np.maximum(np.count_nonzero(~np.isnan(values), axis=1, keepdims=True), 1)
        size = np.nansum(np.abs(values), axis=1, keepdims=True) / counts + 1e-300
        values = values / size - np.nansum(values / size, axis=1, keepdims=True) / counts
        spread = np.sqrt(np.nansum(values**2, axis=1, keepdims=True) / np.maximum(counts - 1, 1))
        standard = values / np.where(spread > 1e-12, spread, np.inf)
        return np.asarray(self.model.means[genes, None] + self.model.spreads[genes, None] * standard)

    def _check_rescaling(self) -> None:
        model, count, source = self.model, len(self.expression.names), self.expression.dataset.source
        if model.spreads is None:
            raise BasadError(
                "--rescale needs the genes' spreads, which this older result lacks. Run `basad select` again."
            )
        if model.grouping and model.grouping.arrangement == "matched":
            raise BasadError(
                "--rescale does not suit a fit of matched samples, which compares within groups."
            )
        if count < FEWEST_TO_RESCALE:
            raise BasadError(
                f"{source}: --rescale takes each gene's mean and spread from the new samples, and needs at least "
                f"{FEWEST_TO_RESCALE}, not {count}."
            )
        text = (
            f"Each gene was standardised within the {count:,} new samples. That assumes a mix of samples like the "
            f"training set's, and enough of them ({FEW_TO_RESCALE} or more)."
        )
        self.messages.append(note("rescaled", text))
        if count < FEW_TO_RESCALE:
            text = f"{count} samples give --rescale only rough means and spreads, so the predictions are less certain."
            self.messages.append(warning("few-to-rescale", text))


def _covariates(model: Model, dataset: Dataset) -> list[Trait]:
    """One of the fit's genes never stands in for a covariate of its name."""
    genes = set(model.matrix_genes)
    if absent := [name for name in model.covariate_names if dataset.resolve(name, genes) is None]:
        namesake = next(filter(None, map(dataset.resolve, absent)), None)
        raise BasadError(
            f"{dataset.source}: the fit needs the covariate {listing(absent)}"
            + f", and {namesake!r} here is one of its genes" * bool(namesake)
            + ". Add it there, or give it by --phenotypes (in Python, `covariates`)."
        )
    return [dataset.trait(name, genes) for name in model.covariate_names]


def _unmeasured_response(model: Model, dataset: Dataset, response: str | None, shares: Floats) -> Bools:
    """Marks a response that is one of the library's genes, unless every new sample has it."""
    row = dataset.positions.get(response or "")
    lacking = row is None or bool(np.isnan(dataset.take([row])).any())
    return np.logical_and([lacking and gene == response for gene in model.genes], shares > 0)


def _groups(model: Model, dataset: Dataset, name: str | None, messages: list[Message]) -> Groups | None:
    """The new samples' groups, if they matter. By default they go by the name that they had in the fit."""
    if model.grouping is None or model.grouping.arrangement == "repeated":
        if name is not None:
            messages.append(
                warning(
                    "idle-group", "--group changes no prediction: this fit predicts each sample by itself."
                )
            )
        name = (
            name or (model.grouping and dataset.resolve(model.grouping.name, set(model.matrix_genes))) or None
        )
        return (
            None
            if name is None
            else Groups.of(dataset.trait(name), np.arange(len(dataset.samples)), "repeated")
        )
    arrangement = model.grouping.arrangement
    if (name := name or dataset.resolve(model.grouping.name, set(model.matrix_genes))) is None:
        alone = (
            "is taken as a whole group"
            if arrangement == "between"
            else "is compared with the average training sample"
        )
        messages.append(note("no-groups", f"Without --group, each sample {alone}."))
        return None
    trait = dataset.trait(name)
    if lacking := [dataset.samples[sample] for sample in np.flatnonzero(~known(trait))]:
        raise BasadError(f"{dataset.source}: {trait.name!r} gives no group for {listing(lacking)}.")
    groups = Groups.of(trait, np.arange(len(dataset.samples)), arrangement)
    how = "are pooled into one row" if arrangement == "between" else "are each compared with the others"
    messages.append(note("new-groups", f"The samples of each group by {trait.name!r} {how}, as in the fit."))
    return groups


def _match_genes(
    model: Model, predictor: Predictor, dataset: Dataset, allow_missing: bool, unmeasured: Bools
) -> tuple[Ints, list[Message]]:
    """The row of the new matrix for each of the model's genes, or -1."""
    rows = np.array([dataset.positions.get(gene, -1) for gene in model.genes], np.int64)
    needed = (predictor.coefficients != 0) | (model.library & ~unmeasured & (model.transform == "logcpm"))
    absent = np.flatnonzero(needed & (rows < 0))
    if not len(absent):
        return rows, []
    absent = absent[np.argsort(-np.bincount(predictor.draw_gene, minlength=len(rows))[absent], kind="stable")]
    lacks = (
        f"{dataset.source} is missing {len(absent):,} of the {counted(int(needed.sum()), 'gene')} that the "
        f"prediction uses: {listing([model.genes[gene] for gene in absent])}."
    )
    if len(absent) == needed.sum():
        raise BasadError(f"{lacks} Genes are matched by name.")
    if model.transform == "logcpm":
        raise BasadError(f"{lacks} The fit used --transform logcpm, whose library size sums them all.")
    if not allow_missing:
        remedy = "" if predictor is model.selected else "--selected needs only the selected genes; "
        raise BasadError(f"{lacks} {remedy}--allow-missing-genes puts missing ones at their training means.")
    return rows, [warning("genes-absent", f"{lacks} They are held at their training means.")]
