"""The regression that the samplers are given."""

from __future__ import annotations

from dataclasses import dataclass

from basad_cli.arrays import Floats


@dataclass(frozen=True)
class Regression:
    genes: Floats
    """(kept genes, samples): covariates projected out, each scaled to a sum of squares of `degrees`."""
    response: Floats
    """Prepared like a gene, or 0 and 1 when `binary`."""
    fixed: Floats
    """(1 + covariates, samples): ones, then the standardised covariates."""
    binary: bool
    log_weights: Floats
    """The log of the factor on each gene's prior odds."""
    outer_sum: Floats | None = None
    """The sum of xx' over all candidates, when the discarded ones keep their spikes."""

    @property
    def degrees(self) -> int:
        """n'."""
        return len(self.response) - len(self.fixed)
