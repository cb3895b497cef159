"""Files with one name a line."""

import csv
from functools import partial

from basad_cli.data.streams import open_stream
from basad_cli.errors import BasadError
from basad_cli.phrases import Flag


def read_names(path: str, option: str = "responses") -> list[str]:
    """The lines of a file, or of standard input for `-`, that are not blank."""
    with open_stream(path, None) as stream:
        content = b"".join(iter(partial(stream.read, 2**20), b""))
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise BasadError(
            f"{path}: not UTF-8 text. ", Flag(option), " takes a list with one name a line."
        ) from None
    names = [line.strip() for line in text.replace("\r", "\n").split("\n") if line.strip()]
    if not names:
        raise BasadError(f"{path}: no names. ", Flag(option), " takes a list with one name a line.")
    return names


def read_candidates(path: str) -> list[str]:
    """Also from the first column of a table, as R or a spreadsheet writes it, or a single row. No `#` comments."""
    lines = [line for line in read_names(path, "candidates") if not line.startswith("#")]
    delimiter = "," if all("," in line for line in lines) else "\t"
    try:
        rows = [next(csv.reader([line], delimiter=delimiter)) for line in lines]
    except csv.Error as error:
        raise BasadError(
            f"{path}: ", Flag("candidates"), f" takes a list with one name a line ({error})."
        ) from error
    return [name.strip() for name in (rows[0] if len(rows) == 1 else (row[0] for row in rows))]
