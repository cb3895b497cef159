"""The paper's simulation study: draw a data set, select, and score against the truth, many times over."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.errors import UsageError
from basad_cli.evaluation.holdout import Cohort, Holdout
from basad_cli.evaluation.methods import BASAD
from basad_cli.evaluation.rivals import trace
from basad_cli.fitting.specs import run_inference
from basad_cli.model.inference import Inference
from basad_cli.model.posterior.rules import choose
from basad_cli.model.settings import SelectionRule
from basad_cli.options import Options
from basad_cli.parallel.executor import Executor
from basad_cli.parallel.threads import Progress, no_progress, single_threaded_blas
from basad_cli.results.tsv import Table
from basad_cli.simulation.designs import PAPER_DESIGNS, PaperDesign, Replicate, draw
from basad_cli.simulation.published import PUBLISHED_ONLY, published

COLUMNS = ("case", "n", "p", "rho", "method", "replicates", "metric", "value", "se", "published")
GROWING_SAMPLES = (50, 100, 200, 400)
GENES_PER_SAMPLE = 2.5
"""Keeps p within 1,000, past which the default prior is no longer the theorem's."""

Scores = dict[str, dict[str, float]]
"""By method, then by metric."""


@dataclass(frozen=True)
class StudyPlan:
    designs: Sequence[PaperDesign]
    methods: Sequence[str]
    options: Options
    replicates: int | None = None
    """The paper's number when None."""
    compare: bool = True
    """Whether to set the published figures beside ours."""


@dataclass(frozen=True)
class ReplicateOutcome:
    scores: Scores
    converged: bool


def pick_designs(case: int, samples: int | None, genes: int | None, rho: float | None) -> list[PaperDesign]:
    """The case's settings in the paper that agree with the request, or else the nearest one changed to fit."""
    given = {"samples": samples, "genes": genes, "rho": rho}
    asked = {name: value for name, value in given.items() if value is not None}

    def agreement(design: PaperDesign) -> int:
        return sum(getattr(design, name) == value for name, value in asked.items())

    matching = [design for design in PAPER_DESIGNS[case] if agreement(design) == len(asked)]
    if matching:
        return matching
    nearest = max(PAPER_DESIGNS[case], key=agreement)
    if genes is not None and genes <= nearest.true_genes:
        raise UsageError(f"--genes must be above case {case}'s {nearest.true_genes} true genes, not {genes}.")
    return [replace(nearest, **asked)]  # type: ignore[arg-type]


def growing_designs(design: PaperDesign) -> list[PaperDesign]:
    """For the consistency theorem: ever more samples, and always more genes than that."""
    return [replace(design, samples=n, genes=round(GENES_PER_SAMPLE * n)) for n in GROWING_SAMPLES]


def run_study(plan: StudyPlan, executor: Executor, progress: Progress = no_progress) -> tuple[Table, int]:
    """The table of results, and the number of fits whose chains had not converged."""
    items = [
        (design, number) for design in plan.designs for number in range(plan.replicates or design.replicates)
    ]
    outcomes: dict[int, ReplicateOutcome] = {}
    progress("Replicates", 0, len(items))
    for index, outcome in executor.map(run_replicate, plan, items):
        outcomes[index] = outcome
        progress("Replicates", len(outcomes), len(items))
    rows = []
    for design in plan.designs:
        scores = [outcomes[index].scores for index, item in enumerate(items) if item[0] == design]
        rows += _rows(design, scores, published(design, plan.options.size_bound) if plan.compare else {})
    table = {name: [row[place] for row in rows] for place, name in enumerate(COLUMNS)}
    return table, sum(not outcome.converged for outcome in outcomes.values())


def _rows(design: PaperDesign, scores: list[Scores], paper: Scores) -> list[tuple[object, ...]]:
    setting = (design.case, design.samples, design.genes, math.nan if design.rho is None else design.rho)
    rows: list[tuple[object, ...]] = []
    for method, metrics in scores[0].items():
        for metric in metrics:
            values = np.array([one[method][metric] for one in scores])
            se = float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else math.nan
            figure = paper.get(method, {}).get(metric, math.nan)
            rows.append((*setting, method, len(values), metric, float(values.mean()), se, figure))
    for method in PUBLISHED_ONLY:
        for metric, figure in paper.get(method, {}).items():
            rows.append((*setting, method, 0, metric, math.nan, math.nan, figure))
    return rows


def replicate(design: PaperDesign, number: int, seed: int) -> tuple[Replicate, int]:
    """A data set and its sampler's seed. Neither depends on what else the study runs."""
    key = (design.case, design.samples, design.genes, round(1e6 * (design.rho or 0)), number)
    generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
    return draw(design, generator), int(generator.integers(2**63))


def hold_out(data: Replicate, options: Options) -> Holdout:
    n, p = data.x.shape
    cohort = Cohort(
        source="the simulated data",
        samples=[str(sample) for sample in range(2 * n)],
        genes=[f"x{gene + 1}" for gene in range(p)],
        values=np.vstack([data.x, data.x_test]).T,
        response="y",
        y=np.concatenate([data.y, data.y_test]),
        covariates=(),
        options=replace(options, family="gaussian", threads=1, robust=bool(options.robust)),
    )
    return Holdout(cohort, np.arange(n), np.arange(n, 2 * n))


def sample(holdout: Holdout) -> Inference:
    """The draws that `select` would make, without its coefficient summaries, which no score needs."""
    screened = replace(holdout.screened, robust=bool(holdout.cohort.options.robust))
    return run_inference(screened, screened.regression(holdout.kept), no_progress)


def run_replicate(plan: StudyPlan, item: tuple[PaperDesign, int]) -> ReplicateOutcome:
    data, seed = replicate(*item, plan.options.seed)
    scores: Scores = {}
    converged = True
    with single_threaded_blas():
        holdout = hold_out(data, replace(plan.options, seed=seed))
        regression = holdout.regression
        for method in plan.methods:
            if method == BASAD:
                inference = sample(holdout)
                scores |= _basad_scores(inference, holdout, data)
                converged = inference.diagnostics.converged
            else:
                chosen = trace(
                    method, holdout.cohort.family.datafit, regression, most=regression.degrees // 2
                ).by_bic()
                scores[method] = _selection_scores(chosen, holdout, data)
    return ReplicateOutcome(scores, converged)


def _basad_scores(inference: Inference, holdout: Holdout, data: Replicate) -> Scores:
    pip = inference.posterior.draws.inclusion
    models = inference.posterior.draws.distinct
    true = data.coefficients != 0
    posterior = {"pp0": float(pip[~true].mean()), "pp1": float(pip[true].mean())}
    model, gene = models.entries
    found = np.bincount(model, true[gene], len(models))
    true_model = float(models.weights[(found == true.sum()) & (found == models.sizes)].sum())
    by_bic = choose(
        inference.posterior, holdout.cohort.family.likelihood, inference.regression, SelectionRule("bic")
    )
    return {
        BASAD: posterior | _selection_scores(inference.selected, holdout, data) | {"true_model": true_model},
        f"{BASAD}_bic": posterior | _selection_scores(by_bic, holdout, data),
    }


def _selection_scores(selected: Ints, holdout: Holdout, data: Replicate) -> dict[str, float]:
    found = int(np.count_nonzero(data.coefficients[selected]))
    return {
        "exact": float(found == len(data.truth) == len(selected)),
        "contains": float(found == len(data.truth)),
        "fdr": 1 - found / len(selected) if len(selected) else 0.0,
        "mspe": float(np.mean((data.y_test - holdout.refitted(selected)) ** 2)),
    }
