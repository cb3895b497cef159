from collections.abc import Collection, Mapping

from basad_cli.arrays import Floats

def split(data: bytes, start: int, delimiter: int, most: int) -> tuple[list[bytes], int, int]: ...

class Scanner:
    spelt: dict[int, list[bytes]]
    lines: list[int]
    line: int
    def __init__(
        self,
        delimiter: int,
        mark: int,
        width: int,
        required: int,
        vocabulary: Mapping[bytes, float],
        spelt: Collection[int],
        line: int,
    ) -> None: ...
    def scan(self, data: bytes, start: int, final: bool, out: Floats, row: int) -> tuple[int, int, bool]: ...
