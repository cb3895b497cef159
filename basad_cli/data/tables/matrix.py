"""Tables for the formats that say which side is the samples, and keep the names apart from the numbers."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data import limits
from basad_cli.data.dataset import Trait
from basad_cli.data.sparse import Entries, SparseStore
from basad_cli.data.store import COLUMNS, ROWS, BlockStore, band_size
from basad_cli.data.tables.table import Request, Structure, Table
from basad_cli.data.text.cells import Vocabulary
from basad_cli.errors import BasadError, listing
from basad_cli.messages import Message, note


@dataclass(frozen=True)
class MatrixOutline:
    """All but the values. Its table has the samples in rows, and a first column that stands for their ids."""

    source: str
    format: str
    samples: list[str]
    genes: list[str]
    ids: tuple[str, str]
    """Where the file has those two."""
    symbols: Sequence[str] = ()
    traits: dict[str, Trait] = field(default_factory=dict)
    has_layers: bool = False

    def dense(self, bands: Iterable[Floats], vocabulary: Vocabulary | None = None) -> Table:
        """Each band is (some samples, genes)."""
        table = self._table(self._empty_store(), vocabulary, is_sparse=False)
        for band in bands:
            table.append(_with_id_column(band))
        return table

    def sparse(self, entries: Callable[[], Entries], request: Request) -> Table:
        """An entry is a sample, a gene and a value. Cells that may be summed by group stay as entries."""
        if request.group is None:
            table = self._table(self._empty_store(), None, is_sparse=True)
            for band in self._bands(entries()):
                table.append(band)
            return table

        def shifted() -> Entries:
            return ((samples, genes + 1, values) for samples, genes, values in entries())

        def expanded() -> BlockStore:
            store = self._empty_store()
            for band in self._bands(entries()):
                store.append(band)
            return store

        shape = len(self.samples), len(self.genes) + 1
        table = self._table(SparseStore(self.source, shape, shifted, expanded), None, is_sparse=True)
        table.numbers[1:] = len(self.samples)
        return table

    def _empty_store(self) -> BlockStore:
        limits.check_shape(self.source, len(self.samples), len(self.genes))
        return BlockStore(self.source, len(self.genes) + 1, ROWS, COLUMNS, len(self.samples))

    def _table(self, store: BlockStore, vocabulary: Vocabulary | None, is_sparse: bool) -> Table:
        if not self.samples or not self.genes:
            raise BasadError(f"{self.source}: its matrix is empty.")
        return Table(
            self.source,
            self.format,
            ["", *self.genes],
            store,
            vocabulary or Vocabulary(self.source),
            spelt={0: self.samples},
            symbols=["", *self.symbols] if self.symbols else (),
            structure=Structure("samples-in-rows", 1, self.traits, self.ids, self.has_layers, is_sparse),
        )

    def _bands(self, entries: Entries) -> Iterator[Floats]:
        """The entries may come in any order, so all are held until the last has come. Repeated ones add up."""
        width = len(self.genes)
        step = band_size(width)
        held = defaultdict[int, list[tuple[Ints, Floats]]](list)
        for samples, genes, values in entries:
            bands, rows = np.divmod(samples, step)
            places = (rows * width + genes).astype(np.int32)
            order = np.argsort(bands, kind="stable")
            for own in np.split(order, np.flatnonzero(np.diff(bands[order])) + 1) if len(order) else ():
                held[int(bands[own[0]])].append((places[own], values[own]))
        for band, start in enumerate(range(0, len(self.samples), step)):
            sums = np.zeros(min(step, len(self.samples) - start) * width)
            for own_places, own_values in held.pop(band, ()):
                np.add.at(sums, own_places, own_values)
            yield _with_id_column(sums.reshape(-1, width))


def _with_id_column(band: Floats) -> Floats:
    return np.insert(band, 0, np.nan, axis=1)


def choose_layer(
    source: str, layers: Sequence[str], usual: str, asked: str | None
) -> tuple[str, list[Message]]:
    """The one asked for, or else the `usual` one, or else the first. A note names any that the user may not know of."""
    if asked is not None and asked not in layers:
        raise BasadError(f"{source}: it has no matrix {asked!r}. --layer can be {listing(layers, 10)}.")
    chosen = asked or (usual if usual in layers else layers[0])
    others = [layer for layer in layers if layer != chosen]
    if asked is not None or not others:
        return chosen, []
    return chosen, [
        note("layers-not-read", f"{source}: read {chosen!r}. --layer can choose {listing(others)}.")
    ]
