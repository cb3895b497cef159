import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from batch.support import QUICK
from processes import running


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """30 samples of 100 genes, in which each odd gene follows the one before it."""
    values = np.random.default_rng(1).normal(size=(30, 100))
    values[:, 1::2] = values[:, ::2] + 0.3 * values[:, 1::2]
    frame = pd.DataFrame(values.round(4), columns=[f"g{j:02}" for j in range(100)])
    frame.insert(0, "sample", [f"s{i}" for i in range(30)])
    path = tmp_path_factory.mktemp("small") / "small.csv"
    frame.to_csv(path, index=False)
    return path


@pytest.fixture(scope="session")
def undisturbed(small):
    """The folder of `--all-genes` on `small`, run in one process."""
    folder = small.parent / "undisturbed"
    arguments = ["batch", small, "--all-genes", *QUICK, "--threads", 1, "-o", folder]
    subprocess.run([sys.executable, "-m", "basad_cli", *map(str, arguments)], check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def launch():
    """Start Python in a process group of its own. Whatever still runs after the module is killed."""
    started = ExitStack()

    def start(*arguments, **settings):
        settings = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True, **settings}
        path = os.pathsep.join(filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]))
        env = {**os.environ, "PYTHONPATH": path}
        return started.enter_context(running([sys.executable, *arguments], env=env, **settings))

    with started:
        yield start
