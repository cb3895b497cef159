import os
import signal

import numpy as np
import pytest
from batch import support
from processes import PATIENCE

from basad_cli.errors import BasadError
from basad_cli.parallel.opening import open_executor


@pytest.mark.parametrize("workers", [1, 2])
def test_each_call_has_its_own_shared_value_even_after_an_error(workers):
    with open_executor(workers, None, print) as executor:
        assert dict(executor.map(support.scaled, np.ones(5000), range(9))) == {i: 5000 * i for i in range(9)}
        with pytest.raises(BasadError, match="cannot do"):
            list(executor.map(support.refusing, None, range(9)))
        assert dict(executor.map(support.scaled, np.ones(7000), [2, 3])) == {0: 14000, 1: 21000}
        assert list(executor.map(support.scaled, None, [])) == []


def test_workers_have_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with open_executor(2, None, print) as executor:
        assert list(executor.map(support.blas_threads, np.ones(1), [0])) == [(0, {1})]


def test_shared_reaches_each_worker_once_and_items_are_taken_lazily(tmp_path):
    taken, workers = [], set()
    items = (taken.append(item) for item in range(40))
    with open_executor(2, None, print) as executor:
        results = executor.map(support.process_id, support.Counted(tmp_path / "loads"), items)
        for done, (_, worker) in enumerate(results):
            workers.add(worker)
            assert len(taken) - done <= 6
    assert len(workers) == 2
    assert sorted(map(int, (tmp_path / "loads").read_text().split())) == sorted(workers)


def test_a_dead_workers_tasks_are_done_again_until_one_is_clearly_to_blame(tmp_path):
    items = ["a", "once", "b", "c", "d", "e"]
    with open_executor(2, None, print) as executor:
        assert dict(executor.map(support.dying, tmp_path, items)) == dict(enumerate(items))
        results = executor.map(support.dying, tmp_path, ["fatal", *items], lambda item, error: "lost")
        assert dict(results) == dict(enumerate(["lost", *items]))
        with pytest.raises(BasadError, match="died"):
            list(executor.map(support.dying, tmp_path, ["fatal"]))


SLEEPERS = """
import sys
from basad_cli.parallel.opening import open_executor
from basad_cli.commands import shell
from batch.support import sleeping
with shell.exit_statuses(), open_executor(2, None, print) as executor:
    list(executor.map(sleeping, sys.argv[1], range(9)))
"""


@pytest.mark.parametrize(
    ("send", "number", "status"), [(os.kill, signal.SIGKILL, -9), (os.killpg, signal.SIGINT, 130)]
)
def test_busy_workers_end_quietly_with_their_parent(launch, tmp_path, send, number, status):
    parent = launch("-c", SLEEPERS, tmp_path)
    support.until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
    send(parent.pid, number)
    # The workers share this pipe, so it closes only when they have ended too.
    assert parent.communicate(timeout=PATIENCE)[1] == ""
    assert parent.returncode == status
