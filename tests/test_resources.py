"""Running within a job's cores and disk."""

import os
import subprocess
import sys
import tempfile
from types import SimpleNamespace

import pytest

from basad_cli.data.store import ROWS, BlockStore
from basad_cli.errors import BasadError
from basad_cli.parallel.threads import usable_cpus


@pytest.mark.parametrize(
    ("files", "slurm", "cpus"),
    [
        ({"proc/self/cgroup": "0::/a/b", "sys/fs/cgroup/a/cpu.max": "250000 100000"}, "", 3),
        ({"proc/self/cgroup": "0::/a", "sys/fs/cgroup/a/cpu.max": "max 100000"}, "", 16),
        (
            {
                "proc/self/cgroup": "3:cpu,cpuacct:/a",
                "sys/fs/cgroup/cpu/a/cpu.cfs_quota_us": "200000",
                "sys/fs/cgroup/cpu/a/cpu.cfs_period_us": "100000",
            },
            "",
            2,
        ),
        ({}, "5", 5),
    ],
)
def test_the_cpus_of_a_job(tmp_path, monkeypatch, files, slurm, cpus):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(16)))
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", slurm)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cpus(tmp_path) == cpus


def test_a_known_size_is_compared_with_the_free_space(monkeypatch):
    monkeypatch.setattr(os, "fstatvfs", lambda _: SimpleNamespace(f_blocks=1, f_bavail=5000, f_frsize=1000))
    with pytest.raises(BasadError, match=f"{tempfile.gettempdir()}: it needs 800 MB, and 5 MB is free"):
        BlockStore("a", 1000, ROWS, length=100_000)


def test_an_unusable_tmpdir_is_named(basad, sample_data, tmp_path):
    said = basad("inspect", sample_data / "phenotypes.csv", env={"TMPDIR": str(tmp_path / "gone")}).stderr
    assert f"TMPDIR is {tmp_path / 'gone'}" in said


def test_a_closed_standard_error_is_no_failure(sample_data, tmp_path):
    command = [
        sys.executable,
        "-m",
        "basad_cli",
        "select",
        sample_data / "expr.csv",
        "-r",
        "PEPCK",
        "--screen",
        "20",
    ]
    done = subprocess.run(
        ["sh", "-c", '"$@" 2>&-', "sh", *command], cwd=tmp_path, stdout=subprocess.PIPE, check=True
    )
    assert done.stdout == (tmp_path / "expr.PEPCK.basad" / "selected.tsv").read_bytes()
