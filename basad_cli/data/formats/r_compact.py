"""Corrections to how `rdata` expands the vectors that R stores in a compact form (ALTREP).

It drops the last two values of a falling sequence such as `30:1`, and spells the integer 100000 as `1e+05`.
"""

from dataclasses import replace
from typing import Any

import numpy as np


def constructors(parser: Any) -> dict[bytes, Any]:
    """The constructors of the module `rdata.parser`, with those two replaced."""
    usual = dict(parser.DEFAULT_ALTREP_MAP)

    def sequence(state: Any) -> tuple[Any, Any]:
        length, first, step = map(int, state.value)
        info, _ = usual[b"compact_intseq"](replace(state, value=np.ones(3)))
        return info, np.arange(first, first + length * step, step).astype(np.int32)

    def numbers_as_strings(state: Any) -> tuple[Any, Any]:
        vector, rest = state.value
        numbers = np.ma.asarray(vector.value)
        info, (cell,) = usual[b"deferred_string"](
            replace(state, value=(replace(vector, value=np.ones(1)), rest))
        )
        penalty = int(np.ravel(rest.value)[0])
        return info, [replace(cell, value=_spelt(number, penalty)) for number in numbers.tolist()]

    return usual | {b"compact_intseq": sequence, b"deferred_string": numbers_as_strings}


def _spelt(number: float | None, penalty: int) -> bytes | None:
    """A number as R's `as.character` gives it, or None for NA. `penalty` is R's option `scipen`."""
    if number is None or number != number:
        return None
    if isinstance(number, int):
        return str(number).encode()
    rounded = float(f"{number:.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return (scientific if len(fixed) > len(scientific) + penalty else fixed).encode()
