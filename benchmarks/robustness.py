"""The default fit, --robust and susieR on responses that break the paper's model.

python -m benchmarks.robustness [noise] [groups] [planted] [paper] [cost]
"""

import json
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module

import numpy as np
import pandas as pd

from basad_cli import select
from basad_cli.parallel.opening import open_executor
from basad_cli.simulation.designs import PAPER_DESIGNS, draw
from benchmarks.accuracy import columns, with_error
from benchmarks.measure import BASAD, WORK, compare, run_sections, show, simulated
from benchmarks.peers import SUSIE
from benchmarks.scenarios import GROUPED_NOISE, MATRICES, NOISE, PLANTED, Case, matrix

RUNS = 200
"""For each row, half on each matrix."""
SUSIE_RUNS = 40
SHORT = {"chains": 2, "burn_in": 300, "iterations": 1000, "threads": 1}
BANDS = (0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 1)
SCENARIOS = NOISE | GROUPED_NOISE | PLANTED


def case_of(name: str, run: int) -> Case:
    """Scenarios share their seeds, so that the one with outliers is the clean one with two values changed."""
    return SCENARIOS[name](matrix(list(MATRICES)[run % 2]), np.random.default_rng([2014, run]))


def scored(case: Case, selected: set[int]) -> dict[str, object]:
    return {"true": len(selected & case.truth), "false": len(selected - case.truth), "any": bool(selected)}


def fit_once(task: tuple[str, bool | None], run: int) -> dict[str, object]:
    case = case_of(task[0], run)
    fit = select(case.x, case.y, groups=case.groups, robust=task[1], **SHORT)
    pip, true = (
        fit.inclusion.pip.to_numpy(),
        [int(name[1:]) - 1 in case.truth for name in fit.inclusion.index],
    )
    bands = np.array(
        [np.histogram(pip, BANDS, weights=weights)[0] for weights in (None, pip, 1.0 * np.array(true))]
    )
    return scored(case, columns(fit.selected)) | {
        "switched": fit.summary["model"] == "robust",
        "bands": bands,
    }


def repeat(function: Callable[..., dict[str, object]], shared: object) -> pd.DataFrame:
    # Workers import a function by its module's name, which must not be __main__.
    function = getattr(import_module(sys.modules[function.__module__].__spec__.name), function.__name__)
    with open_executor(None, None, print) as executor:
        return pd.DataFrame(dict(executor.map(function, shared, range(RUNS)))).T.sort_index().infer_objects()


def ours(name: str, robust: bool | None = None) -> pd.DataFrame:
    return repeat(fit_once, (name, robust))


def susie(name: str) -> pd.DataFrame | None:
    if not SUSIE.available():
        return None
    cases, scores = [case_of(name, run) for run in range(SUSIE_RUNS)], []
    for x in {id(case.x): case.x for case in cases}.values():
        some = [case for case in cases if case.x is x]
        fits = SUSIE.run(x, np.column_stack([case.y for case in some])).fits
        scores += [
            scored(case, set(np.flatnonzero(fit.pip > 0.5).tolist()))
            for case, fit in zip(some, fits, strict=True)
        ]
    return pd.DataFrame(scores)


@cache
def have_matrices() -> bool:
    return all(matrix(name) is not None for name in MATRICES)


def count(runs: pd.DataFrame | None, column: str = "any") -> str:
    return "" if runs is None else f"{runs[column].sum()} of {len(runs)}"


def noise() -> None:
    for name in NOISE if have_matrices() else ():
        row = [name, count(ours(name, False)), count(ours(name)), count(ours(name, True)), count(susie(name))]
        show("Runs that select a gene", ["Response", "--no-robust", "Default", "--robust", "susieR"], [row])


def groups() -> None:
    if have_matrices():
        show(
            "Noise with --group",
            ["Design", "Selecting"],
            [[name, count(ours(name))] for name in GROUPED_NOISE],
        )


def planted() -> None:
    def genes(runs: pd.DataFrame | None) -> str:
        return "" if runs is None else f"{with_error(runs['true'])} / {with_error(runs['false'])}"

    bands = np.zeros((3, len(BANDS) - 1))
    for name in PLANTED if have_matrices() else ():
        default, robust = ours(name), ours(name, True)
        bands += robust.bands.sum()
        row = [name, genes(default), count(default, "switched"), genes(robust), genes(susie(name))]
        show("True / false genes", ["Planted", "Default", "Switched", "--robust", "susieR"], [row])
    rows = [
        (f"{low:g} to {high:g}", f"{total:,.0f}", f"{pips / total:.4f}", f"{true / total:.4f}")
        for low, high, (total, pips, true) in zip(BANDS, BANDS[1:], bands.T, strict=False)
        if total
    ]
    show("Calibration of --robust", ["PIP", "Genes", "Mean PIP", "Share that are true"], rows)


def switch_once(design: object, run: int) -> dict[str, object]:
    data = draw(design, np.random.default_rng([2014, run]))
    return {"switched": select(data.x, data.y, threads=1).summary["model"] == "robust"}


def paper() -> None:
    designs = [design for case in (1, 2, 3, 4, 6) for design in PAPER_DESIGNS[case]]
    rows = [
        (one.case, one.samples, one.genes, count(repeat(switch_once, one), "switched")) for one in designs
    ]
    show("The paper's cases", ["Case", "n", "p", "Switched"], rows)


def cost() -> None:
    """Run it on an otherwise idle machine."""
    rows = []
    for n, p, options, repeats in (
        (60, 22_575, ("--screen", 400), 21),
        (130, 12_000, (), 3),
        (20_000, 400, (), 1),
    ):
        path = simulated(f"{n}x{p}.{'csv' if options else 'parquet'}", "-n", n, "-p", p)
        start = [*BASAD, "select", path, "-r", "PEPCK", *options, "-q", "-o", WORK / "result"]
        plain, robust, checked = compare(
            [*start, "--no-robust"], [*start, "--robust"], start, repeats=repeats
        )
        if json.loads((WORK / "result/summary.json").read_text())["model"] != "basad":
            sys.exit("The default fit switched, so this does not measure the check.")
        ratios = (
            f"{one.seconds / plain.seconds:.2f} / {one.peak_mb / plain.peak_mb:.2f}"
            for one in (checked, robust)
        )
        rows.append(
            (
                f"{n:,} x {p:,} {' '.join(map(str, options))}",
                f"{plain.seconds:.2f} / {plain.peak_mb:.0f}",
                *ratios,
            )
        )
    show("Time / memory, against --no-robust", ["Data", "--no-robust, s / MB", "Default", "--robust"], rows)


if __name__ == "__main__":
    run_sections(noise, groups, planted, paper, cost)
