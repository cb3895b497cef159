"""millipede with its defaults: 5 genes expected, 1,000 + 2,000 iterations. See ../peers.py for the files."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from millipede import NormalLikelihoodVariableSelector


def fit(x: np.ndarray, y: np.ndarray, seed: int, **lengths: int) -> np.ndarray:
    # Its prior depends on the units, and it leaves standardising to the caller. The other tools do their own.
    table = np.column_stack([x, y])
    table -= table.mean(axis=0)
    spread = table.std(axis=0)
    table /= np.where(spread > 0, spread, 1)
    genes = [f"x{column}" for column in range(x.shape[1])]
    selector = NormalLikelihoodVariableSelector(pd.DataFrame(table, columns=[*genes, "y"], copy=False), "y")
    selector.run(verbosity=None, seed=seed, **lengths)
    return selector.pip[genes].to_numpy(dtype=np.float64)


def main(folder: Path, samples: int, genes: int, responses: int, seed: int) -> None:
    x = np.fromfile(folder / "x.bin").reshape(genes, samples).T
    small = np.random.default_rng(0).standard_normal((50, 21))
    fit(small[:, 1:], small[:, 0], seed, T=10, T_burnin=10)  # torch finishes starting up on first use.

    with (folder / "pip.bin").open("wb") as pips, (folder / "seconds.bin").open("wb") as seconds:
        for number, y in enumerate(np.fromfile(folder / "y.bin").reshape(responses, samples)):
            start, cpu_start = time.perf_counter(), time.process_time()
            pip = fit(x, y, seed + number)
            np.array([time.perf_counter() - start, time.process_time() - cpu_start]).tofile(seconds)
            pip.tofile(pips)
    (folder / "sets.txt").touch()
    status = Path("/proc/self/status")
    (folder / "status.txt").write_text(status.read_text() if status.exists() else "")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
