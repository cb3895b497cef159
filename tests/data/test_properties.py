import csv
import gzip
import io
import math
import os
from contextlib import suppress

import numpy as np
import pytest
from data.support import TIDY, WRITERS, X, read, values, zstd
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from basad_cli import BasadError
from basad_cli.data.formats import hdf5_trial
from basad_cli.data.weights import read_weights


def examples(count):
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


# The letters at each end keep a name from being a number, a comment or one of the names of annotation.
NAMES = st.text("ab01 ,;\t|\"'#.-é\n", max_size=6).map(lambda middle: f"q{middle}z")
NUMBERS = st.floats() | st.integers(-1000, 10**6).map(float) | st.floats(0, 20).map(lambda x: round(x, 2))


@st.composite
def tables(draw):
    # Three samples with ten variables are judged by their values, and `q-z` may then pass for a column of z scores.
    names = draw(st.lists(NAMES, min_size=3, max_size=11, unique=True))
    count = draw(st.integers(1, len(names) - 1))
    samples, genes = names[:count], ["y", *names[count:]]
    rows = [[draw(NUMBERS) for _ in samples] for _ in genes[1:]]
    return samples, genes, [[0.25 + place for place in range(count)], *rows]


@st.composite
def dialects(draw):
    return {
        "delimiter": draw(st.sampled_from(",;\t| ")),
        "mark": draw(st.sampled_from(".,")),
        "end": draw(st.sampled_from(["\n", "\r\n", "\r"])),
        "quoting": draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        "encoding": draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
        "gap": draw(st.sampled_from(["NA", "NaN", ""])),
        "corner": draw(st.sampled_from([["id"], [""], []])),
        "above": draw(st.sampled_from(["", "# a comment", "Results"])),
        "turned": draw(st.booleans()),
        "pack": draw(st.sampled_from([bytes, gzip.compress, zstd])),
    }


def save(table, delimiter, mark, end, quoting, encoding, gap, corner, above, turned, pack):
    samples, genes, rows = table
    header, labels, rows = (samples, genes, rows) if turned else (genes, samples, zip(*rows, strict=True))
    if delimiter == " ":
        quoting = csv.QUOTE_ALL
    if not corner:
        gap = "NA"  # With a short header, rows that all end in an empty cell would say something else.
    lines = [above] if above else []
    spelt = ([gap if math.isnan(x) else repr(x).replace(".", mark) for x in row] for row in rows)
    for cells in [[*corner, *header], *([label, *row] for label, row in zip(labels, spelt, strict=True))]:
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=delimiter, quoting=quoting).writerow(cells)
        lines.append(buffer.getvalue().removesuffix("\r\n"))
    return pack("".join(line + end for line in lines).encode(encoding))


@examples(400)
@given(tables(), dialects())
def test_any_table_in_any_dialect_reads_back_equal(write, table, dialect):
    # Such a name may be the very bytes of two rows with stray quotes, and is then read as those.
    assume(not any("\n" in name and dialect["delimiter"] in name for name in (*table[0], *table[1])))
    data = read(write(save(table, **dialect)), "y")
    assert (data.samples, data.variables) == table[:2]
    np.testing.assert_array_equal(values(data), table[2])
    assert not data.faults


def read_or_refuse(path, matrix):
    """In each of a file's three roles, it is read into something whole or refused with a `BasadError`."""
    for attempt in (lambda: read(path, "weight"), lambda: read(path), lambda: read(matrix, phenotypes=path)):
        with suppress(BasadError):
            data = attempt()
            assert values(data).shape == (len(set(data.variables)), len(set(data.samples)))
            assert all(len(trait.values) == len(data.samples) for trait in data.annotations.values())
    with suppress(BasadError):
        assert all(weight >= 0 for weight in read_weights(str(path)).values())


MATRIX = X.to_csv()
PIECES = [
    *(piece.encode() for piece in ',;\t "\n\r#!1.-é'),
    *[
        b"weight",
        b"liver-01",
        b"gene",
        b"sample",
        b"NA",
        b"2.5",
        b"\n",
        b"\n",
        b",",
        b",",
        b"\xff\xfe",
        b"\0",
    ],
    *[b"#1.2\n", b"#1.3\n", b"2 2 1\n#", b"#numeric\n", b"!Sample_characteristics_ch1", b"sep=;\n", b"\x1a"],
    *[b"!series_matrix_table_begin\n", b"!series_matrix_table_end\n", b"PAR1", b"\x1f\x8b", b"\xef\xbb\xbf"],
]


@examples(400)
@given(st.binary(max_size=200) | st.lists(st.sampled_from(PIECES), max_size=40).map(b"".join))
def test_arbitrary_bytes_never_give_a_traceback(write, content):
    read_or_refuse(write(content), write(MATRIX, "matrix"))


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.long
def test_truncated_or_damaged_files_never_give_a_traceback(kind, write, tmp_path, monkeypatch):
    # A trial starts a process, so each file gets one for all three of its roles.
    trial, verdicts = hdf5_trial.survives, {}

    def survives(file):
        content = os.pread(file.fileno(), 2**24, 0)
        if content not in verdicts:
            verdicts[content] = trial(file)
        return verdicts[content]

    monkeypatch.setattr(hdf5_trial, "survives", survives)
    WRITERS[kind](tmp_path / "whole")
    whole, matrix = (tmp_path / "whole").read_bytes(), write(MATRIX, "matrix")
    rng = np.random.default_rng(0)
    for place in rng.integers(0, len(whole), 8).tolist():
        read_or_refuse(write(whole[:place]), matrix)
        read_or_refuse(write(whole[:place] + rng.bytes(2) + whole[place + 2 :]), matrix)


def test_text_cut_anywhere_but_in_a_last_field_is_refused(write):
    whole = TIDY.iloc[:4, :3].to_csv()
    for size in range(1, len(whole)):
        if whole[:size].rpartition("\n")[2].count(",") < 3 and whole[size - 1] != "\n":
            with pytest.raises(BasadError):
                read(write(whole[:size]), "weight")
