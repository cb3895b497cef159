"""What the batch tests share: watching a running batch, and tasks for the executors."""

import csv
import os
import signal
import time
from pathlib import Path

from processes import PATIENCE

from basad_cli.errors import BasadError

QUICK = ("--screen", 30, "--burn-in", 50, "--iterations", 200, "--chains", 2)
TABLES = ("selected.tsv", "posterior.tsv", "signals.tsv", "status.tsv")


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def tables(folder):
    """Every table of a batch, joint or in a response's folder."""
    found = {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*.tsv")}
    assert set(TABLES) <= set(found)
    return found


def snapshot(folder):
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()
    }


def recorded(folder):
    """How many fits the journal holds."""
    journal = folder / "journal.jsonl"
    return max(journal.read_bytes().count(b"\n") - 1, 0) if journal.exists() else 0


def until(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def scaled(shared, item):
    return float(shared.sum()) * item


def refusing(shared, item):
    raise BasadError(f"cannot do {item}")


def dying(folder, item):
    """Kills its worker: always for 'fatal', and the first time for 'once'."""
    mark = Path(folder, "died")
    if item == "fatal" or (item == "once" and not mark.exists()):
        mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return item


def sleeping(folder, item):
    Path(folder, f"{os.getpid()}.pid").touch()
    time.sleep(600)


def blas_threads(shared, item):
    from threadpoolctl import threadpool_info

    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


class Counted:
    """Leaves a line in a file whenever a process unpickles it."""

    def __init__(self, path):
        self.path = path

    def __setstate__(self, state):
        self.path = state["path"]
        with open(self.path, "a") as file:
            print(os.getpid(), file=file)


def process_id(shared, item):
    time.sleep(0.02)
    return os.getpid()
