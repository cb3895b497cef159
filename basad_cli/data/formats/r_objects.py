"""R's .rds and .RData files: a matrix, dense or sparse, a data frame or a Bioconductor object, alone or in a list.

The `rdata` package parses them. Its own conversion is not used: that merges columns of the same name, and
stops at objects that are not wanted.
"""

import math
import warnings
from collections.abc import Iterator
from typing import Any

from basad_cli.data.formats import bioconductor, r_compact
from basad_cli.data.formats.r_tables import plain_table
from basad_cli.data.formats.r_values import kind_of, pairs_of, shape_of, texts_of
from basad_cli.data.streams import Stream
from basad_cli.data.tables.table import Request, Table, find_sheet
from basad_cli.errors import BasadError, import_extra, listing
from basad_cli.messages import note, warning

STARTS = (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0", b"RDA2\nA\n", b"RDA3\nA\n", b"A\n2\n1", b"A\n3\n2")


def read(stream: Stream, request: Request) -> Table:
    source = stream.name
    parser = import_extra("rdata.parser", "formats", f"{source}: reading R files")
    content = stream.seekable().read()
    try:
        root = _parse(source, parser, content)
        del content
        objects = dict(_objects(root, ""))
        tables = {name: item for name, item in objects.items() if _size(item)}
        if not tables:
            raise BasadError(
                f"{source}: it holds no matrix or data frame, and no SummarizedExperiment or ExpressionSet. "
                "Of another object, such as Seurat's, save one part, "
                'as in saveRDS(as.matrix(assay(x)), "expr.rds").'
            )
        name = max(tables, key=lambda one: math.prod(_size(tables[one])))
        if request.sheet is not None and len(tables) > 1:
            name = find_sheet(source, list(tables), request.sheet)
        experiment = bioconductor.experiment(tables[name])
        table = (
            experiment.table(source, request) if experiment else plain_table(source, tables[name], request)
        )
    except (BasadError, MemoryError):
        raise
    except Exception as error:  # The parser has no errors of its own.
        raise BasadError(
            f"{source}: this R file is damaged, or of a kind that is not read ({error})."
        ) from error
    table.other_sheets = [other for other in tables if other != name]
    if table.other_sheets:
        table.format += f", sheet {name!r}"
        if request.sheet is None:
            text = f"{source}: read its largest table, {name!r}. --sheet chooses another."
            table.messages.append(note("largest-sheet", text))
    unread = [other for other in objects if other not in tables]
    if unread and request.sheet is None:
        text = (
            f"{source}: read {name!r}, and passed over {listing(unread, 3)}, which basad cannot read as a table. "
            'If the genes are there, save their matrix, as in saveRDS(as.matrix(assay(x)), "expr.rds").'
        )
        table.messages.append(warning("objects-not-read", text))
    return table


def _parse(source: str, parser: Any, content: bytes) -> Any:
    """The file's one object, or its workspace. The parser cannot skip an object of a kind that it lacks."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return parser.parse_data(content, altrep_constructor_dict=r_compact.constructors(parser)).object
    except (NotImplementedError, KeyError, RecursionError, ValueError) as error:
        if isinstance(error, ValueError) and "RObjectType" not in str(error):
            raise
        raise BasadError(
            f"{source}: it holds an R object that basad cannot read, such as a fitted model or a raw vector. "
            'In R, save the table alone, as in saveRDS(d, "d.rds").'
        ) from error


def _size(item: Any) -> tuple[int, ...]:
    """Nothing for what is no table."""
    experiment = bioconductor.experiment(item)
    return experiment.shape if experiment else shape_of(item)


def _objects(item: Any, name: str) -> Iterator[tuple[str, Any]]:
    """The tables, and the objects that may hold one out of reach: those of S4 classes, and arrays."""
    if kind_of(item) != "LIST" and (shape_of(item) or kind_of(item) == "S4" or _is_array(item)):
        yield name, item
        return
    parts = pairs_of(item)
    if kind_of(item) == "VEC":
        titles = texts_of(pairs_of(item.attributes).get("names")) or [""] * len(item.value)
        parts = {title or str(place + 1): item.value[place] for place, title in enumerate(titles)}
    for title, part in parts.items():
        yield from _objects(part, f"{name}${title}" if name else title)


def _is_array(item: Any) -> bool:
    return len(texts_of(pairs_of(item.attributes).get("dim"))) > 2
