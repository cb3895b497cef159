"""What the page and its figures show."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from basad_cli import select
from basad_cli.report import finding
from basad_cli.report.content import contents_of
from basad_cli.report.data_plots import response_plots
from basad_cli.report.libraries import plotting
from basad_cli.report.wording import chance, number

EVERY_FIGURE = {
    "volcano",
    "pips",
    "ranks",
    "effects",
    "response",
    "correlations",
    "samples",
    "size",
    "traces",
    "agreement",
}


@pytest.fixture(autouse=True)
def no_warnings():
    # A missing glyph, or a layout that matplotlib gives up on, is a UserWarning.
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


def noise(n, p, seed=0):
    generator = np.random.default_rng(seed)
    return generator.normal(size=(n, p)), generator.normal(size=n)


def test_the_page_embeds_the_figures_that_are_saved(odd_report):
    assert odd_report.figures == EVERY_FIGURE
    files = list(odd_report.folder.glob("figures/*.svg"))
    assert sorted(odd_report.embedded) == sorted(path.read_bytes() for path in files)
    for path in files:
        with Image.open(path.with_suffix(".png")) as image:
            assert round(image.info["dpi"][0]) == 300
            assert image.convert("L").getextrema()[0] < 100


def test_names_are_text_in_the_figures(odd_report, odd_names):
    for figure in ("pips", "effects", "response", "correlations"):
        assert set(odd_names) <= set(odd_report.labels(figure)), figure
    assert "</title>$y^$" in odd_report.labels("response")
    assert r"a\tb\x1b\u202e" in odd_report.labels("pips")


def test_names_are_text_in_the_page(odd_report, odd_names):
    assert "<script" not in odd_report.html and "<i>dose" not in odd_report.html
    assert "\x1b" not in odd_report.html and "\u202e" not in odd_report.html
    for name in [*odd_names, "W" * 150 + "a" + "W" * 150, "<i>dose"]:
        assert name in odd_report.text("gene-table")


def test_long_names_are_shortened_but_stay_distinct(odd_report):
    labels = [label for label in odd_report.labels("pips") if label.startswith("WW")]
    assert len(set(labels)) == 2 and max(map(len, labels)) < 25


def test_the_table_holds_the_posterior(odd_fit, odd_report):
    row = odd_fit.posterior.loc["[bold]"]
    cells = odd_report.text("gene-table").split("[bold]")[1].strip().split("\n")
    assert cells[0] == "yes" and cells[2] == ">0.999"
    shown = [float(cell) for cell in (cells[3], *cells[4].split(" to "), cells[5])]
    assert shown == pytest.approx(row[["mean", "lower", "upper", "mean_if_included"]].tolist(), rel=0.005)


def test_the_finding_gives_each_gene_its_direction():
    X, error = noise(60, 20)
    content = contents_of(select(X, 2 * X[:, 0] - 2 * X[:, 1] + error)._result)[0]
    assert finding.headline(content) == "2 genes were selected for y"
    assert "Higher expression of x1 (PIP >0.99) goes with higher y." in finding.which_are_needed(content)
    assert "Higher expression of x2 (PIP >0.99) goes with lower y." in finding.which_are_needed(content)


@pytest.mark.parametrize("positive", ["sick", "well"])
def test_a_binary_finding_does_not_depend_on_the_positive_level(positive):
    X, error = noise(100, 10)
    fit = select(X, np.where(3 * X[:, 0] + error > 0, "sick", "well"), positive=positive, iterations=300)
    assert (
        "Higher expression of x1 (PIP >0.99) goes with a higher chance of “sick”."
        in finding.which_are_needed(contents_of(fit._result)[0])
    )


def test_a_signal_leads_when_no_gene_is_selected():
    X, error = noise(60, 200)
    X[:, 1] = X[:, 2] = X[:, 0]
    content = contents_of(select(X, -2 * X[:, 0] + error)._result)[0]
    assert re.fullmatch(r"One of x[123], x[123] and x[123] is needed for y", finding.headline(content))
    sentence = finding.which_are_needed(content)[0]
    assert set(re.findall(r"x\d+", sentence)) == {"x1", "x2", "x3"}
    assert "probability >0.99, which makes them a credible set. The data do not settle which." in sentence
    assert sentence.endswith("lower y.")


@pytest.mark.long
def test_60000_genes_of_noise_stay_small_and_select_nothing(report_of):
    report = report_of(select(*noise(100, 60_000), burn_in=20, iterations=200, chains=2))
    assert report.path.stat().st_size < 3_000_000
    assert "60,000 genes" in report.text("finding")
    assert "No gene was selected for y" in report.text("finding")
    assert "The strongest candidates are" in report.text("finding")


@pytest.mark.long
def test_every_one_of_dozens_of_selected_genes_is_drawn(report_of):
    X, error = noise(600, 50)
    fit = select(X, X[:, :41].sum(axis=1) + error, size_bound=45, burn_in=100, iterations=100, chains=7)
    report = report_of(fit)
    assert len(fit.selected) >= 41
    for kind in ("pips", "effects", "response"):
        labels = {label for name in report.figures if name.startswith(kind) for label in report.labels(name)}
        assert set(fit.selected) <= labels
    assert report.path.stat().st_size < 3_000_000


def test_one_draw_of_one_chain_for_one_gene_is_called_provisional(report_of):
    fit = select(*noise(8, 1), chains=1, burn_in=0, iterations=1)
    report = report_of(fit)
    assert report.figures == EVERY_FIGURE - {"ranks", "correlations", "agreement"}
    assert "Provisional" in report.text("finding")
    assert fit.summary["warnings"][0] in report.text("warnings")
    assert report.text("checks").count("failed") == 3


def test_a_binary_report_with_missing_values_names_the_classes(report_of):
    X, error = noise(60, 3)
    y = pd.Series(np.where(3 * X[:, 0] + error > 0, "$a^$", "<b>"))
    X[:4, 0] = np.nan
    report = report_of(select(X, y, iterations=300, chains=1))
    assert {"$a^$", "<b>", "x1"} <= set(report.labels("response"))
    assert "Change on the probit scale per unit of expression" in report.labels("effects")


def test_numbers_never_claim_certainty():
    assert [chance(p) for p in (0, 0.004, 0.25, 0.996, 1)] == ["<0.01", "<0.01", "0.25", ">0.99", ">0.99"]
    values = (-0.5, 99.99, 1234.6, 2e-7, np.nan)
    assert [number(value) for value in values] == ["−0.500", "100", "1,235", "2.00e−07", "–"]


def test_ensembl_ids_are_not_shortened():
    X, error = noise(60, 4)
    names = [f"ENSMUSG0000002000{last}.14" for last in range(4)]
    content = contents_of(
        select(pd.DataFrame(X, columns=names), 2 * X.sum(axis=1) + error, iterations=100)._result
    )[0]
    with plotting("This test"):
        (plot,) = response_plots(content)
    assert sorted(axes.get_title() for axes in plot.figure.axes) == names
