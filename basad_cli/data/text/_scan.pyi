from collections.abc import Collection

from basad_cli.arrays import Floats

def split(data: bytes, start: int, delimiter: int, most: int) -> tuple[list[bytes], int, int]: ...

class Lexicon:
    words: list[str]
    def __init__(self, special: frozenset[str], padding: str, word_flag: int, most: int) -> None: ...
    def word(self, text: str, flag: int) -> float: ...
    def value(self, cell: str) -> float: ...

class Scanner:
    spelt: dict[int, list[bytes]]
    lines: list[int]
    line: int
    required: int
    def __init__(
        self,
        delimiter: int,
        mark: int,
        width: int,
        required: int,
        vocabulary: Lexicon,
        spelt: Collection[int],
        line: int,
    ) -> None: ...
    def scan(self, data: bytes, start: int, final: bool, out: Floats, row: int) -> tuple[int, int, bool]: ...

def struct_fields(data: bytes, start: int) -> dict[int, tuple[int, int]]: ...
def list_edges(data: bytes, start: int) -> list[int]: ...
