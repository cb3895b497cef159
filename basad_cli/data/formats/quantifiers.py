"""The file that a quantifier writes for one sample: HTSeq, STAR, featureCounts, salmon, kallisto or RSEM."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from basad_cli.arrays import Floats
from basad_cli.data.formats.arrow_text import doubles
from basad_cli.data.streams import open_stream
from basad_cli.errors import BasadError, listing

STRANDS = ("unstranded", "stranded_first", "stranded_second")
"""STAR's three counts, under GDC's names."""
STRANDED_SHARE = 0.8
"""A library is stranded if one strand has this share of the reads that the two assign."""
MIN_READS = 100
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_CHUNK = 2**22
_NUMBER = re.compile(r"\d+(\.\d*)?([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Quantifier:
    """How one program lays out its files. The first column holds the ids."""

    program: str
    columns: tuple[str, ...]
    measures: tuple[str, ...]
    """The first is read by default."""
    has_header: bool = True
    of_transcripts: bool = False

    def measure(self, source: str, asked: str) -> str:
        for measure in self.measures:
            if measure.casefold() == asked.casefold():
                return measure
        raise BasadError(
            f"{source}: the files of {self.program} have no {asked!r}. --measure can be {listing(self.measures, 10)}."
        )


_RSEM = ("expected_count", "TPM", "FPKM")
_BY_FIRST_COLUMNS: dict[tuple[str, ...], tuple[str, tuple[str, ...], bool]] = {
    ("Name", "Length", "EffectiveLength"): ("salmon", ("NumReads", "TPM"), True),
    ("target_id", "length", "eff_length"): ("kallisto", ("est_counts", "tpm"), True),
    ("gene_id", "transcript_id(s)", "length"): ("RSEM", _RSEM, False),
    ("transcript_id", "gene_id", "length"): ("RSEM", _RSEM, True),
}


def recognise(head: bytes, name: str) -> Quantifier | None:
    """By a file's first bytes. Only its `name` tells salmon's genes from its transcripts."""
    lines = head.removeprefix(_BYTE_ORDER_MARK)[_header_start(head) :].decode(errors="replace").splitlines()
    if len(lines) < 2:
        return None
    first = tuple(lines[0].split("\t"))
    if first[:3] in _BY_FIRST_COLUMNS:
        program, measures, of_transcripts = _BY_FIRST_COLUMNS[first[:3]]
        of_transcripts = of_transcripts and ".genes." not in name
        return (
            Quantifier(program, first, measures, True, of_transcripts)
            if set(measures) <= set(first)
            else None
        )
    if set(STRANDS) <= set(first):
        return Quantifier("STAR", first, first[first.index(STRANDS[0]) :])
    if first[0] == "N_unmapped" and len(first) == 4:
        return Quantifier("STAR", ("id", *STRANDS), STRANDS, has_header=False)
    if first[:6] == ("Geneid", "Chr", "Start", "End", "Strand", "Length"):
        # The last column is named for the sample's BAM file. Several of those are a matrix.
        is_single = len(first) > 6 and _has_one_number(lines[1].split("\t")[6:] or ["0"])
        return Quantifier("featureCounts", (*first[:-1], "count"), ("count",)) if is_single else None
    has_header = not first[0]
    if all(_has_one_number(line.split("\t")[1:]) for line in lines[has_header:2]):
        attributes = (f"attribute {place}" for place in range(1, len(first) - 1))
        return Quantifier("HTSeq", ("id", *attributes, "count"), ("count",), has_header)
    return None


def _has_one_number(fields: Sequence[str]) -> bool:
    """Whether the last field is a number, and no other is."""
    places = [place for place, field in enumerate(fields) if _NUMBER.fullmatch(field)]
    return places == [len(fields) - 1]


def _header_start(content: bytes) -> int:
    """After the comments of featureCounts and of GDC. The header of GDC's older files starts with `#gene`."""
    comments = re.compile(rb"(# [^\n]*\n)*").match(content.removeprefix(_BYTE_ORDER_MARK))
    return comments.end() if comments else 0


@dataclass(frozen=True)
class SampleFile:
    path: str
    quantifier: Quantifier
    table: Any
    """An Arrow table of the ids, and of the columns that were asked for."""

    @classmethod
    def read(
        cls, path: str, quantifier: Quantifier, measures: Sequence[str], texts: Sequence[str] = ()
    ) -> "SampleFile":
        with open_stream(path) as stream:
            content = b"".join(iter(lambda: stream.read(_CHUNK), b"")).removeprefix(_BYTE_ORDER_MARK)
        if not content.endswith(b"\n"):
            raise BasadError(f"{path}: it is cut short: its last line has no end. Copy or make it again.")
        types = dict.fromkeys([quantifier.columns[0], *texts], pa.string()) | dict.fromkeys(
            measures, pa.float64()
        )
        try:
            table = csv.read_csv(
                pa.BufferReader(pa.py_buffer(content).slice(_header_start(content[:_CHUNK]))),
                csv.ReadOptions(
                    use_threads=False,
                    block_size=_CHUNK,
                    column_names=quantifier.columns,
                    skip_rows=int(quantifier.has_header),
                ),
                csv.ParseOptions(delimiter="\t", quote_char=False),
                csv.ConvertOptions(column_types=types, include_columns=list(types)),
            )
        except pa.ArrowException as error:
            cause = str(error).partition("\n")[0][:120]
            raise BasadError(
                f"{path}: this file of {quantifier.program} is cut short or damaged ({cause})."
            ) from error
        return cls(path, quantifier, table)

    @property
    def ids(self) -> Any:
        return self.table.column(0)

    def values(self, measure: str) -> Floats:
        return doubles(self.table.column(measure))


def strand_of(counts: Sequence[Floats]) -> str | None:
    """The one of `STRANDS` that suits a library with these three counts of its genes. None if it has too few reads."""
    _, first, second = (float(np.nansum(one)) for one in counts)
    if first + second < MIN_READS:
        return None
    if max(first, second) < STRANDED_SHARE * (first + second):
        return STRANDS[0]
    return STRANDS[1] if first > second else STRANDS[2]
