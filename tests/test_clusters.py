"""Locks that hold within one node only, and the memory of a job's control group."""

import os
import time

import pytest

from basad_cli import writer
from basad_cli.fitting.memory import available_bytes
from basad_cli.writer import Writer


def write_from_another_node(folder, monkeypatch):
    """There every lock is free."""
    here = os.uname()
    with monkeypatch.context() as patch:
        patch.setattr(os, "uname", lambda: os.uname_result((here[0], f"{here[1]}-other", *here[2:])))
        patch.setattr(writer.fcntl, "flock", lambda file, how: None)
        with Writer(folder, lambda path: False) as other:
            other.write({"quick.txt": b"done"})
            other.install()


def test_the_live_staging_folder_of_another_node_is_kept(tmp_path, monkeypatch):
    with Writer(tmp_path, lambda path: False) as slow:
        slow.write({"slow.txt": b"still going"})
        write_from_another_node(tmp_path, monkeypatch)
        slow.install()
    assert sorted(os.listdir(tmp_path)) == ["quick.txt", "slow.txt"]


def test_one_that_has_long_lain_untouched_is_removed(tmp_path, monkeypatch):
    with Writer(tmp_path, lambda path: False) as killed:
        killed.write({"slow.txt": b"never finished"})
        long_ago = time.time() - 8 * 24 * 3600
        for path in tmp_path.rglob("*"):
            os.utime(path, (long_ago, long_ago))
        write_from_another_node(tmp_path, monkeypatch)
        assert os.listdir(tmp_path) == ["quick.txt"]


@pytest.mark.parametrize(
    ("line", "limit", "stat"),
    [
        ("0::/job", "job/memory.max", "anon 1000\nfile 3000\nshmem_thp 7\nshmem 2500\n"),
        ("4:memory:/job", "memory/job/memory.limit_in_bytes", "shmem 7\ntotal_rss 1000\ntotal_shmem 2500\n"),
    ],
)
def test_shared_memory_cannot_be_freed(tmp_path, line, limit, stat):
    limit = tmp_path / "sys/fs/cgroup" / limit
    files = {tmp_path / "proc/self/cgroup": line, limit: "5000", limit.with_name("memory.stat"): stat}
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert available_bytes(tmp_path) == 1500
