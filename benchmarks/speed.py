"""Speed, as ratios to a peer in the same run. Run it on an otherwise idle machine.

python -m benchmarks.speed [efficiency] [command] [detection] [peers] [binary] [burn_in] [start_up] [parallel]
"""

from __future__ import annotations

import json
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from basad_cli import select
from basad_cli.data.reading import read_dataset
from basad_cli.model.mcmc import collapsed
from basad_cli.options import ReadOptions
from basad_cli.simulation.designs import PAPER_DESIGNS, draw
from basad_cli.simulation.expression import Study, StudyDesign
from benchmarks.measure import BASAD, WORK, compare, real_data, run_sections, show, simulated
from benchmarks.peers import MILLIPEDE, PEERS

SEEDS = 30
RESULT = ("--no-robust", "-q", "-o", WORK / "result")


def mouse_study(ending: str, layout: str = "samples-in-rows") -> Path:
    return simulated(f"60x22575.{layout}.{ending}", "-n", 60, "-p", 22_575, "--layout", layout)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def efficiency() -> None:
    """1 / (summed squared PIP error x seconds) on riboflavin, and the unscreened fit's largest error."""
    if not (path := real_data("riboflavin.csv.gz")):
        return
    x = pd.read_csv(path, index_col=0)
    fit = partial(select, x, x.pop("q_RIBFLV"), robust=False)

    def reference(name: str, **options: object) -> pd.Series:
        stored = path.parents[2] / f"reference/riboflavin_{name}.tsv"
        if stored.exists():
            return pd.read_csv(stored, sep="\t", index_col=0).pip
        print(f"No {stored.name}: a long run of our own sampler stands in for it.\n")
        return fit(iterations=500_000, seed=SEEDS, **options).inclusion.pip

    truth, scores = reference("screen400_paper", screen=400, prior="paper"), {}
    for sampler in ("gibbs", "collapsed"):
        fits = [
            fit(screen=400, prior="paper", sampler=sampler, iterations=5000, threads=1, seed=seed)
            for seed in range(SEEDS)
        ]
        error = statistics.mean(((one.inclusion.pip - truth) ** 2).sum() for one in fits)
        scores[sampler] = error, statistics.median(one.summary["sampler"]["seconds"] for one in fits)
    show(
        f"Riboflavin, --screen 400 --prior paper, one thread, {SEEDS} seeds",
        ["sampler", "summed squared PIP error", "seconds", "efficiency against gibbs"],
        [
            (name, f"{e:.2g}", f"{s:.3f}", f"{np.prod(scores['gibbs']) / (e * s):,.0f}")
            for name, (e, s) in scores.items()
        ],
    )
    truth = reference("unscreened")
    worst = max((fit(seed=seed).inclusion.pip - truth).abs().max() for seed in range(10))
    show("Riboflavin, unscreened", ["seeds", "largest PIP error"], [(10, f"{worst:.4f}")])


def command() -> None:
    rows = []
    for layout in ("samples-in-rows", "genes-in-rows"):
        for ending in ("csv", "parquet"):
            path = mouse_study(ending, layout)
            ours, theirs = compare(
                [*BASAD, "select", path, "-r", "PEPCK", "--screen", 400, *RESULT],
                [sys.executable, "-c", f"import pandas; pandas.read_{ending}({str(path)!r})"],
                repeats=7,
            )
            ratio = ours.seconds / theirs.seconds
            rows.append((ending, layout, f"{ours.seconds:.2f}", f"{theirs.seconds:.2f}", f"{ratio:.2f}"))
    show(
        "Whole command, 60 x 22,575, --screen 400",
        ["format", "layout", "basad s", "pandas load s", "ratio"],
        rows,
    )


def detection() -> None:
    path = str(mouse_study("csv"))
    told = ReadOptions(layout="samples-in-rows", id_column="sample")
    reads = [partial(read_dataset, path, options, traits=["PEPCK"]) for options in (ReadOptions(), told)]
    detected, given = np.median([[seconds(read) for read in reads] for _ in range(31)], axis=0)
    row = (f"{detected:.3f}", f"{given:.3f}", f"{detected / given:.2f}")
    show("Reading 60 x 22,575 CSV", ["detected s", "with --layout and --id-column s", "ratio"], [row])


def peers() -> None:
    """The fit alone on one thread, and the peak memory of the process that does it."""
    studies = [Study(StudyDesign(130, 12_000, 5, 0.75), seed) for seed in range(3)]
    results: dict[str, list[tuple[float, float, int, int]]] = {}
    for study in studies:
        x, trait = study.block(range(130), range(12_000)), study.trait("PEPCK")
        runs = {
            "basad": _own_fit(x, trait.values, "collapsed"),
            "basad --sampler gibbs": _own_fit(x, trait.values, "gibbs"),
        }
        for peer in PEERS:
            # millipede takes over a minute a fit, so it gets one.
            if peer.available() and (peer is not MILLIPEDE or study is studies[0]):
                done = peer.run(x, trait.values)
                runs[f"{peer.name} {peer.version()}"] = (
                    done.fits[0].seconds,
                    done.peak_bytes / 1e6,
                    done.fits[0].pip,
                )
        for name, (spent, peak, pip) in runs.items():
            true = int((pip[trait.genes] > 0.5).sum())
            results.setdefault(name, []).append((spent, peak, true, int((pip > 0.5).sum()) - true))
    for peer in PEERS:
        if not peer.available():
            print(f"Skipped {peer.name}: {peer.remedy}.\n")
    rows = []
    for name, scores in results.items():
        spent, peak, true, false = np.mean(scores, axis=0)
        ratio = np.mean(results["basad"][: len(scores)], axis=0)[0] / spent
        rows.append(
            (name, len(scores), f"{spent:.2f}", f"{ratio:.3f}", f"{peak:.0f}", f"{true:.1f}", f"{false:.1f}")
        )
    header = ["method", "data sets", "fit s", "basad's time / its", "peak MB", "true genes", "false genes"]
    show("Unscreened, 130 x 12,000 with 5 true genes, one thread", header, rows)


_OWN_FIT = """
import sys, time, numpy
from basad_cli import select
data = numpy.load(sys.argv[1] + "/data.npz")
x, y = data["x"], data["y"]
started = time.perf_counter()
fit = select(x, y, sampler=sys.argv[2], iterations=5000 if sys.argv[2] == "gibbs" else None, threads=1, robust=False)
seconds = time.perf_counter() - started
numpy.save(sys.argv[1] + "/out.npy", [seconds, *fit.inclusion.pip[[f"x{j + 1}" for j in range(x.shape[1])]]])
"""


def _own_fit(x: np.ndarray, y: np.ndarray, sampler: str) -> tuple[float, float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/data.npz", x=x, y=y)
        [usage] = compare([sys.executable, "-c", _OWN_FIT, folder, sampler], repeats=1)
        out = np.load(f"{folder}/out.npy")
    return out[0], usage.peak_mb, out[1:]


def binary() -> None:
    WORK.mkdir(exist_ok=True)
    rows = []
    for name in ("golub_leukemia", "alon_colon"):
        if path := real_data(f"{name}.csv.gz"):
            table = pd.read_csv(path, index_col=0)
            table.assign(**{"class": pd.factorize(table["class"], sort=True)[0]}).to_csv(WORK / "coded.csv")
            start = [*BASAD, "select", WORK / "coded.csv", "-r", "class", *RESULT]
            linear, probit = compare([*start, "--family", "gaussian"], start, repeats=3)
            gap = json.loads((WORK / "result/summary.json").read_text())["diagnostics"]["max_chain_gap"]
            ratio = probit.seconds / linear.seconds
            rows.append(
                (name, f"{probit.seconds:.2f}", f"{linear.seconds:.2f}", f"{ratio:.1f}", f"{gap:.3f}")
            )
    show(
        "Binary responses, whole command",
        ["data", "probit s", "linear s", "ratio", "largest chain gap"],
        rows,
    )


def burn_in() -> None:
    """What the search for a large model costs when there is none to find."""
    rows = []
    for design in (design for case in (1, 2, 3, 4, 6) for design in PAPER_DESIGNS[case]):
        times = []
        for seed in range(15):
            data = draw(design, np.random.default_rng(seed))
            fit = partial(select, data.x, data.y, threads=1, robust=False)
            searching = seconds(fit)
            with mock.patch.object(collapsed, "MIN_TUNED_BURN_IN", 10**9):
                times.append((searching, seconds(fit)))
        searching, plain = np.median(times, axis=0)
        rows.append(
            (design.case, design.samples, design.genes, f"{searching:.3f}", f"{searching / plain:.2f}")
        )
    show("The burn-in's search on easy cases", ["case", "n", "p", "fit s", "against a plain burn-in"], rows)


def start_up() -> None:
    bare = "import typer\ndef main(name: str): ...\ntyper.run(main)"
    ours, theirs = compare([*BASAD, "--help"], [sys.executable, "-c", bare, "--help"], repeats=21)
    row = (f"{ours.seconds:.3f}", f"{theirs.seconds:.3f}", f"{ours.seconds / theirs.seconds:.2f}")
    show("--help", ["basad s", "bare Typer program s", "ratio"], [row])


def parallel() -> None:
    recipe = f"{' '.join(BASAD)} select {mouse_study('parquet')} -r PEPCK --no-robust --seed $@ -q -o {WORK}/result$@"
    (WORK / "Makefile").write_text(f"all: 1 2 3 4 5 6 7 8\n1 2 3 4 5 6 7 8:\n\t{recipe}\n")
    together, in_turn = compare(
        *(["make", "-f", WORK / "Makefile", jobs] for jobs in ("-j8", "-j1")), repeats=3
    )
    row = (f"{together.seconds:.1f}", f"{in_turn.seconds:.1f}", f"{together.seconds / in_turn.seconds:.2f}")
    show("Eight unscreened runs of 60 x 22,575", ["make -j8 s", "in turn s", "ratio"], [row])


if __name__ == "__main__":
    run_sections(efficiency, command, detection, peers, binary, burn_in, start_up, parallel)
