import base64
import html
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from basad_cli import select
from basad_cli.report import write_report


class Report:
    """A result folder with its report, read back as a user would see it."""

    def __init__(self, folder):
        self.folder = folder
        self.path = folder / "report.html"
        self.html = self.path.read_text(encoding="utf-8")

    def text(self, element_id):
        inner = re.search(rf'<(\w+) id="{element_id}"[^>]*>(.*?)</\1>', self.html, re.DOTALL)[2]
        return html.unescape(re.sub(r"<[^>]*>", "", inner))

    @property
    def figures(self):
        return {path.stem.removeprefix("basad-") for path in self.folder.glob("figures/*.svg")}

    @property
    def embedded(self):
        return [base64.b64decode(data) for data in re.findall(r'svg\+xml;base64,([^"]*)"', self.html)]

    def labels(self, figure):
        tree = ElementTree.parse(self.folder / "figures" / f"basad-{figure}.svg")
        return [node.text for node in tree.iter("{http://www.w3.org/2000/svg}text")]


@pytest.fixture(scope="session")
def read_report():
    return Report


@pytest.fixture(scope="session")
def report_of(tmp_path_factory):
    def make(fit):
        folder = tmp_path_factory.mktemp("result")
        fit.save(folder)
        write_report(folder)
        return Report(folder)

    return make


@pytest.fixture(scope="session")
def odd_names():
    return ["<script>", "[bold]", "=1+1", "$x^$", '"><img src=x>', "{{ 7*7 }}", "基因🧬"]


@pytest.fixture(scope="session")
def odd_fit(odd_names):
    """Each odd name is a true gene. The first has a twin, and the last two differ only in their middles."""
    generator = np.random.default_rng(0)
    true = [*odd_names, "a\tb\x1b\u202e", *(f"{'W' * 150}{middle}{'W' * 150}" for middle in "ab")]
    X = pd.DataFrame(generator.normal(size=(80, 400))).rename(columns=dict(enumerate([*true, "twin"])))
    X["twin"] = X[true[0]]
    covariates = pd.DataFrame({"<i>dose": generator.normal(size=80)})
    y = X[true].sum(axis=1) + 0.3 * generator.normal(size=80)
    return select(X, y.rename("</title>$y^$"), covariates, threshold=0.3)


@pytest.fixture(scope="session")
def odd_report(odd_fit, report_of):
    return report_of(odd_fit)
