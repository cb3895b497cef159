"""`--response-scale`: the response as the model sees it, and the way back."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.options import ScaleName


@dataclass(frozen=True)
class ResponseScale:
    name: ScaleName = "none"
    values: Floats = field(default_factory=lambda: np.empty(0))
    """For ranks, the distinct training values, ascending."""
    scores: Floats = field(default_factory=lambda: np.empty(0))
    """Their normal scores."""

    @classmethod
    def of(cls, name: ScaleName, values: Floats) -> Self:
        if name != "rank":
            return cls(name)
        from statistics import NormalDist

        distinct, counts = np.unique(values, return_counts=True)
        middles = (np.cumsum(counts) - counts / 2) / len(values)
        return cls(name, distinct, np.array([NormalDist().inv_cdf(share) for share in middles]))

    def apply(self, values: Floats) -> Floats:
        if self.name == "rank":
            return np.interp(values, self.values, self.scores)
        return np.log(values) if self.name == "log" else values

    def restore(self, values: Floats) -> Floats:
        """Ranks cannot reach beyond the training values."""
        if self.name == "rank":
            return np.interp(values, self.scores, self.values)
        return np.exp(np.minimum(values, 700)) if self.name == "log" else values
