"""The README and the guide, run as a reader would run them, and the links between the pages."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "sample_data/README.md", *sorted(ROOT.glob("docs/*.md"))]


def follow(page, folder):
    """Every shell and Python block, but for the lines that install or test the project."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    blocks = re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", (ROOT / page).read_text())
    assert blocks
    for language, code in blocks:
        shell = ["bash", "-euc", re.sub(r"(?m)^(pip|make) .*", "", code)]
        command = shell if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert "warning:" not in done.stderr


def shown_genes(page, block=0):
    shown = re.findall(r"(?ms)^```text\n(.*?)^```", (ROOT / page).read_text())[block]
    return set(re.findall(r"(?m)^ (gene\d+|ENSSIMG\d+) ", shown))


def test_the_readme(tmp_path):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    follow("README.md", tmp_path)
    selected = pd.read_csv(tmp_path / "expr.PEPCK.basad/selected.tsv", sep="\t")
    assert set(selected.variable) == shown_genes("README.md")
    panel = pd.read_csv(tmp_path / "expr.PEPCK.panel/panel.tsv", sep="\t")
    assert set(panel.variable[panel.role == "gene"]) == shown_genes("README.md", 1)


@pytest.mark.long
def test_the_python_page(tmp_path):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    follow("docs/python.md", tmp_path)
    assert (tmp_path / "pepck/summary.json").exists()


@pytest.mark.long
def test_the_page_on_cohorts(tmp_path):
    follow("docs/cohorts.md", tmp_path)
    found, truth = (
        pd.read_csv(tmp_path / name, sep="\t") for name in ("pooled/cohorts.tsv", "merged.truth.tsv")
    )
    assert set(found.variable) == set(truth.variable)


def test_the_guide(tmp_path):
    follow("docs/guide.md", tmp_path)
    names = ("glucose/selected.tsv", "counts.truth.tsv", "glucose-validation/effects.tsv")
    selected, truth, effects = (pd.read_csv(tmp_path / name, sep="\t") for name in names)
    assert set(selected.variable) == set(truth.variable) == shown_genes("docs/guide.md")
    assert effects.same_sign.all()
    panel = pd.read_csv(tmp_path / "glucose-panel/panel.tsv", sep="\t")
    assert set(panel.variable[panel.role == "gene"][:4]) == set(truth.variable)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_every_warning_of_a_fit_has_advice():
    warnings = (ROOT / "docs/messages.md").read_text().split("**The data**")[1].split("**`predict`")[0]
    codes = {
        code for cell in re.findall(r"(?m)^\| (`.*?) \|", warnings) for code in re.findall("`.*?`", cell)
    }
    advice = (ROOT / "docs/reading-a-result.md").read_text()
    assert len(codes) > 20
    assert [code for code in codes if code not in advice] == []
