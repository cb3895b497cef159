"""New samples against the training samples, on the leading genes: what is missing, and what looks wrong."""

import re
from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.errors import counted, listing
from basad_cli.messages import Message, warning
from basad_cli.phrases import Flag
from basad_cli.results.new_samples import NewSamples

MAX_LOST_SHARE = 0.2
"""A sample whose missing genes carry more of the explained variance than this draws a warning."""


class Leaders:
    """The leading genes that a predictor uses. The model stores their training values."""

    def __init__(self, new: NewSamples) -> None:
        self._new = new
        predictor = new.predictor
        training = new.training
        used = np.flatnonzero(predictor.coefficients[training.genes])
        self._genes = training.genes[used]
        self._training_values = training.values[used]
        self._new_values = new.values(self._genes)

        # Dividing by the size first keeps the squares of any finite numbers in range.
        sizes = np.nanmax(np.abs(self._training_values), axis=1)
        spreads = np.array([np.nanstd(values) for values in self._training_values / sizes[:, None]])
        spreads *= sizes / predictor.noise
        self._variances = np.square(predictor.coefficients[self._genes] * spreads)
        """Each gene's part in the predictor's variance, in units of the noise."""
        lower_bound = new.model.family.explained(new.model.plot_data.response, predictor.noise)
        self.explained = max(float(self._variances.sum()), lower_bound)
        """The variance that the genes account for, in units of the noise."""

    def lost_share(self, missing: Ints) -> Floats:
        """How much of `explained` each sample lacks, given how many of the predictor's genes it is missing.

        The leading genes count by their variances. The many others act together, so they count by number.
        """
        by_number = missing / max(int(np.count_nonzero(self._new.predictor.coefficients)), 1)
        by_variance = self._variances @ np.isnan(self._new_values) / max(float(self._variances.sum()), 1e-300)
        return np.asarray(np.maximum(by_variance, by_number))

    def warnings(self, lost: Floats) -> Iterator[Message]:
        """What looks wrong with the new samples, given each one's `lost_share`."""
        if (lacking := lost > MAX_LOST_SHARE).any():
            yield warning(
                "needed-genes-missing",
                f"{self._in_samples(lacking)} genes that matter are missing, so the prediction is less certain. "
                "Measure those genes if you can.",
            )
        if (far := self._far_from_training()).any():
            yield warning(
                "outside-training-range",
                f"{self._in_samples(far)} most of the leading genes lie far outside their training range. "
                "Those predictions are unreliable. Check the scale and normalisation, or between platforms see ",
                Flag("rescale", True),
                ".",
            )
        if self._is_logged_twice():
            yield warning(
                "logged-twice",
                "The new data look logged already, but the fit applies ",
                Flag("transform", self._new.model.transform),
                " itself. A qPCR's Ct is a logarithm too: give 2^-Ct.",
            )
        if repeated := self._repeated_names():
            yield warning(
                "repeated-genes",
                f"The training file had several genes named {listing(repeated, 3)}. They are matched in file "
                "order, so the new file must list them in the same order.",
            )

    def _in_samples(self, marked: Bools) -> str:
        names = self._new.marked_names(marked)
        return f"In {counted(len(names), 'sample')} ({listing(names, 3)})"

    def _far_from_training(self) -> Bools:
        """Marks the samples in which most genes lie beyond their training range by over half its width."""
        low = np.nanmin(self._training_values, axis=1, keepdims=True)
        high = np.nanmax(self._training_values, axis=1, keepdims=True)
        margin = (high - low) / 2
        outside = (self._new_values < low - margin) | (self._new_values > high + margin)
        measured = ~np.isnan(self._new_values)
        return np.asarray(2 * outside.sum(axis=0) > measured.sum(axis=0))

    def _is_logged_twice(self) -> bool:
        new = self._new
        if new.model.transform == "none":
            return False
        # Only genes that were well expressed in training can tell.
        bright = np.sort(new.rows[(new.model.means > 6) & (new.rows >= 0)][:200])
        return new.looks_logged(new.expression.untransformed(bright))

    def _repeated_names(self) -> list[str]:
        """The names that several training genes shared, among the genes that matter."""
        genes = self._new.model.genes
        stems = {re.sub(r"__\d+$", "", genes[gene]) for gene in self._genes[self._variances > 0.01]}
        known = set(genes)
        return sorted(stem for stem in stems if {stem, f"{stem}__2"} <= known)
