"""What the terminal says: the three answers, signals as findings, and messages that are short and have their codes."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from basad_cli import select

QUICK = {"chains": 2, "burn_in": 200, "iterations": 1000, "threads": 1}


def twins(seed=0):
    """y follows x4, and also x1, which has two near copies."""
    generator = np.random.default_rng(seed)
    genes = generator.normal(size=(60, 50))
    genes[:, 1:3] = genes[:, :1] + 0.001 * generator.normal(size=(60, 2))
    return genes, 2 * genes[:, 0], 2 * genes[:, 3], generator.normal(size=60)


def test_the_signals_rule_adds_the_leader_of_each_other_signal_and_changes_no_pip():
    genes, shared, own, noise = twins()
    usual = select(genes, shared + own + noise, **QUICK)
    fit = select(genes, shared + own + noise, rule="signals", **QUICK)
    leader = usual.inclusion.pip[["x1", "x2", "x3"]].idxmax()
    assert usual.selected == ["x4"] and fit.selected == ["x4", leader]
    assert fit.inclusion.pip.equals(usual.inclusion.pip) and fit.summary["check"] == usual.summary["check"]
    assert fit.inclusion.index[fit.inclusion.selected].tolist() == fit.selected
    assert fit.refit.weight[leader] == pytest.approx(2, abs=0.4)
    # With a member above the threshold, the signal needs no leader besides.
    low = select(genes, shared + own + noise, rule="signals", threshold=0.1, **QUICK)
    assert low.selected == usual.inclusion.query("pip > 0.1").index.tolist() and not low.summary["warnings"]
    assert select(genes, noise, rule="signals", **QUICK).selected == []


def test_the_terminal_leads_with_a_credible_set(basad, tsv, tmp_path):
    genes, shared, _, noise = twins()
    table = pd.DataFrame(genes).add_prefix("g").assign(y=shared + noise).rename(index="s{}".format)
    table.to_csv(tmp_path / "d.csv")
    done = basad("select", "d.csv", "-r", "y", "--iterations", 1000)
    lines = [line.strip() for line in done.stderr.split("\n\n")[1].splitlines()]
    assert re.fullmatch(r"One of g[012], g[012] and g[012] is needed for y\.", lines[0])
    assert [line for line in lines if line.endswith("?")] == [
        "Which genes follow it?",
        "Which are needed?",
        "How well can it be predicted?",
    ]
    assert lines[4].startswith("Signal 1 (probability 1.00, a credible set)") and "--rule signals" in lines[5]
    assert tsv(done.stdout).empty
    done = basad("select", "d.csv", "-r", "y", "--iterations", 1000, "--rule", "signals", "-q")
    assert len(tsv(done.stdout)) == 1 and done.stderr == ""


@pytest.mark.parametrize(
    ("traits", "matrix_is", "traits_are"),
    [("b/traits.csv", "expr.csv", "traits.csv"), ("b/expr.csv", "a/expr.csv", "b/expr.csv")],
)
def test_inputs_go_by_name_unless_two_share_it_and_a_warning_has_its_code(
    basad, tmp_path, traits, matrix_is, traits_are
):
    genes, shared, _, noise = twins()
    for path, table in (
        ("a/expr.csv", pd.DataFrame(genes).add_prefix("g")),
        (traits, pd.DataFrame({"y": shared + noise})[1:]),
    ):
        (tmp_path / path).parent.mkdir()
        table.rename(index="s{}".format).to_csv(tmp_path / path, index_label="sample")
    done = basad("select", "a/expr.csv", "--phenotypes", traits, "-r", "y", "--iterations", 200, "-o", "out")
    assert done.stderr.startswith(f"{matrix_is}: 60 samples")
    (line,) = [line for line in done.stderr.splitlines() if "has nothing on" in line]
    assert line.startswith(f"warning: {traits_are} has nothing on 1 sample of {matrix_is}:")
    assert line.endswith(" [samples-without-phenotypes]")
    assert json.loads((tmp_path / "out/summary.json").read_text())["options"]["data"] == "a/expr.csv"


def troubled_fits():
    generator = np.random.default_rng(0)
    factor = generator.normal(size=60)
    genes = generator.normal(size=(60, 400)) + np.outer(factor, generator.normal(size=400))
    y = 3 * factor + generator.normal(size=60)
    few = generator.normal(size=(60, 12))
    slipped = 3 * few[:, 0] + generator.normal(size=60) + 200 * (np.arange(60) < 2)
    died = pd.Series(np.arange(60) < 12, name="died")
    yield select(genes, y, prior="paper", screen=30, chains=2, iterations=300)
    yield select(genes, y, robust=True, **QUICK)
    yield select(twins()[0], sum(twins()[1:]), **QUICK | {"precision": 0.0001})
    yield select(genes, y, chains=2, burn_in=0, iterations=20)
    yield select(few, slipped, **QUICK)
    yield select(genes[:8], ["a", "b"] * 4, **QUICK)
    yield select(few, np.exp(3 * few[:, 0]) * (np.arange(60) > 0), event=died, **QUICK)


def test_the_messages_of_troubled_fits_are_at_most_three_short_sentences():
    messages = [message for fit in troubled_fits() for message in fit.summary["messages"]]
    hardest = {
        "failed-check",
        "switched-to-robust",
        "not-converged",
        "imprecise",
        "diffuse-response",
        "too-few-labels",
    }
    hardest |= {"screening-lost-genes", "outlying-samples", "rests-on-few-samples", "survival-response"}
    assert hardest <= {message["code"] for message in messages}
    for message in messages:
        sentences = re.split(r"(?<=[.?]) ", message["text"])
        assert len(sentences) <= 3 and max(map(len, sentences)) <= 160 and len(message["text"]) <= 300, (
            message
        )
    details = {message["code"]: message.get("details") for message in messages}
    assert len(details["not-converged"]["faults"]) >= 1
    assert details["rests-on-few-samples"]["samples"]["x1"] == [str(sample) for sample in range(1, 13)]
