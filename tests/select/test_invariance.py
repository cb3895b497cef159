"""What must not change the answer: units, file format, threads, block size."""

import numpy as np
import pandas as pd
import pytest
from oracle import correlated

from basad_cli import select
from basad_cli.prepare import genes

TABLES = ["selected", "inclusion", "screening", "posterior", "models", "signals"]


@pytest.mark.parametrize(
    ("options", "p"), [({}, 80), ({}, 1200), ({"screen": 30}, 300), ({"screen": 30, "prior": "paper"}, 300)]
)
@pytest.mark.parametrize("factor", [-1e3, 1e-120])
def test_units_change_no_pip_and_rescale_the_coefficients(options, p, factor):
    x, y = correlated(1, 50, p)
    age = pd.Series(np.random.default_rng(2).normal(size=50), name="age")
    units = pd.Series(10.0 ** np.random.default_rng(3).integers(-150, 150, p), x.columns)
    plain = select(x, y, age, iterations=1000, **options)
    scaled = select((x + 5) * units, (y - 3) * factor, age * 1e6, iterations=1000, **options)

    assert scaled.selected == plain.selected != []
    assert (scaled.inclusion.pip - plain.inclusion.pip).abs().max() < 1e-6
    restored = scaled.inclusion["mean"] * units / factor
    np.testing.assert_allclose(restored[plain.inclusion.index], plain.inclusion["mean"], rtol=1e-4, atol=1e-9)
    restored = scaled.posterior.sd * pd.concat([units, pd.Series({"age": 1e6, "sigma": 1})]) / abs(factor)
    expected = plain.posterior.sd.drop("intercept")
    np.testing.assert_allclose(restored[expected.index], expected, rtol=1e-4)


def test_units_change_no_pip_of_a_binary_response():
    x, y = correlated(1, 40, 60)
    plain, scaled = (select(genes, y > y.median(), iterations=500) for genes in (x, x * 1000 - 4))
    assert (scaled.inclusion.pip - plain.inclusion.pip).abs().max() < 1e-5


def same_tables(first, second):
    return all(
        (first / f"{name}.tsv").read_bytes() == (second / f"{name}.tsv").read_bytes() for name in TABLES
    )


def test_csv_parquet_standard_input_and_python_agree(basad, sample_data, tmp_path):
    common = ["-r", "PEPCK", "--covariate", "sex", "--screen", 400]
    basad("select", sample_data / "expr.parquet", *common, "-o", "parquet")
    basad("select", sample_data / "expr.csv", *common, "-o", "csv")
    basad("select", "-", *common, stdin=(sample_data / "expr.csv").read_bytes())
    frame = pd.read_parquet(sample_data / "expr.parquet").set_index("sample")
    select(frame, frame["PEPCK"], frame["sex"], screen=400).save(tmp_path / "python")
    for other in ("csv", "stdin.PEPCK.basad", "python"):
        assert same_tables(tmp_path / "parquet", tmp_path / other), other


@pytest.mark.parametrize(
    "more", [[], ["--screen", 50, "--rescreen", 1], ["--screen", 50, "--sampler", "gibbs"]]
)
def test_threads_change_no_byte_but_the_seed_does(basad, sample_data, tmp_path, more):
    common = ["select", sample_data / "expr.csv", "-r", "PEPCK", "--iterations", 300, "--burn-in", 100, *more]
    basad(*common, "--threads", 1, "-o", "one")
    basad(*common, "--threads", 2, "-o", "two")
    basad(*common, "--seed", 1, "-o", "other")
    assert same_tables(tmp_path / "one", tmp_path / "two")
    assert (tmp_path / "one/model.npz").read_bytes() == (tmp_path / "two/model.npz").read_bytes()
    assert not same_tables(tmp_path / "one", tmp_path / "other")


@pytest.mark.parametrize("block", [1, 7, 64, 1000])
def test_screening_is_the_direct_correlation_for_any_block_size(block, monkeypatch):
    x, y = correlated(4, 30, 200)
    x["g150"] = x["g60"] = x["g0"]
    x.iloc[:3, 5] = np.nan
    age = np.random.default_rng(5).normal(size=30)
    reference = select(x, y, age, screen=20, iterations=200)

    blocks = [np.arange(start, min(start + block, 200)) for start in range(0, 200, block)]
    monkeypatch.setattr(genes, "block_rows", lambda dataset: iter(blocks))
    fit = select(x, y, age, screen=20, iterations=200)

    def residual(column):
        return column - np.polyval(np.polyfit(age, column, 1), age)

    expected = x.fillna(x.mean()).apply(residual).corrwith(residual(y))
    assert (fit.screening.correlation - expected).abs().max() < 1e-12
    assert list(fit.screening.index) == list(
        expected.abs().round(10).sort_values(ascending=False, kind="stable").index
    )
    assert list(fit.screening.status) == ["kept"] * 20 + ["screened_out"] * 180
    assert (fit.inclusion.pip - reference.inclusion.pip).abs().max() < 1e-6
