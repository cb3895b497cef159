"""`basad panel` in a shell: its files, what follows from them, and bad input."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from panel.support import study

from basad_cli import BasadError, load
from basad_cli.estimators import BasadClassifier, BasadRegressor
from basad_cli.report.command import reproduction

QUICK = ["--chains", 2, "--burn-in", 100, "--iterations", 200, "--threads", 1]
FILES = ["counts.csv", "--phenotypes", "traits.csv", "-r", "trait", "--transform", "logcpm"]


@pytest.fixture
def data(tmp_path):
    """Counts with genes in rows and symbols, a sample sheet, and the same for a second cohort."""
    for seed, name in ((1, "new-"), (0, "")):
        data = study("binary", seed, counts=True)
        genes = data.genes.assign(flat=0).T
        genes.insert(0, "symbol", genes.index.str.replace("g", "Sym"))
        genes.to_csv(tmp_path / f"{name}counts.csv", index_label="gene_id")
        data.covariates.assign(trait=data.y).to_csv(tmp_path / f"{name}traits.csv", index_label="sample")
    return data


def test_from_counts_to_a_plate_of_a_few_genes(basad, tmp_path, tsv, data):
    (tmp_path / "assays.txt").write_text("\n".join(f"Sym{gene}" for gene in [*range(5, 58), 99]))
    options = ["--size", 4, "--require", "Sym3", "--allowed", "assays.txt", "--covariate", "sex"]
    done = basad("panel", *FILES, *options, *QUICK)
    folder = tmp_path / "counts.trait.panel"
    assert done.stdout == (folder / "panel.tsv").read_text()
    assert "warning: --allowed has 1 name that the matrix lacks: 'Sym99'" in done.stderr
    panel = tsv(done.stdout)
    assert " ".join(panel) == "variable role weight pip stability substitutes reference_level label"
    assert panel.role.tolist() == ["intercept", "covariate", *["gene"] * 4, *["reference"] * 3]
    assert (panel.variable[2], panel.label[2]) == ("g3", "Sym3")
    others = [*panel.variable[3:], *";".join(panel.substitutes.dropna()).split(";")]
    assert all(5 <= int(name[1:]) < 58 for name in others)
    assert list(tsv((folder / "sizes.tsv").read_text())) == ["size", "kept", "metric", "value", "se"]

    # The plate has only the panel's genes, by their symbols, and with its samples in rows.
    counts = pd.read_csv(tmp_path / "new-counts.csv", index_col="symbol").drop(columns="gene_id")
    counts.loc[panel.label.dropna()].T.to_csv(tmp_path / "plate.csv", index_label="sample")
    sheet = ["--phenotypes", "new-traits.csv"]
    from_plate = basad("predict", folder, "plate.csv", *sheet)
    assert "from the panel of 4 genes" in from_plate.stderr and "warning" not in from_plate.stderr
    assert list(tsv(from_plate.stdout)) == ["sample", "probability", "score", "class"]
    for _ in range(2):
        basad("predict", folder, "new-counts.csv", *sheet, "-o", "all.tsv")
    assert from_plate.stdout == (tmp_path / "all.tsv").read_text()
    averaged = basad("predict", folder, "new-counts.csv", *sheet, "--predictor", "averaged")
    assert list(tsv(averaged.stdout)) == ["sample", "probability"]

    validated = basad("validate", folder, "plate.csv", *sheet, "-o", "validation")
    assert "Validated the panel for 'trait'" in validated.stderr
    assert tsv(validated.stdout).set_index("metric").value.auc > 0.8

    command = reproduction(load(folder)._result.summary).replace("\\\n", "")
    assert basad(*shlex.split(command)[1:], "-o", "again").stdout == done.stdout


def test_a_later_select_leaves_no_panel_behind_and_no_file_of_the_user_is_lost(basad, tmp_path, data):
    basad("panel", *FILES, *QUICK, "--folds", 0, "-o", "out")
    overwriting = basad("panel", *FILES, *QUICK, "--allowed", "out/panel.tsv", "-o", "out", status=2)
    assert "would overwrite an input" in overwriting.stderr
    basad("select", *FILES, *QUICK, "-o", "out")
    assert not {"panel.tsv", "sizes.tsv"} & {path.name for path in (tmp_path / "out").iterdir()}
    assert (
        "`basad panel` makes one"
        in basad("predict", "out", "counts.csv", "--predictor", "panel", status=1).stderr
    )

    (tmp_path / "out/panel.tsv").write_text("my own list\n")
    basad("select", *FILES, *QUICK, "-o", "out")
    assert "did not write this" in basad("panel", *FILES, *QUICK, "-o", "out", status=1).stderr
    assert (tmp_path / "out/panel.tsv").read_text() == "my own list\n"


def test_an_edited_panel_is_noticed(tmp_path):
    study("continuous").fit(2, folds=0).save(tmp_path)
    (tmp_path / "panel.tsv").write_text((tmp_path / "panel.tsv").read_text().replace("1", "2"))
    with pytest.raises(BasadError, match=r"panel\.tsv: the file is damaged"):
        load(tmp_path)


def test_noise_gives_a_header_and_a_warning(basad, tmp_path):
    noise = study("continuous", effect=0)
    noise.genes.assign(trait=noise.y).to_csv(tmp_path / "noise.csv")
    done = basad("panel", "noise.csv", "-r", "trait", *QUICK, "-q", "-o", "out")
    assert done.stdout == "variable\trole\tweight\tpip\tstability\tsubstitutes\n"
    assert "warning: No panel is offered" in done.stderr
    assert json.loads((tmp_path / "out/summary.json").read_text())["panel"]["predictive"] is False
    assert "averaged over models" in basad("predict", "out", "noise.csv").stderr


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("--size 0", 2, "--size must be a whole number of at least 1"),
        ("--size 60", 1, "--size 60 needs more than the 59 usable genes, beside a reference gene"),
        ("--size 40 --exclude-sample s0-1* --exclude-sample s0-2* --exclude-sample s0-3*", 1,
         "--size 40 is too large for 39 samples"),
        ("--size 4 --allowed three.txt --reference g59", 1, "more than the 3 usable genes of --allowed"),
        ("--size 1 --require g1 --require g2", 2, "too small for the 2 genes of --require"),
        ("--require Sym100", 1, "no gene named 'Sym100' for --require. Did you mean"),
        ("--require flat", 1, "of --require cannot be in a panel: it is constant"),
        ("--require g1 --exclude g1", 1, "it is excluded"),
        ("--require g59 --reference g59", 2, "cannot be both"),
        ("--reference g0", 1, "the reference gene 'Sym0 (g0)' follows the response"),
        ("--allowed three.txt", 1, "follows the response"),
        ("--reference flat", 1, "'flat' is missing or zero in sample 's0-0'"),
        ("--allowed traits.csv", 1, "--allowed names none of its genes"),
        ("--allowed empty.txt", 1, "no names. --allowed takes a list"),
        ("--folds 1", 2, "--folds must be 0, or at least 2"),
        ("--folds 100", 2, "--folds 100 is more than the 72 samples"),
    ],
)  # fmt: skip
def test_bad_input_gets_its_cause(basad, tmp_path, data, options, status, cause):
    (tmp_path / "three.txt").write_text("g0\ng1\ng2\n")
    (tmp_path / "empty.txt").write_text("")
    done = basad("panel", *FILES, *options.split(), *QUICK, "-o", "out", status=status)
    assert cause in done.stderr
    assert not (tmp_path / "out").exists()


def test_cv_compares_panels_and_study_does_not(basad, tmp_path, tsv, data, without_extras):
    options = ["--folds", 3, "--sizes", 3, "--methods", "panel"]
    table = tsv(basad("cv", *FILES, *options, *QUICK, env=without_extras).stdout)
    own = table[(table.method == "panel") & (table.metric == "auc")].set_index("size").value
    assert list(own.index) == ["default", "1", "2", "3"]
    basad("panel", *FILES, "--folds", 3, *QUICK, "-o", "same")
    sizes = load(tmp_path / "same").sizes.query("metric == 'auc'").set_index("size").value
    np.testing.assert_allclose(own, sizes[["panel", "1", "2", "3"]], rtol=1e-6)
    assert "not 'panel'" in basad("study", "--case", 1, "--methods", "panel", status=2).stderr


@pytest.mark.filterwarnings("ignore::basad_cli.estimators.BasadWarning")
@pytest.mark.parametrize("kind", ["continuous", "binary", "classes"])
def test_an_estimator_with_a_panel_size_always_has_features(kind):
    noise = study(kind, effect=0)
    estimator = BasadRegressor if kind == "continuous" else BasadClassifier
    settings = {"chains": 2, "burn_in": 100, "iterations": 200}
    fitted = estimator(panel_size=3, **settings).fit(noise.genes, noise.y)
    assert fitted.transform(noise.genes).shape == (72, 3)
    assert ((np.atleast_2d(fitted.coef_) != 0) == fitted.support_).all()
    others_changed = noise.genes * np.where(fitted.support_, 1, 2)
    np.testing.assert_array_equal(fitted.predict(others_changed), fitted.predict(noise.genes))
    with pytest.raises(ValueError, match="usable genes"):
        estimator(panel_size=61, **settings).fit(noise.genes, noise.y)
