"""Tables that can be read in two ways: totals among measures, a missing header, words for values, dates."""

import numpy as np
import pandas as pd
import pytest
from data.support import codes, read, values

from basad_cli.data.reading import read as read_file
from basad_cli.data.tables.table import Request
from basad_cli.errors import BasadError
from basad_cli.options import ReadOptions

GENES = [f"Abc{k}" for k in range(80)]


def counts(samples, seed=0):
    """Genes in rows, each with a level of its own."""
    rng = np.random.default_rng(seed)
    levels = np.exp(rng.normal(8, 1, (len(GENES), 1)) + rng.normal(0, 0.3, (len(GENES), len(samples))))
    return pd.DataFrame(levels.astype(int), pd.Index(GENES, name="gene"), samples)


def inspected(path, **options):
    return read_file(str(path), ReadOptions(**options), Request(), guess=True).dataset


def with_totals(measures, form):
    columns = {}
    for measure, frame in measures.items():
        columns[measure] = frame.sum(axis=1)
        columns |= {form.format(measure=measure, sample=sample): frame[sample] for sample in frame}
    return pd.DataFrame(columns)


@pytest.mark.parametrize("form", ["{measure} {sample}", "{sample}.{measure}"])
@pytest.mark.parametrize("size", [3, 6, 20, 45])
@pytest.mark.parametrize("called", [("Intensity", "Peptides", "Spectra"), ("Area", "Hits", "Scans")])
def test_totals_do_not_turn_samples_into_measures(write, form, size, called):
    samples = [f"liver{k}" for k in range(size)]
    wanted = counts(samples)
    measures = dict(zip(called, [wanted, wanted // 500, wanted // 90], strict=True))
    path = write(with_totals(measures, form).to_csv())
    traits = write(pd.DataFrame({"dose": np.arange(size) / 2}, samples).to_csv(), "traits")
    for options in ({}, {"phenotypes": traits}):
        for measure, frame in measures.items():
            data = read(path, "Abc0", measure=measure, **options)
            assert data.samples == samples
            np.testing.assert_array_equal(values(data), frame)
        if called[0] == "Area":
            with pytest.raises(BasadError, match="--measure: 'Area', 'Hits', 'Scans'"):
                read(path, "Abc0", **options)
        else:
            data = read(path, "Abc0", **options)
            assert data.samples == samples
            np.testing.assert_array_equal(values(data), wanted)


UNORDERED = [f"{number}" for number in (4021, 977, 3310, 1204, 8812, 2050, 5120, 1893)]


@pytest.mark.parametrize("first", ["Xyz7", "Sry", "HLA-DRB1"])
@pytest.mark.parametrize("shape", ["plain", "pasted", "pasted fractions", "annotated", "a gap"])
def test_counts_without_a_header_are_refused(write, first, shape):
    table = counts(UNORDERED).rename(index={"Abc0": first}).astype(object)
    if shape == "pasted fractions":
        table = table / 8
    if shape.startswith("pasted"):
        for place in range(len(UNORDERED) - 1, 0, -1):
            table.insert(place, f"id{place}", table.index)
    if shape == "annotated":
        table.insert(0, "kind", "coding")
    if shape == "a gap":
        table.iloc[0, 3] = "NA"
    with pytest.raises(BasadError, match="numbers where the header should be"):
        read(write(table.to_csv(sep="\t", header=False)), "Abc5")


@pytest.mark.parametrize(
    ("corner", "samples"),
    [
        ("", UNORDERED),
        ("gene", UNORDERED),
        ("Compound", sorted(UNORDERED, key=int)),
        ("V1", [str(k) for k in range(1, 9)]),
        ("Compound", [f"0{number}" for number in UNORDERED]),
    ],
)
def test_numbers_may_name_the_samples(write, corner, samples):
    data = read(write(counts(samples).to_csv(index_label=corner)), "Abc5")
    assert data.samples == samples
    assert not codes(data)


def test_what_the_user_names_settles_a_header_of_numbers(write):
    path = write(counts(UNORDERED).to_csv(index_label="Compound"))
    traits = write(pd.DataFrame({"dose": np.arange(8) / 2}, UNORDERED).to_csv(index_label="id"), "traits")
    assert read(path, "dose", phenotypes=traits).samples == UNORDERED
    assert read(path, "Abc5", id_column="Compound").samples == UNORDERED
    unlike_the_genes = write(counts(UNORDERED).to_csv(index_label="compound"), "other")
    assert "doubtful-header" in codes(read(unlike_the_genes, "Abc5"))


def cycles():
    rng = np.random.default_rng(1)
    samples = pd.Index([f"S{k}" for k in range(20)], name="sample")
    return pd.DataFrame(rng.normal(25, 1, (20, 12)).round(2), samples, GENES[:12]).astype(object)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("word", ["No Ct", "<0.01"])
def test_a_gene_that_is_mostly_undetected_is_named(write, turned, word):
    table = cycles()
    table.iloc[6:, 4] = word
    table["stage"] = ["early"] * 14 + [2, 2, 2, 3, 3, 3]
    path = write(table.T.to_csv(index_label="gene") if turned else table.to_csv())
    text = codes(read(path, "Abc0"))["numbers-among-words"]
    assert "numbers: 'Abc4'." in text
    assert f"--na {word!r}" in text
    declared = read(path, "Abc0", na=(word,))
    assert "Abc4" in declared.variables
    assert "numbers-among-words" not in codes(declared)


@pytest.mark.parametrize("turned", [False, True])
def test_a_sample_that_is_mostly_undetected_is_named(write, turned):
    table = cycles()
    table.iloc[1, 3:] = "No Ct"
    path = write(table.T.to_csv(index_label="gene") if turned else table.to_csv())
    assert "numbers: 'S1'." in codes(read(path, "Abc0"))["numbers-among-words"]


def test_a_few_words_among_numbers_offer_na(write):
    table = cycles()
    table.iloc[:2, 4] = "No Ct"
    with pytest.raises(BasadError, match="--na 'No Ct'"):
        read(write(table.to_csv()), "Abc0").trait("Abc4")


@pytest.mark.parametrize("date", ["45352", "37135.0", "3/1/2024", "01.09.2023", "2-Sept", "01. Mrz", "1-Mar"])
def test_dates_among_gene_names(write, date):
    table = counts(list("ABCDEF")).rename(index={"Abc3": date, "Abc4": date})
    assert f"{date!r}, '{date}__2'" in codes(read(write(table.to_csv()), "Abc0"))["date-names"]


def test_entrez_ids_among_symbols_are_no_dates(write):
    table = counts(list("ABCDEF")).rename(index={"Abc3": "43847", "Abc4": "7157", "Abc5": "100287102"})
    assert not codes(read(write(table.to_csv()), "Abc0"))


@pytest.mark.parametrize("classes", [["fed", "fasted"] * 5, [0, 1] * 5])
def test_a_row_of_classes_shows_that_the_columns_are_samples(write, classes):
    table = counts([f"m_{k}" for k in range(10)])
    labels = pd.DataFrame([classes], ["Diet"], table.columns)
    path = write(pd.concat([labels, table]).to_csv(index_label="Sample"))
    assert inspected(path).samples == read(path, "Diet").samples == list(table)


@pytest.mark.parametrize("title", ["", "Units"])
def test_a_row_of_units_does_not(write, title):
    table = counts([f"m_{k}" for k in range(10)])
    units = pd.DataFrame([["mg", "g"] * 5], [title], table.columns)
    assert inspected(write(pd.concat([units, table]).to_csv(index_label="Sample"))).samples == GENES


def uneven_noise(odd_name):
    rng = np.random.default_rng(2)
    noise = np.geomspace(0.15, 1.2, 60)
    levels = rng.normal(8, 2, (len(GENES), 1)) + rng.normal(0, noise, (len(GENES), 60))
    samples = [odd_name, *(f"LAB-AB-{k:03}" for k in range(59))]
    return pd.DataFrame(levels.round(3), pd.Index(GENES, name="gene"), samples)


@pytest.mark.parametrize("name", ["LAB-4X-Q7Z", "extra7"])
def test_the_least_noisy_sample_is_not_doubted(write, name):
    assert not codes(read(write(uneven_noise(name).to_csv()), "Abc0"))


def test_a_mean_under_an_odd_name_is_still_doubted(write):
    table = counts([f"S{k}" for k in range(30)])
    table["pool_7"] = table.mean(axis=1).astype(int)
    assert "'pool_7'" in codes(read(write(table.to_csv()), "Abc0"))["doubtful-samples"]
