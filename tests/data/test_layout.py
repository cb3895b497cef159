import numpy as np
import pandas as pd
import pytest
from data.support import GENES, SAMPLES, TIDY, TURNED, X, assert_is_the_study, read, values, with_columns

from basad_cli import BasadError
from basad_cli.messages import texts

NUMBERED = [str(k) for k in range(1, 15)]
BARE = {"samples-in-rows": TIDY.rename_axis(None), "genes-in-rows": TURNED.rename_axis(None)}


@pytest.mark.parametrize("layout", BARE)
def test_the_layout_follows_the_names_asked_for(layout, write):
    path = write(BARE[layout].to_csv())
    for data in (
        read(path, " WEIGHT "),
        read(path, "wei*"),
        read(path, genes=GENES[:2]),
        read(path, layout=layout),
    ):
        assert_is_the_study(data)
        assert layout.replace("-", " ") in texts(data.messages, "note")[0]


@pytest.mark.parametrize("layout", BARE)
def test_an_unknown_name_is_the_complaint_not_the_layout(layout, write):
    with pytest.raises(BasadError, match="Did you mean 'weight'"):
        read(write(BARE[layout].to_csv()), "wieght").trait("wieght")


def test_true_ambiguity_asks_for_the_layout(write):
    with pytest.raises(BasadError, match="Give --layout"):
        read(write(BARE["genes-in-rows"].to_csv()))
    with pytest.raises(BasadError, match=r"'Abc1' names both a column and a row.*--layout"):
        read(write(X.corr().to_csv()), "Abc1")


@pytest.mark.parametrize("turn", [False, True])
def test_one_sample_is_enough_to_predict_for(turn, write):
    frame = X.rename_axis(None).iloc[:1, :2].assign(sex="F")
    data = read(write((frame.T if turn else frame).to_csv()), "sex", genes=GENES)
    assert (data.samples, data.variables) == (SAMPLES[:1], GENES[:2])
    assert data.trait("sex").values == ["F"]


@pytest.mark.parametrize("order", [["weight", *GENES], [*GENES, "weight"]])
def test_a_table_without_ids_keeps_its_first_column(order, write):
    assert_is_the_study(read(write(TIDY[order].to_csv(index=False)), "weight"), NUMBERED)


def test_a_table_of_counts_without_ids_keeps_its_first_gene(write):
    counts = pd.DataFrame(
        np.random.default_rng(0).permutation(60).reshape(10, 6), columns=["ID1", *"abcd", "MICE"]
    )
    assert read(write(counts.to_csv(index=False)), "d").variables == list(counts)


@pytest.mark.parametrize("name", ["", "Unnamed: 0", "id", "Sample ID", "mouse", "animal_no", "EarTag"])
def test_a_numeric_id_is_no_gene(name, write):
    ids = [f"{37 * k % 101:04}" for k in range(14)]
    assert_is_the_study(read(write(TIDY.set_axis(ids).to_csv(index_label=name)), "weight"), ids)


@pytest.mark.parametrize("name", ["", "Unnamed: 0", "X", "index", "Lfd"])
def test_a_row_number_is_neither_gene_nor_id(name, write):
    assert_is_the_study(read(write(TIDY.reset_index().to_csv(index_label=name)), "weight"))


@pytest.mark.parametrize("name", ["", "Unnamed: 0", "X"])
def test_a_row_number_is_neither_sample_nor_gene_name(name, write):
    assert_is_the_study(read(write(TURNED.reset_index().to_csv(index_label=name)), "weight"))


def test_what_looks_like_an_id_is_still_reachable(write):
    path = write(with_columns(X, day=range(1, 15), patient=[1, 2] * 7).to_csv(index=False))
    data = read(path, "day", "patient")
    assert data.variables == GENES
    np.testing.assert_array_equal(data.trait("day").values, range(1, 15))
    np.testing.assert_array_equal(data.trait("patient").values, [1, 2] * 7)
    assert "day" in read(path, genes=["day"]).variables


def test_text_and_booleans_are_annotations(write):
    frame = with_columns(TIDY, sex=["F", "M"] * 7, ill=["TRUE", "FALSE"] * 7)
    for table in (frame, frame.T.rename_axis("gene")):
        data = read(write(table.to_csv()), "weight")
        assert_is_the_study(data)
        assert data.text_variables == ["sex", "ill"]
        assert data.trait("ill").values == ["TRUE", "FALSE"] * 7
        assert "not candidates: 'sex', 'ill'" in texts(data.messages, "note")[1]


def test_a_text_first_column_with_few_values_is_no_id(write):
    data = read(write(with_columns(TIDY, sex=["F", "M"] * 7).to_csv(index=False)), "weight")
    assert_is_the_study(data, NUMBERED)
    assert data.text_variables == ["sex"]


@pytest.mark.parametrize(
    "annotation",
    [
        {"Chr": [*range(1, 10), "X"], "Start": range(10), "End": range(10), "Length": 5},
        {"Description": "a kinase", "EntrezID": range(10), "gene_length": 1.5, "GC content": 0.4},
        {"chromosome_name": 1, "start_position": range(10), "LocusLinkID": 0},
        {"unheard_of": range(5000, 5010)},
    ],
)
def test_gene_annotation_is_no_sample(annotation, write):
    for frame in (with_columns(TURNED, **annotation), TURNED.assign(**annotation)):
        data = read(write(frame.to_csv()), "weight")
        assert_is_the_study(data)
        assert f"not samples: {next(iter(annotation))!r}" in texts(data.messages, "note")[1]


def test_tallies_and_totals_are_neither_genes_nor_samples(write):
    frame = TURNED.copy()
    frame.loc["__no_feature"] = frame.loc["N_unmapped"] = frame.loc["Total"] = 1000
    frame["Total"] = frame.sum(axis=1)
    assert_is_the_study(read(write(frame.to_csv()), "weight"))
    assert_is_the_study(read(write(frame.T.to_csv()), "weight"))


def test_genes_can_be_named_by_a_second_column(write):
    ensembl = [f"ENSG{k:011}" for k in range(10)]
    path = write(TURNED.rename_axis("symbol").reset_index().set_axis(ensembl).to_csv(index_label="gene_id"))
    assert read(path).variables == ensembl
    assert_is_the_study(read(path, "weight"))
    assert_is_the_study(read(path, id_column="Symbol"))
    with pytest.raises(BasadError, match=r"--id-column 'symbl' is not a column. Did you mean 'symbol'"):
        read(path, id_column="symbl")


def test_repeated_genes_are_kept_apart(write):
    data = read(write("gene,a,b\nA,1,2\nA,3,4\nA__2,5,6\n,7,8\nA,9,0\n"), "A")
    assert data.variables == ["A", "A__3", "A__2", "line 5", "A__4"]
    np.testing.assert_array_equal(values(data)[:, 0], [1, 3, 5, 7, 9])
    assert "1 name repeated ('A')" in texts(data.messages, "note")[1]
    assert "The first is used" in texts(data.messages, "warning")[0]


@pytest.mark.parametrize("name", ["sample", "", "mouse", "whatever"])
def test_repeated_samples_are_an_error_that_names_them(name, write):
    frame = TIDY.rename(index={"liver-05": "liver-02"}).rename_axis(name)
    for table in (frame, frame.T):
        with pytest.raises(BasadError, match=r"sample ids are repeated.*'liver-02'"):
            read(write(table.to_csv()), "weight")


def test_gene_names_made_into_dates_draw_a_warning(write):
    assert "'2-Sep'" in texts(read(write("gene,a,b\nA,1,2\n2-Sep,3,4\nB,5,6\n")).messages, "warning")[0]


def test_a_sample_column_of_decimals_holds_ids(write):
    data = read(write("group,sample,y\nA,1.1,1\nA,1.10,2\nB,2.1,3\n"), "y")
    assert (data.samples, data.variables) == (["1.1", "1.10", "2.1"], ["y"])


def test_a_sample_given_as_the_response_draws_a_warning(write):
    assert (
        "column 'gene' suggests genes"
        in texts(read(write(TURNED.to_csv()), "liver-03").messages, "warning")[0]
    )


def test_an_empty_sample_draws_a_warning(write):
    assert (
        "1 sample: 'failed'"
        in texts(read(write(TURNED.assign(failed=np.nan).to_csv()), "weight").messages, "warning")[0]
    )
