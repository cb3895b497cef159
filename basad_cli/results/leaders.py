"""New samples against the training samples, on the leading genes: what is missing, and what looks wrong."""

import re
from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.errors import counted, listing
from basad_cli.messages import Message, warning
from basad_cli.prepare.transform import looks_logged
from basad_cli.results.new_samples import NewSamples

MUCH_LOST = 0.2


class Leaders:
    """The leading genes that a predictor uses."""

    def __init__(self, new: NewSamples) -> None:
        model, predictor, expression, rows = new.model, new.predictor, new.expression, new.rows
        self._model, self._predictor, self._expression, self._rows = model, predictor, expression, rows
        used = np.flatnonzero(predictor.coefficients[model.plot_data.genes])
        self._genes, self._seen = model.plot_data.genes[used], model.plot_data.values[used]
        self._new = new.values(self._genes)

        # Each gene's part in the predictor's variance, in units of the noise.
        spreads = np.array([np.nanstd(values / np.nanmax(np.abs(values))) for values in self._seen])
        spreads *= np.nanmax(np.abs(self._seen), axis=1) / predictor.noise
        self._parts = np.square(predictor.coefficients[self._genes] * spreads)
        self.explained = max(
            float(self._parts.sum()), model.family.explained(model.plot_data.response, predictor.noise)
        )
        """The variance that the genes account for, in units of the noise."""

    def lost_share(self, missing: Ints) -> Floats:
        """How much of `explained` each sample lacks, given how many of the predictor's genes it is missing.

        The leading genes count by their parts. The many others act together, so they count by number.
        """
        by_number = missing / max(int(np.count_nonzero(self._predictor.coefficients)), 1)
        by_part = self._parts @ np.isnan(self._new) / max(float(self._parts.sum()), 1e-300)
        return np.asarray(np.maximum(by_part, by_number))

    def warnings(self, lost: Floats) -> Iterator[Message]:
        if (lost > MUCH_LOST).any():
            yield warning(
                "needed-genes-missing",
                f"{self._samples(lost > MUCH_LOST)} genes that matter are missing, so the prediction is less certain.",
            )
        low, high = np.nanmin(self._seen, axis=1, keepdims=True), np.nanmax(self._seen, axis=1, keepdims=True)
        outside = (self._new < low - (high - low) / 2) | (self._new > high + (high - low) / 2)
        if (far := 2 * outside.sum(axis=0) > (~np.isnan(self._new)).sum(axis=0)).any():
            yield warning(
                "outside-training-range",
                f"{self._samples(far)} most of the leading genes lie far outside their training range. "
                "Are the new data on the same scale, and normalised in the same way? Between platforms, see --rescale.",
            )
        if self._is_logged_twice():
            yield warning(
                "logged-twice",
                f"The new data look logged already, but the fit applies --transform {self._model.transform} itself.",
            )
        if repeated := self._repeated():
            yield warning(
                "repeated-genes",
                f"The training file had several genes named {listing(repeated, 3)}. They are matched in file "
                "order, so the new file must list them in the same order.",
            )

    def _samples(self, marked: Bools) -> str:
        names = [self._expression.names[sample] for sample in np.flatnonzero(marked)]
        return f"In {counted(len(names), 'sample')} ({listing(names, 3)})"

    def _is_logged_twice(self) -> bool:
        model, rows = self._model, self._rows
        # Only genes that were well expressed in training can tell.
        bright = np.sort(rows[(model.means > 6) & (rows >= 0)][:200])
        return model.transform != "none" and looks_logged(self._expression.untransformed(bright))

    def _repeated(self) -> list[str]:
        known = set(self._model.genes)
        stems = {re.sub(r"__\d+$", "", self._model.genes[gene]) for gene in self._genes[self._parts > 0.01]}
        return sorted(stem for stem in stems if {stem, f"{stem}__2"} <= known)
