"""`basad batch` against a loop over `basad select`, on one core and on two, and as the responses grow.

From the top of the repository: python -m benchmarks.batch
"""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

from basad_cli.parallel.threads import usable_cpus
from benchmarks.measure import BASAD, WORK, Usage, median, run, show, simulated

GENES = 22_575
RESPONSES = 100
FEW, MANY = 40, 400
REPEATS = 3
SCREEN = ("--screen", 400, "--no-robust")


def names(count: int) -> list[str]:
    """Genes from all over the matrix, to serve as responses."""
    return [f"gene{1 + place * (GENES // count):05}" for place in range(count)]


def batch(data: Path, out: Path, count: int, threads: int, *options: object) -> Usage:
    shutil.rmtree(out, ignore_errors=True)
    listed = out.with_suffix(".txt")
    listed.write_text("\n".join(names(count)))
    return run(
        *BASAD, "batch", data, "--responses", listed, *SCREEN, "--threads", threads, "-o", out, *options
    )


def loop(data: Path, out: Path, expected: Path) -> Usage:
    """One `basad select` after another, each checked against the batch's tables."""
    exclusions = [part for name in names(RESPONSES) for part in ("--exclude", name)]
    usages = []
    for name in names(RESPONSES):
        usages.append(
            run(*BASAD, "select", data, "-r", name, *exclusions, *SCREEN, "--threads", 2, "-o", out)
        )
        for table in out.glob("*.tsv"):
            if table.read_bytes() != (expected / name / table.name).read_bytes():
                raise SystemExit(f"batch and select disagree on {table.name} of {name}")
    return Usage(
        sum(usage.seconds for usage in usages),
        sum(usage.cpu_seconds for usage in usages),
        max(usage.peak_mb for usage in usages),
    )


def main() -> None:
    if usable_cpus() < 2:
        raise SystemExit("This benchmark needs two cores.")
    data = simulated(f"batch-60x{GENES}.csv", "--samples", 60, "--genes", GENES)
    with tempfile.TemporaryDirectory(dir=WORK) as scratch:
        out = Path(scratch, "batch")
        few, many = (batch(data, out, count, 2) for count in (FEW, MANY))
        few_tables, more_tables = (batch(data, out, count, 2, "--tables-only") for count in (FEW, RESPONSES))
        turns = [[batch(data, out, RESPONSES, threads) for threads in (1, 2)] for _ in range(REPEATS)]
        one, two = (median(usages) for usages in zip(*turns, strict=True))
        looped = loop(data, Path(scratch, "select"), out)

    runs = {
        f"Loop over select, {RESPONSES} responses, two cores": looped,
        f"batch, {RESPONSES} responses, one core (median of {REPEATS})": one,
        f"batch, {RESPONSES} responses, two cores (median of {REPEATS})": two,
        f"batch, {FEW} responses, two cores": few,
        f"batch, {MANY} responses, two cores": many,
    }
    show(
        f"Many responses: 60 x {GENES:,}, --screen 400",
        ["Run", "Seconds", "CPU seconds", "Peak MB of the largest process"],
        [[name, f"{u.seconds:.1f}", f"{u.cpu_seconds:.1f}", f"{u.peak_mb:.0f}"] for name, u in runs.items()],
    )
    folders = (many.cpu_seconds - few.cpu_seconds) / (MANY - FEW)
    tables = (more_tables.cpu_seconds - few_tables.cpu_seconds) / (RESPONSES - FEW)
    show(
        "Targets of basad batch",
        ["Measure", "Value", "Target"],
        [
            ["Speed against the loop", f"{looped.seconds / two.seconds:.1f}x", "3x or more"],
            ["Two cores against one", f"{one.seconds / two.seconds:.2f}x", "1.7x or more"],
            [f"Peak memory, {MANY} responses against {FEW}", f"{many.peak_mb / few.peak_mb:.2f}x", "flat"],
            ["CPU seconds for each further response", f"{folders:.3f}", ""],
            ["The same with --tables-only", f"{tables:.3f}", ""],
        ],
    )


if __name__ == "__main__":
    main()
