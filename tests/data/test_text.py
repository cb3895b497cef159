import codecs
import math
from fractions import Fraction

import numpy as np
import pytest
from data.support import TIDY, TURNED, assert_is_the_study, read, values

from basad_cli import BasadError
from basad_cli.messages import texts


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def padded(title):
    return lambda text: title + "," * text.partition("\n")[0].count(",") + "\n" + text


SAVED = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "CR CR LF": lambda text: text.replace("\n", "\r\r\n"),
    "no last line end": str.rstrip,
    "DOS end mark": lambda text: text + "\x1a",
    "semicolons": lambda text: text.replace(",", ";"),
    "bars": lambda text: text.replace(",", "|"),
    "aligned": each_line(lambda line: "".join(f"{cell:>20}" for cell in line.split(","))),
    "spaces and tabs": lambda text: text.replace(",", " \t "),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "no-break spaces": lambda text: text.replace(",", "\xa0,"),
    "all quoted": each_line(lambda line: ",".join(f'"{cell}"' for cell in line.split(","))),
    "quoted decimal commas": each_line(
        lambda line: ",".join(f'"{c.replace(".", ",")}"' for c in line.split(","))
    ),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "announced delimiter": lambda text: "sep=;\n" + text.replace(",", ";"),
    "title": lambda text: "Table 1: livers, weighed in 2020\n\n" + text,
    "padded title": padded("Table 1"),
    "merged group names": lambda text: (
        ",A,,B,,C,,D,,E," + "," * (text.partition("\n")[0].count(",") - 10) + "\n" + text
    ),
    "preamble": lambda text: "Exported,2020-01-02\nOperator,lab 3\n" + text,
    "comments": lambda text: '# made by "a, b\n#\n' + text.replace("\n", "\n# a remark\n", 3),
    "commented header": lambda text: "# from numpy\n# " + text,
    "empty rows": lambda text: "\n \n" + text.replace("\n", "\n,,,\n\n"),
    "empty columns": each_line(lambda line: "," + line.replace(",", ",,", 2) + ",,"),
    "rows ending in a delimiter": lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1),
    "header ending in a delimiter": lambda text: text.replace("\n", ",\n", 1),
    "footer": lambda text: text + "\nValues are log2 intensities\n",
}


@pytest.mark.parametrize("frame", [TIDY, TURNED], ids=["samples", "genes"])
@pytest.mark.parametrize("way", SAVED)
def test_text_as_people_save_it(way, frame, write):
    assert_is_the_study(read(write(SAVED[way](frame.to_csv())), "weight"))


def test_windows_code_page(write):
    data = read(write("sample,Größe (µm),g\nJosé,1,2\nZoë,3,4\n".encode("cp1252")), "größe (µm)")
    assert (data.samples, data.variables) == (["José", "Zoë"], ["Größe (µm)", "g"])
    assert any("Windows-1252" in note for note in texts(data.messages, "note"))


def test_quotes(write):
    text = 'gene,note,a,b\n"x,""y""","two\nlines",1,2\n5" end,"open,3,4\n"r \\"s\\"",n,5,oops\nz,n,7,8\n'
    data = read(write(text), layout="genes-in-rows")
    assert data.variables == ['x,"y"', '5" end', 'r "s"', "z"]
    np.testing.assert_array_equal(values(data), [[1, 2], [3, 4], [5, np.nan], [7, 8]])
    assert "line 5, column 'b'" in data.faults[2]


@pytest.mark.parametrize(
    "gap",
    ["", " ", "NA", "na", "N/A", "NaN", "NULL", "None", "-", ".", "?", "#N/A", "<NA>", "[Not Available]"],
)
def test_spellings_of_a_missing_value(gap, write):
    data = read(write(f"sample,y,g\na,1,{gap}\nb,2,{gap}\nc,3,5\n"), "y")
    np.testing.assert_array_equal(data.trait("g").values, [np.nan, np.nan, 5])


def test_words_for_nothing_are_levels_among_words(write):
    text = "sample,y,drug,er,marker\na,1,None,+,A\nb,2,None,-,-\nc,3,aspirin,-,H\nd,4,NA,+,A\n"
    data = read(write(text), "y")
    assert data.trait("drug").values == ["None", "None", "aspirin", None]
    assert data.trait("er").values == ["+", "-", "-", "+"]
    assert data.trait("marker").values == ["A", None, "H", "A"]


def test_infinities_and_other_spellings_of_numbers(write):
    cells = ["Inf", "-inf", "1e999", "+.5", "5.", "1E-3", "−2", '"1,234.5"', "-0"]
    data = read(write("sample,y\n" + "".join(f"s{k},{cell}\n" for k, cell in enumerate(cells))), "y")
    assert data.trait("y").values.tolist() == [math.inf, -math.inf, math.inf, 0.5, 5, 0.001, -2, 1234.5, 0]


@pytest.mark.parametrize(
    ("cells", "expected", "doubtful"),
    [
        (["1,234", "2,5", "1.234,5"], [1.234, 2.5, 1234.5], False),
        (["1,234", "2.5", "12,000"], [1234, 2.5, 12000], False),
        (["1,234", "25", "12,000"], [1234, 25, 12000], True),
        (["1,234", "2,500", "12,000"], [1.234, 2.5, 12], True),
    ],
)
def test_a_comma_in_a_number_is_read_by_its_company(cells, expected, doubtful, write):
    data = read(write("sample\ty\n" + "".join(f"s{k}\t{cell}\n" for k, cell in enumerate(cells))), "y")
    assert data.trait("y").values.tolist() == expected
    assert bool(texts(data.messages, "warning")) == doubtful


def test_numbers_are_rounded_correctly(write):
    rng = np.random.default_rng(0)
    doubles = (rng.normal(size=20_000) * 10.0 ** rng.integers(-30, 30, 20_000)).tolist()
    cells = [
        spell(x) for x in doubles for spell in (repr, "{:.18e}".format, "{:.25f}".format, "{:.6g}".format)
    ]
    # Nineteen digits, as near as they come to halfway between two doubles, where rounding twice goes wrong.
    for x in rng.uniform(1, 9, 20_000).tolist():
        middle = round((Fraction(x) + Fraction(math.nextafter(x, 10))) / 2 * 10**18)
        cells.append(f"{middle}e-18")
    cells += ["9007199254740993", "5e-324", "1.7976931348623157e308", "0." + "0" * 400 + "1e401"]
    data = read(write("sample,y\n" + "".join(f"s{k},{cell}\n" for k, cell in enumerate(cells))), "y")
    assert data.trait("y").values.tolist() == [float(cell) for cell in cells]


@pytest.mark.parametrize(
    ("frame", "place"), [(TIDY, "line 5, column 'Abc2'"), (TURNED, "line 5, column 'liver-03'")]
)
@pytest.mark.parametrize("word", ["oops", "<0.1", "1.2.3", "0x10", "1_0", "1e"])
def test_a_stray_word_is_reported_with_its_place(frame, place, word, write):
    frame = frame.astype(object)
    frame.iloc[3, 3] = word
    data = read(write(frame.to_csv()), "weight")
    assert list(data.faults) == [data.positions["Abc2"]]
    assert not data.text_variables
    with pytest.raises(BasadError, match=f"table, {place}: '{word}' is not a number.*--exclude 'Abc2'"):
        data.trait("Abc2")


def test_names_keep_their_spelling(write):
    names = ["007", "NA", "2310009E13", "1.10", "nan"]
    text = "gene,a,b\n" + "".join(f"{name},1.5,2\n" for name in names)
    assert read(write(text)).variables == names
    assert read(write(text.replace("gene", "sample")), "a").samples == names


@pytest.mark.parametrize("first", ["sex F M F", "gap NA NA NA"])
def test_a_short_header_is_no_title_whatever_row_follows(first, write):
    assert read(write(f"a b c\n{first}\ny 1 2 3\n"), "y").samples == ["a", "b", "c"]


def test_a_row_of_units_is_no_sample(write):
    data = read(write("sample,y,g\n,g,log2\na,1,2\nb,3,4\n"), "y")
    assert (data.samples, data.faults) == (["a", "b"], {})


def test_a_row_that_may_be_commented_out_draws_a_warning(write):
    data = read(write("sample,y\na,1\n#b,2\nc,3\n"), "y")
    assert "'#b'" in texts(data.messages, "warning")[0]
