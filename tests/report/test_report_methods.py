"""The methods paragraph says what was done, and nothing that was not."""

import numpy as np
import pandas as pd
import pytest

from basad_cli import select
from basad_cli.report.content import contents_of
from basad_cli.report.methods import methods

generator = np.random.default_rng(0)
X = 8 + generator.normal(size=(50, 40))
Y = 2 * X[:, 0] + generator.normal(size=50)
SEX = pd.DataFrame({"sex": ["F", "M"] * 25})


def paragraph(X=X, y=Y, **options):
    return methods(contents_of(select(X, y, **{"burn_in": 100, "iterations": 200, **options})._result)[0])


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            {},
            # The paper's formulas: 1 / (10 n) and log n.
            [
                "40 candidate genes in 50 samples",
                "0.002σ² (spike) or 3.912σ² (slab)",
                "K = 10",
                "to 24 genes",
            ],
            ["Screening", "covariate", "partial", "weight", "transformed", "missing", "probit"],
        ),
        ({"screen": 40}, [], ["Screening", "conditional"]),
        (
            {"screen": 10},
            ["kept the 10 genes", "held in the spike", "conditional"],
            ["Rescreening", "limited"],
        ),
        ({"screen": 20, "prior": "paper"}, ["were removed", "kept genes alone"], ["held in the spike"]),
        ({"screen": 30, "rescreen": 3}, ["at most 3 rounds", "brought back 10 genes"], ["conditional"]),
        ({"prior": "learned"}, ["Beta(1, 40)", "1σ² (slab)"], ["K ="]),
        ({"prior_inclusion": 0.03}, ["probability of 0.03."], ["K ="]),
        ({"size_bound": 35}, ["probability of 0.5."], ["K ="]),
        ({"size_bound": [3, 8]}, ["K = 3 and 8, we kept K = 3"], []),
        ({"spike_variance": 0.01, "slab_variance": 2}, ["0.01σ² (spike) or 2σ²", "directly"], ["“auto”"]),
        ({"slab_variance": 2, "residual_variance": 1.5}, ["slab variance directly", "variance of 1.5"], []),
        ({"prior_weights": {"x2": 3}}, ["Before weighting", "gene-specific weights"], []),
        ({"transform": "logcpm"}, ["values were transformed to log2(counts per million + 1)"], []),
        ({"covariates": SEX, "screen": 9}, ["an intercept and sex", "partial correlation with"], []),
        ({"sampler": "gibbs"}, ["Gibbs sampler of Narisetty"], ["collapsed", "swap", "search"]),
        ({"chains": 1, "seed": 7}, ["1 chain of 200 iterations, after", "seed 7"], ["moved"]),
        ({"iterations": 3, "burn_in": 5}, ["did not meet", "undefined"], ["search"]),
        ({"threshold": 0.8, "coverage": 0.9}, ["above 0.8 were selected.", "reached 0.9."], ["median"]),
        ({"rule": "fdr", "fdr": 0.05}, ["false discovery rate", "at most 0.05"], ["median", "BIC"]),
        ({"rule": "bic"}, ["least squares", "lowest BIC"], ["extended"]),
        (
            {"y": np.where(np.median(Y) < Y, "b", "a"), "rule": "ebic"},
            ["“b”, n = 25, against “a”, n = 25", "probit", "variance 100", "extended BIC"],
            ["σ²", "flat", "least squares", "and the response were"],
        ),
    ],
)
def test_the_paragraph_follows_the_options(options, said, unsaid):
    text = paragraph(**options)
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


def test_the_paragraph_counts_what_was_left_out_or_filled_in():
    gapped, y = X.copy(), Y.copy()
    y[:2], gapped[5:8, 1], gapped[:30, 2], gapped[:, 3] = np.nan, np.nan, np.nan, 1
    text = paragraph(gapped, y, exclude=["x5", "x6"])
    assert "36 candidate genes in 48 samples" in text and "2 further samples lacking the response." in text
    assert "2 variables by name, 1 variable with missing values in more than 20%" in text
    assert "1 variable that did not vary" in text and "In 1 gene, 3 missing values were replaced" in text
