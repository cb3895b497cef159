"""Counts: reading a quantifier's folder and a 10x matrix, and what TMM and the warnings do on made-up libraries.

python -m benchmarks.counts [folder] [cells] [false_discoveries]
"""

import gzip
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from basad_cli import select
from benchmarks.measure import BASAD, WORK, compare, run, run_sections, show

RUNS = 200
FILES = 1000
GENES = 60_000
CELLS = 200_000
CELL_GENES = 30_000
DONORS = 50
GENES_IN_A_CELL = 500
OURS = (
    "import sys; from basad_cli.data.reading import read_dataset; from basad_cli.options import ReadOptions; "
    "read_dataset(sys.argv[1], ReadOptions())"
)
PANDAS = (
    "import sys, pathlib, pandas as pd; files = sorted(pathlib.Path(sys.argv[1]).iterdir()); "
    "pd.concat({f.stem: pd.read_csv(f, sep='\\t', header=None, index_col=0)[1] for f in files}, axis=1)"
)


def _as_text(columns: list[np.ndarray], delimiter: str) -> bytes:
    sink = pa.BufferOutputStream()
    table = pa.table(columns, names=list(map(str, range(len(columns)))))
    csv.write_csv(
        table, sink, csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style="none")
    )
    return sink.getvalue().to_pybytes()


def _htseq_folder() -> Path:
    path = WORK / "htseq"
    traits = WORK / "htseq.csv"
    if not traits.exists():
        path.mkdir(parents=True, exist_ok=True)
        generator = np.random.default_rng(0)
        ids = pa.array([f"ENSG{gene:011}" for gene in range(GENES)])
        means = generator.lognormal(1, 3, GENES)
        samples = pd.Index([f"S{sample}" for sample in range(FILES)], name="sample")
        for sample in samples:
            (path / f"{sample}.txt").write_bytes(_as_text([ids, generator.poisson(means)], "\t"))
        pd.Series(generator.normal(size=FILES), samples, name="y").to_csv(traits)
    return path


def folder() -> None:
    path = _htseq_folder()
    ours, pandas = compare(
        [sys.executable, "-c", OURS, path], [sys.executable, "-c", PANDAS, path], repeats=1
    )
    given = ("--phenotypes", WORK / "htseq.csv", "-r", "y", "--transform", "logcpm", "--screen", 400)
    whole = run(*BASAD, "select", path, *given, "-q", "-o", WORK / "result")
    usages = {"basad's reader": ours, "a loop of pandas.read_csv": pandas, "basad select --screen 400": whole}
    show(
        f"{FILES:,} HTSeq files of {GENES:,} genes",
        ["work", "seconds", "of pandas' time", "peak MB"],
        [
            (name, f"{own.seconds:.1f}", f"{own.seconds / pandas.seconds:.2f}", f"{own.peak_mb:.0f}")
            for name, own in usages.items()
        ],
    )


def _tenx_folder() -> Path:
    path = WORK / "tenx"
    traits = WORK / "tenx.csv"
    if traits.exists():
        return path
    path.mkdir(parents=True, exist_ok=True)
    generator = np.random.default_rng(0)
    barcodes = pd.Index([f"ACGTACGT{cell:08}-1" for cell in range(CELLS)], name="barcode")
    (path / "barcodes.tsv").write_text("".join(f"{barcode}\n" for barcode in barcodes))
    features = (f"ENSG{gene:011}\tAbc{gene}\tGene Expression\n" for gene in range(CELL_GENES))
    (path / "features.tsv").write_text("".join(features))
    spacing = CELL_GENES // GENES_IN_A_CELL
    with gzip.open(path / "matrix.mtx.gz", "wb", compresslevel=1) as file:
        sizes = f"{CELL_GENES} {CELLS} {CELLS * GENES_IN_A_CELL}"
        file.write(f"%%MatrixMarket matrix coordinate integer general\n{sizes}\n".encode())
        for block in np.split(np.arange(1, CELLS + 1), 100):
            genes = (
                1
                + np.arange(0, CELL_GENES, spacing)
                + generator.integers(spacing, size=(len(block), GENES_IN_A_CELL))
            )
            counts = generator.geometric(0.6, genes.size)
            file.write(_as_text([genes.ravel(), block.repeat(GENES_IN_A_CELL), counts], " "))
    donors = np.arange(CELLS) % DONORS
    pd.DataFrame({"donor": donors, "y": generator.normal(size=DONORS)[donors]}, barcodes).to_csv(traits)
    return path


def cells() -> None:
    given = ("--phenotypes", WORK / "tenx.csv", "-r", "y", "--group", "donor", "--transform", "tmm")
    usage = run(*BASAD, "select", _tenx_folder(), *given, "-q", "-o", WORK / "result")
    show(
        f"A pseudobulk of {CELLS:,} cells x {CELL_GENES:,} genes, from a gzipped 10x folder",
        ["entries", "seconds", "peak MB"],
        [(f"{CELLS * GENES_IN_A_CELL:,}", f"{usage.seconds:.0f}", f"{usage.peak_mb:.0f}")],
    )


def _discoveries(n: int, transform: str, rise: float, seed: int) -> tuple[float, bool]:
    """The false share of the q-values under 0.05, and whether the libraries drew a warning."""
    generator = np.random.default_rng(seed)
    is_case = np.arange(n) % 2 == 1
    shares = np.tile(generator.lognormal(0, 1.5, 2000), (n, 1))
    shares[is_case, :200] *= rise
    shares *= generator.gamma(10, 0.1, shares.shape)
    counts = generator.poisson(
        shares / shares.sum(axis=1, keepdims=True) * generator.lognormal(13, 0.4, (n, 1))
    )
    fit = select(
        counts,
        is_case,
        transform=transform,
        screen=5,
        audit=False,
        chains=1,
        iterations=100,
        burn_in=50,
        threads=1,
    )
    found = fit.association.index[fit.association.q_value < 0.05]
    false = [rise == 1 or int(name[1:]) > 200 for name in found]
    codes = {message["code"] for message in fit.summary["messages"]}
    warnings = {"shallow-samples", "depth-follows-response", "composition-follows-response"}
    return sum(false) / max(len(false), 1), bool(codes & warnings)


def false_discoveries() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for setting in ((24, "tmm", 10), (80, "tmm", 10), (24, "logcpm", 10), (24, "logcpm", 1)):
            found = pd.DataFrame(pool.map(partial(_discoveries, *setting), range(RUNS), chunksize=10))
            rows.append((*setting, f"{found[0].mean():.3f} ({found[0].sem():.3f})", found[1].sum()))
    show(
        f"{RUNS} runs, with 200 of 2,000 genes rising in half of the samples",
        ["samples", "transform", "fold", "false discovery rate (standard error)", "runs with a warning"],
        rows,
    )


if __name__ == "__main__":
    run_sections(folder, cells, false_discoveries)
