"""The one way from a data set to a result with a panel, shared by the command and the Python interface.

fit -> panels of every size -> the same in each fold -> is it better than no genes? -> result
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from basad_cli.arrays import Bools, Floats
from basad_cli.data.dataset import Dataset
from basad_cli.errors import BasadError, counted
from basad_cli.evaluation.cohort import cohort_of
from basad_cli.evaluation.splits import Scheme
from basad_cli.families.parts import Part
from basad_cli.fitting.assemble import assemble
from basad_cli.fitting.cohorts import for_a_new_cohort
from basad_cli.fitting.held_out import held_out, unscored
from basad_cli.fitting.panel.panels import Panels
from basad_cli.fitting.panel.request import make_request
from basad_cli.fitting.panel.whole import Spectra, WholeModel
from basad_cli.fitting.pipeline import checked_analysis, screen
from basad_cli.fitting.screened import Screened
from basad_cli.fitting.task import Task, make_task, split_task
from basad_cli.model.skill import Skill
from basad_cli.options import MIN_COHORTS_AS_FOLDS, Options, PanelOptions
from basad_cli.panel.folds import Folds, cross_validate_panel, gain_z
from basad_cli.panel.messages import faint_genes, judge_references, noisy_references, panel_messages
from basad_cli.panel.tables import panel_table, sizes_table
from basad_cli.parallel.threads import Progress, no_progress, single_threaded_blas
from basad_cli.phrases import Flag
from basad_cli.results.model import Panel
from basad_cli.results.result import PartResult, Result
from basad_cli.results.summary import PanelSummary

MIN_KEPT = 0.5
"""Without folds, the whole model's skill speaks for a panel that keeps this share of its prediction."""


class _PartFit(NamedTuple):
    result: PartResult
    whole: WholeModel
    unscored: Bools | None
    skill: Skill | None
    """The whole model's, from leaving each sample out. Only without folds."""


def fit_panel(
    dataset: Dataset,
    response: str,
    covariates: Sequence[str],
    options: Options,
    asked: PanelOptions,
    progress: Progress = no_progress,
    origin: Mapping[str, Any] | None = None,
) -> Result:
    """`origin` is as for `fit_dataset`."""
    with single_threaded_blas():
        task = make_task(dataset, response, covariates, options.robust_by_default)
        parts = task.response.parts
        tasks = split_task(task)
        screened = parts.each(lambda part: screen(tasks[part], progress))
        each_screened = list(screened.values())
        request, messages = make_request(each_screened, asked)
        messages += judge_references(each_screened, request.references)
        cohort = cohort_of(task, each_screened[0], request) if asked.folds else None
        test_sets = cohort.test_sets(_scheme(task, asked)) if cohort else []

        z = None if cohort else gain_z(len(parts))
        recorded = _recorded(asked) | dict(origin or {})
        spectra: Spectra = {}
        fits = parts.each(lambda part: _fit(screened[part], spectra, z, progress, recorded))
        progress("Choosing the panel", 0, 0)
        panels = Panels({part: fit.whole for part, fit in fits.items()}, request)
        _refuse_shortfall(dataset, panels, asked.size)
        if request.n_references:
            messages += judge_references(each_screened, panels.references.genes, chosen=True)
        folds = cross_validate_panel(cohort, test_sets, options.threads, progress) if cohort else None

        predictive = _is_predictive(fits, panels, folds)
        results = {part: fit.result for part, fit in fits.items()}
        if predictive is not False or asked.size:
            results = _with_panels(task, results, panels, folds)
        result = task.join(parts.each(lambda part: _finished(results[part], fits[part].whole, folds)))

    panel = _summary(result, panels, predictive)
    sizes = sizes_table(panels.kept, len(request.required), panels.size, folds)
    n_unscored = sum(int(fit.unscored.sum()) for fit in fits.values() if fit.unscored is not None)
    messages += panel_messages(
        result.summary, panel, each_screened[0], panels.references.genes, sizes, n_unscored
    )
    messages += noisy_references(panels)
    messages += faint_genes(each_screened[0], result.model)
    summary = replace(result.summary, panel=panel, messages=[*result.summary.messages, *messages])
    return replace(result.with_summary(summary), sizes=sizes)


def _scheme(task: Task, asked: PanelOptions) -> Scheme:
    cohorts = task.design.cohorts
    if cohorts and len(cohorts.names) >= MIN_COHORTS_AS_FOLDS:
        return Scheme(by_cohort=True)
    return Scheme(folds=asked.folds)


def _recorded(asked: PanelOptions) -> dict[str, Any]:
    """The panel's options, as the summary has them."""
    return {
        "size": asked.size,
        "require": list(asked.require),
        "allowed": None if asked.allowed is None else "given in Python",
        "reference": list(asked.reference),
        "folds": asked.folds,
    }


def _fit(
    screened: Screened, spectra: Spectra, z: float | None, progress: Progress, origin: Mapping[str, Any]
) -> _PartFit:
    """With `z`, the whole model's own held-out predictions are judged at that level."""
    analysis, check = checked_analysis(screened, progress)
    result = assemble(analysis, check, origin)
    return _PartFit(
        result=result,
        whole=WholeModel(analysis, result.model.predictors["averaged"], spectra),
        unscored=unscored(analysis),
        skill=None if z is None else held_out(analysis, z).skill,
    )


def _refuse_shortfall(dataset: Dataset, panels: Panels, size: int | None) -> None:
    if panels.size < (size or 1):
        raise BasadError(
            f"{dataset.source}: a panel can have at most {counted(panels.size, 'gene')}, since the others that are "
            "allowed are copies of those, or reference genes. Give a smaller ",
            Flag("size"),
            ", or allow more.",
        )


def _is_predictive(fits: Mapping[Part, _PartFit], panels: Panels, folds: Folds | None) -> bool | None:
    """Whether any part is predicted clearly better than by the covariates alone. None if none can be judged."""
    if folds:
        return any(
            folds.predicts(part, fit.whole.screened.response, fit.unscored, len(fits))
            for part, fit in fits.items()
        )
    verdicts = [bool(fit.skill.predictive) for fit in fits.values() if fit.skill is not None]
    if verdicts and not any(verdicts):
        return False
    return True if verdicts and panels.kept[panels.size] - panels.lost_to_references >= MIN_KEPT else None


def _with_panels(
    task: Task, results: Mapping[Part, PartResult], panels: Panels, folds: Folds | None
) -> dict[Part, PartResult]:
    """The fits' results, with the panel in their models."""
    substitutes = [own.tolist() for own in panels.substitutes()]

    def with_panel(part: Part) -> PartResult:
        response = panels.wholes[part].screened.response
        y = part.outcomes(task.response.given) if folds else response.given
        panel = Panel(
            genes=panels.genes[: panels.size],
            values=panels.values(part),
            substitutes=substitutes,
            references=panels.references,
            cutoff=task.response.family.cutoff(y, folds.scores(part) if folds else _own_scores(panels, part)),
        )
        model = results[part].model
        predictor = for_a_new_cohort(panels.predictor(part, panels.size), panels.wholes[part].screened.design)
        predictors = model.predictors | {"panel": predictor}
        return replace(results[part], model=replace(model, panel=panel, predictors=predictors))

    return task.response.parts.each(with_panel)


def _own_scores(panels: Panels, part: Part) -> Floats:
    """The panel's linear predictor in the samples that it was made from."""
    screened = panels.wholes[part].screened
    genes = panels.genes[: panels.size]
    design = screened.design
    predictor = for_a_new_cohort(panels.predictor(part, panels.size), design)
    centred = np.nan_to_num(panels.values(part) - screened.survey.mean[genes, None])
    scores = predictor.fixed[0] + predictor.fixed[1:] @ design.covariates.columns[design.n_cohort_columns :]
    return np.asarray(
        screened.design.as_predicted((scores + predictor.coefficients[genes] @ centred)[None])[0]
    )


def _finished(fit: PartResult, whole: WholeModel, folds: Folds | None) -> PartResult:
    """With its rows of `panel.tsv`, and without the advice to make a panel."""
    table = fit.labelled(panel_table(fit, whole.pip, folds))
    messages = [message for message in fit.summary.messages if message.code != "try-panel"]
    return replace(fit, tables=fit.tables | {"panel": table}, summary=replace(fit.summary, messages=messages))


def _summary(result: Result, panels: Panels, predictive: bool | None) -> PanelSummary:
    model = result.model
    if model.panel is None:
        return PanelSummary(predictive=predictive, genes=[], references=[], kept=None, cutoff=None, scales=[])
    return PanelSummary(
        predictive=predictive,
        genes=[model.genes[gene] for gene in model.panel.genes],
        references=[model.genes[gene] for gene in model.panel.references.genes],
        kept=float(panels.kept[panels.size]),
        cutoff=model.panel.cutoff,
        scales=[float(fit.model.predictors["panel"].noise) for fit in result.fits.values()],
    )
