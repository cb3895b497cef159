"""The tables of docs/study.md. Exits with 1 if a target is missed.

    python -m benchmarks.paper_study [--keep DIR] [--replicates N] [PART ...]

The parts are basad, rivals, k50, modes (why K = 50 falls short), search (what each half of the burn-in's search
is for) and consistency.
"""

from __future__ import annotations

import math
import sys
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

from basad_cli import select
from basad_cli.model.inference import Inference
from basad_cli.model.mcmc import modes, starts
from basad_cli.model.mcmc.kernel import _sweep
from basad_cli.model.mcmc.problem import lay_out
from basad_cli.options import Options
from basad_cli.parallel.threads import single_threaded_blas
from basad_cli.simulation import study
from basad_cli.simulation.designs import PAPER_DESIGNS, PaperDesign
from basad_cli.simulation.published import METRICS
from benchmarks.measure import show
from benchmarks.tables import parser, table_from, work_folder

COMMANDS = {
    "basad": ("--case", "all", "--methods", "basad"),
    "rivals": ("--case", "all", "--methods", "lasso,elastic_net,scad"),
    "k50": ("--case", "5", "-K", "50", "--methods", "basad"),
    "consistency": ("--consistency",),
}
CASE_5_TARGETS = {0.25: 0.65, 0.75: 0.20}
FEWER = {"rivals": 100, "consistency": 100, "modes": 20, "search": 200}
"""Replicates of the parts that do not have the paper's number."""


def settings(table: pd.DataFrame):
    for (case, n, p, rho), rows in table.groupby(["case", "n", "p", "rho"], dropna=False):
        label = f"{case} ({n}, {p}{f', ρ = {rho}' if case == 5 else ''})"
        yield label, rows.set_index(["method", "metric"])


def cell(row: pd.Series) -> str:
    digits = 3 if row.value < 10 else 1
    ours = f"{row.value:.{digits}f} ({row.se:.{digits}f})"
    return ours if math.isnan(row.published) else f"{ours} / {row.published:.{digits}f}"


def show_methods(table: pd.DataFrame, methods: list[str], metrics: tuple[str, ...]) -> None:
    named = len(methods) > 1
    show(
        ", ".join(methods),
        ["Case (n, p)", *["Method"] * named, "Replicates", *metrics],
        [
            [
                label,
                *[method] * named,
                rows.replicates.max(),
                *(cell(rows.loc[method, name]) for name in metrics),
            ]
            for label, rows in settings(table)
            for method in methods
        ],
    )


def missed_targets(table: pd.DataFrame) -> list[str]:
    missed = []
    for label, rows in settings(table):
        exact, fdr = rows.loc["basad", "exact"], rows.loc["basad", "fdr"]
        theirs = 500 if exact.n >= exact.p else 200
        least = exact.published - 2 * math.sqrt(
            exact.se**2 + exact.published * (1 - exact.published) / theirs
        )
        # The paper gives no spread for its FDR, so ours stands in for it.
        most = fdr.published + max(0.01, 2 * fdr.se * math.sqrt(1 + fdr.replicates / theirs))
        if exact.case == 5:
            least, most = CASE_5_TARGETS[exact.rho], 1.0
        if exact.value < least:
            missed.append(f"Case {label}: exact recovery {exact.value:.3f} is below {least:.3f}.")
        if fdr.value > most:
            missed.append(f"Case {label}: FDR {fdr.value:.3f} is above {most:.3f}.")
    return missed


def log_posterior(inference: Inference, genes: np.ndarray) -> float:
    """By direct algebra, up to a constant."""
    data, prior = inference.posterior.data, inference.posterior.prior
    x = data.genes[genes]
    covariance = np.eye(x.shape[1]) + prior.excess * x.T @ x
    squares = 2e-4 + data.response @ np.linalg.solve(covariance, data.response)
    odds = math.log(prior.inclusion / (1 - prior.inclusion))
    return len(genes) * odds - np.linalg.slogdet(covariance)[1] / 2 - data.noise.shape * math.log(squares)


def compare_modes(design: PaperDesign, number: int) -> list[float]:
    """One of the study's own fits at K = 50, beside a chain that starts at the true model."""
    data, seed = study.replicate(design, number, 0)
    options = replace(Options(size_bound=(50,)), seed=seed)
    inference = study.sample(study.hold_out(data, options))
    problem = lay_out(inference.posterior.data, inference.posterior.prior, inference.regression.log_weights)
    chain = _sweep.Chain(
        problem, np.random.default_rng(seed), data.truth, np.zeros(32, np.int64), 2**24, 2**24
    )
    chain.advance(options.burn_in)
    draws = inference.posterior.draws
    from_truth = np.flatnonzero(chain.record(draws.iterations)[0][: design.genes] > 0.5)
    best = draws.every.genes(int(draws.log_posterior.argmax()))
    return [
        set(inference.selected) == set(data.truth),
        set(from_truth) == set(data.truth),
        log_posterior(inference, best) > log_posterior(inference, data.truth) + 1e-6,
        draws.every.sizes.mean(),
    ]


def show_modes(replicates: int) -> None:
    rows = []
    for design in PAPER_DESIGNS[5]:
        with single_threaded_blas():
            found = np.array([compare_modes(design, number) for number in range(replicates)])
        counts = (f"{int(count)} of {replicates}" for count in found[:, :3].sum(axis=0))
        rows.append([design.rho, *counts, f"{found[:, 3].mean():.1f}"])
    header = ["ρ", "Exact", "Exact, started at the truth", "A visited model beats the truth", "Mean size"]
    show("Case 5 with K = 50", header, rows)


def exact_in_case_5(design: PaperDesign, number: int) -> bool:
    data, seed = study.replicate(design, number, 0)
    return set(study.sample(study.hold_out(data, Options(seed=seed))).selected) == set(data.truth)


def found_among_many_samples(number: int) -> int:
    """Case 5's design with 420 samples, too many for the sparse starts, and 90 true genes of 2,000."""
    generator = np.random.default_rng(number)
    x = math.sqrt(0.75) * generator.normal(size=(420, 2000)) + 0.5 * generator.normal(size=(420, 1))
    y = x[:, :90] @ np.linspace(1, 3, 90) + generator.normal(size=420)
    fit = select(x, y, threads=1, robust=False, iterations=500, chains=2)
    return sum(int(name[1:]) <= 90 for name in fit.selected)


def show_search(replicates: int) -> None:
    halves = {
        "Both": (modes.BONUSES, starts.DISPERSIONS),
        "The excursion": (modes.BONUSES, ()),
        "The sparse starts": ((), starts.DISPERSIONS),
        "Neither": ((), ()),
    }
    rows = []
    for name, (bonuses, dispersions) in halves.items():
        with (
            mock.patch.object(modes, "BONUSES", bonuses),
            mock.patch.object(starts, "DISPERSIONS", dispersions),
            single_threaded_blas(),
        ):
            exact = [
                np.mean(list(map(partial(exact_in_case_5, one), range(replicates))))
                for one in PAPER_DESIGNS[5]
            ]
            found = np.mean([found_among_many_samples(number) for number in range(5)])
        rows.append([name, *(f"{share:.3f}" for share in exact), f"{found:.0f}"])
    header = ["Search", *(f"Exact, ρ = {design.rho}" for design in PAPER_DESIGNS[5]), "Found of 90, n = 420"]
    show("Each half of the search alone", header, rows)


def main() -> int:
    options = parser(__doc__)
    options.add_argument("--replicates", type=int)
    options.add_argument("parts", nargs="*", metavar="PART")
    given = options.parse_args()
    missed = []
    with work_folder(given.keep) as folder:
        for part in given.parts or [*COMMANDS, "modes", "search"]:
            print(f"## {part}\n")
            if part == "modes":
                show_modes(given.replicates or FEWER[part])
                continue
            if part == "search":
                show_search(given.replicates or FEWER[part])
                continue
            replicates = given.replicates or FEWER.get(part)
            path = folder / f"{part}.{replicates or 'full'}.tsv"
            fewer = ("--replicates", replicates) if replicates else ()
            table = table_from(path, given.threads, "study", *COMMANDS[part], *fewer, "--out", path)
            if part == "rivals":
                show_methods(table, ["lasso", "elastic_net", "scad"], ("exact", "fdr", "mspe"))
            elif part == "consistency":
                show_methods(table, ["basad"], ("true_model", "exact"))
            else:
                show_methods(table, ["basad"], METRICS)
                show_methods(table, ["basad_bic"], METRICS[2:])
            missed += missed_targets(table) if part == "basad" else []
    print("\n".join(missed))
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
