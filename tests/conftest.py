import io
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from forked import run_forked

LONG_TIMEOUT = 900
"""Seconds for a test marked `long`. pyproject.toml has the limit of the others."""


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("long") and not item.get_closest_marker("timeout"):
            item.add_marker(pytest.mark.timeout(LONG_TIMEOUT))


def refuse_skip(report):
    """CI sets BASAD_ALLOWED_SKIPS to a pattern, and a skip for any other reason is then a failure."""
    allowed = os.environ.get("BASAD_ALLOWED_SKIPS")
    if allowed and report.skipped and not hasattr(report, "wasxfail"):
        _, _, reason = report.longrepr
        if not re.search(allowed, reason):
            report.outcome = "failed"
            report.longrepr = f"BASAD_ALLOWED_SKIPS does not allow this. {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return refuse_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    """A whole module may be skipped as it is imported."""
    return refuse_skip((yield))


@pytest.fixture(scope="session")
def sample_data():
    return Path(__file__).parents[1] / "sample_data"


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("BASAD_REAL_DATA")
    if not folder:
        pytest.skip("BASAD_REAL_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture
def basad(tmp_path):
    """Run the command in `tmp_path`, as a user would, and check its exit status.

    With a pipe or an environment of its own, it gets a new interpreter. Else it is forked from a warm one.
    """

    def run(*arguments, status=0, stdin=b"", env=None):
        arguments = list(map(str, arguments))
        if stdin or env is not None:
            command, env = [sys.executable, "-m", "basad_cli", *arguments], {**os.environ, **(env or {})}
            done = subprocess.run(
                command, cwd=tmp_path, input=stdin, capture_output=True, env=env, timeout=300
            )
        else:
            done = run_forked(arguments, tmp_path, timeout=300)
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def tsv():
    return lambda text: pd.read_csv(io.StringIO(text), sep="\t", dtype={"size": str})


@pytest.fixture
def without_extras(tmp_path):
    """An environment in which the optional libraries cannot be imported."""
    folder = tmp_path / "bare"
    folder.mkdir()
    (folder / "sitecustomize.py").write_text(
        "import sys\nsys.modules.update(dict.fromkeys(['sklearn', 'skglm', 'matplotlib']))\n"
    )
    return {"PYTHONPATH": str(folder)}
