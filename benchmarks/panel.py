"""Panels on real traits: their accuracy beside glmnet's, their calibration, what noise gets, and their cost.

python -m benchmarks.panel [confirming] [tuning] [other_cohorts] [offered] [shuffled] [cost]
"""

import pickle
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from basad_cli import Fit, select_panel
from basad_cli.evaluation import panel_split
from basad_cli.fitting.panel.panels import Panels
from basad_cli.fitting.panel.whole import WholeModel
from basad_cli.model.metrics import auc, concordance
from benchmarks.cohorts import FAMILIES, Cohort
from benchmarks.measure import BASAD, WORK, compare, real_data, run_sections, show, simulated
from benchmarks.peers import GLMNET, glmnet_held_out
from benchmarks.responses import paths, read
from benchmarks.traits import CONFIRMING, TUNING, Trait

SIZES = (5, 10)
BRIEF = {
    "chains": panel_split.CHAINS,
    "burn_in": panel_split.BURN_IN,
    "iterations": panel_split.ITERATIONS,
    "threads": 1,
}
"""The run that `basad panel` gives each of its own training sets."""
METRICS = {"continuous": "R²", "survival": "C-index", "binary": "AUC"}
SHUFFLES = 200


class Measured(NamedTuple):
    """One trait's means over its test sets. Each list has an entry for each of `SIZES`."""

    whole: float
    panel: list[float]
    calibration: list[float]
    """The share that the 95% intervals cover, or the slope of the outcomes on the probabilities' log odds."""


def fit_panel(kind: str, x: pd.DataFrame, y: np.ndarray, **options: object) -> Fit:
    if kind == "survival":
        return select_panel(x, y[:, 0], event=y[:, 1] == 1, **options)
    return select_panel(x, y, family="gaussian" if kind == "continuous" else "binary", **options)


def accuracy(kind: str, y: np.ndarray, test: np.ndarray, predicted: np.ndarray) -> float:
    """For survival, `predicted` is a risk."""
    if kind == "continuous":
        return 1 - np.mean((y[test] - predicted) ** 2) / y.var()
    if kind == "survival":
        return concordance(y[test, 0], y[test, 1] == 1, predicted)
    return auc(predicted[y[test] == 1], predicted[y[test] == 0])


def calibration_slope(y: np.ndarray, probabilities: np.ndarray) -> float:
    """By logistic regression on the log odds."""
    columns = np.column_stack([np.ones(len(y)), logit(np.clip(probabilities, 1e-9, 1 - 1e-9))])
    point = np.zeros(2)
    for _ in range(30):
        fitted = expit(columns @ point)
        curvature = columns.T * (fitted * (1 - fitted)) @ columns + 1e-6 * np.eye(2)
        point += np.linalg.solve(curvature, columns.T @ (y - fitted) - 1e-6 * point)
    return point[1]


def measure(trait: Trait) -> Measured:
    x, y = trait.load()
    tests = trait.test_sets(y)
    predictions: dict[object, list[pd.DataFrame]] = {name: [] for name in ("whole", *SIZES)}
    for seed, test in enumerate(tests):
        train = np.delete(np.arange(len(y)), test)
        for size in SIZES:
            fit = fit_panel(trait.kind, x.iloc[train], y[train], size=size, folds=0, seed=seed, **BRIEF)
            predictions[size].append(fit.predict(x.iloc[test]))
        predictions["whole"].append(fit.predict(x.iloc[test], predictor="averaged"))

    def mean_accuracy(name: object) -> float:
        own = (table.iloc[:, 1].to_numpy() for table in predictions[name])
        return np.nanmean([accuracy(trait.kind, y, *pair) for pair in zip(tests, own, strict=True)])

    def calibration(size: int) -> float:
        table = pd.concat(predictions[size])
        outcomes = y[np.concatenate(tests)]
        if trait.kind == "binary":
            return calibration_slope(outcomes, table["probability"].to_numpy())
        if trait.kind == "survival":
            return np.nan
        return np.mean((table["lower"] <= outcomes) & (outcomes <= table["upper"]))

    return Measured(mean_accuracy("whole"), list(map(mean_accuracy, SIZES)), list(map(calibration, SIZES)))


def rivals(trait: Trait) -> list[float]:
    """The size of `cv.glmnet`, its accuracy, and that of the relaxed lasso at `SIZES`. The work folder keeps them."""
    x, y = trait.load()
    tests = trait.test_sets(y)
    kept = WORK / "glmnet" / f"{trait.name}.pickle"
    if not kept.exists():
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(pickle.dumps(glmnet_held_out(x, y, tests, FAMILIES[trait.kind], SIZES)))
    splits = pickle.loads(kept.read_bytes())
    accuracies = [
        [accuracy(trait.kind, y, test, predicted) for _, predicted in own]
        for test, own in zip(tests, splits, strict=True)
    ]
    return [np.mean([own[0][0] for own in splits]), *np.nanmean(accuracies, axis=0)]


def in_parallel(work: Callable, items: Iterable) -> list:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(work, items))


def beside_glmnet(title: str, traits: list[Trait]) -> None:
    traits = [trait for trait in traits if trait.available()]
    if not traits or not GLMNET.available():
        return
    found = zip(in_parallel(measure, traits), in_parallel(rivals, traits), strict=True)
    numbers = np.array(
        [[own.whole, *theirs[:2], *own.panel, *theirs[2:], *own.calibration] for own, theirs in found]
    )

    def row(name: str, values: np.ndarray) -> list[str]:
        pairs = (" / ".join(f"{value:.3f}" for value in pair) for pair in values[3:].reshape(-1, len(SIZES)))
        return [name, f"{values[0]:.3f}", f"{values[2]:.3f} ({values[1]:.0f})", *pairs]

    rows = [row(trait.name, values) for trait, values in zip(traits, numbers, strict=True)]
    for kind, metric in METRICS.items():
        own = numbers[[trait.kind == kind for trait in traits]]
        rows.append(row(f"**Mean {metric} of {len(own)} {kind}**", own.mean(axis=0)))
    header = [
        "Trait",
        "Whole model",
        "cv.glmnet (genes)",
        "Panel, 5 / 10",
        "Relaxed lasso",
        "Coverage or slope",
    ]
    show(title, header, rows)


def confirming() -> None:
    beside_glmnet("Five folds, four times", CONFIRMING)


def tuning() -> None:
    beside_glmnet("The traits on which the constants were chosen", TUNING)


def other_cohorts() -> None:
    rows = []
    if (chop := read("dlbcl_lenz", "chop_")) and (rchop := read("dlbcl_lenz", "rchop_")):
        fit = select_panel(chop[0], chop[1]["time"], 10, event=chop[1]["event"])
        for rescale in (False, True):
            metrics = fit.validate(rchop[0], rchop[1]["time"], event=rchop[1]["event"], rescale=rescale)[0]
            found = ", ".join(f"{name} {value:.3f}" for name, value in metrics["value"].items())
            rows.append((f"Ten genes from chop, on rchop{', rescaled' if rescale else ''}", found))
    if (train := read("srbct_khan", "train_")) and (test := read("srbct_khan", "test_")):
        for size in (12, None):
            fit = select_panel(train[0], train[1]["class"], size)
            errors = int((fit.predict(test[0])["class"] != test[1]["class"]).sum())
            rows.append(
                (
                    f"srbct_khan, {len(fit.summary['panel']['genes'])} genes",
                    f"{errors} errors of {len(test[0])}",
                )
            )
    show("Other cohorts", ["Panel", "Result"], rows)


@cache
def _loaded(name: str) -> tuple[Trait, pd.DataFrame, np.ndarray]:
    trait = next(trait for trait in CONFIRMING if trait.name == name)
    return trait, *trait.load()


def _offer(name: str) -> tuple[object, ...]:
    trait, x, y = _loaded(name)
    fit = fit_panel(trait.kind, x, y, threads=1)
    row = fit.sizes[fit.sizes["size"] == "panel"].set_index("metric").filter(["r2", "auc", "c_index"], axis=0)
    return name, len(fit.selected), len(fit.summary["panel"]["genes"]), f"{row['value'].iloc[0]:.2f}"


def offered() -> None:
    rows = in_parallel(_offer, [trait.name for trait in CONFIRMING if trait.available()])
    show("Default options", ["Trait", "Selected genes", "Panel's genes", "Held out"], rows)


def _offered_shuffled(name: str, seed: int) -> bool:
    """On every fifth gene, and with a short run."""
    if name == "srbct_khan":
        x, traits = read(name, "train_")
        fitting = select_panel
        y = traits["class"]
    else:
        trait, x, y = _loaded(name)
        fitting = partial(fit_panel, trait.kind)
    y = np.random.default_rng(seed).permutation(y)
    fit = fitting(x.iloc[:, ::5], y, seed=seed, chains=1, burn_in=100, iterations=200, threads=1)
    return fit.summary["panel"]["predictive"]


def shuffled() -> None:
    names = ["riboflavin", "colon", "bild"]
    names = [trait.name for trait in CONFIRMING if trait.name in names and trait.available()]
    if paths("srbct_khan", "train_"):
        names.append("srbct_khan")
    rows = [(name, sum(in_parallel(partial(_offered_shuffled, name), range(SHUFFLES)))) for name in names]
    show(f"Panels offered for {SHUFFLES} shuffles of the response", ["Trait", "Offered"], rows)


def _search_seconds(response: str) -> float:
    """The time that a fit of 200 x 20,000 spends on its panels and their substitutes."""
    x, y, _ = Cohort(200, 20_000, response, 5).draw(0)
    spent = []

    def timed(method: Callable) -> Callable:
        def run(*arguments: object) -> object:
            started = time.perf_counter()
            value = method(*arguments)
            spent.append(time.perf_counter() - started)
            return value

        return run

    with (
        mock.patch.object(WholeModel, "__init__", timed(WholeModel.__init__)),
        mock.patch.object(Panels, "__init__", timed(Panels.__init__)),
        mock.patch.object(Panels, "substitutes", timed(Panels.substitutes)),
    ):
        select_panel(x, y, 20, folds=0, **BRIEF)
    return sum(spent)


def cost() -> None:
    rows = [(response, f"{_search_seconds(response):.2f}") for response in ("continuous", "binary")]
    show("The search for 20 genes at 200 x 20,000", ["Response", "Seconds"], rows)
    inputs = {
        f"Simulated, {n} x {p:,}": [simulated(f"panel-{n}x{p}.parquet", "-n", n, "-p", p), "-r", "PEPCK"]
        for n, p in ((60, 20_000), (200, 20_000), (200, 40_000))
    }
    inputs["The first, with --screen 400"] = [*next(iter(inputs.values())), "--screen", 400]
    if path := real_data("riboflavin.csv.gz"):
        inputs["riboflavin"] = [path, "-r", "q_RIBFLV"]
    if path := real_data("alon_colon.csv.gz"):
        inputs["colon"] = [path, "-r", "class"]
    if files := paths("dlbcl_lenz", "chop_"):
        inputs["chop"] = [files[0], "--phenotypes", files[1], "-r", "time", "--event", "event"]
    if files := paths("srbct_khan", "train_"):
        inputs["srbct_khan"] = [files[0], "--phenotypes", files[1], "-r", "class"]
    rows = []
    for name, arguments in inputs.items():
        commands = ([*BASAD, command, *arguments, "-o", WORK / "cost"] for command in ("select", "panel"))
        select, panel = compare(*commands, repeats=3)
        seconds = f"{panel.seconds:.1f} / {select.seconds:.1f}"
        rows.append(
            (
                name,
                seconds,
                f"{panel.seconds / select.seconds:.1f}",
                f"{panel.peak_mb:.0f} / {select.peak_mb:.0f}",
            )
        )
    show("The whole command", ["Data", "panel / select, seconds", "Ratio", "Peak MB"], rows)


if __name__ == "__main__":
    run_sections(confirming, tuning, other_cohorts, offered, shuffled, cost)
