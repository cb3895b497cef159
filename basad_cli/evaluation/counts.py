"""The counts behind a cohort under `--transform tmm`, whose reference each training set chooses for itself."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.model.tmm import TmmReference
from basad_cli.prepare.transform import Expression, block_rows


@dataclass(frozen=True)
class Counts:
    values: Floats
    """(samples, genes)."""
    in_library: Bools
    in_cohort: Bools

    @classmethod
    def of(cls, expression: Expression, wanted: Bools) -> Self:
        """`wanted` marks the rows of the matrix that the cohort has."""
        held = wanted | expression.library
        blocks = (expression.untransformed(rows[held[rows]]) for rows in block_rows(expression.dataset))
        values = np.hstack([expression.as_counts(block).T for block in blocks])
        return cls(np.ascontiguousarray(values), expression.library[held], wanted[held])

    def transformed(self, train: Ints) -> Floats:
        """(genes, samples). The other samples are scaled as new ones would be."""
        sizes = np.nansum(self.values, axis=1, where=self.in_library)

        def libraries(samples: Ints) -> Iterator[tuple[Floats, float]]:
            return ((self.values[sample, self.in_library], float(sizes[sample])) for sample in samples)

        is_counted = np.asarray((self.values > 0)[train].any(axis=0))[self.in_library]
        factors = np.empty(len(sizes))
        reference, factors[train] = TmmReference.fit(lambda: libraries(train), is_counted)
        others = np.delete(np.arange(len(sizes)), train)
        factors[others] = reference.factors(libraries(others))
        counts = np.ascontiguousarray(self.values[:, self.in_cohort].T)
        return np.asarray(np.log2(counts * (1e6 / (sizes * factors)) + 1))
