"""The effect that most genes share, as they do when the library sizes are biased along the response."""

import numpy as np

from basad_cli.arrays import Floats

REACH = 3.5
"""A gene has no weight if its statistic lies further than this from what the shift alone would give."""
ITERATIONS = 50


def common_shift(statistics: Floats, levers: Floats) -> float:
    """Tukey's biweight estimate, from the median. A gene's lever is what a shift of 1 adds to its statistic."""
    # Genes that hardly vary must not outweigh the rest.
    moved = levers > 0
    statistics = statistics[moved]
    levers = levers[moved]
    if not len(levers):
        return 0.0
    say = np.minimum(levers, np.median(levers))
    shift = float(np.median(statistics / levers))
    for _ in range(ITERATIONS):
        weights = say * np.maximum(1 - ((statistics - shift * levers) / REACH) ** 2, 0) ** 2
        if weights.any():
            shift = float(weights @ statistics / (weights @ levers))
    return shift
