"""The sizes past which a file is refused. They lie far above real use; `docs/input-files.md` states them."""

from basad_cli.errors import BasadError

VARIABLES = 5_000_000
"""Rows, and columns, of a table."""
LINES = 20_000_000
"""Lines of a text file, blank ones and comments included."""
LINE_BYTES = 256 * 10**6
WORDS = 20_000_000
"""Distinct pieces of text in a table."""
BYTES = 200 * 10**9
"""A file once decompressed, and a matrix as doubles."""
EXPANSION = 500
EXPANSION_FROM = 10**9
"""Past this many decompressed bytes, a file may be at most `EXPANSION` times its compressed size."""


def refusal(source: str, excess: str) -> BasadError:
    return BasadError(f"{source}: {excess}, which is past basad's limit. Is it the right file?")


def check_shape(source: str, rows: int, columns: int) -> None:
    for count, noun in ((rows, "rows"), (columns, "columns")):
        if count > VARIABLES:
            raise refusal(source, f"it has more than {VARIABLES:,} {noun}")
    if 8 * rows * columns > BYTES:
        raise refusal(source, f"it has more than {BYTES // 8:,} values")


def check_expansion(source: str, plain: int, packed: int) -> None:
    if plain > BYTES:
        raise refusal(source, f"it holds more than {BYTES / 1e9:g} GB")
    if plain > max(EXPANSION_FROM, EXPANSION * packed):
        raise refusal(source, f"it decompresses to over {EXPANSION} times its size")
