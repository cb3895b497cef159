"""Predictions for new samples, prepared as the training samples were."""

import numpy as np

from basad_cli.data.dataset import Dataset
from basad_cli.errors import counted, listing
from basad_cli.families.multiclass import shared_out
from basad_cli.messages import Message, warning
from basad_cli.options import PredictOptions
from basad_cli.prepare.transform import block_rows
from basad_cli.results.folder import Result
from basad_cli.results.leaders import Leaders
from basad_cli.results.new_samples import NewSamples
from basad_cli.results.tsv import Table


def predict(result: Result, dataset: Dataset, options: PredictOptions) -> tuple[Table, list[Message]]:
    summary = result.summary
    each = [_predict(NewSamples(fit.model, dataset, options, summary["response"])) for fit in result.fits]
    if not result.parts:
        return each[0]
    tables, said = (dict(zip(result.parts, side, strict=True)) for side in zip(*each, strict=True))
    levels = list(summary["classes"].values())
    chances = shared_out(
        [
            np.array(
                tables[level][result.family.prediction] if level in tables else size / summary["n_samples"]
            )
            for level, size in zip(levels, summary["class_sizes"], strict=True)
        ]
    )
    table: Table = {
        "sample": each[0][0]["sample"],
        "class": ["NA" if np.isnan(row[0]) else levels[row.argmax()] for row in chances],
        **{f"probability_{level}": column for level, column in zip(levels, chances.T.tolist(), strict=True)},
    }
    return table, by_class(said)


def by_class(said: dict[str, list[Message]]) -> list[Message]:
    """What holds for every class is said once, and the rest under its class's name."""
    common = [one for one in next(iter(said.values())) if all(one in own for own in said.values())]
    return common + [
        one._replace(text=f"Class {level!r}: {one.text}")
        for level, own in said.items()
        for one in own
        if one not in common
    ]


def _predict(new: NewSamples) -> tuple[Table, list[Message]]:
    model, predictor, expression, rows, fixed = new.model, new.predictor, new.expression, new.rows, new.fixed
    dataset, groups, warnings = expression.dataset, new.groups, list(new.messages)
    mean, draws = predictor.fixed @ fixed, predictor.fixed_draws @ fixed
    gaps = np.zeros(len(expression.names), np.int64)
    used = np.flatnonzero((predictor.coefficients != 0) & (rows >= 0))
    gene_of = np.full(len(dataset.variables), -1)
    gene_of[rows[used]] = used
    for block in block_rows(dataset):
        block = block[gene_of[block] >= 0]
        centred = new.values(gene_of[block]) - model.means[gene_of[block], None]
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
    leaders = Leaders(new)
    lost = leaders.lost_share(gaps + np.count_nonzero((predictor.coefficients != 0) & (rows < 0)))
    warnings += leaders.warnings(np.where(empty, 0, lost))
    if not predictor.coefficients.any():
        warnings.append(warning("no-genes-used", "No gene was selected, so these predictions use no genes."))
    if groups and model.grouping and groups.arrangement == "matched":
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
