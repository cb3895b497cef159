"""A panel's part of the report."""

import re

import numpy as np
import pytest
from oracle import mostly_long
from panel.support import QUICK, study

from basad_cli import select_panel

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.mark.parametrize("kind", mostly_long(["survival", "between", "matched classes"], "survival"))
def test_the_page_has_the_formula_the_figures_and_the_methods(kind, report_of):
    fit = study(kind, counts=True).fit(4, transform="logcpm")
    report = report_of(fit)
    panel = fit.summary["panel"]
    assert "A panel of 4 genes predicts trait" in report.text("panel")
    written = re.findall(r"([=+−]) (−?[\d.e-]+)(?= ×| [+−])", report.text("formula").replace("e−", "e-"))
    weights = [float(text.replace("−", "-")) * (-1 if sign == "−" else 1) for sign, text in written]
    np.testing.assert_allclose(weights, fit.panel.weight[fit.panel.role != "reference"], rtol=1e-5)
    for name in panel["references"]:
        assert name in report.text("formula-steps") and name in report.text("panel-methods")
    for name in [*panel["genes"], *";".join(fit.panel.substitutes.dropna()).split(";")]:
        assert name in report.text("panel-table")
    assert set(panel["genes"]) <= set(report.labels("heatmap"))
    assert "Whole model" in report.labels("accuracy")
    held_out = fit.sizes.query("size == 'panel' and metric in ('r2', 'auc', 'c_index')").value.item()
    assert f"of {held_out:.2f}." in report.text("panel-methods")
    assert "select_panel(X, y, covariates=covariates, size=4" in report.text("command")
    assert fit.plot("heatmap").axes


def test_noise_gets_no_formula(report_of):
    report = report_of(study("continuous", effect=0).fit())
    assert "No panel is offered for trait" in report.text("panel")
    assert 'id="formula"' not in report.html and report.html.count("not clearly better than the cov") == 1
    assert {"accuracy", "heatmap"} & report.figures == {"accuracy"}


def test_names_are_text_and_a_panel_without_folds_claims_nothing(odd_names, report_of):
    data = study("repeated")
    genes = data.genes.rename(columns=dict(zip(data.genes, odd_names, strict=False)))
    fit = select_panel(genes, data.y.rename("{y}<b>"), 8, require=odd_names, folds=0, **data.further, **QUICK)
    report = report_of(fit)
    assert "<script" not in report.html + fit._repr_html_() and "{y}<b>" in report.text("formula-steps")
    assert all(name in report.text("formula") and name in report.labels("heatmap") for name in odd_names)
    assert "not shown to predict" in report.text("panel") and "not shown to predict" in fit._repr_html_()
    assert "not cross-validated" in report.text("panel-methods")
