"""A sampled posterior, with all that its summaries need."""

from dataclasses import dataclass

from basad_cli.model.background import Background
from basad_cli.model.draws import Draws
from basad_cli.model.mixture import Mixture
from basad_cli.model.prior import Prior
from basad_cli.model.whitened import Whitened


@dataclass(frozen=True)
class Posterior:
    prior: Prior
    background: Background
    data: Whitened
    draws: Draws
    trapped_above: int | None
    """The size above which models fit by chance, if the chains were caught in those under the first cap."""

    def mixture(self, most: int) -> Mixture:
        """With at most `most` components."""
        return Mixture(self.data, self.prior.excess, self.draws.distinct.thinned(most))
