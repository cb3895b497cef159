import errno
import gzip
import os
import re
import zipfile

import pytest
from data.support import TIDY, WRITERS, gct12, geo, read

from basad_cli import BasadError
from basad_cli.data import limits
from basad_cli.data.formats import hdf5_trial
from basad_cli.data.weights import read_weights

CSV = TIDY.to_csv()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("\n\n  \n", "no table"),
        ("# only a comment\n", "no table"),
        ("sample,weight\n", "no rows"),
        ("Dear all,\nthe data will follow.\nRegards\n", r"no table|line \d"),
        ("<!DOCTYPE html>\n<p>404</p>\n", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        (gzip.compress(b"X\n\0\0\0\3", mtime=0), "R file is damaged"),
        (CSV + "\0" * 100, "damaged"),
        (CSV[:-40], "line 15: 9 fields where the header calls for 11. The file is cut short"),
        (CSV + "liv", "line 16: 1 field.*cut short"),
        (CSV.replace("liver-04,", "liver-04,1,"), "line 6: 12 fields"),
        (CSV.replace("liver-04,", "liver-04;"), "line 6: 10 fields"),
        (CSV.replace("liver-04,", "second batch\nliver-04,"), "line 6: 1 field"),
        (CSV.replace("Abc1,Abc2,Abc3,", ""), "line 2: 11 fields where the header calls for 8"),
        (CSV.replace("Abc1,", ""), "line 2: 11 fields where the header calls for 10"),
        (CSV.partition("\n")[2], "line 1: it holds numbers where the header should be"),
        ("ENSG00000000003\t10\t7\nENSG00000000005\t0\t2\n", "numbers where the header should be"),
        ('sample,weight,sex\na,1,"F"\nb,2,"M', "inside quotes"),
        (CSV.encode("utf-16")[:-1], "cut short"),
        (geo().removesuffix("!series_matrix_table_end\n"), "cut short"),
        (geo()[:200], "cut short"),
        ("".join(gct12().splitlines(True)[:-1]), "promises 10 genes, but it has 9"),
        ("3 2 1\n# A B\n0 1 1\n", "--phenotypes"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_bad_files_get_a_short_message_with_the_cause(content, message, write):
    path = write(content)
    with pytest.raises(BasadError) as caught:
        read(path, "weight")
    assert re.search(message, str(caught.value))
    assert str(caught.value).startswith(str(path))
    assert len(str(caught.value)) < len(str(path)) + 200


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "xz", "zstd", "Parquet", "Feather", "xlsx", "h5ad, dense"])
@pytest.mark.parametrize("lost", [3, 200])
def test_binary_files_cut_short(kind, lost, write, tmp_path):
    WRITERS[kind](tmp_path / "whole")
    with pytest.raises(BasadError, match="cut short"):
        read(write((tmp_path / "whole").read_bytes()[:-lost]), "weight")


def test_paths_that_are_no_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", CSV)
        archive.writestr("b.csv", CSV)
    (tmp_path / "empty").mkdir()
    for path, message in (("empty", "a folder"), ("absent", "no such file"), ("a.zip", "zip archive")):
        with pytest.raises(BasadError, match=message):
            read(tmp_path / path)


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("VARIABLES", 10, CSV, "more than 10 columns"),
        ("VARIABLES", 12, CSV, "more than 12 rows"),
        ("LINE_BYTES", 10**6, "a" * 3 * 10**6, "longer than 1 MB"),
        ("LINES", 1000, CSV + "\n" * 3 * 10**6, "more than 1,000 lines"),
        ("WORDS", 5, CSV, "more than 5 different words"),
        ("BYTES", 1000, CSV, "holds more than"),
        ("EXPANSION_FROM", 10**6, gzip.compress(b"a" * 10**7, mtime=0), "500 times its size"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_limits(limit, value, content, message, write, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(BasadError, match=f"{message}.*limit"):
        read(write(content), "weight")


def test_a_full_temporary_disk_names_tmpdir(write, tiny_store, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "pwrite", full)
    with pytest.raises(BasadError, match=r"No space left.*TMPDIR"):
        read(write(CSV), "weight")


@pytest.mark.parametrize(
    "content",
    [
        "007,2\nB,0.5\n",
        "variable,weight\n007,2\nB,0.5\n",
        "\ufeff# from a screen\r\ngene;prior\r\n007;2\r\nB;0,5\r\n",
        "007 2\nB 0.5",
        "weight\tvariable\tsource\n2\t007\tGWAS\n0.5\tB\teQTL\n",
    ],
)
def test_weights(content, write):
    assert read_weights(str(write(content))) == {"007": 2, "B": 0.5}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A,1\nB,-1\n", "line 2: the weight of 'B'"),
        ("A,inf\nB,1\n", "line 1: the weight of 'A'"),
        ("A,\nB,1\n", "line 1: the weight of 'A'"),
        ("A,1\nB,high\n", "not 'high'"),
        ("A,1\nA,2\n", "more than one weight for 'A'"),
        ("A\nB\n", "two columns"),
    ],
)
def test_bad_weights(content, message, write):
    with pytest.raises(BasadError, match=message):
        read_weights(str(write(content)))


def test_a_damaged_string_heap_in_h5ad_is_refused_not_waited_for(tmp_path, monkeypatch):
    path = tmp_path / "cells.h5ad"
    monkeypatch.setattr(hdf5_trial, "SECONDS", 1)
    WRITERS["h5ad, dense"](path)
    content = bytearray(path.read_bytes())
    # The heap's first object becomes free space of length 0, which a reader never gets past.
    start = content.index(b"GCOL") + 16
    content[start : start + 16] = bytes(16)
    path.write_bytes(content)
    with pytest.raises(BasadError, match="damaged"):
        read(path)
