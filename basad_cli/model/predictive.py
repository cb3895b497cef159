"""The distribution of new samples on the model's scale, from which a family makes its predictions."""

from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats

NO_PARAMETERS: Floats = np.empty(0)


class Predictive(NamedTuple):
    """A Student t for each sample's response, or for its latent response."""

    mean: Floats
    scale: Floats
    degrees: float | None
    """None makes it a normal."""
    parameters: Floats
    """Whatever else the likelihood estimates that a prediction needs, such as thresholds on a latent response."""

    def in_units(self, scale: float, centre: float = 0.0) -> "Predictive":
        """The distribution of `scale` x (`centre` + the response)."""
        return self._replace(mean=scale * (centre + self.mean), scale=scale * self.scale)
