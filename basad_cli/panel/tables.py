"""`panel.tsv` and `sizes.tsv`."""

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.panel.folds import Choice, Folds
from basad_cli.results.formula import formula_table
from basad_cli.results.result import PartResult
from basad_cli.results.tables import ALL_GENES, COVARIATES, PANEL_COLUMNS, THE_PANEL
from basad_cli.results.tsv import NO_TEXT, Table, join_names


def panel_table(fit: PartResult, pip: Floats, folds: Folds | None) -> Table:
    """The formula, and then the reference genes. It has no rows if the model has no panel."""
    model = fit.model
    panel = model.panel
    if panel is None:
        return {name: [] for name in PANEL_COLUMNS["panel"]}
    table = formula_table(model, model.predictors["panel"], panel.genes, fit.summary.classes)
    references = panel.references
    n_fixed = len(table["variable"]) - len(panel.genes)
    n_references = len(references.genes)
    table["variable"] += [model.genes[gene] for gene in references.genes]
    table["role"] += ["reference"] * n_references
    table["weight"] += [0.0] * n_references

    def of_genes(cells: list[float] | list[str], blank: float | str = np.nan) -> list[float | str]:
        return [*[blank] * n_fixed, *cells, *[blank] * n_references]

    names = [model.genes[gene] for gene in panel.genes]
    substitutes = [[model.genes[gene] for gene in own] for own in panel.substitutes]
    stability = [
        folds.stability([name, *own]) if folds else np.nan
        for name, own in zip(names, substitutes, strict=True)
    ]
    table["pip"] = of_genes(pip[panel.genes].tolist())
    table["stability"] = of_genes(stability)
    table["substitutes"] = of_genes([join_names(own) or NO_TEXT for own in substitutes], NO_TEXT)
    if n_references:
        table["reference_level"] = [np.nan] * (n_fixed + len(names)) + references.levels.tolist()
    return table


def sizes_table(kept: Floats, smallest: int, size: int, folds: Folds | None) -> Table:
    """`kept` is for each size from 0. The panel itself has `size` genes, and none can have under `smallest`."""

    def of_size(count: int) -> Choice:
        return lambda split: split.by_size[count]

    rows: list[tuple[str, float, Choice]] = [
        (COVARIATES, 0.0, of_size(0)),
        *((str(count), kept[count], of_size(count)) for count in range(max(smallest, 1), len(kept))),
        (ALL_GENES, 1.0, lambda split: split.whole),
        (THE_PANEL, kept[size], lambda split: split.panel),
    ]
    table: Table = {name: [] for name in PANEL_COLUMNS["sizes"]}
    for name, share, choice in rows:
        metrics = folds.metrics(choice) if folds else {NO_TEXT: (np.nan, np.nan)}
        for metric, estimate in metrics.items():
            for column, cell in zip(table.values(), (name, float(share), metric, *estimate), strict=True):
                column.append(cell)
    return table
