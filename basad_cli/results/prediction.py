"""Predictions for new samples, prepared as the training samples were."""

from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data.dataset import Dataset
from basad_cli.errors import counted, listing
from basad_cli.families.parts import Part
from basad_cli.messages import Message, warning
from basad_cli.options import PredictOptions
from basad_cli.phrases import Flag
from basad_cli.prepare.transform import block_rows
from basad_cli.results.leaders import Leaders
from basad_cli.results.new_samples import NewSamples
from basad_cli.results.panel_samples import PanelSamples, new_samples
from basad_cli.results.result import Result
from basad_cli.results.tsv import Table


class Predictions(NamedTuple):
    table: Table
    """What `basad predict` writes."""
    scored: Floats
    """The predictions as `Family.scores` takes them. NaN for a sample that has none."""
    messages: list[Message]
    samples: dict[Part, NewSamples]
    """The new samples as each fit prepared them."""
    above: Floats | None
    """With a cut-off: 1 for a sample above it, 0 for one that is not, and NaN for one without a prediction."""


class _PartPredictions(NamedTuple):
    columns: Table
    scored: Floats
    messages: list[Message]
    above: Floats | None


class _LinearPredictor(NamedTuple):
    mean: Floats
    draws: Floats
    """(draws, samples): how it varies over the posterior."""
    gaps: Ints
    """For each sample, the number of missing values among the genes used."""
    n_genes: int
    """The number of genes used: those that have a coefficient and are in the new matrix."""


def predict(result: Result, dataset: Dataset, options: PredictOptions) -> Predictions:
    parts = result.parts
    samples = parts.each(lambda part: new_samples(result.fits[part], dataset, options))
    by_part = parts.each(lambda part: _predict_part(samples[part], result.fits[part].summary.classes))
    columns = {part: own.columns for part, own in by_part.items()}
    scored = parts.join_predictions({part: own.scored for part, own in by_part.items()})
    table = {"sample": samples[parts.members[0]].names, **parts.prediction_columns(columns, scored)}
    messages = parts.join_messages({part: own.messages for part, own in by_part.items()})
    messages = list(map(dataset.file_names.applied, messages))
    panel = result.summary.panel
    if panel is not None and panel.predictive is False and result.model.predictor_name(options) == "panel":
        text = "This panel may be noise: its held-out predictions were not clearly better than those without genes."
        messages.append(warning("panel-not-predictive", text, " Do not rely on it without a validation."))
    return Predictions(table, scored, messages, samples, by_part[parts.members[0]].above)


def _predict_part(new: NewSamples, classes: dict[str, str]) -> _PartPredictions:
    predictor = new.predictor
    messages = list(new.messages)
    mean, draws, gaps, n_genes = _linear_predictor(new)
    unmeasured = (gaps == n_genes) & (n_genes > 0)
    mean[unmeasured] = np.nan
    if blank := new.marked_names(unmeasured):
        text = f"No prediction for {counted(len(blank), 'sample')} with none of the genes measured: {listing(blank)}."
        messages.append(warning("no-genes-measured", text, " Those rows have NA: check the input."))
    if imputed := int(gaps[~unmeasured].sum()):
        text = f"Imputed {counted(imputed, 'missing value')} with the gene's training mean."
        messages.append(
            warning("values-imputed", text, " That pulls a prediction towards the average. A few do no harm.")
        )

    leaders = Leaders(new)
    absent_genes = np.count_nonzero(predictor.coefficients) - n_genes
    lost = leaders.lost_share(gaps + absent_genes)
    messages += leaders.warnings(np.where(unmeasured, 0, lost))
    if not predictor.coefficients.any():
        text = "No gene was selected, so these predictions use no genes. For all of them together, give "
        messages.append(warning("no-genes-used", text, Flag("predictor", "averaged"), "."))
    model = new.model
    score = mean
    if new.groups and new.groups.kind == "matched":
        mean, draws = _within_groups(new, mean, draws)

    predictive = predictor.predictive(mean, draws, lost * leaders.explained)
    columns = model.family.columns(predictive, model.rescaling, classes)
    if isinstance(new, PanelSamples):
        columns["score"] = score.tolist()
    above = None
    if new.cutoff is not None:
        above = np.where(np.isnan(mean), np.nan, mean > new.cutoff)
        columns |= model.family.verdicts(above, classes)
    scored = model.rescaling.restore(model.family.predictions(predictive))
    return _PartPredictions(columns, scored, messages, above)


def _linear_predictor(new: NewSamples) -> _LinearPredictor:
    """Summed over the new matrix a block at a time, with a missing value at its gene's training mean."""
    predictor = new.predictor
    mean = predictor.fixed @ new.fixed
    draws = predictor.fixed_draws @ new.fixed
    gaps = np.zeros(len(new.names), np.int64)
    used = np.flatnonzero((predictor.coefficients != 0) & (new.rows >= 0))
    gene_of = np.full(len(new.dataset.variables), -1)
    gene_of[new.rows[used]] = used
    drawn_rows = new.rows[predictor.draw_gene]
    for block in block_rows(new.dataset):
        rows = block[gene_of[block] >= 0]
        genes = gene_of[rows]
        centred = new.values(genes) - new.model.means[genes, None]
        gaps += np.isnan(centred).sum(axis=0)
        centred[np.isnan(centred)] = 0
        mean += predictor.coefficients[genes] @ centred
        here = np.isin(drawn_rows, rows)
        coefficients = np.zeros((len(draws), len(rows)))
        coefficients[predictor.draw[here], np.searchsorted(rows, drawn_rows[here])] = predictor.draw_value[
            here
        ]
        draws += coefficients @ centred
    return _LinearPredictor(mean, draws, gaps, len(used))


def _within_groups(new: NewSamples, mean: Floats, draws: Floats) -> tuple[Floats, Floats]:
    """Each sample against the others of its group, or against the average training sample if it is alone."""
    assert new.groups is not None and new.model.grouping is not None
    fixed = np.vstack([new.predictor.fixed, new.predictor.fixed_draws])
    average = fixed @ np.array(new.model.grouping.fixed_means)[:, None]
    # A sample without a prediction must not count among the others in any draw.
    draws = np.where(np.isnan(mean), np.nan, draws)
    compared = new.groups.against_others(np.vstack([mean, draws]), average)
    return compared[0], compared[1:]
