"""`basad select` in a shell: streams, exit statuses, and the result folder."""

import json
import os
import pty
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from oracle import correlated
from processes import PATIENCE, await_output, running

from basad_cli import load, select
from basad_cli.parallel.threads import usable_cpus

BASAD = [sys.executable, "-m", "basad_cli"]


def study():
    x, y = correlated(0, 30, 12, (2.0, -2.0))
    return x.assign(trait=y, sex=["F", "M"] * 15).set_axis(
        pd.Index([f"s{i}" for i in range(30)], name="sample")
    )


@pytest.fixture
def earlier(tmp_path):
    """A table, a finished result of it in `out`, and a check that nothing there has changed."""
    frame = study()
    frame.to_csv(tmp_path / "data.csv")
    select(frame, frame["trait"], iterations=100).save(tmp_path / "out")
    (tmp_path / "out/notes.txt").write_text("mine")

    def contents():
        return {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    before = contents()
    return lambda: contents() == before


def test_the_sample_data_gives_its_true_genes(basad, sample_data, tmp_path):
    done = basad("select", sample_data / "expr.parquet", "--response", "PEPCK", "--screen", 400)
    folder = tmp_path / "expr.PEPCK.basad"
    assert done.stdout == (folder / "selected.tsv").read_text()
    assert "conditional on the kept genes" in done.stderr
    assert "\033" not in done.stderr

    summary = json.loads((folder / "summary.json").read_text())
    truth = pd.read_csv(sample_data / "expr.truth.tsv", sep="\t").query(
        "response == 'PEPCK' and variable != 'sex'"
    )
    assert len(summary["selected"]) >= 3
    assert set(summary["selected"]) <= set(truth.variable)
    assert (summary["n_samples"], summary["n_candidates"], summary["n_kept"]) == (60, 2000, 400)
    assert set(summary["prior"]) == {"spike_variance", "slab_variance", "inclusion", "size_bound", "max_size"}
    assert set(summary["sampler"]) == {"name", "chains", "burn_in", "iterations", "seed", "seconds"}
    assert set(summary["diagnostics"]) == {"converged", "max_mcse", "max_chain_gap", "rhat"}
    assert {
        path.stem: path.read_text().split("\n")[0].replace("\t", " ") for path in folder.glob("*.tsv")
    } == {
        "selected": "variable pip mean sd lower upper mean_if_included",
        "inclusion": "variable pip mcse mean selected",
        "screening": "variable correlation rank status",
        "posterior": "variable role pip mean sd lower upper mean_if_included",
        "models": "probability size variables",
        "signals": "signal probability credible variable pip",
        "samples": "sample fitted residual outlier held_out",
        "refit": "variable role weight",
        "association": "variable effect statistic p_value q_value",
    }
    assert all(
        path.stat().st_mtime_ns <= (folder / "summary.json").stat().st_mtime_ns for path in folder.iterdir()
    )


def changed(**columns):
    return study().assign(**columns).to_csv()


BAD_DATA = {
    "unknown response": (changed().replace("trait", "triat"), [], "Did you mean 'triat'"),
    "text response": (changed(trait=list("abcdefghijklmno") * 2), [], "'a', 'b', 'c'"),
    "constant response": (changed(trait=2.5), [], "constant"),
    "empty": ("", [], "empty"),
    "ragged": (changed().replace("\ns7,", "\ns7,1,2,"), [], "line 9"),
    "truncated": (changed()[:-100], [], "line 31"),
    "not a table": ("\x00\x01\x02" * 500, [], "bad.csv"),
    "infinite gene": (changed(g3=[1.0] * 29 + [np.inf]), [], "'g3' is infinite in sample 's29'"),
    "infinite response": (changed(trait=[*range(29), -np.inf]), [], "'trait' is infinite"),
    "too few samples": (study()[:4].to_csv(), [], "too few samples"),
    "no genes": (changed(), ["--exclude", "g*"], "no candidate genes"),
    "collinear": (
        changed(male=[0, 1] * 15),
        ["--covariate", "sex", "--covariate", "male"],
        "collinear: 'male'",
    ),
    "constant covariate": (changed(sex="F"), ["--covariate", "sex"], "'sex' is constant"),
    "a level each": (changed(sex=[f"a{i // 2}{i}" for i in range(30)]), ["--covariate", "sex"], "too few"),
    "explained": (changed(twice=2 * study()["trait"]), ["--covariate", "twice"], "explain the response"),
}


@pytest.mark.parametrize("name", BAD_DATA)
def test_bad_data_exits_with_1_and_keeps_the_earlier_result(basad, tmp_path, earlier, name):
    text, options, cause = BAD_DATA[name]
    (tmp_path / "bad.csv").write_text(text)
    done = basad("select", "bad.csv", "-r", "trait", "-o", "out", *options, status=1)
    assert cause in done.stderr
    assert done.stderr.count("\n") <= 2
    assert not done.stdout
    assert earlier()


@pytest.mark.parametrize(
    "options",
    [
        "--screen 0",
        "--chains 0",
        "--seed -1",
        "--threshold 1.5",
        "--fdr nan",
        "-K 0",
        "--rule best",
        "--spike-variance 2 --slab-variance 1",
        "--spike-variance 50",
        "--prior learned -K 5",
        "--rescreen 1",
        "--covariate trait",
    ],
)
def test_bad_options_exit_with_2_and_keep_the_earlier_result(basad, earlier, options):
    done = basad("select", "data.csv", "-r", "trait", "-o", "out", *options.split(), status=2)
    assert options.split()[0].replace("-K", "--size-bound") in done.stderr
    assert earlier()


@pytest.mark.parametrize("out", ["data.csv", "data.csv/below", "x" * 300])
def test_an_unwritable_folder_fails_before_the_data_is_read(basad, earlier, out):
    assert "cannot write there" in basad("select", "absent.csv", "-r", "trait", "-o", out, status=1).stderr


def test_a_failed_run_makes_no_folder(basad, tmp_path):
    assert "absent.csv" in basad("select", "absent.csv", "-r", "trait", "-o", "a/b", status=1).stderr
    assert not list(tmp_path.iterdir())


def test_strict_exits_with_3_and_leaves_no_summary(basad, tmp_path, earlier):
    short = ["select", "data.csv", "-r", "trait", "-o", "out", "--iterations", 20, "--quiet", "--robust"]
    assert "--iterations 5000" in basad(*short).stderr
    basad(*short, "--strict", status=3)
    assert (tmp_path / "out/inclusion.tsv").exists()
    assert not (tmp_path / "out/summary.json").exists()
    assert not basad(*short, "--strict", "--iterations", 2000).stderr
    assert (tmp_path / "out/summary.json").exists()


@pytest.mark.long
def test_a_rerun_removes_our_stale_report_and_nothing_else(basad, tmp_path, earlier):
    command = ["select", "data.csv", "-r", "trait", "-o", "out"]
    basad(*command, "--report")
    assert (tmp_path / "out/report.html").exists()
    (tmp_path / "out/figures/mine.png").write_text("mine")
    basad(*command)
    assert not (tmp_path / "out/report.html").exists()
    assert os.listdir(tmp_path / "out/figures") == ["mine.png"]
    (tmp_path / "out/report.html").write_text("mine")
    basad(*command)
    assert (tmp_path / "out/report.html").read_text() == (tmp_path / "out/notes.txt").read_text() == "mine"


def test_a_closed_pipe_ends_quietly_with_the_result_written(tmp_path, earlier):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*BASAD, "select", "data.csv", "-r", "trait", "-q", "--robust"]
    done = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
    assert (tmp_path / "data.trait.basad/summary.json").exists()


def read_terminal(terminal):
    await_output(terminal)
    try:
        return os.read(terminal, 4096)
    except OSError:  # how Linux says that the other end has closed
        return b""


def on_terminal(folder, *arguments, interrupt_at=None, **environment):
    """(exit status, everything shown), with both streams on a terminal."""
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120", **environment}
    command = [*BASAD, *arguments]
    with running(command, cwd=folder, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        deadline = time.monotonic() + PATIENCE
        while chunk := read_terminal(ours):
            shown += chunk
            if interrupt_at and interrupt_at in shown:
                process.send_signal(signal.SIGINT)
                interrupt_at = None
            # A progress bar keeps writing, so silence alone does not show a hang.
            assert time.monotonic() < deadline, "the command did not end"
        process.wait(PATIENCE)
    os.close(ours)
    return process.returncode, shown.decode()


@pytest.mark.parametrize("sampler", ["collapsed", "gibbs"])
def test_ctrl_c_exits_with_130_and_keeps_the_earlier_result(tmp_path, earlier, sampler):
    endless = [
        "select",
        "data.csv",
        "-r",
        "trait",
        "-o",
        "out",
        "--burn-in",
        "90000000",
        "--sampler",
        sampler,
    ]
    status, shown = on_terminal(tmp_path, *endless, interrupt_at=b"Sampling")
    assert status == 130
    assert "Traceback" not in shown
    assert earlier()


def test_a_terminal_gets_a_table_in_which_names_stay_text(tmp_path):
    names = ["<script>", "[bold]", "=1+1", "$x^$", "a\033[31mb"]
    x, y = correlated(1, 50, 8, (2,) * 5)
    x.rename(columns=dict(zip(x.columns, names, strict=False))).assign(trait=y).to_csv(tmp_path / "data.csv")
    status, shown = on_terminal(
        tmp_path, "select", "data.csv", "-r", "trait", "--iterations", "50", NO_COLOR="1"
    )
    assert status == 0
    assert all(name in shown for name in [*names[:4], r"a\x1b[31mb", "warning:", "───"])
    assert "\033[31m" not in shown and "\033[1;33m" not in shown


def test_prior_weights_come_from_a_file(basad, tmp_path, earlier):
    (tmp_path / "weights.csv").write_text("variable,weight\ng0,0\nnobody,2\n")
    done = basad("select", "data.csv", "-r", "trait", "--prior-weights", "weights.csv", "-o", "out")
    assert "'nobody'" in done.stderr
    assert "g0" not in done.stdout
    assert (
        json.loads((tmp_path / "out/summary.json").read_text())["options"]["prior_weights"] == "weights.csv"
    )


def test_start_up_imports_only_what_it_needs(basad, sample_data):
    def imported(*arguments):
        report = basad(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
        return {line.split("|")[-1].strip() for line in report.splitlines()}

    assert not imported("--help") & {"numpy", "pandas", "pyarrow", "scipy"}
    for name in ("expr.csv", "expr.parquet"):
        modules = imported("select", sample_data / name, "-r", "PEPCK", "--screen", 50)
        assert "numpy" in modules
        assert not modules & {"pandas", "scipy"}


def test_threads_respect_slurm(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert usable_cpus() == 1
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "100000")
    assert 1 <= usable_cpus() <= os.cpu_count()


def test_a_trait_in_both_files_is_no_candidate_but_a_gene_of_its_name_is(basad, tmp_path, earlier):
    frame = study()
    frame.assign(outcome=frame["trait"] + frame["g5"], g1=frame["g1"] ** 2)[
        ["outcome", "trait", "g1"]
    ].to_csv(tmp_path / "traits.csv")
    basad("select", "data.csv", "--phenotypes", "traits.csv", "-r", "outcome", "-o", "out")
    assert list(load(tmp_path / "out").screening.status[["trait", "g1"]]) == ["excluded", "kept"]


@pytest.mark.parametrize("transposed", [False, True])
def test_closing_statistics_are_no_samples_or_genes(basad, tmp_path, transposed):
    frame = study().drop(columns="sex").rename(columns={"trait": "MAX"})
    frame = pd.concat([frame, frame.agg(["mean", "std", "min", "max"]).rename({"std": "SD"})])
    (frame.T if transposed else frame).to_csv(tmp_path / "data.csv")
    basad("select", "data.csv", "-r", "g0", "-o", "out")
    summary = load(tmp_path / "out").summary
    assert (summary["n_samples"], summary["n_candidates"]) == (30, 12)


def test_a_batch_folder_is_not_overwritten(basad, tmp_path, earlier):
    basad("batch", "data.csv", "-r", "trait", "--threads", 1, "-o", "many")
    joint = (tmp_path / "many/selected.tsv").read_text()
    assert "basad batch" in basad("select", "data.csv", "-r", "trait", "-o", "many", status=1).stderr
    assert (tmp_path / "many/selected.tsv").read_text() == joint
    assert "each response's folder" in basad("report", "many", status=1).stderr


def test_two_responses_and_a_wrong_layout_are_named(basad, earlier):
    assert "basad batch" in basad("select", "data.csv", "-r", "trait", "-r", "g1").stderr
    assert (
        "other layout"
        in basad("select", "data.csv", "-r", "trait", "--layout", "genes-in-rows", status=1).stderr
    )


def test_a_closed_standard_output_and_a_c_locale(tmp_path):
    study().rename(columns={"trait": "TNF-α"}).to_csv(tmp_path / "data.csv")
    command = [
        "sh",
        "-c",
        '"$@" >&-',
        "sh",
        *BASAD,
        "select",
        "data.csv",
        "-r",
        "TNF-α",
        "-q",
        "-o",
        "out",
        "--robust",
    ]
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | locale, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert load(tmp_path / "out").summary["response"] == "TNF-α"
