"""Text that other programs have written oddly, and the user's own codes for missing."""

import numpy as np
import pytest
from data.support import (
    ROWS,
    SAMPLES,
    TIDY,
    TURNED,
    X,
    Y,
    assert_is_the_study,
    codes,
    gct12,
    geo,
    line,
    read,
    values,
)

from basad_cli.data.weights import read_weights
from basad_cli.errors import BasadError


def test_an_unquoted_comma_separates_fields(write):
    data = read(write('sample,age,batch,y,\na,71,1,"1,5",\nb,58,2,"2,25",\n'), "y")
    assert values(data).tolist() == [[71, 58], [1, 2], [1.5, 2.25]]


@pytest.mark.parametrize("quoting", [0, 2])
def test_lines_quoted_whole(write, quoting):
    lines = TIDY.to_csv(quoting=quoting).replace('"', '""').splitlines()
    assert_is_the_study(read(write("".join(f'"{one}"\r\n' for one in lines)), "weight"))


def test_rows_may_lack_trailing_text_but_no_number(write):
    text = TURNED.assign(product="a protein", note=[""] * 9 + ["checked"]).to_csv().replace(",\n", "\n")
    assert_is_the_study(data := read(write(text), "weight"))
    assert "short-rows" in [message.code for message in data.messages]
    with pytest.raises(BasadError, match="line 12: 3 fields"):
        read(write(text + "Abc9,1,2\n"), "weight")
    traits = "id,sex,note\n" + "".join(f"{one},F{',ill' * (one == 'liver-03')}\n" for one in SAMPLES)
    assert read(write(X.to_csv()), phenotypes=write(traits, "traits")).trait("sex").values == ["F"] * 14


def test_stray_quotes_merge_no_rows(write):
    text = gct12().replace("Abc1\tna", 'Abc1\t"x').replace("Abc4\tna", 'Abc4\t3"')
    assert_is_the_study(read(write(text), "weight"))
    assert_is_the_study(read(write(TIDY.assign(note="one,\ntwo").to_csv()), "weight"))


def test_cls_labels_that_two_programs_read_differently(write):
    matrix = write(gct12())
    for labels, doubted in (("0 1 " * 7, False), ("1 0 " * 7, True), ("WT MUT " * 7, False)):
        data = read(matrix, "class", phenotypes=write(f"14 2 1\n# MUT WT\n{labels}\n", "cls"))
        assert ("doubtful-classes" in codes(data)) == doubted
    numeric = write("# numeric\n#dose\n" + " ".join(map(str, range(14))), "cls")
    assert read(matrix, phenotypes=numeric).trait("dose").values.tolist() == list(range(14))


def test_geo_keys_and_descriptions_that_repeat(write):
    described = line("!Sample_description", *['"liver\rbiopsy"'] * 14)
    described += line("!Sample_description", *(f"lib{k}" for k in range(14)))
    text = geo([[f"weight: {value!r}" for value in Y], ["weight: 1"] * 14])
    series = write(text.replace("!Sample_title", described + "!Sample_title"), "series")
    assert_is_the_study(data := read(series, "weight"))
    assert "'weight', 'weight__2'" in codes(data)["repeated-trait"]
    counts = write(ROWS.set_axis([f"lib{k}" for k in range(14)], axis=1).iloc[:, ::-1].to_csv())
    np.testing.assert_array_equal(read(counts, phenotypes=series).trait("weight").values, Y[::-1])


def test_declared_codes_are_missing_in_traits_and_only_at_the_edge_in_genes(write):
    path = write("sample,age,sex,a,b\ns1,999,M,999,-9\ns2,40,-9,2000,3\ns3,50,F,5,<LOD\n")
    data = read(path, "age", na=("999", "-9", "<lod"))
    np.testing.assert_array_equal(values(data), [[np.nan, 40, 50], [999, 2000, 5], [np.nan, 3, np.nan]])
    assert data.trait("sex").values == ["M", None, "F"]
    assert not data.faults


@pytest.mark.parametrize(
    "text", ["variable,weight,,\na,2,,\nb,3,,\n", "a,2,\nb,3,\n", "gene,w,\na,2,\nb,3,\n"]
)
def test_weights_with_trailing_commas(write, text):
    assert read_weights(str(write(text))) == {"a": 2, "b": 3}
