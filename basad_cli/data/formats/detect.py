"""Tell a file's format from its content, and read it."""

import os

from basad_cli.data.formats import delimited, gct, geo, r_objects
from basad_cli.data.streams import Stream, open_stream
from basad_cli.data.tables.table import Classes, Request, Table
from basad_cli.data.text import dialect
from basad_cli.data.text.decoding import Text
from basad_cli.errors import BasadError
from basad_cli.messages import note
from basad_cli.parallel.threads import Progress

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FOREIGN = {
    (b"%%MatrixMarket",): "it is a Matrix Market file, which has no names. Give its folder, as 10x makes it.",
    (b"^HEADER",): "it is a SomaScan ADAT file. In R, save SomaDataIO::read_adat(FILE) with write.csv.",
    (b"#METABOLOMICS WORKBENCH",): (
        "it is a Metabolomics Workbench mwTab file. Save the lines between its DATA_START and DATA_END as a table."
    ),
    (b"version https://git-lfs",): "it is only a Git LFS pointer. Fetch the file with `git lfs pull`.",
    (b"^DATABASE", b"^SERIES", b"^DATASET"): "it is a GEO SOFT file. Download the series matrix instead.",
    (b"FEA1",): "it is a Feather file of version 1. Save it again with a current pandas or arrow.",
}


def load(source: str, request: Request, progress: Progress | None = None) -> Table | Classes:
    if source != "-" and os.path.isdir(source):
        return _read_folder(source, request, progress)
    with open_stream(source, progress) as stream:
        found = _read(stream, request)
    if isinstance(found, Table):
        found.settle(request)
        found.format += "".join(f", {kind}" for kind in stream.compression)
    return found


def _read_folder(source: str, request: Request, progress: Progress | None) -> Table:
    from basad_cli.data.formats import parquet_folder, sample_folder, tenx

    if matrix := tenx.matrix_file(source):
        return tenx.read_folder(source, matrix, request)
    table = sample_folder.read(source, request, progress) or parquet_folder.read(source, request, progress)
    table.settle(request)
    return table


def _read(stream: Stream, request: Request) -> Table | Classes:
    head = stream.head
    if not head:
        raise BasadError(f"{stream.name}: it is empty.")
    for marks, message in _FOREIGN.items():
        if head.startswith(marks):
            raise BasadError(f"{stream.name}: {message}")
    if head[257:262] == b"ustar" and b"\0" in head:
        raise BasadError(f"{stream.name}: it is a tar archive. Unpack it, and name the table in it.")
    if head.startswith(r_objects.STARTS):
        return r_objects.read(stream, request)
    if head.startswith(_WORKBOOKS):
        return _read_workbook(stream, request)
    if head.startswith(b"\x89HDF\r\n"):
        from basad_cli.data.formats import h5ad

        return h5ad.read(stream, request)
    # PAR1 is also a gene, and could head a first column.
    if head.startswith(b"PAR1") and not head[4:5].isspace() and (b"\0" in head or head[4:5] < b" "):
        from basad_cli.data.formats import arrow

        return arrow.read_parquet(stream, request)
    if head.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
        from basad_cli.data.formats import arrow

        return arrow.read_ipc(stream, request)
    return _read_text(dialect.unwrapped(Text(stream.name, stream.read, head)), request)


def _read_text(
    text: Text, request: Request, delimiter: int | None = None, noun: str = "line"
) -> Table | Classes:
    if geo.START.match(text.data, text.at):
        return geo.read(text, request)
    if gct.START.match(text.data, text.at):
        return gct.read(text, request)
    if gct.CLS_START.match(text.data, text.at):
        return gct.read_classes(text, request)
    return delimited.read(text, request, delimiter, noun)


def _read_workbook(stream: Stream, request: Request) -> Table | Classes:
    from basad_cli.data.formats import excel

    text, sheet, others, messages = excel.open_sheet(stream, request.sheet)
    found = _read_text(text, request, dialect.TAB, "row")
    if isinstance(found, Table):
        found.format, found.other_sheets = f"Excel, sheet {sheet!r}", others
        found.messages += messages
        if others and request.sheet is None:
            found.messages.append(
                note(
                    "largest-sheet",
                    f"{stream.name}: read its largest sheet, {sheet!r}. --sheet chooses another.",
                )
            )
    return found
