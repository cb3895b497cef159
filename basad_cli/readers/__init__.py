"""Expression files as labs have them, read into a `Dataset`. `docs/input-files.md` says what is understood.

streams -> formats (delimited, geo, gct, arrow, excel, h5ad) -> table -> layout -> roles -> assemble
-> phenotypes
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from basad_cli.dataset import Dataset
from basad_cli.options import ReadOptions
from basad_cli.readers.reading import read
from basad_cli.readers.table import Request
from basad_cli.readers.weights import read_weights

__all__ = ["read_dataset", "read_weights", "source_stem"]


def read_dataset(
    source: str,
    options: ReadOptions,
    *,
    traits: Sequence[str] = (),
    genes: Collection[str] = (),
    progress: Callable[[str, float, float], None] | None = None,
) -> Dataset:
    """Read a path, or `-` for standard input.

    `traits` (names or `*` patterns) and `genes` are what the caller will ask for. Where they are found
    tells the layout, and keeps them from being taken for ids.
    """
    reading = read(source, options, Request(tuple(traits), frozenset(genes)), progress)
    return replace(reading.dataset, notes=[reading.summary(), *reading.dataset.notes])


def source_stem(source: str) -> str:
    """`expr` for `a/expr.csv.gz`, and `stdin` for standard input or a shell's `<(...)`."""
    if source == "-" or re.fullmatch(r"/dev/stdin|/(dev|proc/self)/fd/\d+", source):
        return "stdin"
    name = re.sub(r"(?<=.)\.(gz|bgz|bz2|xz|zst|zstd)$", "", os.path.basename(source), flags=re.IGNORECASE)
    return re.sub(r"(?<=.)\.[A-Za-z][A-Za-z\d]{0,6}$", "", name)
