"""What a fit says that is not so: findings on awkward noise, and claims that noise is predicted.

python -m benchmarks.false_claims [findings] [claims] [held_out] [lymphomas]
"""

import io
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

from basad_cli import Fit, select
from basad_cli.fitting import assemble
from benchmarks.measure import BASAD, WORK, real_data, run_sections, show
from benchmarks.responses import paths

RUNS = 200
GENES = 300
QUICK = {"chains": 2, "iterations": 500, "burn_in": 200, "threads": 1}
WARNINGS = {"rests-on-few-samples", "unequal-noise"}
Scenario = Callable[[np.random.Generator], Fit]


def genes(generator: np.random.Generator, n: int) -> np.ndarray:
    """Co-expressed through five factors."""
    factors = generator.normal(size=(n, 5)) @ generator.normal(size=(5, GENES))
    return 0.3 * factors + generator.normal(size=(n, GENES))


def rare_counts(generator: np.random.Generator) -> Fit:
    counts = generator.poisson(np.exp(4 + 0.5 * genes(generator, 60)))
    for gene in range(GENES // 2):
        counts[generator.permutation(60)[generator.integers(1, 3) :], gene] = 0
    return select(counts, generator.lognormal(size=60), transform="logcpm", **QUICK)


def censored(generator: np.random.Generator, n: int, share: float) -> Fit:
    times = generator.lognormal(size=n)
    ends = generator.lognormal(size=n)
    ends *= np.quantile(times / ends, 1 - share)
    return select(genes(generator, n), np.minimum(times, ends), event=times <= ends, **QUICK)


def noisy_batch(generator: np.random.Generator, size: int) -> Fit:
    noisy = np.arange(60) < size
    y = generator.normal(size=60) * np.where(noisy, 3, 1)
    return select(genes(generator, 60), y, pd.DataFrame({"batch": np.where(noisy, "b", "a")}), **QUICK)


def true_genes(generator: np.random.Generator, n: int) -> Fit:
    x = genes(generator, n)
    batch = pd.DataFrame({"batch": np.resize(["a", "b"], n)})
    return select(x, x[:, :3].sum(axis=1) + generator.normal(size=n), batch, **QUICK)


def shuffled(generator: np.random.Generator, make: Callable[[np.ndarray], np.ndarray]) -> Fit:
    return select(genes(generator, 80), make(generator.normal(size=80)), **QUICK)


def matched(generator: np.random.Generator) -> Fit:
    pair = np.arange(80) // 2
    return select(genes(generator, 80) + genes(generator, 40)[pair], np.arange(80) % 2, groups=pair, **QUICK)


def as_grades(y: np.ndarray) -> np.ndarray:
    return 1.0 + (y > np.sort(y)[0]) + (y > np.quantile(y, 0.14))


def floored(y: np.ndarray) -> np.ndarray:
    return np.maximum(y, np.quantile(y, 0.86))


FINDINGS: dict[str, Scenario] = {
    "Noise: half the genes seen in one or two of 60 samples, log-normal response": rare_counts,
    "Noise: 90% of 100 samples censored": partial(censored, n=100, share=0.9),
    "Noise: 90% of 300 samples censored": partial(censored, n=300, share=0.9),
    "Noise: 15 of 60 samples three times noisier": partial(noisy_batch, size=15),
    "Noise: 30 of 60 samples three times noisier": partial(noisy_batch, size=30),
    "Three true genes, 30 samples": partial(true_genes, n=30),
    "Three true genes, 60 samples": partial(true_genes, n=60),
}
CLAIMS: dict[str, Scenario] = {
    "Continuous": partial(shuffled, make=np.asarray),
    "Three grades, 85% tied": partial(shuffled, make=as_grades),
    "86% at a floor": partial(shuffled, make=floored),
    "Two classes": partial(shuffled, make=np.signbit),
    "Two classes, in matched pairs": matched,
    "Survival, 40% censored": partial(censored, n=80, share=0.4),
}


def outcome(scenario: Scenario, seed: int) -> tuple[bool, bool, bool]:
    """Whether a run selects a gene, whether it does so without a warning, and whether it says that genes predict."""
    fit = scenario(np.random.default_rng(seed))
    warned = bool(WARNINGS & {message["code"] for message in fit.summary["messages"]})
    return bool(fit.selected), bool(fit.selected) and not warned, fit.summary["held_out"]["predictive"]


def counts(scenario: Scenario) -> np.ndarray:
    with ProcessPoolExecutor() as pool:
        return np.sum(list(pool.map(partial(outcome, scenario), range(RUNS), chunksize=10)), axis=0)


def findings() -> None:
    rows = [(name, *counts(scenario)[:2]) for name, scenario in FINDINGS.items()]
    show(f"Of {RUNS} runs", ["Data", "Select a gene", "Do so without a warning"], rows)


def claims() -> None:
    rows = [(name, counts(scenario)[2]) for name, scenario in CLAIMS.items()]
    show(f"Of {RUNS} runs on noise", ["Response", "Said to be predicted"], rows)


def held_out() -> None:
    """The leave-one-out figures of the traits of docs/cv.md under its options, and their share of the fit's time."""
    other_traits = ["PEPCK", "GPAT", "SCD1"]
    rows = []
    for file, response, options in (
        ("riboflavin.csv.gz", "q_RIBFLV", {}),
        ("lan2006_83probes.csv", "PEPCK", {"covariates": ["sex"], "trait": other_traits}),
        ("lan2006_83probes.csv", "GPAT", {"covariates": ["sex"], "trait": other_traits}),
        ("trim32_500.csv", "TRIM32", {}),
        ("golub_leukemia.csv.gz", "class", {}),
        ("alon_colon.csv.gz", "class", {"transform": "log2"}),
    ):
        if path := real_data(file):
            table = pd.read_csv(path, index_col=0)
            rows.append(
                (file.partition(".")[0], response, *_timed_skill(table, response, robust=False, **options))
            )
    header = ["Data", "Response", "Metric", "Value (95% interval)", "Mean squared error", "Share of the time"]
    show("Leave-one-out figures", header, rows)


def lymphomas() -> None:
    """The leave-one-out C-index beside that of `basad cv`, under default options."""
    rows = []
    for study, cohort in (("dlbcl_lenz", "chop_"), ("dlbcl_lenz", "rchop_"), ("dlbcl_rosenwald", "")):
        files = paths(study, cohort)
        if not files:
            continue
        expression, traits = (pd.read_csv(path, index_col=0) for path in files)
        table = expression.join(traits[["time", "event"]])
        _, interval, _, share = _timed_skill(table, "time", event="event")
        command = [*BASAD, "cv", files[0], "--phenotypes", files[1], "-r", "time", "--event", "event"]
        command += ["--folds", "5", "--sizes", "0", "--methods", "basad", "-q", "-o", WORK / "cv"]
        output = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
        scores = pd.read_csv(io.BytesIO(output), sep="\t").set_index("method").loc["basad"]
        rows.append((f"{study} {cohort[:-1]}", interval, f"{scores.value:.3f} ({scores.se:.3f})", share))
    show("C-index", ["Data", "Leave-one-out (95% interval)", "cv, 5 folds", "Share of the time"], rows)


def _timed_skill(table: pd.DataFrame, response: str, **options: object) -> tuple[str, str, str, str]:
    spent = []
    untimed = assemble.held_out

    def timed(analysis: object) -> object:
        started = time.process_time()
        found = untimed(analysis)
        spent.append(time.process_time() - started)
        return found

    with mock.patch.object(assemble, "held_out", timed):
        started = time.process_time()
        fit = select(table, response, threads=1, **options)
        whole = time.process_time() - started
    skill = fit.summary["held_out"]
    errors = fit.samples["fitted"] + fit.samples["residual"] - fit.samples["held_out"]
    squared_error = f"{(errors**2).mean():.3g}" if skill["metric"] == "r2" else ""
    interval = f"{skill['value']:.2f} ({skill['lower']:.2f} to {skill['upper']:.2f})"
    return skill["metric"], interval, squared_error, f"{sum(spent) / whole:.1%}"


if __name__ == "__main__":
    run_sections(findings, claims, held_out, lymphomas)
