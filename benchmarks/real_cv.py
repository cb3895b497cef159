"""The tables of docs/cv.md: `basad cv` on the public data sets in $BASAD_REAL_DATA/clean.

python -m benchmarks.real_cv [--keep DIR] [--splits N] [NAME ...]
"""

from __future__ import annotations

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegressionCV, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from basad_cli.evaluation.splits import Scheme, mean_and_error
from basad_cli.families import FAMILIES
from benchmarks.measure import show
from benchmarks.tables import parser, table_from, work_folder

_MICE = ("lan2006_83probes.csv", "--covariate", "sex", "--exclude", "SCD1")
CONTINUOUS = {
    "riboflavin": ("riboflavin.csv.gz", "-r", "q_RIBFLV"),
    "lan2006_PEPCK": (*_MICE, "-r", "PEPCK", "--exclude", "GPAT"),
    "lan2006_GPAT": (*_MICE, "-r", "GPAT", "--exclude", "PEPCK"),
    "trim32_500": ("trim32_500.csv", "-r", "TRIM32"),
}
BINARY = {
    "golub_leukemia": ("golub_leukemia.csv.gz", "-r", "class"),
    "alon_colon": ("alon_colon.csv.gz", "-r", "class", "--transform", "log2"),
}
SCREENINGS = {
    "inside": ("--screen", 398),
    "once": ("--screen", 398, "--screen-once"),
}
SPLITS, BINARY_SPLITS = 100, 30
SHORT = ("--methods", "basad", "--sizes", 0, "--chains", 2, "--burn-in", 300, "--iterations", 1000)
SIZES = ("default", "5")
PRIORS = ("auto", "paper")
# The splits depend on the seed alone, so each method can be run by itself.
ALONE = ("--methods", "basad", "--no-robust")


def cell(table: pd.DataFrame, method: str, size: str = "default", metric: str = "mspe") -> str:
    rows = table[(table.method == method) & (table["size"] == size) & (table.metric == metric)]
    if rows.empty:
        return ""
    digits = 4 if metric == "mspe" and rows.value.item() < 0.1 else 3
    return f"{rows.value.item():.{digits}f} ({rows.se.item():.{digits}f})"


def ridge(file: str, *arguments: str, splits: int) -> str:
    """On the splits that `basad cv` makes, with the penalty tuned in each training set."""
    given = list(zip(arguments[::2], arguments[1::2], strict=True))
    table = pd.read_csv(Path(os.environ["BASAD_REAL_DATA"], "clean", file), index_col=0)
    y = table.pop(dict(given)["-r"])
    x = pd.get_dummies(
        table.drop(columns=[name for flag, name in given if flag == "--exclude"]), drop_first=True
    )
    x = np.log2(x.to_numpy(float) + 1) if ("--transform", "log2") in given else x.to_numpy(float)
    binary = y.nunique() == 2
    y, family = (y == y.max() if binary else y).to_numpy(float), FAMILIES["binary" if binary else "gaussian"]
    tests, losses = Scheme(splits).test_sets(y, family, np.random.default_rng(0)), []
    for test in tests:
        train = np.delete(np.arange(len(y)), test)
        model = RidgeCV(np.geomspace(0.01, 1e5, 36))
        if binary:
            model = LogisticRegressionCV(
                Cs=np.geomspace(1e-4, 1e3, 15), scoring="neg_log_loss", max_iter=1000
            )
        # The principal components lose nothing, and are far fewer than the genes.
        fit = make_pipeline(StandardScaler(), PCA(), model).fit(x[train], y[train])
        predicted = fit.predict_proba(x[test])[:, 1] if binary else fit.predict(x[test])
        losses.append(family.loss(y[test], predicted))
    mean, se = mean_and_error(np.array(losses), np.array([len(test) for test in tests], float), len(y))
    return f"{mean:.{3 + (mean < 0.1)}f} ({se:.{3 + (mean < 0.1)}f})"


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--splits", type=int, help=f"default: {SPLITS}, or {BINARY_SPLITS} if binary")
    options.add_argument(
        "names", nargs="*", metavar="NAME", help=", ".join([*CONTINUOUS, *BINARY, "screening", "robust"])
    )
    given = options.parse_args()
    if not os.environ.get("BASAD_REAL_DATA"):
        sys.exit("Set BASAD_REAL_DATA to the folder of public data sets.")
    names = given.names or [*CONTINUOUS, *BINARY, "screening", "robust"]

    with work_folder(given.keep) as folder:

        def cv(label: str, file: str, *arguments: object) -> pd.DataFrame:
            splits = given.splits or (BINARY_SPLITS if label.partition(".")[0] in BINARY else SPLITS)
            data, out = Path(os.environ["BASAD_REAL_DATA"], "clean", file), folder / f"{label}.{splits}"
            command = ("cv", data, *arguments, "--splits", splits, "--out", out)
            return table_from(out / "cv.tsv", given.threads, *command)

        rows = []
        for name in filter(CONTINUOUS.__contains__, names):
            rivals = cv(f"{name}.rivals", *CONTINUOUS[name], "--methods", "lasso,scad")
            ours = [cv(f"{name}.{prior}", *CONTINUOUS[name], "--prior", prior, *ALONE) for prior in PRIORS]
            tables = [
                (rivals, "intercept"),
                *((table, "basad") for table in ours),
                (rivals, "lasso"),
                (rivals, "scad"),
            ]
            rows += [[name, size, *(cell(table, method, size) for table, method in tables)] for size in SIZES]
        show(
            "Continuous responses",
            ["Data", "Size", "Intercept", *(f"BASAD `{prior}`" for prior in PRIORS), "Lasso", "SCAD"],
            rows,
        )

        rows = []
        for name in filter(BINARY.__contains__, names):
            rival = cv(f"{name}.rivals", *BINARY[name], "--methods", "lasso")
            tables = [
                (rival, "intercept"),
                (cv(f"{name}.auto", *BINARY[name], *ALONE), "basad"),
                (rival, "lasso"),
            ]
            for metric in ("log_loss", "auc", "error_rate"):
                rows.append([name, metric, *(cell(table, method, metric=metric) for table, method in tables)])
        show("Binary responses", ["Data", "Metric", "Intercept", "BASAD", "L1 logistic"], rows)

        rows = []
        for name, data in (CONTINUOUS | BINARY).items() if "robust" in names else ():
            metric, splits = ("log_loss", BINARY_SPLITS) if name in BINARY else ("mspe", SPLITS)
            ours = [cv(f"{name}.checked", *data, *SHORT), cv(f"{name}.robust", *data, *SHORT, "--robust")]
            cells = [cell(table, "basad", metric=metric) for table in ours]
            rows.append([name, metric, *cells, ridge(*data, splits=given.splits or splits)])
        show("The robust model", ["Data", "Metric", "Default", "--robust", "Ridge"], rows)

        rows = []
        for name, screening in SCREENINGS.items() if "screening" in names else ():
            arguments = (*CONTINUOUS["riboflavin"], *screening, "--prior", "paper", *ALONE)
            table = cv(f"screening.{name}", *arguments)
            rows.append([name, *(cell(table, "basad", size) for size in SIZES)])
        show("Screening of riboflavin", ["Screening", *SIZES], rows)


if __name__ == "__main__":
    main()
