"""Time and memory as the matrix grows. The large files take 1.3 GB each, and are removed after use.

python -m benchmarks.scale [growth] [large]
"""

from __future__ import annotations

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


if __name__ == "__main__":
    run_sections(growth, large)
