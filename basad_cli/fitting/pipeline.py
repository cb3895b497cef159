"""The one way from a data set to a fit, shared by the commands and the Python interface."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from basad_cli.data.dataset import Dataset
from basad_cli.families.multiclass import part_options
from basad_cli.families.response import Response
from basad_cli.fitting.analysis import analyse
from basad_cli.fitting.assemble import assemble
from basad_cli.fitting.check import check
from basad_cli.fitting.classes import join_classes
from basad_cli.fitting.grouping import design_and_response
from basad_cli.fitting.memory import check_memory
from basad_cli.fitting.screened import Screened
from basad_cli.options import Options
from basad_cli.parallel.threads import Progress, no_progress, single_threaded_blas
from basad_cli.prepare.design import Design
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
        design, coded = design_and_response(dataset, response, covariates, options)
        if not coded.parts:
            return fit_screened(_screen(design, coded, options, progress), progress, origin)
        parts = {
            level: fit_dataset(dataset, response, covariates, part_options(options, level), progress, origin)
            for level in coded.parts
        }
        return join_classes(parts, design, coded, options, origin)


def screen_dataset(
    dataset: Dataset,
    response: str,
    covariates: Sequence[str],
    options: Options,
    progress: Progress = no_progress,
) -> Screened:
    return _screen(*design_and_response(dataset, response, covariates, options), options, progress)


def _screen(design: Design, coded: Response, options: Options, progress: Progress) -> Screened:
    genes = Genes(design, options)
    check_memory(genes, coded.family)
    return Screened.of(genes, coded, progress)


def fit_screened(screened: Screened, progress: Progress, origin: Mapping[str, Any] | None) -> Result:
    """Call it under `single_threaded_blas`."""
    options = screened.genes.options
    analysis = analyse(replace(screened, robust=True) if options.starts_robust else screened, progress)
    analysis, checked = check(analysis, progress) if options.checked else (analysis, None)
    return assemble(analysis, checked, origin or {})
