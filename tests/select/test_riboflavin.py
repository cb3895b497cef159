"""Real data against long runs of a separate sampler."""

import pandas as pd
import pytest

from basad_cli import load, select


@pytest.fixture(scope="module")
def riboflavin(real_data):
    x = pd.read_csv(real_data / "clean/riboflavin.csv.gz", index_col=0)
    return x, x.pop("q_RIBFLV")


@pytest.fixture
def reference(real_data):
    return lambda name: (
        pd.read_csv(real_data.parent / f"reference/riboflavin_{name}.tsv", sep="\t", index_col=0).pip
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("prior", ["auto", "paper"])
def test_screened_pips_match_the_reference(riboflavin, reference, prior, seed):
    fit, expected = select(*riboflavin, screen=400, prior=prior, seed=seed), reference(f"screen400_{prior}")
    assert set(fit.inclusion.index) == set(expected.index)
    assert (fit.inclusion.pip - expected).abs().max() < 0.03
    assert fit.summary["diagnostics"]["converged"]


def test_the_papers_prior_selects_nothing_and_says_why(basad, real_data):
    done = basad(
        "select", real_data / "clean/riboflavin.csv.gz", "-r", "q_RIBFLV", "--screen", 400, "--prior", "paper"
    )
    assert done.stdout.count("\n") == 1
    assert "no gene has a PIP above 0.5" in done.stderr
    assert "at least one of YXLE_at" in done.stderr


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.long
def test_unscreened_pips_and_signals(riboflavin, reference, seed):
    fit, expected = select(*riboflavin, seed=seed), reference("unscreened")
    assert (fit.inclusion.pip - expected.reindex(fit.inclusion.index, fill_value=0)).abs().max() < 0.04
    strong = fit.signals.query("probability >= 0.9")
    signals = {members.index[0]: set(members.index) for _, members in strong.groupby("signal")}
    assert len(signals) == 3
    assert signals["YOAB_at"] == {"YOAB_at"}
    assert "ARGF_at" in signals
    assert any({"YXLD_at", "YXLE_at"} <= members for members in signals.values())


def test_the_audit_finds_the_lost_signal_and_rescreening_recovers_it(basad, real_data, tmp_path):
    common = ["select", real_data / "clean/riboflavin.csv.gz", "-r", "q_RIBFLV", "--screen", 400, "-o", "out"]
    assert "probably enter the model: 'ARGF_at'" in basad(*common).stderr
    basad(*common, "--rescreen", 1)
    assert load(tmp_path / "out").signals.probability["ARGF_at"] > 0.9


@pytest.mark.parametrize("name", ["golub_leukemia", "alon_colon"])
@pytest.mark.long
def test_chains_agree_on_real_binary_responses(real_data, name):
    x = pd.read_csv(real_data / f"clean/{name}.csv.gz", index_col=0)
    assert select(x, x.pop("class")).summary["diagnostics"]["max_chain_gap"] < 0.05
