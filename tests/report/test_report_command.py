"""`basad report` on disk, and the command that the report gives."""

import os
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from basad_cli import BasadError, load, select
from basad_cli.report import check_report, report_files, write_report
from basad_cli.report.command import reproduction


def files(folder, pattern="*"):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob(pattern) if path.is_file()}


@pytest.fixture
def result(odd_report, tmp_path):
    return shutil.copytree(odd_report.folder, tmp_path / "result")


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_the_command_in_the_report_gives_the_same_tables(basad, read_report, tmp_path):
    generator = np.random.default_rng(0)
    table = pd.DataFrame(8 + generator.normal(size=(30, 12)), columns=[*"abcdefghi", "$HOME", "x*", "t\tab"])
    table["it's <y>"], table["-age"] = table["a"] + generator.normal(size=30), generator.normal(size=30)
    table.rename(index="s{}".format).to_csv(tmp_path / "my data.csv", index_label="id")
    (tmp_path / "w;1.csv").write_text("variable,weight\nb,5\n")
    options = (
        "--covariate=-age --exclude '$HOME' --exclude 'x*' --exclude 't\tab' --id-column id --transform log2 "
        "--screen 6 --no-audit -K 2 -K 4 --prior-weights 'w;1.csv' --iterations 200 --chains 1 --seed 3 "
        "--rule fdr --fdr 0.123456789 --threads 1 --coverage 0.95 -o first"
    )
    basad("select", "my data.csv", "-r", "it's <y>", *shlex.split(options))
    done = basad("report", "first")
    assert (done.stdout, done.stderr) == ("", f"Wrote {os.path.join('first', 'report.html')}\n")

    command = read_report(tmp_path / "first").text("command")
    assert not {"--coverage", "--threads", "--burn-in", "--prior", "--layout"} & set(command.split())
    script = f'basad() {{ {shlex.quote(sys.executable)} -m basad_cli "$@"; }}\n{command} --out second'
    subprocess.run(["bash", "-c", script], cwd=tmp_path, check=True, capture_output=True)
    assert len(tables := files(tmp_path / "first", "*.tsv")) == 9
    assert files(tmp_path / "second", "*.tsv") == tables


def test_the_python_call_gives_the_same_fit():
    generator = np.random.default_rng(0)
    given = {"X": generator.normal(size=(30, 9)), "y": generator.normal(size=30), "weights": {"x1": 4}}
    given["covariates"] = generator.normal(size=(30, 1))
    options = {"exclude": "x2", "size_bound": 3, "rule": "bic", "iterations": 50, "screen": 5, "audit": False}
    fit = select(given["X"], given["y"], given["covariates"], prior_weights=given["weights"], **options)
    exec(reproduction(fit._result.summary), given)
    assert given["fit"].summary["options"] == fit.summary["options"]
    pd.testing.assert_frame_equal(given["fit"].inclusion, fit.inclusion)


@pytest.mark.long
def test_the_bytes_do_not_depend_on_the_home_folder_or_its_settings(basad, result, tmp_path):
    before = files(result)
    (result / "figures" / "basad-response-9.png").write_text("from an earlier report")
    (result / "figures" / "mine.png").write_text("the user's")
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nfont.size: 30\nsavefig.bbox: tight\n")
    # Nothing can be made under a file, even by root.
    (tmp_path / "home").touch()
    unusable = dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    done = basad("report", result, "-q", env={**unusable, "MPLCONFIGDIR": "", "MPLBACKEND": "absent"})
    assert done.stderr == ""
    assert (result / "figures" / "mine.png").read_text() == "the user's"
    (result / "figures" / "mine.png").unlink()
    assert files(result) == before


@pytest.mark.long
def test_a_fresh_fit_gives_the_report_of_its_folder(odd_fit, odd_report):
    assert report_files(odd_fit._result)["report.html"] == odd_report.path.read_bytes()


def test_a_new_result_takes_the_old_report_away(result):
    load(result).save(result)
    assert not (result / "report.html").exists() and not (result / "figures").exists()


@pytest.mark.parametrize("name", ["report.html", "figures"])
def test_somebody_elses_file_is_never_replaced(basad, odd_fit, tmp_path, name):
    odd_fit.save(tmp_path / "result")
    (tmp_path / "result" / name).write_text("<html>mine</html>")
    before = files(tmp_path / "result")
    assert name in basad("report", "result", status=1).stderr
    assert files(tmp_path / "result") == before


def test_a_folder_without_a_result_is_an_error(basad, tmp_path):
    assert "no such folder" in basad("report", "absent", status=1).stderr
    assert not (tmp_path / "absent").exists()


def test_a_damaged_result_keeps_its_old_report(result):
    summary = result / "summary.json"
    summary.write_bytes(summary.read_bytes().replace(b'"classes"', b'"other"'))
    before = files(result)
    with pytest.raises(BasadError, match="damaged"):
        write_report(result)
    assert files(result) == before


@pytest.mark.parametrize("module", ["matplotlib", "jinja2"])
def test_a_missing_extra_gives_the_install_command(monkeypatch, tmp_path, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(BasadError, match=r"pip install '\.\[plot\]'"):
        check_report(tmp_path)


def test_importing_the_package_loads_no_drawing_library():
    code = "import sys, basad_cli.report; print({'matplotlib', 'jinja2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
