"""A test of every gene against the response, filled in as the matrix passes by."""

import numpy as np

from basad_cli.arrays import Bools
from basad_cli.model.association.gene_test import GeneTest
from basad_cli.prepare.genes import Block


class TestedGenes:
    """`effects` and `statistics` have an entry for each row of the matrix, which is NaN until it is tested."""

    def __init__(self, test: GeneTest, used: Bools, n_rows: int) -> None:
        self.test = test
        self.used = used
        """Marks the samples that the test was set up for."""
        self.effects = np.full(n_rows, np.nan)
        self.statistics = np.full(n_rows, np.nan)

    def take(self, block: Block) -> None:
        """Test a block's genes. Several threads may do so at once."""
        if self.test.usable:
            effects, statistics = self.test.statistics(block.values)
            self.effects[block.rows] = self.test.in_units(effects, block.scale)
            self.statistics[block.rows] = statistics
