"""A Parquet dataset: a folder of parts that each hold some rows, as Dask, Spark and Arrow write it."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from basad_cli.data.formats import arrow
from basad_cli.data.store import COLUMNS, ROWS, BlockStore, band_size
from basad_cli.data.streams import open_stream
from basad_cli.data.tables import names
from basad_cli.data.tables.table import Request, Table
from basad_cli.data.text.cells import Vocabulary
from basad_cli.errors import BasadError, counted, listing
from basad_cli.messages import Message, warning
from basad_cli.parallel.threads import Progress

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def _parts(source: str) -> list[Path]:
    """Below `source`, with `part.2` before `part.10`. Names that start with `_` or `.` are bookkeeping."""
    found = []
    visited = set()
    for folder, inner, files in os.walk(source, onerror=_refuse_unreadable, followlinks=True):
        if os.path.realpath(folder) in visited:
            raise BasadError(
                f"{source}: a link leads to {os.path.realpath(folder)!r} twice. Remove {folder!r}."
            )
        visited.add(os.path.realpath(folder))
        inner[:] = [name for name in inner if name[0] not in "._"]
        for path in (Path(folder, name) for name in files if name[0] not in "._"):
            if not path.exists():
                raise BasadError(
                    f"{source}: {str(path)!r} is a link that leads nowhere. Restore or remove it."
                )
            with open_stream(str(path) if path.is_file() else os.devnull) as stream:
                if not stream.head.startswith(b"PAR1"):
                    raise BasadError(
                        f"{source}: it is a folder, and no Parquet dataset, since it holds {path.name!r}. "
                        "Nor does it hold a 10x matrix, or a quantifier's file for each sample. Name a file in it."
                    )
            found.append(path.relative_to(source))
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda run: run[0].zfill(20), str(path)))


def _refuse_unreadable(error: OSError) -> None:
    raise BasadError(f"{error.filename}: cannot open it: {error.strerror}.") from error


def _check_complete(source: str, paths: list[Path]) -> Iterator[Message]:
    """Compare the parts with the dataset's own list of them, or without one with their numbering."""
    catalogue = Path(source, "_metadata")
    listed = set()
    if catalogue.is_file():
        with open_stream(str(catalogue)) as stream:
            listed = set(map(Path, arrow.listed_parts(stream)))
    # Some writers list a part by the whole path that it had at the time.
    endings = {Path(*path.parts[start:]) for path in listed for start in range(len(path.parts))}
    present = set(paths)
    lost = [
        str(path)
        for path in sorted(listed)
        if not any(Path(*path.parts[start:]) in present for start in range(len(path.parts)))
    ]
    if lost:
        raise BasadError(
            f"{source}: its _metadata lists {counted(len(lost), 'part')} that it lacks: {listing(lost, 3)}. "
            "Copy the folder again, or remove _metadata to read the rest."
        )
    if not listed:
        yield from _gaps_in_numbering(source, paths)
    elif extra := [str(path) for path in paths if path not in endings and _has_rows(source, path)]:
        text = f"{source}: read {listing(extra, 3)}, which its _metadata does not list. Is it from an older copy?"
        yield warning("doubtful-parts", text)


def _has_rows(source: str, path: Path) -> bool:
    with open_stream(os.path.join(source, path)) as stream:
        return arrow.count_rows(stream) > 0


def _gaps_in_numbering(source: str, paths: list[Path]) -> Iterator[Message]:
    """Dask numbers its parts from 0 without a gap. Spark skips the empty ones, and names them otherwise."""
    matches = [re.fullmatch(r"part\.(\d{1,6})\.parquet", str(path)) for path in paths]
    numbers = {int(match[1]) for match in matches if match}
    if gaps := [
        f"part.{number}.parquet" for number in range(max(numbers, default=0)) if number not in numbers
    ]:
        yield warning("doubtful-parts", f"{source}: it lacks {listing(gaps, 3)}, so rows may be lost.")


def read(source: str, request: Request, progress: Progress | None) -> Table:
    paths, vocabulary = _parts(source), Vocabulary(source, na=request.na, typed=True)
    messages = list(_check_complete(source, paths))
    table: Table | None = None
    for done, path in enumerate(paths):
        with open_stream(os.path.join(source, path)) as stream:
            part = arrow.read_parquet(stream, request, vocabulary)
        if not part.height:
            continue
        # A folder named `tissue=liver` stands for a column.
        keys = {
            unquote(key): unquote(value).replace(_NO_VALUE, "")
            for key, _, value in (name.partition("=") for name in path.parts[:-1] if "=" in name)
            if unquote(key) not in part.header
        }
        header = [*part.header, *keys]
        if table is None:
            store = BlockStore(source, len(header), ROWS, COLUMNS)
            kind = f"Parquet dataset, {counted(len(paths), 'part')}"
            table = Table(
                source,
                kind,
                header,
                store,
                vocabulary,
                index=part.index,
                messages=[*messages, *part.messages],
                strings=part.strings,
                possible_levels=part.possible_levels,
                times=part.times,
                orders=part.orders,
                ranked=part.ranked,
            )
            table.spelt = {column: [] for column in table.columns_to_spell(request) | table.possible_levels}
        _append(table, part, keys, _order(table, header, path))
        if progress:
            progress("Reading", done + 1, len(paths))
    if table is None:
        raise BasadError(f"{source}: it is a folder, and holds no table.")
    return table


def _order(table: Table, header: list[str], path: Path) -> list[int]:
    """Where a part has each of the table's columns."""
    wanted, places = (
        names.keep_apart(table.header),
        {name: at for at, name in enumerate(names.keep_apart(header))},
    )
    if odd := sorted(places.keys() ^ set(wanted)):
        raise BasadError(
            f"{table.source}: its Parquet files are not parts of one table: {str(path)!r} differs from the first "
            f"in the columns {listing(odd, 3)}."
        )
    return [places[name] for name in wanted]


def _append(table: Table, part: Table, keys: dict[str, str], order: list[int]) -> None:
    labels, width = list(keys.values()), len(part.header)
    constants = table.vocabulary.encode_labels(labels)
    for start in range(0, part.height, step := band_size(len(order))):
        rows = part.store.lines(ROWS, start, min(start + step, part.height))
        table.append(np.hstack([rows, np.tile(constants, (len(rows), 1))]).take(order, axis=1))
    for column, texts in table.spelt.items():
        own = order[column]
        texts += part.texts(own) if own < width else [labels[own - width]] * part.height
