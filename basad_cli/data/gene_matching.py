"""Finding a fit's genes in a new matrix that may spell them differently."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.data.dataset import Dataset, name_parts, unversioned

Keys = Callable[[str], set[str]]
"""All that a gene may be known by, from its name."""


def match_genes(genes: Sequence[str], symbols: Mapping[str, str], dataset: Dataset) -> Ints:
    """The row of the new matrix for each gene, or -1. `symbols` has those of the genes that have one.

    A gene is sought by its name, then by its plain spelling, then by its symbol. The last two count only where they
    pair one gene with one row.
    """
    rows = np.array([dataset.positions.get(gene, -1) for gene in genes], np.int64)
    searches: list[tuple[Keys, Keys]] = [
        (_spelling, _spelling),
        (_aliases(symbols), _aliases(dataset.labels)),
    ]
    for of_gene, of_row in searches:
        taken = set(rows.tolist())
        if -1 not in taken or len(taken) > len(dataset.variables):
            break
        for gene, row in _sole_partners(_places(genes, of_gene), _places(dataset.variables, of_row)):
            if rows[gene] < 0 and row not in taken and not _marked_apart(genes[gene], dataset.variables[row]):
                rows[gene] = row
    return rows


def _plain(name: str) -> str:
    """A name without its Ensembl or RefSeq version, and with what R's `make.names` changes made alike."""
    dotted = re.sub(r"[\W_]", ".", unversioned(name))
    return re.sub(r"^X(?=[\d.])", "", dotted)


def _marked_apart(first: str, second: str) -> bool:
    """Whether two names differ by a mark that no program would change, as `CD4+` and `CD4-` do."""
    if len(first) != len(second) or _plain(first) != _plain(second):
        return False
    differences = ({ours, theirs} for ours, theirs in zip(first, second, strict=True) if ours != theirs)
    return any(
        "." not in marks and not all(mark.isdigit() or mark in "-_ " for mark in marks)
        for marks in differences
    )


def _spelling(name: str) -> set[str]:
    return {_plain(name)}


def _aliases(symbols: Mapping[str, str]) -> Keys:
    """Knows a gene by its name, its symbol, and both parts of a name such as `TP53|7157`."""

    def keys(name: str) -> set[str]:
        # A repeated name was numbered, and leaves its symbol in doubt.
        first = re.sub(r"__\d+$", "", name)
        return {_plain(alias) for alias in (first, symbols.get(name, first), *name_parts(first))}

    return keys


def _places(names: Sequence[str], keys: Keys) -> dict[str, list[int]]:
    """The places of the names that have each key."""
    places = defaultdict[str, list[int]](list)
    for place, name in enumerate(names):
        for key in keys(name):
            places[key].append(place)
    return places


def _sole_partners(genes: dict[str, list[int]], rows: dict[str, list[int]]) -> Iterable[tuple[int, int]]:
    """The pairs of a gene and a row that alone have some key, unless another key pairs either differently."""
    shared = (key for key in genes if len(genes[key]) == 1 and len(rows.get(key, ())) == 1)
    pairs = np.array(sorted({(genes[key][0], rows[key][0]) for key in shared}), np.int64).reshape(-1, 2)
    of_gene = np.bincount(pairs[:, 0])
    of_row = np.bincount(pairs[:, 1])
    return [(gene, row) for gene, row in pairs.tolist() if of_gene[gene] == of_row[row] == 1]
