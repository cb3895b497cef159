"""The tests of single genes: what they cost, and how often they find a gene for noise.

python -m benchmarks.association [cost] [simulated_noise] [shuffled_traits]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from basad_cli import select
from benchmarks.measure import WORK, compare, real_data, run_sections, show, simulated

RUNS = 200
QUICK = {"chains": 2, "iterations": 200, "burn_in": 100, "threads": 1}
WITHOUT = (
    "import functools, basad_cli.commands.app as app; import os; os.environ.update(app.ONE_BLAS_THREAD); "
    "import gc; gc.set_threshold(200_000); import basad_cli.fitting.pipeline as pipeline; "
    "pipeline.screen = functools.partial(pipeline.screen, associate={}); app.main()"
)
"""The command, with the table or without it."""
DESIGNS = [
    (kind, design) for kind in ("continuous", "survival") for design in ("none", "between", "repeated")
]
DESIGNS += [(kind, design) for kind in ("binary", "classes") for design in ("none", "between", "matched")]
REAL_TRAITS = [
    ("scheetz_rat_eye", "", "TRIM32", {}),
    ("colorectal_tcga_counts", "", "msi_high", {"transform": "logcpm"}),
    ("lymphoma_shipp", "", "class", {}),
    ("cervical_mirna_counts", "", "class", {"transform": "logcpm", "groups": "pair"}),
    ("dlbcl_lenz", "chop_", "time", {"event": "event"}),
    ("breast_bild", "", "time", {"event": "event"}),
]


def cost() -> None:
    rows = []
    for n, screen, repeats in ((60, ("--screen", 400), 41), (60, (), 21), (600, ("--screen", 400), 21)):
        path = simulated(
            f"{n}x22575.genes-in-rows.parquet", "-n", n, "-p", 22_575, "--layout", "genes-in-rows"
        )
        arguments = ["select", path, "-r", "PEPCK", *screen, "-q", "-o", WORK / "result"]
        commands = (
            [sys.executable, "-c", WITHOUT.format(associate), *arguments] for associate in (True, False)
        )
        ours, without = compare(*commands, repeats=repeats)
        added = f"{ours.seconds / without.seconds - 1:.1%}"
        memory = f"{ours.peak_mb - without.peak_mb:.0f}"
        rows.append((n, " ".join(map(str, screen)) or "default", f"{without.seconds:.2f}", added, memory))
    show(
        "22,575 genes in the rows of a Parquet file, the quickest to read",
        ["samples", "options", "seconds without", "time added", "peak MB added"],
        rows,
    )


def _simulated_alarm(kind: str, design: str, seed: int) -> bool:
    """60 samples of 300 genes, which share factors, a covariate and their groups' levels."""
    generator = np.random.default_rng(seed)
    sizes = {"none": [1] * 60, "matched": [3] * 20, "between": [1, 2, 3] * 10, "repeated": [1, 2, 3, 6] * 5}[
        design
    ]
    groups = np.repeat(np.arange(len(sizes)), sizes)

    def levels(columns: int) -> np.ndarray:
        return generator.normal(size=(len(sizes), columns))[groups]

    age = levels(1)[:, 0] if design == "between" else generator.normal(size=60)
    genes = generator.normal(size=(60, 300)) + levels(300) * generator.uniform(0, 2, 300)
    genes += generator.normal(size=(60, 3)) @ generator.normal(size=(3, 300)) / 2
    genes += np.outer(age, generator.normal(size=300))
    trait = pd.Series(0.5 * age + levels(1)[:, 0] + (design != "between") * generator.normal(size=60))
    ranks = (trait.groupby(groups) if design == "matched" else trait).rank(pct=True).to_numpy() - 0.01
    ends = 1 + levels(1)[:, 0]
    y = {
        "continuous": trait,
        "binary": ranks > 0.7,
        "classes": np.array(["a", "b", "c"])[(3 * ranks).astype(int)],
        "survival": np.exp(np.minimum(trait, ends)),
    }[kind]
    event = (trait <= ends).rename("died") if kind == "survival" else None
    fit = select(genes, y, age, groups=None if design == "none" else groups, event=event, **QUICK)
    return bool(fit.association.q_value.min() < 0.05)


def simulated_noise() -> None:
    with ProcessPoolExecutor() as pool:
        rows = [
            (kind, design, sum(pool.map(partial(_simulated_alarm, kind, design), range(RUNS), chunksize=10)))
            for kind, design in DESIGNS
        ]
    show(f"Runs of {RUNS} with a q-value under 0.05", ["response", "groups", "runs"], rows)


def _shuffled_alarms(study: str, prefix: str, response: str, options: dict[str, Any]) -> tuple[int, int, int]:
    """The shuffles with a q-value under 0.05, those of them without a warning about it, and their median count."""
    riboflavin = real_data("riboflavin.csv.gz")
    assert riboflavin is not None
    folder = riboflavin.parents[1] / "studies" / study
    genes, traits = (
        pd.read_csv(folder / f"{prefix}{name}.csv.gz", index_col=0) for name in ("expression", "traits")
    )
    traits = traits.loc[genes.index].dropna(subset=response)
    genes = genes.loc[traits.index]
    generator = np.random.default_rng(0)
    counts = []
    unwarned = 0
    for _ in range(RUNS):
        order = pd.Series(generator.random(len(traits)), traits.index)
        blocks = traits[options["groups"]] if "groups" in options else pd.Series(0, traits.index)
        shuffled = traits.loc[order.sort_values().index].sort_values(options.get("groups", []), kind="stable")
        shuffled.index = blocks.sort_values(kind="stable").index
        given = {
            name: shuffled[value] if name in ("groups", "event") else value for name, value in options.items()
        }
        fit = select(genes, shuffled[response], screen=100, audit=False, **given, **QUICK)
        if count := int((fit.association.q_value < 0.05).sum()):
            counts.append(count)
            unwarned += all(one["code"] != "followers-rest-on-one-sample" for one in fit.summary["messages"])
    return len(counts), unwarned, int(np.median(counts or [0]))


def shuffled_traits() -> None:
    if not real_data("riboflavin.csv.gz"):
        return
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(_shuffled_alarms, *zip(*REAL_TRAITS, strict=True)))
    show(
        f"Real traits, shuffled {RUNS} times",
        ["study", "trait", "with a q-value under 0.05", "of those, unwarned", "their median number of genes"],
        [(study, trait, *counts) for (study, _, trait, _), counts in zip(REAL_TRAITS, found, strict=True)],
    )


if __name__ == "__main__":
    run_sections(cost, simulated_noise, shuffled_traits)
