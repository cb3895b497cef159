"""New data that would make a prediction silently worse."""

import numpy as np
import pytest
from oracle import correlated

from basad_cli import BasadError, select


def warned(prediction, text):
    return any(text in warning for warning in prediction.attrs["warnings"])


@pytest.mark.parametrize("selected", [False, True])
@pytest.mark.long
def test_intervals_still_cover_when_a_true_gene_is_missing(selected):
    covered = []
    for seed in range(200):
        x, y = correlated(seed, 70, 8, (2.0, -1.5), rho=0.0)
        fit = select(x[:60], y[:60], size_bound=2, iterations=100, burn_in=20, chains=1)
        found = fit.predict(x[60:].drop(columns="g0"), selected=selected, allow_missing_genes=True)
        assert warned(found, "In 10 samples ('60', '61', '62' and 7 more) genes that matter are missing")
        covered.append(y[60:].between(found.lower, found.upper).mean())
    assert 0.92 < np.mean(covered) < 0.98


def test_logcpm_refuses_gaps_in_the_library_and_notices_logged_data():
    x, y = correlated(3, 30, 40)
    counts = np.round(np.exp((x - x.mean()) / x.std() + np.linspace(4, 7, 40)))
    fit = select(counts, y, transform="logcpm", iterations=200)
    assert not fit.predict(counts).attrs["warnings"]
    assert warned(fit.predict(np.log2(counts + 1)), "logged already")
    counts.loc[2, "g39"] = np.nan
    with pytest.raises(BasadError, match=r"sample '2' is missing genes.*logcpm"):
        fit.predict(counts)


def test_repeated_names_and_an_empty_selection_draw_warnings():
    x, y = correlated(4, 40, 10, (2.0,))
    assert not select(x, y, iterations=200).predict(x).attrs["warnings"]
    x = x.rename(columns={"g5": "g0__2"})
    assert warned(select(x, y, iterations=200).predict(x), "several genes named 'g0'")
    nothing = select(x, y, prior_inclusion=1e-30, iterations=200)
    assert warned(nothing.predict(x, selected=True), "No gene was selected")
