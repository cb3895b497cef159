"""The one way from a data set to a fit, shared by the commands and the Python interface."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from basad_cli.analysis import Screened, analyse
from basad_cli.arrays import Floats
from basad_cli.dataset import Dataset
from basad_cli.errors import UsageError
from basad_cli.memory import check_memory
from basad_cli.options import Options
from basad_cli.outcome.assemble import assemble
from basad_cli.prepare.design import make_design
from basad_cli.prepare.genes import Genes, Status
from basad_cli.results.fit import Fit
from basad_cli.screening import Survey, rank, scan
from basad_cli.threads import Progress, no_progress, single_threaded_blas


def fit_dataset(
    dataset: Dataset,
    response: str,
    covariates: Sequence[str],
    options: Options,
    progress: Progress = no_progress,
    origin: Mapping[str, Any] | None = None,
) -> Fit:
    """`origin` adds to the summary's options: the files that were read, and how."""
    with single_threaded_blas():
        genes = Genes(make_design(dataset, response, covariates, options), options)
        check_feasible(genes)
        survey, correlations = scan(genes, genes.design.prepared[None], progress)
        return fit_scanned(genes, survey, correlations[0], progress, origin)


def check_feasible(genes: Genes) -> None:
    options, design = genes.options, genes.design
    if design.binary and options.sampler == "gibbs":
        raise UsageError(
            f"--sampler gibbs is for a continuous response, and {design.response.name!r} is binary."
        )
    p = int(np.count_nonzero(genes.status == Status.CANDIDATE))
    check_memory(
        genes.dataset.source, len(design.samples), min(options.screen or p, p), options, design.binary
    )


def fit_scanned(
    genes: Genes, survey: Survey, correlation: Floats, progress: Progress, origin: Mapping[str, Any] | None
) -> Fit:
    """The rest of a fit, once the matrix has been scanned. Call it under `single_threaded_blas`."""
    options = genes.options
    screened = Screened(genes, survey, correlation, rank(genes, survey, correlation), _log_weights(genes))
    analysis = analyse(screened, screened.order[: options.screen], progress)
    for _ in range(options.rescreen):
        if not len(analysis.second_look.promising):
            break
        analysis = analyse(
            screened, np.concatenate([analysis.kept.rows, analysis.second_look.promising]), progress
        )
    return assemble(analysis, origin or {})


def _log_weights(genes: Genes) -> Floats:
    weights, positions = np.ones(len(genes.status)), genes.dataset.positions
    for name, weight in (genes.options.prior_weights or {}).items():
        if name in positions:
            weights[positions[name]] = weight
    with np.errstate(divide="ignore"):
        return np.log(weights)
