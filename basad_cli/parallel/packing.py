"""A value as one run of bytes, whose large arrays are used where they lie: neither side makes a copy."""

import mmap
import pickle
from typing import Any

Spans = list[tuple[int, int]]
"""Where the pickle lies, and then each array."""


def pack(value: object, start: int = 0) -> tuple[list[memoryview], Spans]:
    """The parts to write one after another from offset `start`, and what `unpack` needs to know."""
    arrays: list[memoryview] = []

    def in_band(buffer: pickle.PickleBuffer) -> bool:
        if small := buffer.raw().nbytes < mmap.PAGESIZE:
            return small
        arrays.append(buffer.raw())
        return False

    stream = memoryview(pickle.dumps(value, 5, buffer_callback=in_band))
    parts, spans = [], []
    for part in [stream, *arrays]:
        padding = memoryview(bytes(-start % 64))
        parts += [padding, part]
        start += padding.nbytes + part.nbytes
        spans.append((start - part.nbytes, start))
    return parts, spans


def unpack(whole: mmap.mmap, spans: Spans) -> Any:
    stream, *buffers = (memoryview(whole)[start:stop] for start, stop in spans)
    return pickle.loads(stream, buffers=buffers)
