from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from basad_cli.errors import BasadError
from basad_cli.simulation import simulated, writing
from basad_cli.simulation.designs import PAPER_DESIGNS, draw
from basad_cli.simulation.expression import Study, StudyDesign

STRONG = [0.6, 1.2, 1.8, 2.4, 3.0]


def read(path):
    if path.suffix == ".parquet":
        table = pd.read_parquet(path)
        return table.set_index(table.columns[0])
    return pd.read_csv(path, sep="\t" if ".tsv" in path.name else ",", index_col=0)


def regress(x, y):
    """Least-squares slopes, their standard errors, and the residual variance."""
    x, y = x - x.mean(axis=0), y - y.mean()
    slopes, squares, *_ = np.linalg.lstsq(x, y)
    variance = squares[0] / (len(y) - x.shape[1] - 1)
    return slopes, np.sqrt(variance * np.diag(np.linalg.inv(x.T @ x))), variance


def whole(study):
    return study.block(range(study.design.samples), range(study.design.genes))


@pytest.mark.parametrize(
    ("case", "row", "shape", "effects"),
    [
        (1, 0, (100, 100), STRONG),
        (1, 1, (200, 200), STRONG),
        (2, 0, (100, 500), STRONG),
        (2, 1, (200, 1000), STRONG),
        (3, 0, (100, 500), [0.6] * 5),
        (4, 0, (100, 500), STRONG),
        (5, 0, (100, 500), 1 + np.arange(25) / 12),
        (5, 1, (100, 500), 1 + np.arange(25) / 12),
    ],
)
def test_cases_have_the_papers_sizes_and_coefficients(case, row, shape, effects):
    data = draw(PAPER_DESIGNS[case][row], np.random.default_rng(0))
    assert data.x.shape == data.x_test.shape == shape
    assert data.truth.tolist() == list(range(len(effects)))
    np.testing.assert_allclose(data.coefficients[data.truth], effects)
    assert not np.isin(data.x_test, data.x).any()


@pytest.mark.parametrize(
    ("case", "row", "among_true", "between", "among_others"),
    [(1, 0, 0.25, 0.25, 0.25), (5, 1, 0.75, 0.75, 0.75), (4, 0, 0.25, 0.5, 0.75)],
)
def test_cases_have_the_papers_covariance_and_noise(case, row, among_true, between, among_others):
    n = 40_000
    data = draw(replace(PAPER_DESIGNS[case][row], samples=n, genes=30), np.random.default_rng(0))
    true = data.coefficients != 0
    expected = np.choose(np.add.outer(true * 1, true * 1), [among_others, between, among_true])
    np.fill_diagonal(expected, 1)
    error = np.sqrt(2 / n)  # The largest standard error of a covariance here.
    for x, y in ((data.x, data.y), (data.x_test, data.y_test)):
        np.testing.assert_allclose(x.T @ x / n, expected, atol=4 * error)
        assert np.mean((y - x @ data.coefficients) ** 2) == pytest.approx(1, abs=4 * error)


def test_case_6_draws_a_wishart_covariance_that_the_test_set_shares():
    rng = np.random.default_rng(0)
    draws = [draw(PAPER_DESIGNS[6][1], rng) for _ in range(200)]
    effects = np.array([data.coefficients[:3] for data in draws])
    assert all(data.truth.tolist() == [0, 1, 2] for data in draws)
    assert 0 < effects.min() < 0.1 and 2.9 < effects.max() < 3
    # The product of two independent estimates has mean Σᵢⱼ²: 1/p off the diagonal, and 1 + 2/p on it.
    products = np.mean([(d.x.T @ d.x) * (d.x_test.T @ d.x_test) / 200**2 for d in draws], axis=0)
    assert products[np.triu_indices(50, 1)].mean() == pytest.approx(1 / 50, rel=0.03)
    assert np.diag(products).mean() == pytest.approx(1 + 2 / 50, rel=0.02)


def test_any_block_of_a_study_is_part_of_the_same_matrix():
    study = Study(StudyDesign(150, 2500), seed=0)
    matrix = whole(study)
    np.testing.assert_array_equal(study.block(range(61, 131), range(1001, 2051)), matrix[61:131, 1001:2051])
    assert not np.array_equal(matrix[:64], matrix[64:128])
    assert not np.array_equal(matrix, whole(Study(study.design, seed=1)))


def test_a_study_has_modules_twins_and_sex_dependent_genes():
    study = Study(StudyDesign(1000, 1500), seed=0)
    x = whole(study)
    strength = np.abs(np.corrcoef(x.T))
    pairs = ~np.eye(1500, dtype=bool)
    together = (study.module[:, None] == study.module) & (study.module >= 0)
    assert strength[pairs & together].mean() > 0.3
    assert strength[pairs & ~together].mean() < 0.06
    assert strength[study.twins, study.twins - 1].min() > 0.99
    shift = np.abs(x[study.male].mean(axis=0) - x[~study.male].mean(axis=0)) / x.std(axis=0)
    assert 0.01 < np.mean(shift > 0.4) < 0.04


@pytest.mark.parametrize("name", ["PEPCK", "GPAT"])
def test_regression_recovers_a_traits_coefficients_and_explained_share(name):
    study = Study(StudyDesign(5000, 1100, true_genes=6, explained=0.75), seed=0)
    trait = study.trait(name)
    x = whole(study)[:, trait.genes]
    slopes, errors, variance = regress(np.column_stack([x, study.male]), trait.values)
    sex_effect = 2 * np.sqrt(0.25 * 0.15)
    assert np.all(np.abs(slopes - [*trait.coefficients, sex_effect]) < 4 * errors)
    assert np.var(x @ trait.coefficients) == pytest.approx(0.75)
    assert variance == pytest.approx(0.25 * 0.85, rel=4 * np.sqrt(2 / 5000))


@pytest.mark.parametrize(("genes", "true_genes"), [(1, 1), (2, 2), (3, 1), (7, 7), (50, 0), (1025, 40)])
def test_a_study_of_any_size_has_the_true_genes_asked_for(genes, true_genes):
    study = Study(StudyDesign(5, genes, true_genes), seed=0)
    for trait in map(study.trait, ("PEPCK", "GPAT")):
        assert len(set(trait.genes)) == np.count_nonzero(trait.coefficients) == true_genes
        assert np.isfinite(trait.values).all()


@pytest.mark.parametrize("genes_in_rows", [False, True])
def test_every_format_and_layout_holds_the_same_numbers(tmp_path, monkeypatch, genes_in_rows):
    monkeypatch.setattr(writing, "_BLOCK_VALUES", 1)
    monkeypatch.setattr(writing, "_TEXT_VALUES", 10_000)
    data = simulated.expression_study(StudyDesign(70, 1100), 0, further_traits=True)
    outs = [tmp_path / f"d.{ending}" for ending in ("csv", "tsv", "csv.gz", "tsv.gz", "parquet")]
    writing.write(data, outs, tmp_path / "traits.parquet", genes_in_rows)
    traits = read(tmp_path / "traits.parquet")
    further = ["GPAT", "SCD1", "status", "months", "vital", "subtype", "grade"]
    assert list(traits) == ["sex"] * genes_in_rows + further
    for out in outs:
        table = read(out).T if genes_in_rows else read(out)
        assert list((traits if genes_in_rows else table)["sex"]) == data.annotations["sex"]
        assert list(table.index) == list(traits.index) == data.samples
        np.testing.assert_array_equal(table["PEPCK"], data.y)
        np.testing.assert_array_equal(table[data.genes], data.block(range(70), range(1100)))
    assert pq.read_metadata(outs[-1]).num_row_groups == (2 if genes_in_rows else 1)


def test_the_truth_file_matches_the_data_file(basad, tmp_path):
    done = basad("simulate", "--case", 6, "--n", 2000, "--p", 20, "--seed", 3, "--out", "new/six.v1.tsv.gz")
    table, truth = read(tmp_path / "new/six.v1.tsv.gz"), read(tmp_path / "new/six.v1.truth.tsv")
    assert done.stdout == ""
    assert [table.index.name, *table] == ["sample", "y", *(f"x{number}" for number in range(1, 21))]
    slopes, errors, _ = regress(table[truth["variable"]].to_numpy(), table["y"].to_numpy())
    assert len(truth) == 3
    assert np.all(np.abs(slopes - truth["coefficient"]) < 4 * errors)


def test_a_seed_fixes_the_bytes(basad, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert basad("simulate", "--case", 1, "--seed", seed, "-o", f"{name}.csv.gz", "-q").stderr == ""
    a, b, c = ((tmp_path / f"{name}.csv.gz").read_bytes() for name in "abc")
    assert a == b != c


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--case 7", "--case"),
        ("--case 1 --rho 1", "--rho"),
        ("--case 1 --rho nan", "--rho"),
        ("--case 4 --rho 0.5", "--rho"),
        ("--case 4 --true-genes 10", "impossible"),
        ("--case 5 -p 10", "--true-genes"),
        ("--case 1 -n 4", "--samples"),
        ("--case expression -p 99999999999999999999999", "--genes"),
        ("--case 1 --explained 0.5", "--explained"),
        ("--case 1 --out d.xlsx", ".parquet"),
        ("--case expression --explained 90", "--explained"),
        ("--case expression --rho 0.5", "--rho"),
        ("--case expression --phenotypes ./d.csv", "twice"),
    ],
)
def test_senseless_options_are_refused_and_nothing_is_written(basad, tmp_path, arguments, cause):
    assert cause in basad("simulate", "--out", "d.csv", *arguments.split(), status=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("out", ["folder.csv", "file/d.csv"])
def test_an_unwritable_place_is_named(basad, tmp_path, out):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    assert out in basad("simulate", "--case", 1, "--out", out, status=1).stderr


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left on device"), BasadError)],
)
@pytest.mark.parametrize("name", ["d.csv", "d.parquet"])
def test_a_failed_run_leaves_the_earlier_files(tmp_path, name, failure, raised):
    def fail(samples, genes):
        raise failure

    writing.write(simulated.paper_case(PAPER_DESIGNS[6][0], 0), [tmp_path / name])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(raised):
        writing.write(replace(simulated.paper_case(PAPER_DESIGNS[6][0], 1), block=fail), [tmp_path / name])
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_command_in_its_readme_remakes_the_sample_data(basad, tmp_path, sample_data):
    lines = (sample_data / "README.md").read_text().splitlines()
    (command,) = (line for line in lines if line.startswith("basad simulate"))
    basad(*command.split()[1:])
    remade = tmp_path / "sample_data"
    for name in ("expr.csv", "phenotypes.csv", "expr.truth.tsv"):
        assert (remade / name).read_bytes() == (sample_data / name).read_bytes()
    assert pq.read_table(remade / "expr.parquet").equals(pq.read_table(sample_data / "expr.parquet"))
    assert sum(path.stat().st_size for path in remade.iterdir()) < 3_000_000


def test_the_sample_data_are_as_their_readme_says(sample_data):
    table, truth = read(sample_data / "expr.csv"), read(sample_data / "expr.truth.tsv")["variable"]
    genes = table.filter(like="gene")
    assert genes.shape == (60, 2000)
    truth = truth[["PEPCK", "GPAT", "SCD1", "status"]]
    assert truth.is_unique and set(truth.index.value_counts()) == {4}
    assert set(truth["PEPCK"]) <= set(genes.corrwith(table["PEPCK"]).abs().nlargest(400).index)
    assert "gene1081" in set(truth["GPAT"])
    assert genes["gene1081"].corr(genes["gene1082"]) > 0.99
