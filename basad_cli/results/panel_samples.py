"""New samples for a panel, which needs no gene but its own and its reference genes."""

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data.dataset import Dataset
from basad_cli.errors import BasadError, counted, listing
from basad_cli.messages import warning
from basad_cli.options import PredictOptions
from basad_cli.phrases import Flag
from basad_cli.prepare.references import measured
from basad_cli.prepare.transform import Expression
from basad_cli.results.new_samples import NewSamples, TrainingValues
from basad_cli.results.result import PartResult

MAX_LOGARITHM = 50
"""No logged expression, and no cycle threshold of a qPCR, is larger."""


def new_samples(fit: PartResult, dataset: Dataset, options: PredictOptions) -> NewSamples:
    """The samples, prepared for the predictor that the options choose."""
    kind = PanelSamples if fit.model.predictor_name(options) == "panel" else NewSamples
    return kind(fit, dataset, options)


class PanelSamples(NewSamples):
    def __init__(self, fit: PartResult, dataset: Dataset, options: PredictOptions) -> None:
        assert fit.model.panel is not None
        self.panel = fit.model.panel
        self.cutoff = self.panel.cutoff
        self._called = fit.called
        super().__init__(fit, dataset, options)
        self._offsets = self._reference_offsets()

    @property
    def training(self) -> TrainingValues:
        return TrainingValues(self.panel.genes, self.panel.values)

    def transformed(self, rows: Ints) -> Floats:
        return self.panel.references.relative(self._amounts(rows), self._offsets)

    def looks_logged(self, amounts: Floats) -> bool:
        if not len(self.panel.references.genes) or self._was_standardised:
            return super().looks_logged(amounts)
        # Any unit will do here, so small numbers are no sign. But taken as amounts, logarithms are too alike.
        genes = np.concatenate([self.panel.genes, self.panel.references.genes])
        amounts = self._amounts(np.sort(self.rows[genes][self.rows[genes] >= 0]))
        amounts = amounts[amounts > 0]
        if len(amounts) < 2 or amounts.max() > MAX_LOGARITHM or np.median(amounts) < 1:
            return False
        spreads = np.nanstd(self.panel.values, axis=1)
        usual = np.sqrt(self.model.means[genes].var() + spreads @ spreads / len(genes))
        return bool(np.log2(amounts).std() < usual / 2)

    def _amounts(self, rows: Ints) -> Floats:
        return self.expression.suited_to(self.model.transform, rows)

    def _library_shares(self) -> Floats:
        return np.zeros(len(self.model.genes))

    def _expression(self, shares: Floats, unmeasured: Bools) -> Expression:
        """Untransformed, and with no library to sum."""
        dataset = self.dataset
        library = np.zeros(len(dataset.variables), bool)
        return Expression(dataset, np.arange(len(dataset.samples)), "none", library, self._pooling)

    def _reference_offsets(self) -> Floats:
        references = self.panel.references
        amounts = np.full((len(references.genes), len(self.names)), np.nan)
        for place, row in enumerate(self.rows[references.genes]):
            if row >= 0:
                amounts[place] = self._amounts(np.array([row]))[0]
        present = self.rows[references.genes] >= 0
        gaps = np.count_nonzero(~measured(amounts[present], references.counts), axis=0)
        if lacking := self.marked_names(gaps > 0):
            text = (
                f"In {counted(len(lacking), 'sample')} ({listing(lacking, 3)}) a reference gene is missing"
                f"{' or zero' if references.counts else ''}. The others stand in for it, less precisely, "
                "and with none there is no prediction."
            )
            self.messages.append(warning("reference-missing", text))
        return references.offsets(amounts)

    def _do_without(self, absent: Ints, lacks: str) -> None:
        references = self.panel.references.genes
        if len(references) and np.isin(references, absent).all():
            raise BasadError(
                f"{lacks} The panel's genes are taken relative to its reference genes, so one is needed."
            )
        lacks += self._substitutes_for(absent)
        treated = "panel genes at their training means, and makes do with the other reference genes"
        if not np.isin(references, absent).any():
            treated = "missing genes at their training means"
        if not self._options.allow_missing_genes:
            raise BasadError(
                f"{lacks} Make the panel again with ",
                Flag("allowed"),
                ", from the genes that can be measured. Or give ",
                Flag("allow_missing_genes", True),
                f", which holds {treated}.",
            )
        self.messages.append(warning("genes-absent", f"{lacks} The prediction holds {treated}."))

    def _substitutes_for(self, absent: Ints) -> str:
        """A sentence for each of these genes that is in the panel, with a space before it."""
        text = ""
        for gene, substitutes in zip(self.panel.genes, self.panel.substitutes, strict=True):
            if gene in absent:
                name, *others = (self._called(self.model.genes[one]) for one in (gene, *substitutes))
                text += (
                    f" Substitutes for {name!r}: {listing(others)}."
                    if others
                    else f" {name!r} has no substitute."
                )
        return text
