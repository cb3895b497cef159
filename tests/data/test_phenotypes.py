import numpy as np
import pandas as pd
import pytest
from data.support import (
    GENES,
    ROWS,
    SAMPLES,
    TIDY,
    WRITERS,
    X,
    Y,
    assert_is_the_study,
    feature_counts,
    geo,
    read,
)

from basad_cli import BasadError
from basad_cli.messages import texts

TRAITS = Y.to_frame().sample(frac=1, random_state=0)


@pytest.mark.parametrize("matrix", [X, ROWS], ids=["samples", "genes"])
@pytest.mark.parametrize("turn", [False, True], ids=["traits in columns", "traits in rows"])
def test_the_join_is_by_id_and_tells_the_layout(matrix, turn, write):
    traits = write((TRAITS.T if turn else TRAITS).to_csv(), "traits")
    data = read(write(matrix.rename_axis(None).to_csv()), "weight", phenotypes=traits)
    assert_is_the_study(data)
    assert data.variables == GENES
    assert not texts(data.messages, "warning")


@pytest.mark.parametrize("kind", ["write.table", "Parquet", "Feather", "xlsx", "GEO", "GCT 1.3", "h5ad, csr"])
def test_phenotypes_come_in_any_format(kind, write, tmp_path):
    WRITERS[kind](tmp_path / "traits")
    data = read(write(ROWS.iloc[:, ::-1].to_csv()), "weight", phenotypes=tmp_path / "traits")
    np.testing.assert_array_equal(data.trait("weight").values, Y[::-1])


def test_a_series_matrix_without_values_describes_a_supplementary_table(write):
    head, _, table = geo().partition("!series_matrix_table_begin\n")
    series = write(
        f"{head}!series_matrix_table_begin\n{table.splitlines()[0]}\n!series_matrix_table_end\n", "geo"
    )
    titles = [f"Mouse {k}" for k in range(14)]
    assert_is_the_study(read(write(ROWS.set_axis(titles, axis=1).to_csv()), phenotypes=series), titles)
    with pytest.raises(BasadError, match=r"no expression values.*--phenotypes"):
        read(series, "weight")


@pytest.mark.parametrize(
    ("ours", "theirs", "difference"),
    [
        ("LIVER-{}", "liver-{}", "letter case"),
        ("X01{}", "01{}", "R's renaming"),
        ("TCGA.AB.{}", "TCGA-AB-{}", "R's renaming"),
        ("/data/run 1/s{}.sorted.bam", "s{}", "paths and file endings"),
        ("star/s{}_Aligned.sortedByCoord.out.bam", "S{}", "paths and file endings"),
        ("GSM{}", "C:\\chips\\GSM{}.CEL.gz", "paths and file endings"),
        ("X{}.a.CEL", "{}-a", "R's renaming and file endings"),
    ],
)
def test_ids_match_in_spite_of_what_tools_do_to_them(ours, theirs, difference, write):
    ours, theirs = ({name: form.format(k) for k, name in enumerate(SAMPLES)} for form in (ours, theirs))
    text = feature_counts()
    for name in SAMPLES:
        text = text.replace(name, ours[name])
    data = read(write(text), "weight", phenotypes=write(TRAITS.rename(index=theirs).to_csv(), "traits"))
    assert_is_the_study(data, list(ours.values()))
    assert f"14 in spite of {difference}" in texts(data.messages, "note")[-1]


def test_a_loose_match_must_be_the_only_one(write):
    matrix = write("gene,a.1,b.1,B.1,c,007\ng,1,2,3,4,5\n")
    data = read(matrix, phenotypes=write("id,y\na-1,1\na+1,2\nb-1,3\n C ,4\n7,5\n", "traits"))
    np.testing.assert_array_equal(data.trait("y").values, [np.nan, np.nan, np.nan, 4, np.nan])


def test_unmatched_samples_are_reported_on_both_sides(write):
    traits = TRAITS.rename(index={"liver-03": "spleen-03"}).assign(sex="F")
    data = read(write(X.to_csv()), "weight", phenotypes=write(traits.to_csv(), "traits"))
    np.testing.assert_array_equal(data.trait("weight").values, Y.mask(Y.index == "liver-03"))
    assert data.trait("sex").values[2:5] == ["F", None, "F"]
    assert "'liver-03'" in texts(data.messages, "warning")[0]
    assert "'spleen-03'" in texts(data.messages, "note")[-1]


def test_row_numbers_and_traits_do_not_pass_for_numeric_ids(write):
    order = np.random.default_rng(1).permutation(14)[:13]
    traits = pd.DataFrame({"rank": range(13, 0, -1), "mouse": order + 1, "y": order * 1.5}, range(1, 14))
    matrix = write(X.set_axis(range(1, 15)).to_csv(index_label="sample"))
    data = read(matrix, "y", phenotypes=write(traits.to_csv(), "traits"))
    np.testing.assert_array_equal(data.trait("y").values[order], order * 1.5)


def test_two_id_columns_that_disagree_need_a_choice(write):
    traits = write(TRAITS.assign(littermate=TRAITS.index[::-1]).rename_axis("own").to_csv(), "traits")
    with pytest.raises(BasadError, match=r"both match.*--id-column"):
        read(write(X.to_csv()), "weight", phenotypes=traits)
    assert_is_the_study(read(write(X.to_csv()), "weight", phenotypes=traits, id_column="own"))


def test_the_phenotypes_win_when_a_name_is_in_both_files(write):
    data = read(write(TIDY.to_csv()), "weight", phenotypes=write((-TRAITS).to_csv(), "traits"))
    np.testing.assert_array_equal(data.trait("weight").values, -Y)
    assert data.trait("weight").variable == 0
    assert "are not candidates" in texts(data.messages, "note")[-1]


def test_a_stray_word_matters_only_in_a_used_trait_of_a_matched_sample(write):
    traits = write("id,y,z\nb,1,2\nx,lost,3\na,3,dead\nc,4,5\n", "traits")
    data = read(write("gene,a,b,c\ng,1,2,3\n"), phenotypes=traits)
    assert data.trait("y").values.tolist() == [3, 1, 4]
    with pytest.raises(BasadError, match="traits, line 4, column 'z': 'dead'"):
        data.trait("z")


@pytest.mark.parametrize(
    ("matrix", "traits", "message"),
    [
        (
            X.to_csv(),
            pd.concat([TRAITS, TRAITS.loc[["liver-04"]].assign(weight=1)]).to_csv(),
            "'liver-04' is repeated",
        ),
        (X.to_csv(), "id,weight\nm1,1\nm2,2\n", "no column matches.*'liver-00'.*'m1'"),
        (X.to_csv(), TRAITS.assign(age=3.5).to_csv(index=False), "no column matches"),
        (X.to_csv(index=False), TRAITS.set_axis(range(1, 15)).to_csv(), "never joined by position"),
        (X.to_csv(), "3 2 1\n# A B\n0 1 1\n", "3 labels.*14 samples"),
        (X.to_csv(), "14 2 1\n# A B\n" + "0 1 " * 7, "it is called 'class'"),
    ],
)
def test_joins_that_are_refused(matrix, traits, message, write):
    with pytest.raises(BasadError, match=message):
        read(write(matrix), "weight", phenotypes=write(traits, "traits")).trait("weight")


@pytest.mark.parametrize("labels", ["1 0 ", "AML ALL "])
def test_cls_labels_go_by_position(labels, write):
    data = read(write(ROWS.to_csv()), "class", phenotypes=write("14 2 1\n# ALL AML\n" + labels * 7, "cls"))
    assert data.trait("class").values == ["AML", "ALL"] * 7
    assert "order of the samples" in texts(data.messages, "note")[-1]


@pytest.mark.parametrize("header", ['"condition"\n', "PaperDesign\nsample\tcondition\n"])
def test_a_single_text_trait(header, write):
    traits = write(header + "b\tKO\na\tWT\nc\tWT\n", "traits")
    data = read(write("gene,a,b,c\ng,1,2,3\n"), phenotypes=traits)
    assert data.trait("condition").values == ["WT", "KO", "WT"]


def test_a_repeated_trait_draws_a_warning(write):
    data = read(write("gene,a,b\ng,1,2\n"), "y", phenotypes=write("id,y,y\na,1,2\nb,3,4\n", "traits"))
    assert "The first is used" in texts(data.messages, "warning")[0]
