"""How often the 95% predictive intervals hold a new sample's response, on simulated data.

    python -m benchmarks.interval_coverage [--runs 200]

Prints a Markdown table, and exits with 1 if the model-averaged intervals cover under 92% or over 98%.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from functools import partial

import numpy as np

from basad_cli import select
from basad_cli.simulation.designs import PAPER_DESIGNS, draw
from basad_cli.simulation.expression import Study, StudyDesign

TRAINING, NEW = 60, 60
# Coverage is an average over many fits, so each can be short.
SAMPLER = {"chains": 2, "iterations": 1000, "threads": 1, "robust": False}


def paper_case(case: int, seed: int):
    data = draw(PAPER_DESIGNS[case][0], np.random.default_rng(seed))
    return data.x, data.y, None, data.x_test, data.y_test, None


def expression(explained: float, seed: int):
    n = TRAINING + NEW
    study = Study(StudyDesign(samples=n, explained=explained), seed)
    x, y = study.block(range(n), range(study.design.genes)), study.trait("PEPCK").values
    sex = study.male.astype(float)
    return x[:TRAINING], y[:TRAINING], sex[:TRAINING], x[TRAINING:], y[TRAINING:], sex[TRAINING:]


SETTINGS: dict[str, tuple[Callable, int | None]] = {
    **{f"Case {case}": (partial(paper_case, case), None) for case in PAPER_DESIGNS},
    "Case 2, `--screen 50`": (partial(paper_case, 2), 50),
    "Expression study": (partial(expression, 0.9), None),
    "Expression study, `--screen 100`": (partial(expression, 0.9), 100),
    "Expression study, `--explained 0.5`": (partial(expression, 0.5), None),
    "Expression study, `--explained 0.5`, `--screen 100`": (partial(expression, 0.5), 100),
}


def coverages(make: Callable, screen: int | None, seed: int) -> list[float]:
    x, y, covariates, new_x, new_y, new_covariates = make(seed)
    fit = select(x, y, covariates, screen=screen, seed=seed, **SAMPLER)
    frames = (fit.predict(new_x, new_covariates, selected=selected) for selected in (False, True))
    return [float(((frame.lower <= new_y) & (new_y <= frame.upper)).mean()) for frame in frames]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=200)
    runs, missed = parser.parse_args().runs, False
    print("| Data | Model-averaged | `--selected` |\n|---|---|---|")
    for name, (make, screen) in SETTINGS.items():
        found = 100 * np.array([coverages(make, screen, seed) for seed in range(runs)])
        means, errors = found.mean(axis=0), found.std(axis=0, ddof=1) / np.sqrt(runs)
        cells = (f"{mean:.1f} ({error:.1f})" for mean, error in zip(means, errors, strict=True))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
        missed |= not 92 <= means[0] <= 98
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
