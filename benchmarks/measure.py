"""What the benchmarks share: timing a command, its peak memory, inputs, and the table of results."""

from __future__ import annotations

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

WORK = Path(__file__).parent / "work"
BASAD = (sys.executable, "-m", "basad_cli")

# A child's peak memory starts at its parent's size, so a bare interpreter stands between us and it.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as file:
    print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=file)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Usage:
    seconds: float
    cpu_seconds: float
    peak_mb: float
    """Of the largest single process."""


def run(*command: object) -> Usage:
    """Run a command to its end, with its output discarded."""
    with tempfile.NamedTemporaryFile("r") as record:
        launcher = [sys.executable, "-S", "-c", _LAUNCHER, record.name, *map(str, command)]
        done = subprocess.run(launcher, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        if done.returncode:
            raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
        seconds, cpu_seconds, peak = map(float, record.read().split())
    return Usage(seconds, cpu_seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def compare(*commands: Sequence[object], repeats: int = 5) -> list[Usage]:
    """Each command's median usage. They take turns, so that a busy moment falls on all alike."""
    rounds = [[run(*command) for command in commands] for _ in range(repeats)]
    return [median(usages) for usages in zip(*rounds, strict=True)]


def median(usages: Sequence[Usage]) -> Usage:
    return Usage(*map(statistics.median, zip(*(vars(usage).values() for usage in usages), strict=True)))


def simulated(name: str, *options: object) -> Path:
    """A file of the made-up expression study in the work folder, made on first use."""
    path = WORK / name
    if not path.exists():
        WORK.mkdir(exist_ok=True)
        run(*BASAD, "simulate", "--case", "expression", "--out", path, *options)
    return path


def real_data(name: str) -> Path | None:
    """A file under $BASAD_REAL_DATA/clean, or None with a notice."""
    folder = os.environ.get("BASAD_REAL_DATA")
    if folder and Path(folder, "clean", name).exists():
        return Path(folder, "clean", name)
    print(f"Skipped: {name} is not in $BASAD_REAL_DATA/clean.\n")
    return None


def run_sections(*sections: Callable[[], None]) -> None:
    """Run the sections named on the command line, or all of them."""
    known = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No section {', '.join(unknown)}. There are: {', '.join(known)}.")
    # As pip does for an installed copy, and has done for the peers.
    compileall.compile_dir(Path(__file__).parents[1] / "basad_cli", quiet=1)
    for name in sys.argv[1:] or known:
        known[name]()


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    print(
        f"### {title}\n", *(f"| {' | '.join(map(str, line))} |" for line in lines), "", sep="\n", flush=True
    )
