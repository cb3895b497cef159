"""Repeated experiments on real matrices: planted genes beside susieR, pure noise, and shuffled labels.

python -m benchmarks.accuracy [planted] [noise] [shuffled] [slabs]
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from basad_cli import Fit, select
from benchmarks.measure import real_data, run_sections, show
from benchmarks.peers import SUSIE

# Each matrix with 2,000 genes or more, and the column that is not a gene.
MATRICES = {
    "riboflavin": "q_RIBFLV",
    "wgcna_female_liver": "weight_g",
    "liver_toxicity": None,
    "golub_leukemia": "class",
    "alon_colon": "class",
}
BINARY = ("golub_leukemia", "alon_colon")
PLANTED_RUNS = 40
NOISE_RUNS = 100
SHUFFLES = 100
SHORT = {"chains": 2, "burn_in": 200, "iterations": 1000, "robust": False}


def matrices(*names: str) -> Iterator[tuple[str, np.ndarray, pd.Series | None]]:
    """Standardised, with gaps filled, so that every method sees the same numbers."""
    for name in names or MATRICES:
        if path := real_data(f"{name}.csv.gz"):
            x = pd.read_csv(path, index_col=0)
            trait = x.pop(MATRICES[name]) if MATRICES[name] else None
            yield name, ((x - x.mean()) / x.std()).fillna(0).to_numpy(), trait


def plant(x: np.ndarray, count: int, rng: np.random.Generator) -> tuple[set[int], np.ndarray]:
    """Random genes with equal effects of random sign, explaining 75% of the variance."""
    genes = rng.choice(x.shape[1], count, replace=False)
    signal = x[:, genes] @ rng.choice([-1.0, 1.0], count)
    return set(genes.tolist()), 3**0.5 * signal / signal.std() + rng.normal(size=len(x))


def columns(names: list[str] | pd.Index) -> set[int]:
    return {int(name[1:]) - 1 for name in names}


def credible_sets(fit: Fit) -> list[set[int]]:
    return [columns(members.index) for _, members in fit.signals.query("credible").groupby("signal")]


def with_error(values: pd.Series) -> str:
    return f"{values.mean():.2f} ± {values.sem():.2f}"


def planted() -> None:
    genes, sets, susie = [], [], SUSIE.available()
    if not susie:
        print(f"Skipped susieR: {SUSIE.remedy}.\n")
    for seed, (name, x, _) in enumerate(matrices()):
        rng = np.random.default_rng(seed)
        truths, responses = zip(*(plant(x, (3, 5)[run % 2], rng) for run in range(PLANTED_RUNS)), strict=True)
        found = {}
        for method, robust in (("basad", None), ("basad --no-robust", False)):
            fits = (select(x, y, robust=robust) for y in responses)
            found[method] = [(columns(fit.selected), credible_sets(fit)) for fit in fits]
        if susie:
            fits = SUSIE.run(x, np.column_stack(responses)).fits
            found["susieR"] = [
                (set(np.flatnonzero(fit.pip > 0.5).tolist()), fit.credible_sets) for fit in fits
            ]
        for method, results in found.items():
            for truth, (selected, groups) in zip(truths, results, strict=True):
                genes.append((name, method, len(selected & truth), len(selected - truth)))
                sets += [(method, bool(truth & set(group)), len(group)) for group in groups]
    if not genes:
        return
    table = pd.DataFrame(genes, columns=["matrix", "method", "true", "false"])
    both = pd.concat([table, table.assign(matrix="all")]).groupby(["matrix", "method"], sort=False)
    rows = [(*key, len(part), with_error(part["true"]), with_error(part["false"])) for key, part in both]
    show("Planted genes at PIP > 0.5", ["matrix", "method", "runs", "true genes", "false genes"], rows)
    by_method = pd.DataFrame(sets, columns=["method", "true", "genes"]).groupby("method")
    show(
        "95% credible sets",
        ["method", "sets", "holding a true gene", "share", "median size", "mean size"],
        [
            (
                method,
                len(p),
                p["true"].sum(),
                f"{p['true'].mean():.1%}",
                p.genes.median(),
                f"{p.genes.mean():.1f}",
            )
            for method, p in by_method
        ],
    )


def noise() -> None:
    rows = []
    for seed, (name, x, _) in enumerate(matrices()):
        responses = np.random.default_rng(100 + seed).normal(size=(NOISE_RUNS, len(x)))
        unchecked = [{"screen": screen, "audit": False, "robust": False} for screen in (None, 400, 20)]
        counts = [
            sum(bool(select(x, y, **options).selected) for y in responses) for options in [{}, *unchecked]
        ]
        rows.append((name, NOISE_RUNS, *counts))
    if rows:
        rows.append(("all", *np.sum([row[1:] for row in rows], axis=0)))
        show(
            "Pure noise: runs that select anything",
            ["matrix", "runs", "default", "unscreened", "screen 400", "screen 20"],
            rows,
        )


def shuffled() -> None:
    rows = []
    for name, x, labels in matrices(*BINARY):
        rng = np.random.default_rng(200)
        hits = sum(bool(select(x, rng.permutation(labels), **SHORT).selected) for _ in range(SHUFFLES))
        rows.append((name, SHUFFLES, hits))
    show("Shuffled labels: runs that select anything", ["matrix", "runs", "selecting"], rows)


def slabs() -> None:
    """The measurement behind the default slab variance for a binary response."""
    for _, x, _ in matrices("wgcna_female_liver"):
        rng, rows = np.random.default_rng(300), []
        problems = [plant(x[:, :2000], 3, rng) for _ in range(30)]
        for slab in (0.25, 1.0, 4.0):
            scores = []
            for truth, y in problems:
                fit = select(x[:, :2000], y > 0, slab_variance=slab, **SHORT)
                selected = columns(fit.selected)
                scores.append(
                    (len(selected & truth), len(selected - truth), fit.summary["diagnostics"]["max_mcse"])
                )
            true, false, error = (pd.Series(values) for values in zip(*scores, strict=True))
            rows.append((slab, len(scores), with_error(true), with_error(false), f"{error.mean():.3f}"))
        show("Probit slab variance", ["slab", "runs", "true genes", "false genes", "largest mcse"], rows)


if __name__ == "__main__":
    run_sections(planted, noise, shuffled, slabs)
