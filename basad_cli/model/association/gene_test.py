"""What every test of single genes does."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats

NEGLIGIBLE = 1e-12
"""A sum of squares that is less than this share of a prepared gene's is rounding."""


class GeneStatistics(NamedTuple):
    """One entry for each gene. A gene that does not vary among the samples tested has 0 in both."""

    effect: Floats
    """Per unit of the prepared gene."""
    statistic: Floats
    """With the effect's sign."""


class GeneTest(ABC):
    """A test that is set up once for a response and its design, and then applied to the genes block by block."""

    name: str
    """As `summary.json` has it."""
    usable: bool
    """False if the samples leave nothing to test, as when the covariates explain the response."""
    gives_change_of_gene = True
    """Whether the effect is the gene's change along the response, and not the reverse."""
    exact: "GeneTest | None" = None
    """For a test whose p-values hold only in large samples: one of the same hypothesis that holds in small ones."""

    @abstractmethod
    def statistics(self, genes: Floats) -> GeneStatistics:
        """For (genes, samples) of unit variance. Adding a covariate to a gene changes nothing."""

    @abstractmethod
    def p_values(self, statistics: Floats) -> Floats:
        """Two-sided."""

    def in_units(self, effects: Floats, scales: Floats) -> Floats:
        """The effects in the input's units, for genes whose prepared unit is `scales` of those."""
        return effects * scales


def row_basis(rows: Floats) -> Floats:
    """Orthonormal rows with the span of these, whose entries are about 1 in size or else only rounding."""
    _, singular_values, basis = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(basis[singular_values**2 > NEGLIGIBLE * rows.shape[1]])
