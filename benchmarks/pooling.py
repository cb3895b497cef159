"""Several cohorts in one fit: real studies, false findings, the warning about one cohort, and the cost.

python -m benchmarks.pooling [real] [noise] [one_cohort] [cost]
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from basad_cli import load, select
from benchmarks.measure import BASAD, WORK, compare, real_data, run, run_sections, show, simulated

RUNS = 200
QUICK = {"chains": 2, "iterations": 400, "burn_in": 200, "threads": 1}
SIZE = 40
GENES = 500
COHORTS = np.repeat(np.arange(3), SIZE)
STUDIES = {"glioma_5cohorts": "class", "breast_er_3cohorts": "er", "stemcells_4studies": "celltype"}


def _files(folder: Path) -> list[object]:
    matrices = sorted(folder.glob("*expression.csv.gz"))
    traits = [matrix.with_name(matrix.name.replace("expression", "traits")) for matrix in matrices]
    phenotypes = [part for path in traits for part in ("--phenotypes", path)]
    return [*matrices, *phenotypes, *([] if matrices[1:] else ["--cohort", "study"])]


def real() -> None:
    riboflavin = real_data("riboflavin.csv.gz")
    if riboflavin is None:
        return
    rows = []
    for study, response in STUDIES.items():
        given = [*_files(riboflavin.parents[1] / "studies" / study), "-r", response, "-q"]
        run(*BASAD, "select", *given, "-o", WORK / study)
        run(*BASAD, "cv", *given, "--by-cohort", "--sizes", 1, "-o", WORK / f"{study}.cv")
        pips = load(WORK / study).inclusion.pip
        found = ", ".join(f"{gene} {pip:.2f}" for gene, pip in pips[pips > 0.5].items())
        table = pd.read_csv(WORK / f"{study}.cv/cv.tsv", sep="\t").query("size == 'default'")
        figures = table.set_index(["metric", "method"]).value
        for metric in table.metric.unique():
            rows.append(
                (study, found, metric, *(f"{figures[metric, one]:.3f}" for one in ("basad", "lasso")))
            )
    show("Means over the cohorts left out", ["study", "selected", "metric", "basad", "lasso"], rows)


def _platforms(generator: np.random.Generator, genes: np.ndarray) -> np.ndarray:
    """Each cohort shifts and scales each gene."""
    scales = generator.lognormal(0, 0.5, (3, GENES))
    return genes * scales[COHORTS] + generator.normal(0, 3, (3, GENES))[COHORTS]


def _genes(generator: np.random.Generator) -> np.ndarray:
    factors = generator.normal(size=(len(COHORTS), 3)) @ generator.normal(size=(3, GENES))
    return generator.normal(size=(len(COHORTS), GENES)) + factors / 3


def _selects_for_noise(kind: str, by_cohort: bool, seed: int) -> bool:
    generator = np.random.default_rng(seed)
    genes = _platforms(generator, _genes(generator))
    trait = generator.normal(size=len(COHORTS)) * np.array([1, 1, 3])[COHORTS] + COHORTS
    ends = generator.normal(2, 2, len(COHORTS))
    y = {
        "binary": generator.random(len(COHORTS)) < np.array([0.2, 0.5, 0.8])[COHORTS],
        "continuous": trait,
        "survival": np.exp(np.minimum(trait, ends)),
    }[kind]
    event = pd.Series(trait <= ends, name="died") if kind == "survival" else None
    return bool(select(genes, y, event=event, cohorts=COHORTS if by_cohort else None, **QUICK).selected)


def noise() -> None:
    faults = {
        "binary": "20%, 50% and 80% cases",
        "continuous": "one cohort three times as noisy",
        "survival": "one cohort three times as noisy",
    }
    rows = []
    with ProcessPoolExecutor() as pool:
        for kind, fault in faults.items():
            counts = (
                sum(pool.map(partial(_selects_for_noise, kind, by_cohort), range(RUNS), chunksize=10))
                for by_cohort in (True, False)
            )
            rows.append((kind, fault, *counts))
    show(
        f"Runs of {RUNS} that select a gene", ["response", "cohorts", "with --cohort", "merely merged"], rows
    )


def _planted(kind: str, effects: tuple[float, ...], seed: int) -> tuple[bool, bool]:
    """Whether the planted gene is selected, and whether it draws a warning about the cohorts."""
    generator = np.random.default_rng(seed)
    genes = _genes(generator)
    trait = genes[:, 0] * np.array(effects)[COHORTS] + generator.normal(size=len(COHORTS))
    fit = select(
        _platforms(generator, genes), trait > 0 if kind == "binary" else trait, cohorts=COHORTS, **QUICK
    )
    codes = {message["code"] for message in fit.summary["messages"]}
    return "x1" in fit.selected, bool(codes & {"rests-on-one-cohort", "sign-differs-by-cohort"})


def one_cohort() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for kind in ("continuous", "binary"):
            for effects in ((3, 0, 0), (1.5, 0, 0), (0, 0, 0), (0.6, 0.6, 0.6), (1.5, 1.5, 1.5)):
                found = np.array(list(pool.map(partial(_planted, kind, effects), range(RUNS), chunksize=10)))
                rows.append((kind, effects, *found.sum(axis=0), found.all(axis=1).sum()))
    show(f"Runs of {RUNS} with one planted gene", ["response", "effects", "selected", "warned", "both"], rows)


def cost() -> None:
    rows = []
    for suffix in ("parquet", "csv"):
        shape = ("-n", 200, "-p", 20_000, "--cohorts", 5)
        five = [simulated(f"cohort{k}.{suffix}", *shape, "--cohort", k) for k in range(1, 6)]
        one = simulated(f"cohorts.{suffix}", *shape)
        for options in (("--screen", 400), ()):
            given = ["-r", "PEPCK", *options, "-q", "-o", WORK / "result"]
            joined, alone = compare(
                [*BASAD, "select", *five, *given],
                [*BASAD, "select", one, "--covariate", "study", "--robust", *given],
                repeats=3,
            )
            ratios = (f"{joined.seconds / alone.seconds:.2f}", f"{joined.peak_mb / alone.peak_mb:.2f}")
            rows.append((suffix, " ".join(map(str, options)) or "default", f"{alone.seconds:.1f}", *ratios))
    show(
        "Five cohorts of 200 x 20,000, over one matrix of 1,000 x 20,000",
        ["format", "options", "seconds for one", "time", "peak memory"],
        rows,
    )


if __name__ == "__main__":
    run_sections(real, noise, one_cohort, cost)
