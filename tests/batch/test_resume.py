import json
import os
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from batch.support import QUICK, TABLES, recorded, rows, snapshot, tables, until
from processes import PATIENCE

from basad_cli import __version__, load
from basad_cli.batch.folder import check_out, open_folder
from basad_cli.batch.identity import differences, fingerprint
from basad_cli.batch.records import Output
from basad_cli.data.dataset import ArrayMatrix, Dataset, Trait
from basad_cli.errors import BasadError
from basad_cli.options import Options

STORED = Path(__file__).parent / "format-1"


@pytest.mark.long
def test_a_killed_batch_goes_on_and_keeps_a_second_one_out(basad, launch, small, undisturbed, tmp_path):
    out = tmp_path / "out"
    command = ["batch", small, "--all-genes", *QUICK, "--threads", 2, "-o", out]
    first = launch("-m", "basad_cli", *command)
    until(lambda: recorded(out) >= 10)
    first.send_signal(signal.SIGSTOP)
    assert "another basad batch is running" in basad(*command, "--seed", 1, "--overwrite", status=1).stderr
    first.kill()
    assert "Traceback" not in first.communicate(timeout=PATIENCE)[1]
    finished = {path: path.stat().st_mtime_ns for path in out.glob("*/summary.json")}
    assert 0 < len(finished) < 100 and not (out / "batch.json").exists()

    assert f"{len(finished)} of 100 responses already done" in basad(*command).stderr
    assert tables(out) == tables(undisturbed)
    assert all(path.stat().st_mtime_ns == written for path, written in finished.items())
    assert sorted(os.listdir(out)) == sorted(os.listdir(undisturbed))


@pytest.mark.long
def test_tables_only_resumes_after_ctrl_c_without_a_file_per_response(
    basad, launch, small, undisturbed, tmp_path
):
    out = tmp_path / "out"
    command = ["batch", small, "--all-genes", *QUICK, "--threads", 2, "--tables-only", "-q", "-o", out]
    first = launch("-m", "basad_cli", *command)
    until(lambda: recorded(out) >= 10)
    os.killpg(first.pid, signal.SIGINT)
    assert (first.communicate(timeout=PATIENCE)[1], first.returncode) == ("", 130)
    with (out / "journal.jsonl").open("ab") as journal:
        journal.write(b'{"response": "g99", "err')

    basad(*command)
    assert recorded(out) == 100
    parquet = [name.replace(".tsv", ".parquet") for name in TABLES]
    assert set(os.listdir(out)) == {*TABLES, *parquet, "journal.jsonl", "batch.json"}
    for name in TABLES[:3]:
        assert (out / name).read_bytes() == (undisturbed / name).read_bytes()


def test_only_damaged_responses_are_fitted_again(basad, small, undisturbed, tmp_path):
    out = shutil.copytree(undisturbed, tmp_path / "out")
    shutil.rmtree(out / "g10")
    (out / "g11" / "models.tsv").write_text("cut")
    shutil.copy(out / "g13" / "summary.json", out / "g12")
    journal = (out / "journal.jsonl").read_bytes()
    (out / "journal.jsonl").write_bytes(journal.replace(b'{"response": "g14"', b"\0\0\0"))
    # Without its line, nothing shows that the folder of g14 is the batch's to replace.
    command = ["batch", "-", "--all-genes", *QUICK, "--threads", 1, "--overwrite", "-o", out]
    done = basad(*command, stdin=small.read_bytes())
    assert "96 of 100 responses already done" in done.stderr
    assert tables(out) == tables(undisturbed)
    assert load(out / "g12").summary["response"] == "g12"


def test_a_changed_run_is_refused_and_with_overwrite_leaves_nothing_old(basad, small, undisturbed, tmp_path):
    out = shutil.copytree(undisturbed, tmp_path / "out")
    (out / "g50" / "notes.txt").write_text("mine")
    before = snapshot(out)
    command = ["batch", small, "-r", "g00", *QUICK, "--seed", 5, "--threads", 1, "-o", out]
    message = basad(*command, status=1).stderr
    assert "--seed" in message and "--overwrite" in message
    assert snapshot(out) == before

    assert "Replacing" in basad(*command, "--overwrite", "-q").stderr
    assert {path.name for path in out.iterdir() if path.is_dir()} == {"g00", "g50"}
    assert os.listdir(out / "g50") == ["notes.txt"]
    assert load(out / "g00").summary["sampler"]["seed"] == 5
    assert [row["response"] for row in rows(out / "status.tsv")] == ["g00"]
    assert "already done" in basad(*command, "--overwrite").stderr


def test_the_fingerprint_names_each_change_that_matters():
    values = np.arange(6.0).reshape(2, 3)
    data = Dataset("a.csv", list("xyz"), ["g", "h"], ArrayMatrix(values), {"y": Trait("y", np.ones(3))})
    options = Options(prior_weights={"g": 2.0}, size_bound=(3,))
    old = json.loads(json.dumps(fingerprint(data, [], options)))

    def changed(dataset=data, covariates=(), **settings):
        return " ".join(differences(old, fingerprint(dataset, covariates, replace(options, **settings))))

    assert changed(replace(data, source="b.csv"), threads=7) == ""
    assert changed(replace(data, matrix=ArrayMatrix(np.nextafter(values, 9)))) == "the data"
    assert changed(replace(data, variables=["h", "g"])) == "the data"
    assert "phenotypes" in changed(replace(data, annotations={"y": Trait("y", np.array([1, 1, np.nan]))}))
    assert changed(covariates=["y"]) == "--covariate"
    assert changed(prior_weights={"g": 3.0}) == "--prior-weights"
    assert changed(burn_in=7) == "--burn-in"
    assert "--exclude" in changed(exclude=("g",))
    assert differences(old, old | {"version": "99"}) == ["the version of basad"]


@pytest.mark.parametrize("name", ["selected.tsv", "summary.json", "journal.jsonl", "g00/summary.json"])
def test_files_of_no_batch_are_never_replaced(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(BasadError, match="another --out"):
        check_out(tmp_path)
        with open_folder(tmp_path, {"seed": 0}, Output(), False, print) as folder:
            folder.begin(["g00"], overwrite=False)
    assert (tmp_path / name).read_text() == "mine"


def test_a_folder_of_format_1_opens(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "out")
    header = json.loads((out / "journal.jsonl").read_text().partition("\n")[0])
    with open_folder(out, header["fingerprint"], Output(), False, print) as folder:
        assert folder.begin(["y", "flat"], overwrite=False) == ["flat"]
        assert list(folder.join(["y", "flat"]).failed) == ["flat"]
    for name in TABLES:
        assert rows(STORED / name)
        for then, now in zip(rows(STORED / name), rows(out / name), strict=True):
            assert then.items() <= now.items()
    assert load(out / "y").selected == ["a"]


def test_a_stored_network_resumes_with_its_edges_and_symbols(basad, tmp_path):
    stored = STORED.with_name("format-1-network")
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    run = "batch genes.csv --all-genes --candidates regulators.txt --tables-only --iterations 200 --chains 2"
    assert "3 of 3 responses already done" in basad(*run.split(), "--threads", 1, "-o", "out").stderr
    for name in (*TABLES, "edges.tsv"):
        for then, now in zip(rows(stored / "out" / name), rows(tmp_path / "out" / name), strict=True):
            assert then.items() <= now.items()


def test_a_batch_from_before_runs_chose_their_length_resumes():
    old = {"iterations": 5000, "seed": 0}
    new = old | {"precision": Options().precision}
    assert differences(old, new) == differences(old, new | {"iterations": None}) == []
    assert differences(old, new | {"iterations": None, "precision": 0.001}) == ["--precision"]
    assert differences(old | {"iterations": 200}, new | {"iterations": None}) == ["--iterations"]
    assert differences(new, new | {"iterations": None}) == ["--iterations"]


def test_a_batch_of_the_first_release_resumes_although_its_genes_now_have_symbols():
    old = json.loads((STORED / "journal.jsonl").read_text().partition("\n")[0])["fingerprint"]
    new = old | {"version": __version__, "labels": "digest", "candidates": None}
    assert old["version"] == "0.1.0" and differences(old, new) == []
    assert differences(new, new | {"labels": None}) == ["the gene symbols"]


def test_a_folder_of_a_later_format_is_left_alone(tmp_path):
    (tmp_path / "journal.jsonl").write_text('{"basad_batch": 2}\nanything')
    with pytest.raises(BasadError, match="newer basad"), open_folder(tmp_path, {}, Output(), True, print):
        pass
    assert (tmp_path / "journal.jsonl").read_text().endswith("anything")
