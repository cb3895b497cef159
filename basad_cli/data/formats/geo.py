"""GEO series matrix files: `!Sample_...` lines of annotation, then probes in rows between two markers."""

import re

from basad_cli.data.dataset import Trait
from basad_cli.data.formats import delimited
from basad_cli.data.tables import names
from basad_cli.data.tables.table import Request, Structure, Table, text_trait
from basad_cli.data.text import dialect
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
    while not (line := text.take_line() or b"").lstrip(b'"').startswith(b"!series_matrix_table_begin"):
        if not line:
            raise cut_short
        if line.lstrip(b'"').startswith(b"!Sample_"):
            described.append(dialect.split_line(text.source, line, delimiter))
        text.skip_blank_lines()
    text.skip_blank_lines()
    header = dialect.split_line(text.source, text.take_line() or b"\n", delimiter)
    while len(header) > 1 and not header[-1]:
        header.pop()
    table, remarks = delimited.read_rows(text, dialect.peek_style(text, delimiter), header, request)
    if b"!series_matrix_table_end" not in remarks:
        raise cut_short
    table.format = "GEO series matrix"
    lines = [table.vocabulary.decode_all(cells) for cells in described]
    table.structure = Structure("genes-in-rows", 1, _traits(text.source, lines, table.header[1:]))
    return table


def _traits(source: str, lines: list[list[str]], samples: list[str]) -> dict[str, Trait]:
    """Characteristics are gathered by their keys: GEO shifts a sample's later ones up when it lacks one."""
    found: dict[str, list[str]] = {}
    plain: dict[str, list[str]] = {}
    for label, *texts in lines:
        field = label.removeprefix("!Sample_")
        if field not in _FIELDS and not field.startswith("characteristics"):
            continue
        if len(texts) < len(samples) or any(texts[len(samples) :]):
            raise BasadError(f"{source}: its {label} line does not have one entry for each sample.")
        texts = texts[: len(samples)]
        if field in _FIELDS:
            plain.setdefault(field, texts)
            continue
        channel = "_ch2" if field.endswith("ch2") else ""
        for sample, entry in enumerate(texts):
            for key, value in _pairs(entry, field.removesuffix(channel)):
                name, copy = key + channel, 1
                while found.setdefault(name, [""] * len(samples))[sample]:
                    copy += 1
                    name = f"{key}{channel}__{copy}"
                found[name][sample] = value
    accessions = plain.get("geo_accession", samples)
    if accessions != samples and sorted(accessions) == sorted(samples):
        described = {accession: place for place, accession in enumerate(accessions)}
        for texts in (*found.values(), *plain.values()):
            texts[:] = [texts[described[sample]] for sample in samples]
    columns = zip(names.keep_apart([*found, *plain]), [*found.values(), *plain.values()], strict=True)
    return {name: text_trait(name, texts, samples, source) for name, texts in columns}


def _pairs(entry: str, default: str) -> list[tuple[str, str]]:
    """`age: 58`, or the `age: 58; sex: F` of older series, or text without a key."""
    parts = [part for part in entry.split(";") if part.strip()]
    pairs = []
    for part in parts if all(":" in part for part in parts) else [entry]:
        key, colon, value = part.partition(": " if ": " in part else ":")
        pairs.append((key.strip(), value.strip()) if colon and key.strip() else (default, part.strip()))
    return pairs
