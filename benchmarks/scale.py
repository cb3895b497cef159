"""Time and memory as the matrix grows. The large files take 1.3 GB each, and are removed after use.

python -m benchmarks.scale [growth] [large] [cells]
"""

from __future__ import annotations

import h5py
import numpy as np

from benchmarks.measure import BASAD, WORK, Usage, compare, run_sections, show, simulated


def measure(
    n: int, p: int, *options: object, ending: str = "parquet", layout: str = "samples-in-rows"
) -> Usage:
    path = simulated(f"{n}x{p}.{layout}.{ending}", "-n", n, "-p", p, "--layout", layout)
    large = n * p > 10**8
    command = [*BASAD, "select", path, "-r", "PEPCK", "--no-robust", "-q", "-o", WORK / "result", *options]
    [usage] = compare(command, repeats=1 if large else 3)
    if large:
        path.unlink()
    return usage


def growth() -> None:
    rows = []
    for small, big in [
        ((130, 1200), (130, 12_000)),
        ((130, 12_000), (130, 120_000)),
        ((2000, 400), (20_000, 400)),
    ]:
        before, after = measure(*small), measure(*big)
        rows.append(
            (
                " to ".join(f"{n:,} x {p:,}" for n, p in (small, big)),
                f"{before.seconds:.2f} to {after.seconds:.2f}",
                f"{after.seconds / before.seconds:.1f}",
                f"{before.peak_mb:.0f} to {after.peak_mb:.0f}",
                f"{after.peak_mb / before.peak_mb:.1f}",
            )
        )
    show(
        "Tenfold growth, unscreened, whole command",
        ["samples x genes", "seconds", "ratio", "peak MB", "ratio"],
        rows,
    )


def large() -> None:
    rows = []
    for layout in ("samples-in-rows", "genes-in-rows"):
        for ending in ("csv", "parquet"):
            usage = measure(2000, 100_000, "--screen", 400, ending=ending, layout=layout)
            rows.append(
                (
                    ending,
                    layout,
                    f"{usage.seconds:.0f}",
                    f"{usage.peak_mb:.0f}",
                    f"{usage.peak_mb / 1600:.2f}",
                )
            )
    show(
        "2,000 x 100,000, --screen 400",
        ["format", "layout", "seconds", "peak MB", "share of the matrix"],
        rows,
    )


def cells(count: int = 200_000, genes: int = 20_000, donors: int = 60) -> None:
    """Each cell has counts for one gene in every twenty. The first twenty genes follow the donor's age."""
    rng, path, each = np.random.default_rng(0), WORK / "cells.h5ad", genes // 20
    donor, age = rng.integers(0, donors, count), rng.uniform(20, 80, donors)
    WORK.mkdir(exist_ok=True)
    with h5py.File(path, "w") as file:
        matrix = file.create_group("X")
        matrix.attrs.update({"encoding-type": "csr_matrix", "shape": (count, genes)})
        matrix["indptr"] = each * np.arange(count + 1)
        places = matrix.create_dataset("indices", (count * each,), np.int32)
        counts = matrix.create_dataset("data", (count * each,), np.float32)
        for start in range(0, count, 5000):
            part = slice(start * each, (start + 5000) * each)
            places[part] = (20 * np.arange(each) + rng.integers(0, 20, (5000, each))).ravel()
            values = rng.integers(1, 5, (5000, each))
            values[:, 0] = rng.poisson(age[donor[start : start + 5000]])
            counts[part] = values.ravel()
        file.create_group("obs").attrs["column-order"] = ["donor", "age"]
        file["obs"].update({"_index": [f"c{k}" for k in range(count)], "donor": donor, "age": age[donor]})
        file["var/_index"] = [f"g{k}" for k in range(genes)]
    options = ["-r", "age", "--group", "donor", "--transform", "logcpm", "-q", "-o", WORK / "result"]
    [usage] = compare([*BASAD, "select", path, *options], repeats=1)
    path.unlink()
    show(
        f"{count:,} cells x {genes:,} genes, 5% filled, summed for {donors} donors",
        ["seconds", "peak MB", "share of the dense matrix"],
        [(f"{usage.seconds:.0f}", f"{usage.peak_mb:.0f}", f"{usage.peak_mb / (8e-6 * count * genes):.3f}")],
    )


if __name__ == "__main__":
    run_sections(growth, large, cells)
