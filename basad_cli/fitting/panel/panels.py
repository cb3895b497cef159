"""The nested panels of one response: one list of genes, and for each of its fits a formula at every size."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.families.parts import Part
from basad_cli.fitting.panel.references import references_for
from basad_cli.fitting.panel.request import MAX_DEFAULT_SIZE, PanelRequest, usable_rows
from basad_cli.fitting.panel.whole import WholeModel
from basad_cli.model.panel.search import forward_selection
from basad_cli.model.panel.substitutes import find_substitutes
from basad_cli.model.panel.target import Formula
from basad_cli.parallel.threads import no_progress
from basad_cli.prepare.genes import Status
from basad_cli.prepare.screening import gather
from basad_cli.results.model import Predictor

ENOUGH_KEPT = 0.9
"""By default a panel has the fewest genes that keep this share of the whole model's prediction."""
NEEDED_PIP = 0.5
"""Genes above this go first, and a panel of the default size has them all."""


class _PartPanels(NamedTuple):
    formulas: list[Formula]
    """For each size, from 0."""
    scores: Floats
    """(genes, 1 + covariates), on the covariates' basis."""
    values: Floats
    """(genes, samples), relative to the reference genes."""
    shifts: Floats
    """What the reference genes changed in those, as a prediction takes it."""


class Panels:
    def __init__(self, wholes: Mapping[Part, WholeModel], request: PanelRequest) -> None:
        self.wholes = wholes
        fits = [whole.screened for whole in wholes.values()]
        needed = np.any([whole.pip > NEEDED_PIP for whole in wholes.values()], axis=0)
        self.references = references_for(fits, request, needed)
        self._allowed = usable_rows(fits) & request.allowed
        self._allowed[self.references.genes] = False
        # In a training set, a required gene may be constant.
        is_candidate = [fit.survey.status[request.required] == Status.CANDIDATE for fit in fits]
        required = request.required[np.all(is_candidate, axis=0)]
        searches = [whole.search for whole in wholes.values()]
        self.genes = forward_selection(searches, required, needed, self._allowed, request.largest)
        """In their order of entry. The panel of size k has the first k."""
        self._parts = {part: self._part_panels(whole) for part, whole in wholes.items()}
        self.kept: Floats = np.mean(
            [[one.kept for one in own.formulas] for own in self._parts.values()], axis=0
        )
        """For each size, from 0: the share of the whole model's prediction that is kept, averaged over the fits."""
        leading = int(np.count_nonzero(needed[self.genes] | np.isin(self.genes, required)))
        self.size = min(request.size or self._default_size(len(required), leading), len(self.genes))

    def _default_size(self, n_required: int, n_leading: int) -> int:
        enough = np.flatnonzero(self.kept >= ENOUGH_KEPT)
        fewest = int(enough[0]) if len(enough) else MAX_DEFAULT_SIZE
        return max(min(max(fewest, n_leading), MAX_DEFAULT_SIZE), n_required)

    def _part_panels(self, whole: WholeModel) -> _PartPanels:
        design = whole.screened.design
        kept = gather(whole.screened.genes, self.genes, no_progress)
        places = np.searchsorted(kept.rows, self.genes)
        plain = design.expression.transformed(kept.rows)[places]
        values = self.references.adjusted(plain, design.expression.transformed(self.references.genes))
        values = design.expression.on_one_scale(values)
        shifts = np.nan_to_num(values - design.expression.on_one_scale(plain))
        return _PartPanels(
            formulas=[whole.search.formula(self.genes[:size]) for size in range(len(self.genes) + 1)],
            scores=kept.scores[places],
            values=values,
            shifts=design.as_predicted(shifts) if len(shifts) else shifts,
        )

    def predictor(self, part: Part, size: int) -> Predictor:
        """That of the first `size` genes. With none, it is what the whole model says of the covariates alone."""
        whole = self.wholes[part]
        own = self._parts[part]
        genes = self.genes[:size]
        formula = own.formulas[len(genes)]
        predictor = whole.predictor(genes, own.scores[:size], formula, self._reference_variance(part, size))
        needed = predictor.needed.copy()
        needed[self.references.genes] = True
        return replace(predictor, needed=needed)

    def _reference_variance(self, part: Part, size: int) -> float:
        """The reference genes vary too, and that is one more error in the score. It is in the model's units."""
        own = self._parts[part]
        genes = self.genes[:size]
        weights = own.formulas[len(genes)].weights / self.wholes[part].screened.survey.scale[genes]
        return float(np.mean((weights @ own.shifts[:size]) ** 2))

    @property
    def lost_to_references(self) -> float:
        """That error's variance in the panel, as a share of the variance of the whole model's prediction."""
        shares = [
            self._reference_variance(part, self.size) / whole.widening / whole.target.variance
            for part, whole in self.wholes.items()
        ]
        return float(np.mean(shares))

    def values(self, part: Part) -> Floats:
        """(the panel's genes, training samples), relative to the reference genes."""
        return self._parts[part].values[: self.size]

    def substitutes(self) -> list[Ints]:
        """For each of the panel's genes."""
        targets = [whole.target for whole in self.wholes.values()]
        return find_substitutes(targets, self.genes[: self.size], self._allowed)
