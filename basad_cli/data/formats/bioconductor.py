"""Bioconductor's `SummarizedExperiment` and `ExpressionSet`. They are known by their slots, which subclasses keep."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from basad_cli.data.dataset import Trait
from basad_cli.data.formats.r_tables import columns_table, sparse_entries
from basad_cli.data.formats.r_values import kind_of, numbers_of, pairs_of, shape_of, texts_of
from basad_cli.data.labels import symbol_column
from basad_cli.data.store import COLUMNS, band_size
from basad_cli.data.tables import names
from basad_cli.data.tables.matrix import MatrixOutline, choose_layer
from basad_cli.data.tables.table import Request, Table
from basad_cli.errors import BasadError

Columns = list[tuple[str, Any]]
"""The titles of a list's items, which may repeat, with the items."""


@dataclass(frozen=True)
class Experiment:
    kind: str
    assays: dict[str, Any]
    """Each is genes x samples."""
    usual_assay: str
    samples: list[str]
    genes: list[str]
    """Like `samples`, empty if they have no names."""
    of_samples: Columns
    of_genes: Columns

    @property
    def shape(self) -> tuple[int, ...]:
        """That of its assays, or of one value if none can be read."""
        return next(filter(None, map(shape_of, self.assays.values())), (1, 1))

    def table(self, source: str, request: Request) -> Table:
        if not self.assays:
            raise BasadError(f"{source}: its {self.kind} has no assay.")
        name, messages = choose_layer(source, list(self.assays), self.usual_assay, request.layer)
        matrix = self.assays[name]
        if not shape_of(matrix) or kind_of(matrix) not in ("REAL", "INT", "LGL", "S4"):
            raise BasadError(
                f"{source}: its assay {name!r} is no matrix of numbers in the file itself. In R, make it one with "
                "assay(x, NAME) <- as.matrix(assay(x, NAME)), and save that."
            )
        height, width = shape_of(matrix)
        outline = MatrixOutline(
            source,
            f"R {self.kind}, assay {name!r}",
            self.samples or [str(place + 1) for place in range(width)],
            self.genes or [f"row {place + 1}" for place in range(height)],
            ids=("colnames", "rownames"),
            symbols=self._symbols(source, height),
            traits={trait.name: trait for trait in _traits(source, self.of_samples, width, request)},
            has_layers=True,
        )
        if (len(outline.genes), len(outline.samples)) != (height, width):
            raise ValueError("its names do not match its assay")
        slots = pairs_of(matrix.attributes)
        if slots.keys() & {"i", "j"}:
            genes, samples, values = sparse_entries(slots, height, width)
            table = outline.sparse(lambda: iter([(samples, genes, values)]), request)
        else:
            values = numbers_of(slots["x"] if kind_of(matrix) == "S4" else matrix).reshape(width, height)
            step = band_size(height)
            table = outline.dense(values[start : start + step] for start in range(0, width, step))
        table.messages += messages
        return table

    def _symbols(self, source: str, height: int) -> list[str]:
        texts = {
            trait.name: [text or "" for text in trait.values]
            for trait in _traits(source, self.of_genes, height, Request())
            if isinstance(trait.values, list)
        }
        found = symbol_column({name: name for name in texts}, texts.__getitem__)
        return [] if found is None else texts[found]


def experiment(item: Any) -> Experiment | None:
    slots = _slots(item) if kind_of(item) == "S4" else {}
    if {"assays", "colData"} <= slots.keys():
        ranges = slots.get("rowRanges")
        genes = _at(ranges, "partitioning", "NAMES") or _at(ranges, "ranges", "NAMES") or slots.get("NAMES")
        of_genes = _at(ranges, "elementMetadata") or slots.get("elementMetadata")
        return Experiment(
            kind="SummarizedExperiment",
            assays=dict(_items(_at(_assay_list(slots["assays"]), "listData"))),
            usual_assay="counts",
            samples=_names(_at(slots["colData"], "rownames")),
            genes=_names(genes),
            of_samples=_items(_at(slots["colData"], "listData")),
            of_genes=_items(_at(of_genes, "listData")),
        )
    if {"assayData", "phenoData"} <= slots.keys():
        assays = dict(sorted(_items(slots["assayData"]), key=lambda pair: pair[0]))
        named = next(filter(None, (_at(assay, "dimnames") for assay in assays.values())), None)
        genes, samples = map(_names, named.value) if named else ([], [])
        return Experiment(
            kind="ExpressionSet",
            assays=assays,
            usual_assay="exprs",
            samples=samples,
            genes=genes,
            of_samples=_items(_at(slots["phenoData"], "data")),
            of_genes=_items(_at(slots.get("featureData"), "data")),
        )
    return None


def _own(item: Any) -> Any:
    """The object itself, where the file refers back to one that it has written before."""
    return getattr(item, "referenced_object", None) or item


def _slots(item: Any) -> dict[str, Any]:
    return {} if item is None else pairs_of(_own(item).attributes)


def _at(item: Any, *path: str) -> Any:
    """A slot of a slot, or None."""
    for name in path:
        item = _slots(item).get(name)
    return item


def _names(item: Any) -> list[str]:
    """A slot that is NULL holds a symbol."""
    return texts_of(item) if kind_of(item) == "STR" else []


def _items(item: Any) -> Columns:
    """Those of a list or an environment. One without a name goes by its number."""
    item = _own(item)
    if kind_of(item) == "ENV":
        buckets = item.value.hash_table.value if kind_of(item.value.hash_table) == "VEC" else []
        return [pair for bucket in (item.value.frame, *buckets) for pair in pairs_of(bucket).items()]
    if kind_of(item) != "VEC":
        return []
    titles = _names(_at(item, "names")) or [""] * len(item.value)
    return [(title or str(place + 1), item.value[place]) for place, title in enumerate(titles)]


def _assay_list(assays: Any) -> Any:
    """Before Bioconductor 3.10 it lay in an environment."""
    fields = dict(_items(_at(assays, ".xData")))
    return _at(assays, "data") or fields.get(".->data") or fields.get("data")


def _traits(source: str, columns: Columns, height: int, request: Request) -> Iterator[Trait]:
    if not columns:
        return
    titles, vectors = map(list, zip(*columns, strict=True))
    # As in a table of phenotypes, no column of strings is a gene.
    request = replace(request, leading_ids=2)
    table = columns_table(source, titles, vectors, [], height, request)
    table.settle(request)
    for column, name in enumerate(names.keep_apart(table.header)):
        yield table.trait(name, COLUMNS, column, np.arange(height))
