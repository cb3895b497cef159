"""The types of Python's columns are heeded, and samples or levels that mislead draw a warning."""

from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from basad_cli import BasadError, select
from basad_cli.data.reading import read_dataset
from basad_cli.fitting.task import make_task
from basad_cli.options import Options, ReadOptions

FAST = {"iterations": 100, "robust": False}
N = 48


@pytest.fixture
def study():
    rng = np.random.default_rng(5)
    ids = pd.Index([f"s{row}" for row in range(N)], name="sample")
    x = pd.DataFrame(rng.normal(8, 1, (N, 15)).round(3), ids, [f"g{column}" for column in range(15)])
    return x, (2 * x.g3 + rng.normal(size=N)).rename("y")


def messages(fit):
    return {message["code"]: message["text"] for message in fit.summary["messages"]}


def assert_same(fit, expected):
    pd.testing.assert_frame_equal(fit.posterior, expected.posterior)


@pytest.mark.parametrize("dtype", [object, "string"])
def test_strings_are_levels(study, dtype):
    x, y = study
    batch = pd.Series(["1", "2", "3"] * 16, x.index, dtype, "batch")
    expected = select(x, y, batch.astype("category"), **FAST)
    assert_same(select(x, y, batch, **FAST), expected)
    assert_same(select(x.assign(batch=batch), y, "batch", **FAST), expected)
    cells = pytest.importorskip("anndata").AnnData(x, obs=batch.astype(object).to_frame())
    assert_same(select(cells, y, "batch", **FAST), expected)


def test_many_strings_are_a_quantity_also_in_a_few_new_samples(study):
    x, y = study
    age = pd.Series(np.arange(20, 20 + N), x.index, name="age")
    expected = select(x, y, age, **FAST)
    fit = select(x, y, age.astype(str), **FAST)
    assert_same(fit, expected)
    assert "'age'" in messages(fit)["strings-as-numbers"]
    few = x.assign(age=age).head(2)
    pd.testing.assert_frame_equal(fit.predict(few.astype(str)), expected.predict(few))


@pytest.mark.parametrize(
    "donors",
    [[f"1.{k}" for k in range(1, 25)], [10**17 + k for k in range(24)], [*map(str, range(23)), "3a"]],
)
def test_ids_are_never_numbers(study, donors):
    x, y = study
    whole = x.assign(cage=donors * 2)
    for fit in (
        select(x, y, groups=donors * 2, iterations=50),
        select(whole, y, groups="cage", iterations=50),
        select(whole, y, groups=whole.cage, iterations=50),
    ):
        assert "in 24 groups" in messages(fit)["repeated-measures"]
        assert sorted(fit.inclusion.index) == sorted(x.columns)


@pytest.mark.parametrize("library", ["polars", "arrow"])
@pytest.mark.parametrize("numbered", [False, True])
def test_a_sample_column_aligns_a_table_and_is_no_gene(study, library, numbered):
    x, y = study
    if numbered:
        x.index = y.index = pd.Index(range(500, 500 + N), name="sample")
    expected = select(x, y, **FAST)
    for frame in (x.reset_index(), x.assign(sample=x.index)):
        table = pa.Table.from_pandas(frame, preserve_index=False)
        table = pytest.importorskip("polars").from_arrow(table) if library == "polars" else table
        assert_same(select(table, y[::-1], **FAST), expected)
        assert_same(select(table, y.reset_index(drop=True), **FAST), expected)
        with pytest.raises(BasadError, match="does not match"):
            select(table, y.rename(index=lambda name: f"{name}x"), **FAST)


def test_decimals_matrices_and_durations(study):
    x, y = study
    expected = select(x, y, **FAST)
    assert_same(select(x.assign(g3=[Decimal(str(value)) for value in x.g3]), y, **FAST), expected)
    assert_same(select(x.to_numpy().view(np.matrix), y, **FAST), select(x.to_numpy(), y, **FAST))
    days = y.round()
    stay = pd.to_timedelta(24 * days, unit="h")
    event = [1, 1, 0] * 16
    assert_same(select(x, stay, event=event, iterations=50), select(x, days, event=event, iterations=50))


def test_an_order_of_levels_against_the_alphabet(study):
    x, y = study
    arm = np.where(y > y.median(), "lesion", "sham")
    fit = select(x, pd.Categorical(arm, ["sham", "lesion"]), **FAST)
    assert "`positive='lesion'`" in messages(fit)["factor-order"]
    assert_same(fit, select(x, arm, **FAST))
    assert "factor-order" not in messages(select(x, pd.Categorical(arm), **FAST))
    assert "factor-order" in messages(select(x, np.where(y > y.median(), "10", "5"), **FAST))


@pytest.mark.parametrize("value", [0, -9.97])
def test_blank_samples_are_named(study, value):
    x, y = study
    x = x.assign(age=np.arange(1, N + 1))
    assert "blank-samples" not in messages(select(x, y, **FAST))
    x.iloc[[4, 9], :-1] = value
    assert "'s4', 's9'" in messages(select(x, y, **FAST))["blank-samples"]
    averaged = select(x, np.repeat(np.arange(24.0), 2), groups=np.repeat(range(24), 2), **FAST)
    assert "'s4', 's9'" in messages(averaged)["blank-samples"]


def test_a_family_that_needs_numbers_takes_them_from_strings(study):
    x, y = study
    grade = (y / 2).round().astype(int)
    expected = select(x, grade, **FAST)
    assert_same(select(x, grade.astype(str), family="gaussian", **FAST), expected)


def test_a_surv_column_brings_its_event():
    dataset = read_dataset(
        str(Path(__file__).parents[1] / "data/r/typed-traits.rds"), ReadOptions(), traits=["os"]
    )
    options = make_task(dataset, "os", [], Options()).options
    assert (options.event, options.positive) == ("os.status", "1")


def test_sparse_counts_are_not_blank(study):
    _, y = study
    counts = np.random.default_rng(0).poisson(0.1, (N, 30)) + np.eye(30)[np.arange(N) % 30]
    assert "blank-samples" not in messages(select(counts, y, **FAST))
