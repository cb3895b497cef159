"""`--min-count`: the genes that too few samples express. The response plays no part."""

import math

import numpy as np

from basad_cli.arrays import Bools
from basad_cli.prepare.transform import Expression, block_rows

MIN_EXPRESSING_SAMPLES = 3
MIN_EXPRESSING_SHARE = 0.1
"""A gene must reach the count in so many samples, and in this share of them."""


def samples_needed(samples: int) -> int:
    return max(MIN_EXPRESSING_SAMPLES, math.ceil(MIN_EXPRESSING_SHARE * samples - 1e-9))


def barely_expressed(expression: Expression, count: int) -> Bools:
    """For each row of the matrix. Pooled groups count by their sums."""
    dataset = expression.dataset
    groups = expression.groups
    sizes = groups.sizes if groups and groups.kind == "between" else np.ones(1, np.int64)
    key = expression.samples.tobytes(), sizes.tobytes(), count
    # The responses of a batch mostly share their samples.
    if (found := dataset.memory.get(key)) is None:
        reaching = (expression.unchecked(rows) * sizes >= count * (1 - 1e-12) for rows in block_rows(dataset))
        counts = np.concatenate([np.zeros(0), *(block.sum(axis=1) for block in reaching)])
        found = counts < samples_needed(len(expression.names))
        dataset.memory.clear()
        dataset.memory[key] = found
    return found
