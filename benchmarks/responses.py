"""Survival, several classes and validation, on public studies.

python -m benchmarks.responses [lymphoma] [planted] [shuffled] [classes] [platforms]
"""

import io
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from basad_cli import select
from benchmarks.accuracy import columns, with_error
from benchmarks.measure import BASAD, WORK, real_data, run_sections, show
from benchmarks.peers import GLMNET
from benchmarks.robustness import RUNS, SHORT, repeat
from benchmarks.scenarios import matrix

PEER_RUNS = 40


def paths(study: str, cohort: str = "") -> list[Path] | None:
    found = [real_data(f"../studies/{study}/{cohort}{part}.csv.gz") for part in ("expression", "traits")]
    return found if all(found) else None


def read(study: str, cohort: str = "") -> list[pd.DataFrame] | None:
    return (found := paths(study, cohort)) and [pd.read_csv(path, index_col=0) for path in found]


def with_interval(row: pd.Series) -> str:
    return f"{row['value']:.3f} ({row['lower']:.3f} to {row['upper']:.3f})"


def lymphoma() -> None:
    if (chop := read("dlbcl_lenz", "chop_")) and (rchop := read("dlbcl_lenz", "rchop_")):
        fit = select(chop[0], chop[1]["time"], event=chop[1]["event"])
        scores = [
            fit.validate(rchop[0], rchop[1]["time"], event=rchop[1]["event"], rescale=one)[0]
            for one in (False, True)
        ]
        row = [len(fit.selected), *(with_interval(one.loc["c_index"]) for one in scores)]
        show("dlbcl_lenz, fitted on chop: C-index on rchop", ["selected", "as it is", "--rescale"], [row])
    if files := paths("dlbcl_rosenwald"):
        command = [
            *BASAD,
            "cv",
            files[0],
            "--phenotypes",
            files[1],
            "-r",
            "time",
            "--event",
            "event",
            "--folds",
            "5",
        ]
        done = subprocess.run(
            [*command, "--sizes", "0", "-o", WORK / "cv"], stdout=subprocess.PIPE, check=True
        )
        table = pd.read_csv(io.BytesIO(done.stdout), sep="\t")
        rows = [(row.method, f"{row.value:.3f} ({row.se:.3f})") for row in table.itertuples()]
        show("dlbcl_rosenwald, 5 folds", ["method", "C-index"], rows)


def proportional_hazards(run: int, events: float) -> tuple[np.ndarray, set[int], np.ndarray, np.ndarray]:
    """Three genes give the log hazard a standard deviation of 2. Censoring is independent, and exponential."""
    rng, x = np.random.default_rng([13, run]), matrix("scheetz_rat_eye")
    genes = rng.choice(x.shape[1], 3, replace=False)
    signal = x[:, genes] @ rng.choice([-1.0, 1.0], 3)
    times, ends = rng.exponential(np.exp(-2 * signal / signal.std())), rng.exponential(size=len(x))
    ends *= np.quantile(times / ends, events)
    return x, set(genes.tolist()), np.minimum(times, ends), times <= ends


def fit_once(task: tuple[float, bool], run: int) -> dict[str, object]:
    x, truth, times, events = proportional_hazards(run, task[0])
    order = np.random.default_rng(run).permutation(len(x)) if task[1] else np.arange(len(x))
    found = columns(select(x, times[order], event=events[order], **SHORT).selected)
    return {"true": len(found & truth), "false": len(found - truth), "any": bool(found)}


def planted() -> None:
    if not paths("scheetz_rat_eye"):
        return
    ours = repeat(fit_once, (0.61, False))
    rows = [("basad", RUNS, with_error(ours["true"]), with_error(ours["false"]))]
    if GLMNET.available():
        cases = [proportional_hazards(run, 0.61) for run in range(PEER_RUNS)]
        signed = np.column_stack([np.where(events, times, -times) for _, _, times, events in cases])
        found = [
            set(np.flatnonzero(one.pip).tolist())
            for one in GLMNET.run(cases[0][0], signed, family="cox").fits
        ]
        counts = pd.DataFrame(
            (len(own & truth), len(own - truth)) for own, (_, truth, *_) in zip(found, cases, strict=True)
        )
        rows.append(("cv.glmnet", PEER_RUNS, with_error(counts[0]), with_error(counts[1])))
    show(
        "Three genes planted under proportional hazards, 61% events",
        ["method", "runs", "true", "false"],
        rows,
    )


def shuffled() -> None:
    if paths("scheetz_rat_eye"):
        rows = [
            (f"{1 - share:.0%}", int(repeat(fit_once, (share, True))["any"].sum())) for share in (0.61, 0.2)
        ]
        show("Shuffled survival outcomes", ["censored", f"runs of {RUNS} that select"], rows)


def classes() -> None:
    if (train := read("srbct_khan", "train_")) and (test := read("srbct_khan", "test_")):
        fit = select(train[0], train[1]["class"])
        errors = int((fit.predict(test[0])["class"] != test[1]["class"]).sum())
        rows = [
            (level, ", ".join(f"{gene} ({pip:.2f})" for gene, pip in own["pip"].head(3).items()))
            for level, own in fit.inclusion.groupby("class")
        ]
        show(
            f"srbct_khan: {errors} errors among {len(test[0])} test samples", ["class", "leading genes"], rows
        )


def platforms() -> None:
    cohorts = {name: read("breast_er_3cohorts", f"{name}_") for name in ("vdx", "nki", "expo")}
    if not all(cohorts.values()):
        return
    x, traits = cohorts.pop("vdx")
    fit, rows = select(x, traits["er"]), []
    for name, (x, traits) in cohorts.items():
        for rescale in (False, True):
            metrics, effects = fit.validate(x, traits["er"], rescale=rescale)
            signs = f"{effects['same_sign'].sum()} of {len(effects)}"
            rows.append(
                (name, rescale, *(with_interval(metrics.loc[one]) for one in ("auc", "error_rate")), signs)
            )
    title = f"Oestrogen receptor, fitted on vdx (selected: {', '.join(fit.selected)})"
    show(title, ["cohort", "--rescale", "AUC", "error rate", "same sign"], rows)


if __name__ == "__main__":
    run_sections(lymphoma, planted, shuffled, classes, platforms)
