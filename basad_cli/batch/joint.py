"""The joint tables, streamed from the records in the order of the responses."""

import csv
import io
import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from basad_cli.batch.records import JOINED, Output, Record
from basad_cli.results.tables import COLUMNS, FURTHER
from basad_cli.results.tsv import format_tsv

_MAY_LACK = ("folder", "warnings", "error", "family")
TABLES: dict[str, dict[str, type]] = {
    **{name: {"response": str, **COLUMNS[name]} for name in JOINED},
    "status": {
        "response": str,
        "status": str,
        "n_samples": int,
        "n_selected": int,
        "converged": bool,
        **dict.fromkeys(_MAY_LACK, str),
    },
}
TABLE_FILES = [f"{name}.{ending}" for name in TABLES for ending in ("tsv", "parquet")]


@dataclass
class Tally:
    """How a batch's responses ended."""

    failed: dict[str, str] = field(default_factory=dict)
    """Each with its cause."""
    not_converged: list[str] = field(default_factory=list)
    warned: list[str] = field(default_factory=list)
    responses: int = 0
    selections: int = 0
    with_selection: int = 0

    def add(self, record: Record) -> None:
        if record.error is not None:
            self.failed[record.response] = record.error
        elif not record.converged:
            self.not_converged.append(record.response)
        if record.warnings:
            self.warned.append(record.response)
        self.responses += 1
        self.selections += record.n_selected
        self.with_selection += record.n_selected > 0


def write_tables(
    stage: Callable[[str], Path], records: Callable[[], Iterable[Record]], output: Output
) -> Tally:
    used = {(name, column) for record in records() for name, own in record.further.items() for column in own}
    further = {name: {one: kind for one, kind in FURTHER.items() if (name, one) in used} for name in TABLES}
    tally, tables = Tally(), {name: columns | further[name] for name, columns in TABLES.items()}
    with ExitStack() as stack:
        files = {name: stack.enter_context(stage(f"{name}.tsv").open("wb")) for name in TABLES}
        for name, columns in tables.items():
            files[name].write(format_tsv(dict.fromkeys(columns, ())).encode())
        for record in records():
            tally.add(record)
            for name, rows in {**record.rows, "status": _status_row(record, output)}.items():
                if (own := record.further.get(name, [])) != list(further[name]):
                    rows = _widened(rows, own, list(further[name]))
                files[name].write(rows.encode(errors="backslashreplace"))
    if output.tables_only:
        for name, columns in tables.items():
            _copy_to_parquet(stage(f"{name}.tsv"), stage(f"{name}.parquet"), columns)
    return tally


def _widened(rows: str, own: list[str], wanted: list[str]) -> str:
    """With `NA` in the further columns that only other responses have."""
    widened = io.StringIO()
    for cells in csv.reader(io.StringIO(rows, newline=""), delimiter="\t"):
        usual = len(cells) - len(own)
        further = dict(zip(own, cells[usual:], strict=True))
        row = [*cells[:usual], *(further.get(name, "NA") for name in wanted)]
        csv.writer(widened, delimiter="\t", lineterminator="\n").writerow(row)
    return widened.getvalue()


def _status_row(record: Record, output: Output) -> str:
    fitted = record.error is None
    status = "not_converged" if output.strict and not record.converged else "done"
    cells = [
        record.response,
        status if fitted else "failed",
        *(value if fitted else math.nan for value in (record.n_samples, record.n_selected, record.converged)),
        None if output.tables_only else record.folder,
        " | ".join(record.warnings) or None,
        record.error,
        record.family,
    ]
    row = zip(TABLES["status"], cells, strict=True)
    return format_tsv({name: [math.nan if cell is None else cell] for name, cell in row}, header=False)


def _copy_to_parquet(path: Path, copy: Path, columns: dict[str, type]) -> None:
    """The same table with typed columns, nulls, and names exactly as they are."""
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv as text
    from pyarrow import parquet

    types = {str: pa.string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}
    schema = pa.schema({name: types[kind] for name, kind in columns.items()})
    with path.open("rb") as source, copy.open("wb") as target:
        parts = text.open_csv(
            source,
            text.ReadOptions(use_threads=False),
            text.ParseOptions(delimiter="\t", newlines_in_values=True),
            text.ConvertOptions(column_types=schema, null_values=["NA"]),
        )
        with parquet.ParquetWriter(target, schema) as writer:
            for part in parts:
                cells = {name: part[name] for name in columns}
                for name in (name for name, kind in columns.items() if kind is str):
                    if name in _MAY_LACK or name in FURTHER:
                        nulls = pa.nulls(len(part), pa.string())
                        cells[name] = pc.if_else(pc.match_like(cells[name], "NA"), nulls, cells[name])
                    cells[name] = pc.replace_substring_regex(cells[name], "^'", "", max_replacements=1)
                writer.write_batch(pa.record_batch(list(cells.values()), schema=schema))
