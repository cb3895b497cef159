"""Run susieR, glmnet and millipede on given data, each in a process of its own and with its own defaults.

    for peer in PEERS:
        if peer.available():
            result = peer.run(x, responses)

A runner in peers/ is called as `RUNNER FOLDER SAMPLES GENES RESPONSES SEED`. It reads `x.bin` and `y.bin`
(native doubles, column by column), and writes `pip.bin` likewise, `seconds.bin` (elapsed and CPU for each
response), `sets.txt` (a line `response gene gene ...` for each credible set, counted from 0) and
`status.txt` (its /proc/self/status).
"""

from __future__ import annotations

import functools
import math
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from basad_cli.parallel import ONE_BLAS_THREAD

RUNNERS = Path(__file__).with_suffix("")


@dataclass(frozen=True)
class PeerFit:
    """One response. The times cover the fit alone, without start-up and loading."""

    seconds: float
    cpu_seconds: float
    pip: NDArray[np.float64]  # For glmnet, 1 for the genes of the lambda.1se model and 0 for the rest.
    credible_sets: list[list[int]]  # Columns of x in each 95% set. Only susieR has them.


@dataclass(frozen=True)
class PeerResult:
    fits: list[PeerFit]
    peak_bytes: float  # Of the whole process, with its interpreter and data. NaN on systems other than Linux.


@dataclass(frozen=True)
class Peer:
    name: str
    runner: tuple[str, ...]
    version_command: tuple[str, ...]
    remedy: str  # How to install it, for the notice when it is absent.

    def version(self) -> str | None:
        """The installed version, or None when the peer cannot be loaded."""
        return _output_of(self.version_command)

    def available(self) -> bool:
        return self.version() is not None

    def run(
        self, x: ArrayLike, responses: ArrayLike, seed: int = 0, threads: int = 1, family: str = "gaussian"
    ) -> PeerResult:
        """Fit each response: `x` is samples by genes, `responses` a vector or samples by responses.

        `family` is glmnet's. For `cox`, a censored time is negative.
        """
        x, y = np.asarray(x, dtype=np.float64), np.asarray(responses, dtype=np.float64)
        y = y[:, None] if y.ndim == 1 else y
        if x.ndim != 2 or y.ndim != 2 or len(x) != len(y):
            raise ValueError(f"x {x.shape} and responses {y.shape} must both have samples in rows")
        limits = dict.fromkeys(ONE_BLAS_THREAD, str(threads)) | {"PEER_FAMILY": family}
        with tempfile.TemporaryDirectory(prefix="basad-peer-") as folder:
            x.ravel(order="F").tofile(Path(folder, "x.bin"))
            y.ravel(order="F").tofile(Path(folder, "y.bin"))
            command = [*self.runner, folder, *map(str, (*x.shape, y.shape[1], seed))]
            done = subprocess.run(command, env=os.environ | limits, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"{self.name} ended with status {done.returncode}:\n{done.stderr[-2000:]}")
            return _result(Path(folder), x.shape[1], y.shape[1])


def _result(folder: Path, genes: int, responses: int) -> PeerResult:
    pips = np.fromfile(folder / "pip.bin").reshape(responses, genes)
    times = np.fromfile(folder / "seconds.bin").reshape(responses, 2).tolist()
    fits = [PeerFit(seconds, cpu, pip, []) for (seconds, cpu), pip in zip(times, pips, strict=True)]
    for line in (folder / "sets.txt").read_text().splitlines():
        response, *members = map(int, line.split())
        fits[response].credible_sets.append(members)
    # Not ru_maxrss: a child's starts at the size of the process that forked it. VmHWM starts afresh.
    peak = re.search(r"VmHWM:\s*(\d+) kB", (folder / "status.txt").read_text())
    return PeerResult(fits, int(peak[1]) * 1024 if peak else math.nan)


@functools.cache
def _output_of(command: tuple[str, ...]) -> str | None:
    try:
        done = subprocess.run(command, capture_output=True, text=True)
    except OSError:
        return None
    return None if done.returncode else done.stdout.strip()


def _r_peer(package: str, script: str) -> Peer:
    return Peer(
        package,
        ("Rscript", str(RUNNERS / script)),
        ("Rscript", "-e", f"library({package}); cat(format(packageVersion('{package}')))"),
        f"install R's {package} (Debian: r-cran-{package.lower()})",
    )


_PYTHON = os.environ.get("BASAD_MILLIPEDE_PYTHON") or sys.executable

SUSIE = _r_peer("susieR", "susie.R")
GLMNET = _r_peer("glmnet", "glmnet.R")
MILLIPEDE = Peer(
    "millipede",
    (_PYTHON, str(RUNNERS / "millipede_run.py")),
    (_PYTHON, "-c", "import millipede; print(millipede.__version__)"),
    # Its pinned polyagamma does not build with current setuptools, and only its count models use that.
    "in another environment run `pip install torch pandas tqdm polyagamma` and "
    "`pip install --no-deps millipede-regression`, then set BASAD_MILLIPEDE_PYTHON to its python",
)
PEERS = (SUSIE, GLMNET, MILLIPEDE)


def glmnet_held_out(
    x: ArrayLike, y: ArrayLike, test_sets: Sequence[ArrayLike], family: str, sizes: Sequence[int]
) -> list[list[tuple[int, NDArray[np.float64]]]]:
    """For each test set, the size and the linear predictor of `cv.glmnet`, and then of the relaxed lasso at `sizes`."""
    x = np.asarray(x, dtype=np.float64)
    with tempfile.TemporaryDirectory(prefix="basad-peer-") as folder:
        x.ravel(order="F").tofile(Path(folder, "x.bin"))
        np.asarray(y, dtype=np.float64).ravel(order="F").tofile(Path(folder, "y.bin"))
        Path(folder, "tests.txt").write_text("".join(" ".join(map(str, test)) + "\n" for test in test_sets))
        command = ["Rscript", RUNNERS / "glmnet_panel.R", folder, *map(str, (*x.shape, family, *sizes))]
        limits = dict.fromkeys(ONE_BLAS_THREAD, "1")
        done = subprocess.run(command, env=os.environ | limits, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"glmnet ended with status {done.returncode}:\n{done.stderr[-2000:]}")
        lines = Path(folder, "predictions.txt").read_text().splitlines()
    rows = [(int(row[0]), row[1:]) for row in (np.array(line.split(), float) for line in lines)]
    step = 1 + len(sizes)
    return [rows[start : start + step] for start in range(0, len(rows), step)]
