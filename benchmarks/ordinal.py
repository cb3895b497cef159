"""Ordered levels: the cumulative probit beside a linear fit of the levels' numbers, and shuffles of a real grade.

python -m benchmarks.ordinal [planted] [shuffled]
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from basad_cli import select
from benchmarks.measure import real_data, run_sections, show

RUNS = 200
QUICK = {"chains": 2, "iterations": 400, "burn_in": 200, "threads": 1}
EFFECTS = np.array([1.0, -0.8, 0.6])
SHARES = [0.5, 0.3, 0.12, 0.08]
FITS = {
    "ordinal": {"family": "ordinal"},
    "ordinal, --no-robust": {"family": "ordinal", "robust": False},
    "linear": {"family": "gaussian"},
    "linear, --robust": {"family": "gaussian", "robust": True},
}


def _found(fit: str, seed: int) -> tuple[int, int]:
    """The true and the false genes that are selected, for 120 samples of 500 genes."""
    generator = np.random.default_rng(seed)
    genes = (
        generator.normal(size=(120, 500))
        + generator.normal(size=(120, 3)) @ generator.normal(size=(3, 500)) / 3
    )
    latent = genes[:, : len(EFFECTS)] @ EFFECTS + generator.normal(size=120)
    grade = 1 + np.digitize(latent, np.quantile(latent, np.cumsum(SHARES)[:-1]))
    selected = set(select(genes, grade, **FITS[fit], **QUICK).selected)
    true = len(selected & {"x1", "x2", "x3"})
    return true, len(selected) - true


def planted() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for fit in FITS:
            found = pd.DataFrame(pool.map(partial(_found, fit), range(RUNS), chunksize=10))
            rows.append((fit, *(f"{found[k].mean():.2f} ({found[k].sem():.2f})" for k in found)))
    show(
        f"Genes selected, of 3 planted: means of {RUNS} runs, with standard errors",
        ["fit", "true", "false"],
        rows,
    )


def _selects_for_shuffle(genes: pd.DataFrame, grade: np.ndarray, seed: int) -> bool:
    shuffle = np.random.default_rng(seed).permutation(grade)
    return bool(select(genes, shuffle, family="ordinal", **QUICK).selected)


def shuffled() -> None:
    riboflavin = real_data("riboflavin.csv.gz")
    if riboflavin is None:
        return
    folder = riboflavin.parents[1] / "studies/breast_er_3cohorts"
    grade = pd.read_csv(folder / "vdx_traits.csv.gz", index_col=0).grade.dropna()
    genes = pd.read_csv(folder / "vdx_expression.csv.gz", index_col=0).loc[grade.index]
    with ProcessPoolExecutor() as pool:
        count = sum(
            pool.map(partial(_selects_for_shuffle, genes, grade.to_numpy()), range(RUNS), chunksize=10)
        )
    show("The grade of vdx", ["samples", f"shuffles of {RUNS} that select a gene"], [(len(grade), count)])


if __name__ == "__main__":
    run_sections(planted, shuffled)
