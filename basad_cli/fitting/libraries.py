"""Whether the depth or the composition of libraries of counts goes with the response."""

import math

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.families.family import Response
from basad_cli.prepare.depth import library_overview
from basad_cli.prepare.design import Design

MIN_GENES = 100
"""With fewer, the genes that matter make up much of the library."""
CLEAR_Z = 2.576
MIN_DEPTH_SHIFT = 0.15
MIN_COMPOSITION_SHIFT = 0.05
"""In log2, for one standard deviation of the response: about 23% and 7% between two equal classes."""


def depth_correlation(design: Design, response: Response) -> float | None:
    overview = library_overview(design.expression)
    if overview is None:
        return None
    return _clear_correlation(design, response, np.log2(overview.depths + 1), MIN_DEPTH_SHIFT)


def composition_correlation(design: Design, response: Response) -> float | None:
    overview = library_overview(design.expression)
    if overview is None:
        return None
    return _clear_correlation(design, response, np.log2(overview.factors), MIN_COMPOSITION_SHIFT)


def _clear_correlation(design: Design, response: Response, logs: Floats, min_shift: float) -> float | None:
    """With the response, beside the covariates. None unless it is beyond chance, and large enough to matter."""
    if design.library.sum() < MIN_GENES:
        return None
    covariates = design.covariates
    groups = design.groups
    # A failed library is no trend.
    logs = np.clip(logs, *np.quantile(logs, [0.05, 0.95]))
    levelled = groups.levelled(logs[None])[0] if groups else logs
    residuals = levelled - levelled @ covariates.basis.T @ covariates.basis
    target = response.screening_target
    along = float(residuals @ target / np.linalg.norm(target))
    if abs(along) < min_shift * math.sqrt(covariates.degrees):
        return None
    correlation = along / float(np.linalg.norm(residuals))
    return correlation if design.correlation_z(np.array(correlation)) > CLEAR_Z else None
