"""What every command that writes promises: no loss, no mixture, no litter."""

import json
import os
import shutil
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from batch.support import until
from oracle import correlated
from processes import PATIENCE, running

from basad_cli import BasadError, load, select
from basad_cli.results.folder import FILES, LATER_FILES
from basad_cli.writer import Writer

STORED = Path(__file__).parent / "select/stored"
QUICK = "d.csv -r y --iterations 100 --burn-in 10 --threads 1"


@pytest.fixture(scope="module")
def fits():
    x, y = correlated(0, 30, 8)
    return [select(x, y.rename(name) * sign, iterations=100) for name, sign in (("a", 1), ("b", -1))]


@pytest.fixture
def data(tmp_path):
    x, y = correlated(0, 30, 8)
    x.assign(y=y).rename(index="s{}".format).to_csv(tmp_path / "d.csv")


def test_runs_into_one_folder_leave_one_whole_result(fits, tmp_path, monkeypatch):
    moves, replace = [], Path.replace

    def slowly(self, target):
        moves.append(threading.get_ident())
        threading.Event().wait(0.002)
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", slowly)
    # As for two processes, only the lock on the folder stands between them.
    monkeypatch.setattr("basad_cli.writer._busy", threading.Semaphore(100))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda fit: fit.save(tmp_path), fits * 6))
    assert len(set(moves)) > 1
    names = [*FILES, *LATER_FILES]
    assert all(len(set(moves[start : start + len(names)])) == 1 for start in range(0, len(moves), len(names)))
    assert load(tmp_path).summary in [fit.summary for fit in fits]
    assert sorted(os.listdir(tmp_path)) == sorted(names)


@pytest.mark.parametrize("name", ["summary.json", "model.npz", "posterior.tsv", "inclusion.tsv"])
def test_a_file_from_another_run_is_refused(fits, tmp_path, name):
    for fit, folder in zip(fits, "ab", strict=True):
        fit.save(tmp_path / folder)
    shutil.copy(tmp_path / "b" / name, tmp_path / "a")
    with pytest.raises(BasadError, match="another run"):
        load(tmp_path / "a")


def test_a_table_cut_at_a_line_end_is_refused_and_a_new_run_mends_it(fits, tmp_path):
    fits[0].save(tmp_path)
    (tmp_path / "models.tsv").write_text("".join((tmp_path / "models.tsv").read_text().splitlines(True)[:2]))
    with pytest.raises(BasadError, match=r"models\.tsv.*cut"):
        load(tmp_path)
    fits[0].save(tmp_path)
    assert len(load(tmp_path).models) > 1


def test_a_mixed_folder_from_before_the_checksums_is_refused(tmp_path):
    folder = shutil.copytree(STORED / "format1-gaussian", tmp_path / "copy")
    for name in ("model.json", "model.npz"):
        shutil.copy(STORED / "format1-binary" / name, folder)
    with pytest.raises(BasadError, match="do not match"):
        load(folder)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (f"select {QUICK} -o out", "summary.json"),
        (f"select {QUICK} -o out", "model.npz"),
        (f"select {QUICK} -o out", "selected.tsv"),
        (f"cv {QUICK} --splits 2 --methods basad -o out", "cv.json"),
        (f"batch {QUICK} --overwrite -o out", "y/summary.json"),
        ("simulate --case 6 -o out/expr.csv", "expr.csv"),
        ("simulate --case 6 -o out/expr.parquet", "expr.parquet"),
        ("study --case 6 --replicates 1 --methods basad --threads 1 -o out/t.tsv.gz", "t.tsv.gz"),
    ],
)
@pytest.mark.long
def test_a_foreign_file_stays_but_an_empty_one_and_our_own_are_replaced(basad, data, tmp_path, command, name):
    path = tmp_path / "out" / name
    path.parent.mkdir(parents=True)
    path.write_text(theirs := json.dumps({"schema_version": 1, "version": "2", "reads": 5}))
    assert "basad did not write this" in basad(*command.split(), status=1).stderr
    assert path.read_text() == theirs
    path.write_text("")
    for _ in range(2):
        basad(*command.split())
    assert path.stat().st_size


@pytest.mark.parametrize("given", ["out/inclusion.tsv -r pip", "d.csv -r y --phenotypes link.tsv"])
def test_an_input_is_never_replaced_even_if_basad_wrote_it(basad, fits, data, tmp_path, given):
    fits[0].save(tmp_path / "out")
    (tmp_path / "link.tsv").symlink_to("out/inclusion.tsv")
    assert "overwrite an input" in basad("select", *given.split(), "-o", "out", status=2).stderr
    assert load(tmp_path / "out").summary == fits[0].summary


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_nothing_once_the_next_has_run(basad, tmp_path, number):
    endless = [
        sys.executable,
        "-m",
        "basad_cli",
        "simulate",
        "--case",
        "expression",
        "-n",
        "9000",
        "-p",
        "9000",
    ]
    with running([*endless, "-o", "big.csv"], cwd=tmp_path) as process:
        until(
            lambda: list(tmp_path.glob(".basad-staging-*/1")) or len(list(tmp_path.glob(".basad-s*/0"))) > 1
        )
        process.send_signal(number)
        assert process.wait(PATIENCE) == -number
    assert bool(os.listdir(tmp_path)) == (number == signal.SIGKILL)
    basad("simulate", "--case", 6, "-o", "d.csv")
    assert sorted(os.listdir(tmp_path)) == ["d.csv", "d.truth.tsv"]


def test_the_files_of_a_live_run_are_not_cleared_away(fits, tmp_path):
    with Writer(tmp_path, lambda path: False) as writer:
        writer.write({"slow.txt": b"still going"})
        fits[0].save(tmp_path)
        writer.install()
    assert (tmp_path / "slow.txt").read_text() == "still going"


def test_the_summary_gives_each_message_its_code(fits):
    summary = select(*correlated(0, 30, 8), iterations=10).summary
    levels = {one["code"]: one["level"] for one in summary["messages"]}
    assert (levels["fitted"], levels["not-converged"]) == ("note", "warning")
    assert sorted(one["text"] for one in summary["messages"]) == sorted(
        summary["warnings"] + summary["notes"]
    )
