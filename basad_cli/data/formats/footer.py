"""A Parquet footer, cut into footers that each describe only some of the columns.

Arrow decodes a whole footer at once, at about 1 kB for each column of each row group: 20,000 genes in 50
row groups take 1,070 MB that way and 190 MB this way. The numbers below are those of `parquet.thrift`.
"""

from typing import IO

import numpy as np

from basad_cli.data.text._scan import list_edges, struct_fields

_MAGIC = b"PAR1"
_I32, _I64, _BINARY, _LIST, _STRUCT = 5, 6, 8, 9, 12
_VERSION, _SCHEMA, _ROWS, _ROW_GROUPS, _KEY_VALUES, _CREATED_BY = range(1, 7)
_CHUNKS, _GROUP_BYTES, _GROUP_ROWS = range(1, 4)
_NAME, _CHILDREN = 4, 5


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def _struct(fields: dict[int, tuple[int, bytes]]) -> bytes:
    parts, last = [], 0
    for number, (kind, value) in sorted(fields.items()):
        parts += [bytes([(number - last) << 4 | kind]), value]
        last = number
    return b"".join([*parts, b"\0"])


def _list(count: int, structs: bytes) -> tuple[int, bytes]:
    return _LIST, bytes([0xF0 | _STRUCT]) + _varint(count) + structs


def footer_size(file: IO[bytes]) -> int:
    """0 when the file does not end as Parquet does."""
    size = file.seek(0, 2)
    file.seek(max(0, size - 8))
    tail = file.read(8)
    length = int.from_bytes(tail[:4], "little")
    return length if tail[4:] == _MAGIC and length <= size - 12 else 0


class Footer:
    """Holds only where each column is described, and reads those bytes again when they are wanted."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        size = footer_size(file)
        self._start = file.seek(-8 - size, 2)
        data = file.read(size)
        try:
            self._fields = struct_fields(data, 0)
            self._schema = list_edges(data, self._fields[_SCHEMA][0])
            self._groups = []
            for start in list_edges(data, self._fields[_ROW_GROUPS][0])[:-1]:
                group = struct_fields(data, start)
                sizes = {part: (_I64, data[slice(*group[part])]) for part in (_GROUP_BYTES, _GROUP_ROWS)}
                self._groups.append((np.array(list_edges(data, group[_CHUNKS][0]), np.uint32), sizes))
        except KeyError:
            raise ValueError("its footer is incomplete") from None
        self.row_groups = len(self._groups)
        self.is_flat = all(len(edges) == len(self._schema) - 1 for edges, _ in self._groups)

    def _bytes(self, start: int, stop: int) -> bytes:
        self._file.seek(self._start + int(start))
        return self._file.read(int(stop - start))

    def _file_of(self, fields: dict[int, tuple[int, bytes]], copied: dict[int, int]) -> bytes:
        for number, kind in {_VERSION: _I32, _ROWS: _I64, _CREATED_BY: _BINARY, **copied}.items():
            if number in self._fields:
                fields[number] = kind, self._bytes(*self._fields[number])
        footer = _struct(fields)
        return b"".join([_MAGIC, footer, len(footer).to_bytes(4, "little"), _MAGIC])

    def outline(self) -> bytes:
        """A Parquet file with all the columns' names and types, and no row groups."""
        return self._file_of({_ROW_GROUPS: _list(0, b"")}, {_SCHEMA: _LIST, _KEY_VALUES: _LIST})

    def part(self, start: int, stop: int) -> bytes:
        """A Parquet file whose footer describes columns `start` to `stop - 1` of the real one."""
        count = stop - start
        root = _struct({_NAME: (_BINARY, b"\x06schema"), _CHILDREN: (_I32, _varint(2 * count))})
        schema = _list(1 + count, root + self._bytes(self._schema[1 + start], self._schema[1 + stop]))
        groups = b"".join(
            _struct({_CHUNKS: _list(count, self._bytes(edges[start], edges[stop])), **sizes})
            for edges, sizes in self._groups
        )
        return self._file_of({_SCHEMA: schema, _ROW_GROUPS: _list(self.row_groups, groups)}, {})
