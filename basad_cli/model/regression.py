"""The regression that the samplers are given."""

from dataclasses import dataclass
from typing import Protocol

from basad_cli.arrays import Floats


class FixedColumns(Protocol):
    """The intercept and covariates. `prepare.covariates.Covariates` defines these arrays."""

    standardised: Floats
    to_units: Floats
    basis: Floats
    from_scores: Floats


@dataclass(frozen=True)
class Regression:
    genes: Floats
    """(kept genes, samples): covariates projected out, each scaled to a sum of squares of `degrees`."""
    response: Floats
    """As its family codes it."""
    fixed: Floats
    """(1 + covariates, samples): ones, then the standardised covariates."""
    log_weights: Floats
    """The log of the factor on each gene's prior odds."""
    n_candidates: int
    """Before screening."""
    outer_sum: Floats | None = None
    """The sum of xx' over all candidates, when the discarded ones keep their spikes."""

    @property
    def degrees(self) -> int:
        """n'."""
        return len(self.response) - len(self.fixed)
