"""The machinery of the tests: a hang must fail its own test, and CI must not pass by skipping."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from processes import PATIENCE, first_line, running

TESTS = Path(__file__).parent


@pytest.fixture
def run_tests(tmp_path):
    """Run this source as the only tests of a project with our settings, and return pytest's output."""
    shutil.copy(TESTS.parent / "pyproject.toml", tmp_path)
    folder = tmp_path / "tests"
    folder.mkdir()
    for name in ("conftest.py", "forked.py"):
        shutil.copy(TESTS / name, folder)

    def run(source, *arguments, **variables):
        (folder / "test_inner.py").write_text(source)
        inherited = {
            name: value for name, value in os.environ.items() if not name.startswith(("BASAD_", "PYTEST_"))
        }
        command = [sys.executable, "-m", "pytest", "-q", "--basetemp", tmp_path / "temp", *arguments]
        settings = {"cwd": tmp_path, "env": inherited | variables, "stdout": subprocess.PIPE, "text": True}
        with running(command, **settings) as process:
            return process.communicate(timeout=PATIENCE)[0]

    return run


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_child_gets_a_signal_that_the_tests_ignore_and_block(number):
    sleeper = ["/bin/sh", "-c", "echo ready; exec sleep 600"]
    handler = signal.signal(number, signal.SIG_IGN)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [number])
    try:
        with running(sleeper, stdout=subprocess.PIPE) as process:
            assert first_line(process.stdout) == b"ready\n"
            process.send_signal(number)
            assert process.wait(PATIENCE) == -number
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(number, handler)


HANGING = """
import os

import pytest


@pytest.mark.timeout(1)
def test_hangs(basad, tmp_path):
    os.mkfifo(tmp_path / "silent")
    basad("inspect", "silent")


def test_the_next_gets_its_own_answer(basad):
    basad("inspect", "absent.csv", status=1)
"""


@pytest.mark.long
def test_a_hang_under_xdist_fails_its_own_test_alone(run_tests):
    output = run_tests(HANGING, "--numprocesses", 1)
    assert "Timeout" in output
    assert "FAILED tests/test_inner.py::test_hangs" in output
    assert "1 failed, 1 passed" in output


SKIPPING = {
    "module": "import pytest\npytest.importorskip('absent')",
    "mark": "import pytest\n@pytest.mark.skipif(True, reason='absent')\ndef test_one(): pass",
    "call": "import pytest\ndef test_one(): pytest.importorskip('absent')",
}


@pytest.mark.long
@pytest.mark.parametrize("place", SKIPPING)
def test_a_skip_fails_in_ci_unless_its_reason_is_allowed(run_tests, place):
    source = SKIPPING[place]
    assert "1 skipped" in run_tests(source)
    assert "1 skipped" in run_tests(source, BASAD_ALLOWED_SKIPS="other|absent")
    refused = run_tests(source, BASAD_ALLOWED_SKIPS="other")
    assert "does not allow this" in refused
    assert "1 error" in refused or "1 failed" in refused
