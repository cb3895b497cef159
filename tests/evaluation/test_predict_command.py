import gzip

import numpy as np
import pandas as pd
import pytest

from basad_cli import select


@pytest.fixture(scope="module")
def mice(sample_data, tmp_path_factory):
    frame = pd.read_csv(sample_data / "expr.csv", index_col="sample")
    training, new = frame[:50], frame[50:].drop(columns="PEPCK")
    genes = training.drop(columns=["PEPCK", "sex"])
    fit = select(genes, training.PEPCK, training[["sex"]], screen=100, iterations=500, threads=1)
    folder = tmp_path_factory.mktemp("result")
    fit.save(folder)
    return fit, folder, new


def assert_same(table, expected):
    assert list(table.columns) == list(expected.columns)
    assert list(table["sample"]) == list(expected["sample"])
    np.testing.assert_allclose(table.iloc[:, 1:], expected.iloc[:, 1:], rtol=1e-6)


def test_samples_in_rows_from_standard_input(basad, tsv, mice):
    fit, folder, new = mice
    done = basad("predict", folder, "-", "--quiet", stdin=new.to_csv().encode())
    assert done.stdout.startswith("sample\tprediction\tlower\tupper\n")
    assert_same(tsv(done.stdout), fit.predict(new))
    assert done.stderr == ""


def test_one_sample_with_shuffled_genes_in_rows_and_its_covariate_elsewhere(basad, tsv, mice, tmp_path):
    fit, folder, new = mice
    new[:1].drop(columns="sex").T.sample(frac=1, random_state=0).to_csv(tmp_path / "one.tsv", sep="\t")
    new[["sex"]].to_csv(tmp_path / "traits.csv")
    assert "--phenotypes" in basad("predict", folder, "one.tsv", status=1).stderr
    done = basad("predict", folder, "one.tsv", "--phenotypes", "traits.csv", "--out", "new/p.tsv.gz")
    assert done.stdout == ""
    assert_same(tsv(gzip.decompress((tmp_path / "new/p.tsv.gz").read_bytes()).decode()), fit.predict(new[:1]))


def test_a_panel_of_the_selected_genes(basad, tsv, mice, tmp_path):
    fit, folder, new = mice
    new[["sex", *fit.selected]][:1].to_csv(tmp_path / "panel.csv")
    assert "--selected needs only" in basad("predict", folder, "panel.csv", status=1).stderr
    done = basad("predict", folder, "panel.csv", "--selected", "--out", "/dev/stdout")
    assert_same(tsv(done.stdout), fit.predict(new[:1], selected=True))
    assert "training means" in basad("predict", folder, "panel.csv", "--allow-missing-genes", "-q").stderr


def test_inputs_are_never_overwritten(basad, mice, tmp_path):
    _, folder, new = mice
    new.to_csv(tmp_path / "new.csv")
    for out in ("./new.csv", folder / "selected.tsv"):
        assert "overwrite" in basad("predict", folder, "new.csv", "--out", out, status=2).stderr
    assert (tmp_path / "new.csv").read_text() == new.to_csv()
    assert "not a finished result" in basad("predict", "new.csv", "new.csv", status=1).stderr


def test_a_binary_fit_says_whose_probability_it_gives(basad, tsv, tmp_path):
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 5))).add_prefix("g")
    select(x, np.where(x.g1 > 0, "tumour", "normal"), iterations=300, threads=1).save(tmp_path / "fit")
    x.set_axis([f"={row}" for row in range(40)]).to_csv(tmp_path / "new.csv", index_label="sample")
    done = basad("predict", "fit", "new.csv")
    table = tsv(done.stdout)
    assert "'tumour'" in done.stderr
    assert table["sample"][0] == "'=0"
    assert table.probability[x.g1 > 0.5].min() > 0.5 > table.probability[x.g1 < -0.5].max()
