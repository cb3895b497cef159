import json

import numpy as np
import pandas as pd
import pytest

from basad_cli import BasadError, cross_validate

QUICK = ("--splits", 4, "--sizes", 2, "--iterations", 200, "--chains", 2)


@pytest.fixture
def data(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(40, 30)), [f"s{row}" for row in range(40)]).add_prefix("g")
    frame["$x^$"] = frame.g1 + 0.3 * rng.normal(size=40)
    frame["status"] = np.where(frame.g2 > 0, "case", "control")
    frame.to_csv(tmp_path / "d.csv", index_label="sample")


def test_files_and_output_do_not_depend_on_the_workers(basad, tsv, data, tmp_path):
    pytest.importorskip("matplotlib")
    command = ("cv", "d.csv", "-r", "$x^$", "--methods", "basad", "--screen", 5, "--screen-once", *QUICK)
    done = basad(*command, "--threads", 1, "--out", "one")
    assert done.stdout == (tmp_path / "one/cv.tsv").read_text()
    assert done.stdout == basad(*command, "--threads", 2, "--out", "two").stdout
    table = tsv(done.stdout)
    assert list(table.columns) == ["method", "size", "metric", "value", "se"]
    assert list(table["size"]) == ["default", "default", "1", "2"]
    assert table.value[1] < 0.3 * table.value[0]
    assert "optimistic" in done.stderr
    assert json.loads((tmp_path / "one/cv.json").read_text())["optimistic"] is True
    assert (tmp_path / "one/cv.png").read_bytes().startswith(b"\x89PNG")


def test_without_the_extras_it_goes_on_and_says_how_to_get_them(basad, tsv, data, tmp_path, without_extras):
    folder = tmp_path / "d.status.cv"
    folder.mkdir()
    (folder / "cv.png").write_bytes(b"\x89PNG tEXtSoftware\0basad cv")
    (folder / "summary.json").write_text("another's")
    done = basad("cv", "d.csv", "-r", "status", "--threads", 1, *QUICK, env=without_extras)
    assert "pip install '.[compare]'" in done.stderr
    assert "pip install '.[plot]'" in done.stderr
    table = tsv(done.stdout)
    assert set(table.method) == {"intercept", "basad"}
    assert set(table.metric) == {"log_loss", "auc", "error_rate"}
    assert sorted(path.name for path in folder.iterdir()) == ["cv.json", "cv.tsv", "summary.json"]
    refused = basad("cv", "d.csv", "-r", "status", "--methods", "lasso", status=1, env=without_extras)
    assert "[compare]" in refused.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--folds", 5, "--splits", 3), "leave out --splits"),
        (("--test-size", 2.5), "--test-size must be"),
        (("--screen-once",), "give --screen"),
        (("--methods", "laso"), "Did you mean 'lasso'"),
    ],
)
def test_bad_options(basad, arguments, message):
    assert message in basad("cv", "d.csv", "-r", "y", *arguments, status=2).stderr


def test_a_log_has_the_reading_first_and_then_the_progress(basad, data):
    command = (
        "cv",
        "d.csv",
        "-r",
        "status",
        "--methods",
        "basad",
        "--exclude",
        "zz*",
        "--threads",
        1,
        *QUICK,
    )
    lines = basad(*command).stderr.splitlines()
    steps = [place for place, line in enumerate(lines) if line.startswith("Splits: ")]
    assert [lines[place].split(" after ")[0] for place in steps] == [
        f"Splits: {k} of 4 done" for k in (1, 2, 3, 4)
    ]
    before = "\n".join(lines[: steps[0]])
    assert (
        before.startswith("d.csv: 40 samples") and "positive level" in before and "[idle-exclusion]" in before
    )
    assert "\n".join(lines).count("[idle-exclusion]") == 1
    assert all(line.startswith("warning: ") for line in basad(*command, "-q").stderr.splitlines())


@pytest.mark.parametrize("threads", [1, 2])
def test_python_gives_the_same_table(basad, tsv, data, tmp_path, capfd, threads):
    arguments = ("-r", "status", "--covariate", "g5", "--methods", "basad", "--screen", 9, "--screen-once")
    expected = tsv(basad("cv", "d.csv", *arguments, *QUICK, "--threads", 1).stdout)
    frame = pd.read_csv(tmp_path / "d.csv", index_col=0, float_precision="round_trip")
    options = {"splits": 4, "sizes": 2, "iterations": 200, "chains": 2, "screen": 9, "threads": threads}
    table = cross_validate(frame, "status", ["g5"], methods=["basad"], screen_once=True, **options)
    pd.testing.assert_frame_equal(table, expected, rtol=1e-6)
    assert any("`screen_once=True`" in text for text in table.attrs["warnings"])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 5, "splits": 3}, "leave out `splits`"),
        ({"folds": 1}, "`folds` must be a whole number of at least 2"),
        ({"splits": 0}, "`splits` must be"),
        ({"sizes": 2.5}, "`sizes` must be"),
        ({"test_size": "a"}, "`test_size` must be"),
        ({"test_size": 29}, "`test_size=29` leaves too few"),
        ({"methods": "laso"}, "`methods` takes any of"),
        ({"fold": 5}, "Did you mean 'folds'"),
    ],
)
def test_bad_keywords(options, message):
    genes = np.random.default_rng(0).normal(size=(30, 6))
    with pytest.raises(BasadError, match=message):
        cross_validate(genes[:, 1:], genes[:, 0], **options)
