"""A result stores the description of its model, and an older one gets its description on opening."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import correlated

from basad_cli import BasadError, load, select
from basad_cli.families.parts import WHOLE
from basad_cli.report.content import Content
from basad_cli.report.methods import methods
from basad_cli.results.migration import upgraded_model
from basad_cli.results.model import Model

STORED = Path(__file__).parent / "stored"
FOLDERS = sorted(path.name for path in STORED.iterdir() if path.is_dir())
QUICK = {"iterations": 100, "burn_in": 20, "chains": 2}
X, Y = correlated(0, 40, 15)
PAIRS = np.arange(40) // 2
FITS = {
    "the paper's": (Y, {"prior": "paper", "screen": 8, "max_size": 4}, ("gaussian", "fixed", None, None)),
    "a learned prior": (Y, {"prior": "learned", "screen": 8}, ("gaussian", "fixed", None, None)),
    "robust": (Y, {"robust": True}, ("gaussian", "learned", (100, 1e6), None)),
    "repeated": (Y, {"groups": PAIRS, "robust": False}, ("gaussian", "fixed", None, "repeated")),
    "between": (
        np.repeat(Y.to_numpy()[::2], 2),
        {"groups": PAIRS},
        ("gaussian", "learned", (100, 1e6), "between"),
    ),
    "binary": (Y > 0, {"robust": False}, ("probit", "fixed", None, None)),
    "matched": (np.arange(40) % 2, {"groups": PAIRS}, ("probit", "learned", (25,), "matched")),
    "survival": (np.exp(Y), {"event": PAIRS % 2}, ("censored", "learned", (100, 1e6), None)),
}


def described(spec):
    widths = None if spec.outliers is None else spec.outliers.shift_variances
    return spec.likelihood, spec.background, widths, spec.groups


@pytest.mark.parametrize("name", FITS)
def test_the_model_is_stored_and_follows_from_the_summary_of_an_older_folder(name, tmp_path):
    y, options, expected = FITS[name]
    fit = select(X, y, **options, **QUICK)
    own = fit._result.fits[WHOLE]
    assert described(own.model.spec) == expected
    fit.save(tmp_path)
    opened = load(tmp_path)._result.fits[WHOLE]
    assert opened.model.spec == own.model.spec
    assert opened.summary == own.summary

    as_format_2 = replace(own.model, grouping=None).stored()
    as_format_2.description["schema_version"] = 2
    del as_format_2.description["spec"]
    upgraded = Model.restore(own.model.family, upgraded_model(as_format_2, own.summary))
    assert upgraded.spec == own.model.spec


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("format1-gaussian", ("gaussian", "fixed", None, None)),
        ("format1-binary", ("probit", "fixed", None, None)),
        ("format2-survival", ("censored", "learned", (100, 1e6), None)),
        ("format2-classes", ("probit", "learned", (25,), None)),
        ("format2-matched", ("probit", "learned", (25,), "matched")),
        ("format3-repeated", ("gaussian", "learned", (100, 1e6), "repeated")),
    ],
)
def test_a_stored_folder_has_its_model(name, expected):
    assert {described(fit.model.spec) for fit in load(STORED / name)._result.fits.values()} == {expected}


@pytest.mark.parametrize("name", FOLDERS)
def test_a_stored_folder_opens_whole_and_survives_being_saved_over_itself(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / "copy")
    fit = load(folder)
    assert fit.summary == json.loads((folder / "summary.json").read_text())
    fit.save(folder)
    again = load(folder)
    new = pd.read_csv(STORED / "new_samples.csv", index_col=0)
    assert again.summary == fit.summary
    for selected in (False, True):
        pd.testing.assert_frame_equal(
            again.predict(new, selected=selected), fit.predict(new, selected=selected)
        )


def test_the_report_reads_the_design_from_the_model_and_not_from_the_messages():
    fit = load(STORED / "format2-matched")._result.fits[WHOLE]
    text = methods(Content(replace(fit, summary=replace(fit.summary, messages=[]))))
    assert "Only differences within groups" in text
    assert "an intercept" not in text


def test_a_predictor_knows_the_genes_that_it_needs():
    counts = np.exp(X + 5).round()
    for transform, needs_all in (("log2", False), ("logcpm", True)):
        fit = select(
            counts, np.log(counts.iloc[:, 0] + 1).to_numpy() + Y.to_numpy() / 20, transform=transform, **QUICK
        )
        needed = counts.columns[fit._result.model.predictors["selected"].needed]
        assert set(needed) == set(counts.columns if needs_all else fit.selected) != set()
    with pytest.raises(BasadError, match="library size sums them all"):
        fit.predict(counts[fit.selected], selected=True)
