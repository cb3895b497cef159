"""The one way from a data set to a result, shared by the commands and the Python interface.

    task -> screened -> analysis -> check -> assemble

Each step is the module of that name. A response of several classes goes through them once for each class.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from basad_cli.data.dataset import Dataset
from basad_cli.fitting.analysis import Analysis, analyse
from basad_cli.fitting.assemble import assemble
from basad_cli.fitting.check import Check, check
from basad_cli.fitting.memory import check_memory
from basad_cli.fitting.screened import Screened
from basad_cli.fitting.task import Task, make_task, split_task
from basad_cli.options import Options
from basad_cli.parallel.threads import Progress, no_progress, single_threaded_blas
from basad_cli.prepare.genes import Genes
from basad_cli.results.result import PartResult, Result


def fit_dataset(
    dataset: Dataset,
    response: str,
    covariates: Sequence[str],
    options: Options,
    progress: Progress = no_progress,
    origin: Mapping[str, Any] | None = None,
) -> Result:
    """Fit one response. `origin` adds to the summary's options: the files that were read, and how."""
    with single_threaded_blas():
        task = make_task(dataset, response, covariates, options)
        tasks = split_task(task)
        fits = task.response.parts.each(
            lambda part: fit_screened(screen(tasks[part], progress), progress, origin)
        )
        return task.join(fits)


def screen(task: Task, progress: Progress = no_progress, associate: bool = True) -> Screened:
    """Make the first pass over the matrix, unless the fit that would follow is too large for the machine.

    A fit that only predicts need not `associate`: test each gene by itself.
    """
    genes = Genes(task.design, task.options)
    check_memory(task, genes)
    return Screened.of(task, genes, progress, associate)


def fit_screened(screened: Screened, progress: Progress, origin: Mapping[str, Any] | None) -> PartResult:
    """Sample, check and summarise one fit. Call it under `single_threaded_blas`."""
    return assemble(*checked_analysis(screened, progress), origin or {})


def checked_analysis(screened: Screened, progress: Progress) -> tuple[Analysis, Check | None]:
    """The analysis that is to be reported, and the check of it if the options ask for one."""
    analysis = first_analysis(screened, progress)
    return check(analysis, progress) if screened.options.checked else (analysis, None)


def first_analysis(screened: Screened, progress: Progress) -> Analysis:
    """The analysis under the model that the options start with."""
    return analyse(replace(screened, robust=screened.options.starts_robust), progress)
