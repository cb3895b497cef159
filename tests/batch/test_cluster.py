"""Against a real Dask scheduler and worker processes, which these tests start on the loopback address."""

import json
import signal
import socket
import subprocess
import threading

import numpy as np
import pytest
from batch import support
from batch.support import QUICK, recorded, tables, until
from processes import PATIENCE, first_line

from basad_cli import __version__
from basad_cli.errors import BasadError
from basad_cli.parallel import cluster as cluster_module
from basad_cli.parallel import watch
from basad_cli.parallel.opening import open_executor

distributed = pytest.importorskip("distributed")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
WITHOUT_BASAD = "import sys; sys.modules['basad_cli'] = None"


class Cluster:
    def __init__(self, launch, folder):
        self.launch, self.folder, self.file, self.workers = launch, folder, folder / "scheduler.json", []
        # The scheduler needs no basad.
        self.scheduler = self._start("scheduler", "--port", 0, "--preload", WITHOUT_BASAD)
        until(lambda: self.file.exists() and self.file.read_text().rstrip().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def _start(self, role, *arguments):
        command = ["-m", f"distributed.cli.dask_{role}", *LOOPBACK, "--scheduler-file", self.file, *arguments]
        return self.launch(*command, cwd=self.folder, stderr=subprocess.DEVNULL)

    def add_worker(self):
        self.workers.append(
            self._start("worker", "--no-nanny", "--nthreads", 1, "--local-directory", self.folder)
        )

    def resize(self, count):
        while len(self.workers) > count:
            self.workers.pop().kill()
        while len(self.workers) < count:
            self.add_worker()
        until(lambda: len(self.client.nthreads()) == count)

    def parcels(self):
        """How many pieces of data the scheduler and the workers hold for basad."""
        held = self.client.run(lambda dask_worker: list(dask_worker.plugins), on_error="ignore").values()
        kept = self.client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.worker_plugins))
        return sum(name.startswith("basad") for names in [*held, kept] for name in names)


@pytest.fixture(scope="module")
def started(launch, tmp_path_factory):
    cluster = Cluster(launch, tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.client.close(timeout=PATIENCE)


@pytest.fixture
def cluster(started):
    started.resize(2)
    return started


def test_shared_reaches_each_worker_once_and_tasks_are_bounded(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "PIECE_BYTES", 100)
    taken, workers = [], set()
    items = (taken.append(item) for item in range(30))
    with open_executor(None, cluster.address, print) as executor:
        results = executor.map(support.process_id, support.Counted(tmp_path / "loads"), items)
        for done, (_, worker) in enumerate(results):
            workers.add(worker)
            assert len(taken) - done <= 4
        assert cluster.parcels() == 0
        with pytest.raises(BasadError, match="cannot do 7"):
            list(executor.map(support.refusing, None, [7]))
    assert workers == {worker.pid for worker in cluster.workers}
    assert sorted(map(int, (tmp_path / "loads").read_text().split())) == sorted(workers)
    until(lambda: cluster.parcels() == 0)


def test_the_tables_equal_the_local_runs(basad, cluster, small, undisturbed, tmp_path):
    arguments = ["-", "--all-genes", *QUICK, "--scheduler", cluster.file, "-o", "out"]
    basad("batch", *arguments, stdin=small.read_bytes())
    assert tables(tmp_path / "out") == tables(undisturbed)


@pytest.mark.long
def test_a_killed_client_is_cleared_up_and_a_rerun_finishes(
    basad, cluster, launch, small, undisturbed, tmp_path
):
    out = tmp_path / "out"
    command = ["batch", small, "--all-genes", *QUICK, "--scheduler", cluster.address, "-o", out]
    client = launch("-m", "basad_cli", *command)
    until(lambda: recorded(out) >= 10)
    client.kill()
    client.wait(PATIENCE)
    assert recorded(out) < 100
    until(lambda: cluster.parcels() == 0)
    assert "already done" in basad(*command).stderr
    assert tables(out) == tables(undisturbed)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("sys.modules['basad_cli'].__version__ = '0.0.1'", "has basad 0.0.1"),
        (WITHOUT_BASAD, "cannot import basad"),
    ],
)
def test_a_worker_of_another_version_is_refused_at_the_start_or_later(cluster, damage, message):
    def on_workers(code):
        cluster.client.run(lambda: exec(f"import sys; {code}", {}))

    on_workers("import basad_cli; sys.basad = basad_cli")
    try:
        with open_executor(None, cluster.address, print) as executor:
            on_workers(damage)
            with pytest.raises(BasadError, match=message):
                list(executor.map(support.process_id, None, [0]))
        with pytest.raises(BasadError, match=message), open_executor(None, cluster.address, print):
            pass
    finally:
        on_workers(f"sys.modules['basad_cli'] = sys.basad; sys.basad.__version__ = {__version__!r}")


@pytest.mark.long
def test_killed_workers_lose_nothing_and_a_new_one_takes_over(cluster, launch, small, undisturbed, tmp_path):
    out = tmp_path / "out"
    command = ["batch", small, "--all-genes", *QUICK, "--scheduler", cluster.address, "-q", "-o", out]
    client = launch("-m", "basad_cli", *command)
    until(lambda: recorded(out) >= 8)
    cluster.workers.pop().kill()
    until(lambda: recorded(out) >= 32)
    cluster.workers.pop().kill()
    assert "has no workers" in first_line(client.stderr)
    assert recorded(out) < 100
    cluster.add_worker()
    assert "Traceback" not in client.communicate(timeout=PATIENCE)[1]
    assert client.returncode == 0
    assert recorded(out) == 100
    assert tables(out) == tables(undisturbed)


@pytest.mark.parametrize("command", ["cv", "study"])
@pytest.mark.long
def test_cv_and_study_equal_their_local_runs(basad, cluster, small, command):
    own = [small, "-r", "g00", "--folds", 3, *QUICK] if command == "cv" else ["--case", 6, "--replicates", 2]
    local, remote = (
        basad(command, *own, "--methods", "basad", *where).stdout
        for where in (("--threads", 1), ("--scheduler", cluster.address))
    )
    assert local == remote != ""


def test_a_matrix_too_large_for_a_worker_is_an_error_that_kills_none(cluster):
    def limit(dask_worker, size):
        dask_worker.memory_manager.memory_limit = (
            size and 1.25 * dask_worker.monitor.get_process_memory() + size
        )

    cluster.client.run(limit, size=5e7)
    try:
        with (
            pytest.raises(BasadError, match=r"data take 80 MB.*--memory-limit"),
            open_executor(None, cluster.address, print) as executor,
        ):
            list(executor.map(support.scaled, np.ones(10**7), [1]))
    finally:
        cluster.client.run(limit, size=None)
    assert [worker.poll() for worker in cluster.workers] == [None, None]


def test_enough_work_is_in_sight_for_an_adaptive_cluster_to_grow(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "WATCH_SECONDS", 0.05)
    with open_executor(None, cluster.address, print) as executor:
        for _ in executor.map(support.process_id, None, range(3000)):
            if cluster.client.sync(cluster.client.scheduler.adaptive_target, target_duration="1s") > 2:
                break
        else:
            pytest.fail("the scheduler never asked for more workers")


def test_a_suspended_worker_is_named_and_passed_over(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 1)
    monkeypatch.setattr(watch, "SILENT_SECONDS", 2)
    said, (asleep, awake) = [], cluster.workers
    asleep.send_signal(signal.SIGSTOP)
    try:
        with open_executor(None, cluster.address, said.append) as executor:
            assert {pid for _, pid in executor.map(support.process_id, None, range(8))} == {awake.pid}
    finally:
        asleep.send_signal(signal.SIGCONT)
    assert "does not answer" in said[0]


def test_only_the_fatal_task_is_blamed(cluster, tmp_path):
    cluster.resize(1)
    cluster.client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    done = threading.Event()

    def nanny():
        while not done.wait(0.02):
            if cluster.workers[0].poll() is not None:
                cluster.workers.pop()
                cluster.add_worker()

    threading.Thread(target=nanny, daemon=True).start()
    try:
        with open_executor(None, cluster.address, print) as executor:
            outcomes = dict(executor.map(support.dying, tmp_path, ["a", "fatal", "b"], lambda *_: "lost"))
    finally:
        done.set()
        cluster.client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 3))
    assert outcomes == {0: "a", 1: "lost", 2: "b"}


def test_a_scheduler_without_workers_says_so_and_its_death_is_an_error(launch, small, tmp_path):
    empty = Cluster(launch, tmp_path)
    command = ["-m", "basad_cli", "batch", small, "-r", "g00", "--scheduler", empty.address, "-q", "-o"]
    interrupted, orphaned = (launch(*command, tmp_path / name) for name in ("a", "b"))
    for client in (interrupted, orphaned):
        assert "has no workers" in first_line(client.stderr)
    interrupted.send_signal(signal.SIGINT)
    assert (interrupted.communicate(timeout=PATIENCE)[1], interrupted.returncode) == ("", 130)
    until(lambda: (tmp_path / "b" / "journal.jsonl").exists())
    empty.client.close(timeout=PATIENCE)
    empty.scheduler.kill()
    message = orphaned.communicate(timeout=PATIENCE)[1]
    assert message == f"error: {empty.address}: lost the connection to the Dask scheduler.\n"
    assert orphaned.returncode == 1


def test_an_unreachable_scheduler_is_an_error(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with (
            pytest.raises(BasadError, match="no Dask scheduler answered"),
            open_executor(None, address, print),
        ):
            pass


@pytest.mark.parametrize(
    ("content", "message"), [(None, "no such scheduler file"), ("[]", "not a file written")]
)
def test_a_bad_scheduler_file_is_an_error(tmp_path, content, message):
    if content is not None:
        (tmp_path / "scheduler.json").write_text(content)
    with (
        pytest.raises(BasadError, match=message),
        open_executor(None, str(tmp_path / "scheduler.json"), print),
    ):
        pass
