"""What the drivers of the docs' tables share: running `basad` once for each TSV."""

from __future__ import annotations

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from benchmarks.measure import BASAD


def parser(description: str | None) -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    found.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep the TSVs here, and reuse those it holds"
    )
    found.add_argument("--threads", type=int, help="worker processes (default: one for each CPU)")
    return found


@contextmanager
def work_folder(keep: Path | None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        yield folder


def table_from(path: Path, threads: int | None, *arguments: object) -> pd.DataFrame:
    """The TSV that `basad` writes to `path` when given these arguments."""
    if not path.exists():
        command = [*BASAD, *map(str, arguments), "--quiet", *(["--threads", str(threads)] if threads else [])]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return pd.read_csv(path, sep="\t")
