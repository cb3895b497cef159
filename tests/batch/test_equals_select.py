"""Each response's files against a fit of that response alone. model.npz holds every bit of its numbers."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from batch.support import QUICK, rows

from basad_cli import Fit
from basad_cli.batch import fitting, running
from basad_cli.batch.records import Output
from basad_cli.data.reading import read_dataset
from basad_cli.errors import BasadError
from basad_cli.fitting.pipeline import fit_dataset
from basad_cli.options import Options, ReadOptions
from basad_cli.parallel.executor import InProcess
from basad_cli.results.folder import FILES, SUMMARY

OPTIONS = Options(screen=30, burn_in=50, iterations=200, chains=2, seed=3, threads=1)
TRAITS = ["y1", "gappy1", "y2", "gappy2", "gappy3", "class", "flag"]
GENES = ["g0", "g1", "g7", "g8", "g9", "g3198", "g3199", "g3399"]


@pytest.fixture(scope="module")
def counts(tmp_path_factory):
    """Enough genes for two blocks, some with gaps, and traits that lack different samples."""
    random, n = np.random.default_rng(0), 41
    values = random.poisson(np.exp(random.normal(4, 1, (n, 3400)))).astype(float)
    values[3, 7] = values[4, 8] = values[:20, 20] = np.nan
    values[:, 21] = 0
    frame = pd.DataFrame(values, columns=[f"g{j}" for j in range(3400)])
    signal = np.log2(values[:, 100:107] + 1) + random.uniform(0, 0.5, (n, 7))
    traits = pd.DataFrame(signal, columns=TRAITS)
    traits.loc[[1, 5], ["gappy1", "gappy2"]] = traits.loc[9, "gappy3"] = np.nan
    traits["class"] = np.where(signal[:, 5] > np.median(signal[:, 5]), "case", "control")
    traits["flag"] = (signal[:, 6] > np.median(signal[:, 6])).astype(int)
    traits["age"], traits["site"] = random.uniform(20, 60, n), random.choice(list("abc"), n)
    traits.insert(0, "sample", [f"s{i}" for i in range(n)])
    path = tmp_path_factory.mktemp("counts") / "counts.csv"
    pd.concat([traits, frame], axis=1).to_csv(path, index=False)
    return read_dataset(str(path), ReadOptions(), traits=TRAITS)


def assert_as_alone(dataset, names, covariates, options, folder):
    job = fitting.Job(running._portable(dataset), covariates, options, {}, Output())
    [(_, outcomes)] = InProcess().map(fitting.fit_responses, job, [names])
    assert sorted(outcome.record.response for outcome in outcomes) == sorted(names)
    for outcome in outcomes:
        assert outcome.record.error is None
        Fit(fit_dataset(dataset, outcome.record.response, covariates, replace(options, threads=2))).save(
            folder
        )
        assert set(outcome.files) == {path.name for path in folder.iterdir()}
        for name in set(FILES) - {SUMMARY}:
            assert outcome.files[name] == (folder / name).read_bytes(), (outcome.record.response, name)


@pytest.mark.parametrize(
    ("covariates", "changes"),
    [([], {"rescreen": 1}), (["age", "site"], {"transform": "logcpm"}), (["site"], {"prior": "paper"})],
)
def test_named_responses(counts, tmp_path, covariates, changes):
    assert_as_alone(counts, TRAITS, covariates, replace(OPTIONS, exclude=tuple(TRAITS), **changes), tmp_path)


@pytest.mark.parametrize(
    ("covariates", "changes"),
    [
        ([], {"transform": "logcpm"}),
        (["age", "site"], {"transform": "logcpm", "transform_response": True}),
        (["age"], {"missing": "drop", "prior_weights": {"g1": 5.0}}),
    ],
)
@pytest.mark.long
def test_genes_that_are_candidates_for_each_other(counts, tmp_path, covariates, changes):
    assert_as_alone(counts, GENES, covariates, replace(OPTIONS, exclude=tuple(TRAITS), **changes), tmp_path)


def test_a_matrix_too_large_to_hold(counts, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "MEMORY_BYTES", 0)
    monkeypatch.setattr(fitting, "HELD_BYTES", 0)
    assert_as_alone(counts, ["g0", "g1", "g3399"], ["site"], OPTIONS, tmp_path)


def test_a_bad_value_fails_only_the_responses_that_use_its_gene(counts):
    dataset = running._portable(counts)
    dataset.matrix.values[dataset.positions["g0"], 2] = -1
    options = replace(OPTIONS, transform="log2")
    job = fitting.Job(dataset, [], options, {}, Output(tables_only=True))
    with pytest.raises(BasadError, match="'g0' is negative") as alone:
        fit_dataset(dataset, "g1", [], options)
    errors = {one.record.response: one.record.error for one in fitting.fit_responses(job, ["g1", "g0"])}
    assert errors == {"g0": None, "g1": str(alone.value)}


def test_the_commands_agree(basad, sample_data, tmp_path):
    common = [sample_data / "expr.parquet", "--phenotypes", sample_data / "phenotypes.csv", *QUICK]
    basad("batch", *common, "-r", "GPAT", "-r", "pepck", "-r", "status", "--threads", 2)
    basad("select", *common, "-r", "GPAT", "--exclude", "PEPCK", "-o", "alone")
    ours, alone = tmp_path / "expr-batch.basad" / "GPAT", tmp_path / "alone"
    for name in set(FILES) - {SUMMARY}:
        assert (ours / name).read_bytes() == (alone / name).read_bytes()
    summaries = [json.loads((folder / SUMMARY).read_text()) for folder in (ours, alone)]
    assert summaries[0]["options"]["threads"] == 2
    for summary in summaries:
        del (
            summary["sampler"]["seconds"],
            summary["options"]["threads"],
            summary["notes"][0],
            summary["messages"][0],
        )
    assert summaries[0] == summaries[1]


@pytest.mark.long
def test_the_ten_clinical_traits_of_the_liver_study(basad, real_data, tmp_path):
    data, traits = (real_data / "clean" / f"liver_toxicity{end}" for end in (".csv.gz", "_traits.csv"))
    common = [data, "--phenotypes", traits, "--screen", 400]
    basad("batch", *common, "-r", "*L.", "-o", "liver")
    status = rows(tmp_path / "liver" / "status.tsv")
    assert [row["response"] for row in status] == traits.read_text().partition("\n")[0].split(",")[1:11]
    assert {(row["status"], row["n_samples"]) for row in status} == {("done", "64")}
    alone = basad("select", *common, "-r", "AST.IU.L.").stdout
    assert alone.count("\n") > 1
    assert (tmp_path / "liver" / "AST.IU.L." / "selected.tsv").read_text() == alone
