"""Columns from Arrow's reader of text, as arrays. Arrow's own `to_numpy` would import pandas."""

from typing import Any

import numpy as np

from basad_cli.arrays import Floats


def doubles(column: Any) -> Floats:
    """A column of float64, whole or in chunks, with NaN for a null."""
    parts = [np.empty(0)]
    for chunk in getattr(column, "chunks", [column]):
        validity, data = chunk.buffers()
        own = slice(chunk.offset, chunk.offset + len(chunk))
        values = np.frombuffer(data or b"", np.float64, own.stop)[own]
        if chunk.null_count:
            is_valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[own]
            values = np.where(is_valid, values, np.nan)
        parts.append(values)
    return np.concatenate(parts)
