"""`--na`: the user's own codes for a missing value. Words in text are seen to as it is read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Bools, Floats
from basad_cli.data.dataset import Dataset, Matrix, Trait
from basad_cli.data.store import band_size
from basad_cli.data.text import cells
from basad_cli.errors import counted
from basad_cli.messages import note


@dataclass(frozen=True)
class _Masked:
    matrix: Matrix
    where: dict[float, Bools]
    """For each code, the rows in which it is one."""

    def rows(self, start: int, stop: int) -> Floats:
        values = self.matrix.rows(start, stop)
        for code, rows in self.where.items():
            values = np.where((values == code) & rows[start:stop, None], np.nan, values)
        return values


def declare_missing(data: Dataset, na: Sequence[str], traits: Sequence[str], in_genes: bool) -> Dataset:
    """A number is a code in every trait. In genes it is one only if no other value lies beyond it.

    A count of 999 stays a count, where 999 stands for an unknown age.
    """
    words = {cells.trim(word).casefold() for word in na}
    codes = sorted({code for word in words if (code := cells.number(word, ".")) is not None})

    def blanked(trait: Trait) -> Trait:
        if not isinstance(trait.values, list):
            return replace(trait, values=np.where(np.isin(trait.values, codes), np.nan, trait.values))
        levels = [None if text is None or text.casefold() in words else text for text in trait.values]
        answered = trait.doubt and trait.doubt.code == "level-or-missing" and levels != trait.values
        return replace(trait, values=levels, doubt=None if answered else trait.doubt)

    data = replace(data, annotations={name: blanked(trait) for name, trait in data.annotations.items()})
    if not (codes and in_genes):
        return data
    is_trait = np.zeros(len(data.variables), bool)
    for name in traits:
        if (found := data.resolve(name)) is not None and found not in data.annotations:
            is_trait[data.positions[found]] = True
    low, high, counts = np.inf, -np.inf, dict.fromkeys(codes, 0)
    for start in range(0, len(is_trait), step := band_size(len(data.samples))):
        values = data.matrix.rows(start, min(start + step, len(is_trait)))[~is_trait[start : start + step]]
        counts = {code: count + int(np.count_nonzero(values == code)) for code, count in counts.items()}
        others = values[np.isfinite(values) & ~np.isin(values, codes)]
        low, high = others.min(initial=low), others.max(initial=high)
    where, messages = {}, list(data.messages)
    for code, count in counts.items():
        where[code] = is_trait | (outside := not low < code < high)
        if count:
            how = (
                "read as missing"
                if outside
                else "kept as a number, since the genes' values lie on both sides"
            )
            text = (
                f"{data.source}: {cells.spell(code)} is {counted(count, 'value')} of the genes, and is {how}."
            )
            messages.append(note("missing-code-in-genes", text))
    return replace(data, matrix=_Masked(data.matrix, where), messages=messages)
