"""Writing a simulation by blocks, as CSV, TSV or Parquet, in either layout."""

import gzip
import os
import re
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from basad_cli.arrays import Floats
from basad_cli.errors import BasadError, UsageError
from basad_cli.parallel.threads import Progress, no_progress
from basad_cli.simulation.expression import TILE_GENES, TILE_SAMPLES
from basad_cli.simulation.simulated import Columns, Simulation
from basad_cli.writer import Writer

# Some rows of a table: its leading columns, and the numbers to their right.
Rows = tuple[Columns, Floats]

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".csv.gz": ",", ".tsv.gz": "\t", ".parquet": None}
_FIRST_CELLS = re.compile(
    r"sample y x1 s0*1|sample (PEPCK sex|sex GPAT|sex study|GPAT SCD1) mouse\d+|gene s0*1 s0*2 y"
    r"|gene mouse\d+ mouse\d+ PEPCK"
    r"|gene_id gene_name mouse\d+ ENSSIMG0*1|sample sex glucose mouse\d+|response variable coefficient \w*"
)
_BLOCK_VALUES = 1 << 23
_TEXT_VALUES = 1 << 19


def truth_path(data: Path) -> Path:
    """`d/expr.truth.tsv` for `d/expr.csv.gz`."""
    return data.with_name(f"{data.name[: -len(_ending(data))]}.truth.tsv")


def write(
    simulation: Simulation,
    outs: Sequence[Path],
    phenotypes: Path | None = None,
    genes_in_rows: bool = False,
    report: Progress = no_progress,
) -> list[Path]:
    """Write the data to each of `outs`, with the truth beside it, and return every file written.

    No file is replaced until all are complete.
    """
    truths = list(dict.fromkeys(truth_path(out) for out in outs))
    # The data move in last: they are what a Makefile waits for.
    paths = [*truths, *([phenotypes] if phenotypes else []), *outs]
    places = {path: Path(os.path.realpath(path)) for path in paths}
    if len(set(places.values())) < len(paths):
        raise UsageError("a file would be written twice: give --out and --phenotypes different names.")
    writers = {
        path: Writer(place.parent, _is_simulated, remedy=f"It was for {path}.")
        for path, place in places.items()
    }
    for path in reversed(paths):
        _ending(path)
        writers[path].check([places[path].name])
    with ExitStack() as stack:
        for path in paths:
            with stack.enter_context(writers[path]).stage(places[path].name).open("wb") as file:
                if path in truths:
                    rows = "".join(f"{trait}\t{gene}\t{beta:.6g}\n" for trait, gene, beta in simulation.truth)
                    file.write(f"response\tvariable\tcoefficient\n{rows}".encode())
                elif path == phenotypes:
                    # A matrix with genes in rows has no place for text about the samples.
                    moved = simulation.annotations if genes_in_rows else {}
                    columns: Columns = {"sample": simulation.samples, **moved, **simulation.traits}
                    _write_table(
                        file, path, list(columns), [(columns, np.empty((len(simulation.samples), 0)))]
                    )
                else:
                    progress = partial(report, f"Writing {path.name}")
                    (_write_tall if genes_in_rows else _write_wide)(file, path, simulation, progress)
        for writer in writers.values():
            writer.install()
    return paths[::-1]


def _is_simulated(path: Path) -> bool:
    """By its first three names, and the first id below them."""
    try:
        if (separator := _SEPARATORS[_ending(path)]) is None:
            table = pq.ParquetFile(path)
            names = table.schema_arrow.names[:3]
            first = table.read(names[:1])[0][0].as_py()
        else:
            with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rt") as file:
                names, first = (
                    file.readline().strip().split(separator)[:3],
                    file.readline().partition(separator)[0],
                )
    except (BasadError, OSError, ValueError, EOFError, IndexError, zlib.error):
        return False
    return _FIRST_CELLS.fullmatch(" ".join([*names, str(first)])) is not None


def _ending(path: Path) -> str:
    for ending in _SEPARATORS:
        if path.name.lower().endswith(ending):
            return ending
    raise UsageError(f"{path}: the name must end in one of {', '.join(_SEPARATORS)}, which sets the format.")


def _write_tall(
    file: BinaryIO, path: Path, data: Simulation, progress: Callable[[float, float], None]
) -> None:
    everyone = range(len(data.samples))

    def blocks() -> Iterator[Rows]:
        for genes in _spans(len(data.genes), len(everyone), TILE_GENES, progress):
            names, values = data.genes[genes.start : genes.stop], data.block(everyone, genes).T
            if data.symbols:
                yield {"gene_id": names, "gene_name": data.symbols[genes.start : genes.stop]}, values
                continue
            if genes.start == 0:
                names, values = [data.response, *names], np.vstack([data.y, values])
            yield {"gene": names}, values

    leading = ["gene_id", "gene_name"] if data.symbols else ["gene"]
    _write_table(file, path, [*leading, *data.samples], blocks())


def _write_wide(
    file: BinaryIO, path: Path, data: Simulation, progress: Callable[[float, float], None]
) -> None:
    n, p = len(data.samples), len(data.genes)
    leading: Columns = {"sample": data.samples, data.response: data.y.tolist(), **data.annotations}

    def blocks() -> Iterator[Rows]:
        for rows in _spans(n, p, TILE_SAMPLES, progress):
            part: Columns = {name: column[rows.start : rows.stop] for name, column in leading.items()}
            yield part, data.block(rows, range(p))

    def one_row_group() -> Iterator[Rows]:
        # Each row group repeats the metadata of every column, which swamps the readers of a wide file.
        # pyarrow wants a group all at once, so it gets a mapped scratch file.
        with tempfile.TemporaryFile(dir=os.path.dirname(file.name)) as scratch:
            for genes in _spans(p, n, TILE_GENES, progress):
                scratch.write(data.block(range(n), genes).T.tobytes())
            scratch.flush()
            yield leading, np.asarray(np.memmap(scratch, np.float64, "r", shape=(p, n))).T

    parts = blocks() if _SEPARATORS[_ending(path)] else one_row_group()
    _write_table(file, path, [*leading, *data.genes], parts)


def _spans(count: int, breadth: int, tile: int, progress: Callable[[float, float], None]) -> Iterator[range]:
    """Cut `count` lines of `breadth` values into blocks of whole tiles."""
    step = tile * max(1, _BLOCK_VALUES // (tile * breadth))
    for start in range(0, count, step):
        progress(start, count)
        yield range(start, min(start + step, count))


def _write_table(file: BinaryIO, path: Path, header: list[str], blocks: Iterable[Rows]) -> None:
    ending = _ending(path)
    separator = _SEPARATORS[ending]
    if separator is None:
        _write_parquet(file, header, blocks)
    elif ending.endswith(".gz"):
        # With no name and no time in its header, the same table gives the same bytes.
        with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as packed:
            packed.writelines(_lines(header, blocks, separator))
    else:
        file.writelines(_lines(header, blocks, separator))


def _write_parquet(file: BinaryIO, header: list[str], blocks: Iterable[Rows]) -> None:
    with ExitStack() as stack:
        writer = None
        for leading, values in blocks:
            columns = [*leading.values(), *np.ascontiguousarray(values.T)]
            table = pa.table([pa.array(column) for column in columns], names=header)
            writer = writer or stack.enter_context(pq.ParquetWriter(file, table.schema, use_dictionary=False))
            writer.write_table(table, row_group_size=len(table))


def _lines(header: list[str], blocks: Iterable[Rows], separator: str) -> Iterator[bytes]:
    """The table as text. No name or value of a simulation needs quoting."""
    yield f"{separator.join(header)}\n".encode()
    for leading, values in blocks:
        width = values.shape[1]
        step = max(1, _TEXT_VALUES // max(1, width))
        for start in range(0, len(values), step):
            rows = slice(start, start + step)
            fields = [pa.array(column[rows]).cast(pa.string()) for column in leading.values()]
            if width:
                # One long column, cut into rows afterwards: pyarrow's CSV writer pays dearly per column.
                cells = pa.array(values[rows].ravel()).cast(pa.string())
                by_row = pa.ListArray.from_arrays(np.arange(0, len(cells) + 1, width, dtype=np.int32), cells)
                fields.append(pc.binary_join(by_row, separator))
            lines = pc.binary_join_element_wise(*fields, separator).cast(pa.binary())
            yield b"\n".join([*lines.to_pylist(), b""])
