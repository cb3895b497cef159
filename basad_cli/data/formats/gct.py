"""GenePattern's formats: GCT 1.2 and 1.3 for expression, and CLS for classes."""

import re

from basad_cli.data.dataset import Trait
from basad_cli.data.formats import delimited
from basad_cli.data.tables.table import Classes, Request, Structure, Table, text_traits
from basad_cli.data.text import dialect
from basad_cli.data.text.cells import Vocabulary
from basad_cli.data.text.decoding import Text
from basad_cli.errors import BasadError, counted
from basad_cli.messages import warning

START = re.compile(rb'\s*"?#(1\.[23])"?[\t,; ]*[\r\n]')
CLS_START = re.compile(
    rb"\s*(\d+[ \t]+\d+[ \t]+1[ \t]*[\r\n]\s*#|#[ \t]*numeric[ \t]*[\r\n]\s*#[^\r\n]*[\r\n]\s*([-+.\d]|\Z))"
)

_MISSING = ("-666", "-666.0")
"""The Connectivity Map's mark for missing annotation."""


def read(text: Text, request: Request) -> Table:
    text.skip_blank_lines()
    version = "1.3" if b"1.3" in (text.take_line() or b"") else "1.2"
    text.skip_blank_lines()
    line = text.take_line() or b""
    sizes = [int(size) for size in re.findall(rb"\d{1,15}", line)]
    if len(sizes) not in (2, 4) or re.search(rb'[^\d\s,;"]', line):
        raise BasadError(f"{text.source}: the second line of a GCT file must count its rows and columns.")
    genes, samples, described, n_traits = [*sizes, int(version == "1.2"), 0][:4]
    text.skip_blank_lines()
    first = text.take_line() or b"\n"
    delimiter = next((one for one in b"\t;," if one in first), dialect.SPACE)
    header = dialect.split_line(text.source, first, delimiter)
    leading = 1 + described
    if len(header) < leading + samples or any(header[leading + samples :]):
        found = counted(max(0, len(header) - leading), "sample")
        raise BasadError(f"{text.source}: its second line promises {samples:,} samples, but it has {found}.")
    header = header[: leading + samples]

    trait_lines = []
    for _ in range(n_traits):
        cells = dialect.split_line(text.source, text.take_line() or b"\n", delimiter)
        if len(cells) < len(header) or any(cells[len(header) :]):
            raise BasadError(
                f"{text.source}, line {text.line - 1}: it does not have a field for each sample."
            )
        trait_lines.append(cells[: len(header)])
    table, _ = delimited.read_rows(text, dialect.peek_style(text, delimiter), header, request)
    if table.height != genes:
        raise BasadError(
            f"{text.source}: its second line promises {genes:,} genes, but it has {table.height:,}. "
            "The file is cut short, or that line needs correcting."
        )
    lines = [table.vocabulary.decode_all(cells) for cells in trait_lines]
    columns = [(line[0], ["" if cell in _MISSING else cell for cell in line[leading:]]) for line in lines]
    traits = text_traits(text.source, columns, table.header[leading:], request)
    table.format = f"GCT {version}"
    table.structure = Structure("genes-in-rows", leading, traits)
    return table


def read_classes(text: Text, request: Request) -> Classes:
    vocabulary = Vocabulary(text.source)
    lines = [line for raw in iter(text.take_line, None) if (line := vocabulary.decode(raw).strip())]
    if lines[0].startswith("#"):
        profiles: dict[str, list[str]] = {}
        values: list[str] = []
        for line in lines[1:]:
            if line.startswith("#"):
                values = profiles.setdefault(line[1:].strip(), [])
            else:
                values += line.split()
        numbers = [str(place + 1) for place in range(max(map(len, profiles.values())))]
        return Classes(text.source, text_traits(text.source, list(profiles.items()), numbers, request))

    count, classes, labels = lines[0].split()[0], lines[1][1:].split(), " ".join(lines[2:]).split()
    if str(len(labels)) != count.lstrip("0"):
        raise BasadError(f"{text.source}: its first line promises {count} labels, but it has {len(labels)}.")
    seen = list(dict.fromkeys(labels))
    numbered = {str(place): name for place, name in enumerate(classes)}
    doubt = None
    if set(seen) <= set(classes):
        named = {label: label for label in seen}
    elif set(seen) <= set(numbered):
        named = numbered
        if len(seen) == len(classes) and seen != list(numbered):
            doubt = warning(
                "doubtful-classes",
                f"{text.source}: label 0 is read as {classes[0]!r}, as GenePattern does. GSEA gives that name to "
                f"the first label, {seen[0]}, which would swap the classes. To be sure, write the names as labels.",
            )
    elif len(seen) == len(classes):
        named = dict(zip(seen, classes, strict=True))
    else:
        raise BasadError(f"{text.source}: it names {len(classes)} classes, but uses {len(seen)} labels.")
    return Classes(text.source, {"class": Trait("class", [named[label] for label in labels], doubt=doubt)})
