"""GEO series matrix files: `!Sample_...` lines of annotation, then probes in rows between two markers."""

import re

from basad_cli.data import limits
from basad_cli.data.formats import delimited
from basad_cli.data.tables.table import Request, Structure, Table, text_traits
from basad_cli.data.text import dialect
from basad_cli.data.text._scan import split
from basad_cli.data.text.decoding import Text
from basad_cli.errors import BasadError

START = re.compile(rb'\s*"?!(Series_|Sample_|series_matrix_table_begin)\w*"?([\t,;]?)')

_FIELDS = ("title", "geo_accession", "source_name_ch1", "source_name_ch2", "description")
"""The lines worth having as traits, beside the characteristics. The rest are protocols and addresses."""


def read(text: Text, request: Request) -> Table:
    start = START.match(text.data, text.at)
    delimiter = start[2][0] if start and start[2] else dialect.TAB
    cut_short = BasadError(f"{text.source}: this GEO series matrix is cut short. Download it again.")
    described = []
    label = b""
    while not label.startswith(b"!series_matrix_table_begin"):
        if not text.more():
            raise cut_short
        cells, _, stop = split(text.data, text.at, delimiter, limits.VARIABLES)
        text.advance(stop)
        if (label := cells[0].lstrip(b'"')).startswith(b"!Sample_"):
            described.append(cells)
    text.skip_blank_lines()
    header = dialect.split_line(text.source, text.take_line() or b"\n", delimiter)
    while len(header) > 1 and not header[-1]:
        header.pop()
    table, remarks = delimited.read_rows(text, dialect.peek_style(text, delimiter), header, request)
    if b"!series_matrix_table_end" not in remarks:
        raise cut_short
    table.format = "GEO series matrix"
    lines = [table.vocabulary.decode_all(cells) for cells in described]
    samples = table.header[1:]
    traits = text_traits(text.source, _columns(text.source, lines, samples), samples, request)
    table.structure = Structure("genes-in-rows", 1, traits)
    return table


def _columns(source: str, lines: list[list[str]], samples: list[str]) -> list[tuple[str, list[str]]]:
    """Characteristics are gathered by their keys: GEO shifts a sample's later ones up when it lacks one."""
    found: dict[tuple[str, int], list[str]] = {}
    plain: list[tuple[str, list[str]]] = []
    for label, *texts in lines:
        field = label.removeprefix("!Sample_")
        if field not in _FIELDS and not field.startswith("characteristics"):
            continue
        if len(texts) < len(samples) or any(texts[len(samples) :]):
            raise BasadError(f"{source}: its {label} line does not have one entry for each sample.")
        texts = texts[: len(samples)]
        if field in _FIELDS:
            plain.append((field, texts))
            continue
        channel = "_ch2" if field.endswith("ch2") else ""
        for sample, entry in enumerate(texts):
            for key, value in _pairs(entry, field.removesuffix(channel)):
                copy = 0
                while found.setdefault((key + channel, copy), [""] * len(samples))[sample]:
                    copy += 1
                found[key + channel, copy][sample] = value
    columns = [*((name, texts) for (name, _), texts in found.items()), *plain]
    accessions = dict(plain).get("geo_accession", samples)
    if accessions != samples and sorted(accessions) == sorted(samples):
        described = {accession: place for place, accession in enumerate(accessions)}
        return [(name, [texts[described[sample]] for sample in samples]) for name, texts in columns]
    return columns


def _pairs(entry: str, default: str) -> list[tuple[str, str]]:
    """`age: 58`, or the `age: 58; sex: F` of older series, or text without a key."""
    parts = [part for part in entry.split(";") if part.strip()]
    pairs = []
    for part in parts if all(":" in part for part in parts) else [entry]:
        key, colon, value = part.partition(": " if ": " in part else ":")
        pairs.append((key.strip(), value.strip()) if colon and key.strip() else (default, part.strip()))
    return pairs
