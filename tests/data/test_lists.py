"""Lists of genes, as R, pandas and spreadsheets write them."""

import pandas as pd
import pytest

from basad_cli.data.lists import read_candidates
from basad_cli.data.reading import read_labels
from basad_cli.data.weights import read_weights
from basad_cli.errors import BasadError

IDS = ["348", "4609", "25"]
TITLES = ("gene", "entrez_id", "x")
"""A first name that is a title is passed over when the list meets the matrix."""


def genes_of(path):
    found = read_candidates(str(path))
    return found[1:] if found[0] in TITLES else found


@pytest.mark.parametrize(
    "text",
    [
        "348\n4609\n25\n",
        "348;4609;25\n",
        '"","x"\n"1",348\n"2",4609\n"3",25\n',
        '"";"x"\n"1";348\n"2";4609\n"3";25\n',
        '"x"\n"1" 348\n"2" 4609\n"3" 25\n',
        "x\n1\t348\n2\t4609\n3\t25\n",
        "gene score\n1 348 0.5\n2 4609 0.1\n3 25 0.2\n",
        ",0\n0,348\n1,4609\n2,25\n",
        "1,348\n2,4609\n3,25\n",
        '"","p","gene"\n"17",0.1,348\n"3",0.2,4609\n"90",0.3,25\n',
        '"","p","way"\n"348",0.1,"up"\n"4609",0.2,"up"\n"25",0.3,"up"\n',
        "rank,entrez_id\n1,348\n2,4609\n3,25\n",
        "pathway,gene\nlipids,348\ngrowth,4609\ngrowth,25\n",
        "gene,symbol\n348,APOE\n4609,MYC\n25,ABL1\n",
        "sep=;\r\ngene;score\r\n348;1,5\r\n4609;2,5\r\n25;0,5\r\n",
        "348;1,5\n4609;2,5\n25;0,5\n",
        "My genes\n\ngene,score\n348,1\n4609,2\n25,3\n",
        "gene\tnote\n348\tlipids, brain\n4609\n25\t\n",
        "gene,note\n348,d\xe9j\xe0 vu\n4609,b\n25,c\n".encode("cp1252"),
    ],
)
def test_the_genes_of_a_list(write, text):
    assert genes_of(write(text)) == IDS


@pytest.mark.parametrize(
    "listed",
    [["citric acid", "lactic acid"], ["TP53|7157", "MYC|4609"], ["P1;P2", "P3", "1,2-diol"], ["1", "2"]],
)
def test_names_keep_their_delimiters(write, listed):
    assert genes_of(write("\n".join(listed))) == listed


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
def test_lists_in_binary_formats(tmp_path, ending, index):
    frame = pd.DataFrame({"gene": map(int, IDS)})
    path = tmp_path / f"list.{ending}"
    (frame.to_excel if ending == "xlsx" else frame.to_parquet)(path, index=index)
    assert genes_of(path) == IDS


def test_two_unnamed_columns_of_possible_ids_need_a_name(write):
    with pytest.raises(BasadError, match="Name their column 'gene'"):
        read_candidates(str(write('"","x"\n"17",348\n"3",4609\n"90",25\n')))


def test_row_numbers_are_no_ids_in_weights_or_labels(write):
    weights = write('"","gene","w"\n"1",348,2\n"2",4609,0.5\n')
    assert read_weights(str(weights)) == {"348": 2, "4609": 0.5}
    labels = write('"","entrez","symbol"\n"1",348,"APOE"\n"2",4609,"MYC"\n')
    assert read_labels(str(labels), ["1", "2", "348", "4609"]) == {"348": "APOE", "4609": "MYC"}
