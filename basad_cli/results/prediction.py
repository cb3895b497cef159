"""Predictions for new samples, prepared as the training samples were."""

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data.dataset import Dataset, Trait
from basad_cli.errors import BasadError, counted, listing
from basad_cli.messages import Message, note, warning
from basad_cli.prepare.covariates import known
from basad_cli.prepare.groups import Groups
from basad_cli.prepare.transform import Expression, block_rows
from basad_cli.results.leaders import Leaders
from basad_cli.results.model import Model, Predictor
from basad_cli.results.tsv import Table


def predict(
    model: Model,
    dataset: Dataset,
    selected_only: bool = False,
    allow_missing_genes: bool = False,
    group: str | None = None,
    response: str | None = None,
) -> tuple[Table, list[Message]]:
    predictor = model.selected if selected_only else model.averaged
    samples, adjusting = np.arange(len(dataset.samples)), _covariates(model, dataset)
    shares = (
        (np.exp2(model.means) - 1) / 1e6 * model.library if model.transform == "logcpm" else 0 * model.means
    )
    unmeasured = _unmeasured_response(model, dataset, response, shares)
    rows, warnings = _match_genes(model, predictor, dataset, allow_missing_genes, unmeasured)
    counted_genes = model.library & ~unmeasured & (rows >= 0)
    library, usual_shares = np.zeros(len(dataset.variables), bool), np.zeros(len(dataset.variables))
    library[rows[counted_genes]], usual_shares[rows[counted_genes]] = True, shares[counted_genes]
    groups = _groups(model, dataset, group, warnings)
    pooling = groups if groups and groups.arrangement == "between" else None
    expression = Expression(dataset, samples, model.transform, library, pooling, 1 - shares[unmeasured].sum())
    expression.refuse_gaps_in_library(usual_shares)
    if unmeasured.any():
        text = (
            f"The library sizes count {response!r} at its share in training, {shares[unmeasured].sum():.2%}."
        )
        warnings.append(note("response-in-library", text))

    fixed = np.vstack(
        [np.ones(len(samples))]
        + [
            coding.encode(dataset, trait, samples)
            for coding, trait in zip(model.covariates, adjusting, strict=True)
        ]
    )
    if pooling:
        fixed = pooling.pooled(fixed)
    if unknown := [expression.names[sample] for sample in np.flatnonzero(np.isnan(fixed).any(axis=0))]:
        warnings.append(
            warning(
                "covariate-missing",
                f"No prediction for {counted(len(unknown), 'sample')} missing a covariate: {listing(unknown)}.",
            )
        )

    mean, draws = predictor.fixed @ fixed, predictor.fixed_draws @ fixed
    gaps = np.zeros(len(expression.names), np.int64)
    used = np.flatnonzero((predictor.coefficients != 0) & (rows >= 0))
    gene_of = np.full(len(dataset.variables), -1)
    gene_of[rows[used]] = used
    for block in block_rows(dataset):
        block = block[gene_of[block] >= 0]
        centred = expression.values(block) - model.means[gene_of[block], None]
        gaps += np.isnan(centred).sum(axis=0)
        centred[np.isnan(centred)] = 0
        mean += predictor.coefficients[gene_of[block]] @ centred
        here = np.isin(rows[predictor.draw_gene], block)
        values = np.zeros((len(draws), len(block)))
        places = np.searchsorted(block, rows[predictor.draw_gene[here]])
        values[predictor.draw[here], places] = predictor.draw_value[here]
        draws += values @ centred

    empty = (gaps == len(used)) & (len(used) > 0)
    if blank := [expression.names[sample] for sample in np.flatnonzero(empty)]:
        mean[empty] = np.nan
        warnings.append(
            warning(
                "no-genes-measured",
                f"No prediction for {counted(len(blank), 'sample')} with none of the genes measured: {listing(blank)}.",
            )
        )
    if imputed := int(gaps[~empty].sum()):
        warnings.append(
            warning(
                "values-imputed",
                f"Imputed {counted(imputed, 'missing value')} with the gene's training mean.",
            )
        )
    leaders = Leaders(model, predictor, expression, rows)
    lost = leaders.lost_share(gaps + np.count_nonzero((predictor.coefficients != 0) & (rows < 0)))
    warnings += leaders.warnings(np.where(empty, 0, lost))
    if not predictor.coefficients.any():
        warnings.append(warning("no-genes-used", "No gene was selected, so these predictions use no genes."))
    if groups and model.grouping and not pooling:
        average = (
            np.vstack([predictor.fixed, predictor.fixed_draws])
            @ np.array(model.grouping.fixed_means)[:, None]
        )
        compared = groups.against_others(np.vstack([mean, draws + 0 * mean]), average)
        mean, draws = compared[0], compared[1:]
    spread = (draws / predictor.noise).var(axis=0) + lost * leaders.explained
    scale = predictor.noise * np.sqrt(1 + spread)
    columns = model.family.columns(mean, scale, predictor.degrees)
    restored = {name: model.rescaling.restore(column).tolist() for name, column in columns.items()}
    return {"sample": expression.names, **restored}, warnings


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
                warning("idle-group", "--group had no effect: this fit predicts each sample by itself.")
            )
        return None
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
