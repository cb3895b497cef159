"""Cohort-sized data, for every kind of response: default options, unscreened, on one thread.

python -m benchmarks.cohorts [peers] [growth] [errors]
"""

import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from basad_cli import select
from basad_cli.simulation.expression import Study, StudyDesign
from benchmarks.measure import compare, run_sections, show
from benchmarks.peers import GLMNET, SUSIE

DATA_SETS = 3
RUNS, LONG_RUN = 20, 60_000
FAMILIES = {"continuous": "gaussian", "binary": "binomial", "survival": "cox"}


@dataclass(frozen=True)
class Cohort:
    """Co-expressed genes, of which a few explain 75% of a trait: a number, its halves, or the log of a time."""

    samples: int
    genes: int
    response: str
    true: int

    def __str__(self) -> str:
        return f"{self.samples:,} x {self.genes:,}, {self.response}, {self.true} true"

    def draw(self, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A censored time is negative."""
        study = Study(StudyDesign(self.samples, self.genes, self.true, 0.75), seed)
        x, trait = study.block(range(self.samples), range(self.genes)), study.trait("PEPCK")
        y = trait.values
        if self.response == "binary":
            y = 1.0 * (y > np.median(y))
        elif self.response == "survival":
            ends = np.random.default_rng(seed).normal(10.4, 1, len(y))
            y = np.exp(np.minimum(y, ends)) * np.where(y <= ends, 1, -1)
        return x, y, trait.genes


class Timed(NamedTuple):
    seconds: float
    peak_mb: float
    true: float
    false: float


_OWN_FIT = """
import json, sys, time, numpy, pandas, scipy.special
from basad_cli import select
folder, options = sys.argv[1], json.loads(sys.argv[2])
x, y = numpy.load(folder + "/x.npy"), numpy.load(folder + "/y.npy")
censored = {"event": y > 0} if options.pop("survival") else {}
started = time.process_time()
fit = select(x, abs(y), threads=1, **censored, **options)
seconds = time.process_time() - started
json.dump([seconds, [int(name[1:]) - 1 for name in fit.selected]], open(folder + "/out.json", "w"))
"""


def ours(cohort: Cohort, seed: int, **options: object) -> Timed:
    x, y, truth = cohort.draw(seed)
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/x.npy", x)
        np.save(f"{folder}/y.npy", y)
        settings = json.dumps(options | {"survival": cohort.response == "survival"})
        [usage] = compare([sys.executable, "-c", _OWN_FIT, folder, settings], repeats=1)
        seconds, selected = json.loads(Path(folder, "out.json").read_text())
    return Timed(seconds, usage.peak_mb, *_counts(selected, truth))


def _counts(selected: object, truth: np.ndarray) -> tuple[int, int]:
    found = np.isin(selected, truth)
    return int(found.sum()), int((~found).sum())


def _mean(runs: list[Timed]) -> Timed:
    return Timed(*np.mean(runs, axis=0))


def peers() -> None:
    small, rows = Cohort(130, 12_000, "continuous", 5), []
    for cohort, peer in [
        (Cohort(128, 12_625, "binary", 3), GLMNET),
        (Cohort(500, 20_000, "binary", 5), GLMNET),
        (Cohort(1000, 20_000, "binary", 8), GLMNET),
        (Cohort(1000, 20_000, "continuous", 20), GLMNET),
        (Cohort(500, 20_000, "survival", 5), GLMNET),
        (small, SUSIE),
    ]:
        if not peer.available():
            print(f"Skipped {cohort}: {peer.remedy}.\n")
            continue
        own, robust, theirs = [], [], []
        # The Cox lasso takes many minutes.
        for seed in range(1 if cohort.response == "survival" else DATA_SETS):
            x, y, truth = cohort.draw(seed)
            [fit] = peer.run(x, y, family=FAMILIES[cohort.response]).fits
            theirs.append(Timed(fit.cpu_seconds, 0, *_counts(np.flatnonzero(fit.pip > 0.5), truth)))
            own.append(ours(cohort, seed))
            robust.append(own[-1] if cohort.response == "survival" else ours(cohort, seed, robust=True))
        one, other = _mean(own), _mean(theirs)
        rows.append(
            (
                cohort,
                f"{peer.name} {peer.version()}",
                f"{one.seconds:.1f} / {other.seconds:.1f}",
                f"{one.seconds / other.seconds:.2f}",
                *(f"{side.true:.1f} / {side.false:.1f}" for side in (one, other)),
                f"{max(run.peak_mb for run in own):.0f}",
                f"{_mean(robust).seconds / one.seconds:.1f}",
            )
        )
    header = [
        "data",
        "peer",
        "CPU s, basad / peer",
        "ratio",
        "basad true / false",
        "peer true / false",
        "peak MB",
    ]
    show(f"Means of {DATA_SETS} data sets; one for survival", [*header, "--robust / default"], rows)


def growth() -> None:
    rows = []
    for response in FAMILIES:
        base, *larger = (
            _mean([ours(Cohort(n, p, response, 3), seed) for seed in range(DATA_SETS)])
            for n, p in [(100, 5000), (1000, 5000), (100, 50_000)]
        )
        ratios = (f"{one.seconds / base.seconds:.1f} / {one.peak_mb / base.peak_mb:.1f}" for one in larger)
        rows.append((response, f"{base.seconds:.2f} / {base.peak_mb:.0f}", *ratios))
    header = ["response", "100 x 5,000: CPU s / MB", "tenfold samples: ratios", "tenfold genes: ratios"]
    show(f"Growth, with 3 true genes; means of {DATA_SETS} data sets", header, rows)


def _errors(cohort: Cohort, robust: bool, seed: int) -> list[list[float]]:
    """For each run on one data set: its length, and of the genes in doubt how many there are and are covered."""
    x, y, _ = cohort.draw(seed)
    fit = partial(select, x, y, threads=1, robust=robust)
    long = fit(iterations=LONG_RUN, seed=RUNS).inclusion.query("0.05 < pip < 0.95")
    rows = []
    for one in (fit(seed=run) for run in range(RUNS)):
        own = one.inclusion.loc[long.index]
        distance = (own.pip - long.pip).abs()
        covered = distance <= 2 * np.hypot(own.mcse, long.mcse)
        checks = one.summary["diagnostics"]
        rows.append([one.summary["sampler"]["iterations"], checks["max_mcse"], len(long), covered.sum()])
    return rows


def errors() -> None:
    rows = []
    for response, robust in [("continuous", False), ("continuous", True), ("binary", False)]:
        work = partial(_errors, Cohort(60, 2000, response, 3), robust)
        with ProcessPoolExecutor() as pool:
            lengths, largest, genes, covered = np.concatenate(list(pool.map(work, range(10)))).T
        share = covered.sum() / genes.sum()
        error = np.linalg.norm(covered - share * genes) / genes.sum()
        rows.append(
            (
                response + ", robust" * robust,
                len(lengths),
                f"{np.median(lengths):,.0f}",
                f"{np.median(largest):.4f}",
                f"{genes.sum():.0f}",
                f"{share:.3f} ± {error:.3f}",
            )
        )
    header = ["response", "runs", "median length", "median of the largest error", "PIPs", "within two errors"]
    show(f"60 x 2,000 against {LONG_RUN:,} iterations, for PIPs of 0.05 to 0.95", header, rows)


if __name__ == "__main__":
    run_sections(peers, growth, errors)
