"""The one way from a data set to a fit, shared by the commands and the Python interface."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from basad_cli.data.dataset import Dataset
from basad_cli.families import code_response
from basad_cli.fitting.analysis import analyse
from basad_cli.fitting.assemble import assemble
from basad_cli.fitting.memory import check_memory
from basad_cli.fitting.screened import Screened
from basad_cli.options import Options
from basad_cli.parallel.threads import Progress, no_progress, single_threaded_blas
from basad_cli.prepare.design import make_design
from basad_cli.prepare.genes import Genes
from basad_cli.results.folder import Result


def fit_dataset(
    dataset: Dataset,
    response: str,
    covariates: Sequence[str],
    options: Options,
    progress: Progress = no_progress,
    origin: Mapping[str, Any] | None = None,
) -> Result:
    """`origin` adds to the summary's options: the files that were read, and how."""
    with single_threaded_blas():
        return fit_screened(
            screen_dataset(dataset, response, covariates, options, progress), progress, origin
        )


def screen_dataset(
    dataset: Dataset,
    response: str,
    covariates: Sequence[str],
    options: Options,
    progress: Progress = no_progress,
) -> Screened:
    design = make_design(dataset, response, covariates, options)
    coded, genes = code_response(design, options), Genes(design, options)
    check_memory(genes, coded.family)
    return Screened.of(genes, coded, progress)


def fit_screened(screened: Screened, progress: Progress, origin: Mapping[str, Any] | None) -> Result:
    """Call it under `single_threaded_blas`."""
    options = screened.genes.options
    analysis = analyse(screened, screened.order[: options.screen], progress)
    for _ in range(options.rescreen):
        if not len(analysis.audit.promising):
            break
        analysis = analyse(screened, np.concatenate([analysis.kept.rows, analysis.audit.promising]), progress)
    return assemble(analysis, origin or {})
