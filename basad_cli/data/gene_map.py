"""`--gene-map`: transcripts summed to their genes."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.data.dataset import Dataset, unversioned
from basad_cli.data.labels import labels_of, symbol_column
from basad_cli.data.store import COLUMNS, ROWS, BlockStore, Selection, band_size
from basad_cli.data.tables import columns, names
from basad_cli.data.tables.layout import found_among
from basad_cli.data.tables.table import Table
from basad_cli.data.text import cells
from basad_cli.errors import BasadError, counted, listing
from basad_cli.messages import note, warning

MIN_MAPPED = 0.5
"""The map must have this share of the transcripts."""
MANY_UNMAPPED = 0.05
SUMMED_VALUES = 2**24
"""The most sums that are held at once."""
_MOST_COLUMNS = 50


def summed_to_genes(data: Dataset, table: Table, traits: Sequence[str]) -> Dataset:
    """A transcript that the map lacks is left out. Variables that are among the `traits` stay as they are."""
    keys = list(map(_key, data.variables))
    genes_of, symbols = _read_map(table, keys)
    own = set(found_among(data.variables, traits))
    owners = [
        genes_of.get(key, name if name in own else "") for name, key in zip(data.variables, keys, strict=True)
    ]
    unmapped = [name for name, owner in zip(data.variables, owners, strict=True) if not owner]
    n_mapped = len(keys) - len(unmapped)
    if n_mapped < MIN_MAPPED * len(keys):
        raise BasadError(
            f"{table.source}: --gene-map has only {n_mapped:,} of the {len(keys):,} transcripts of "
            f"{data.source}, and not {listing(unmapped[:2])}. Make it from the annotation that was quantified against."
        )
    genes = list(dict.fromkeys(filter(None, owners)))
    if (dates := names.dates_among(genes)) and 2 * len(dates) < len(genes):
        raise BasadError(
            f"{table.source}: a spreadsheet seems to have made dates of gene names ({listing(dates, 3)}), so that "
            "different genes could be summed. Use the map from before the spreadsheet, or one of gene ids."
        )
    places = {gene: place for place, gene in enumerate(genes)}
    targets = np.array([places.get(owner, -1) for owner in owners], np.int64)
    text = f"{table.source}: summed {counted(n_mapped, 'transcript')} to {counted(len(genes), 'gene')}."
    if unmapped:
        text += f" Left out are {len(unmapped):,} that it lacks: {listing(unmapped, 3)}."
    message = note("gene-map", text)
    if len(unmapped) > MANY_UNMAPPED * len(keys):
        message = warning(
            "unmapped-transcripts", text, " Check that it is of the annotation that was quantified against."
        )
    return replace(
        data,
        variables=genes,
        matrix=_sums(data, targets, len(genes)),
        faults={int(targets[row]): fault for row, fault in data.faults.items() if targets[row] >= 0},
        labels=labels_of((gene, symbols.get(gene, "")) for gene in genes),
        messages=[*data.messages, message],
    )


def _key(transcript: str) -> str:
    """Without its version, and without what GENCODE's FASTA headers add after a `|`."""
    first = transcript.partition("|")[0]
    return unversioned(first if first.startswith("ENS") else transcript)


def _read_map(table: Table, keys: Sequence[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Each transcript's gene, and each gene's symbol. A header is read as a row, which matches no transcript."""
    texts = {at: [title, *table.texts(at)] for at, title in enumerate(table.header[:_MOST_COLUMNS])}
    if len(texts) > 2 and columns.counts_rows(table, 0):
        del texts[0]
    wanted = set(keys)
    ids = max(texts, key=lambda at: len(wanted.intersection(map(_key, texts[at]))))
    others = {at: table.header[at] for at in texts if at != ids and any(texts[at])}
    symbols = symbol_column(others, texts.__getitem__)
    named = [at for at, title in others.items() if re.search("gene|entrez|ensg", title, re.IGNORECASE)]
    named = [at for at in named if names.GENE_ID.fullmatch(names.plain(others[at]))]
    choices = [at for at in named if at != symbols] or named or list(others)
    if not choices:
        raise BasadError(f"{table.source}: --gene-map needs a column of transcripts and one of genes.")
    genes = texts[choices[0]]
    genes_of: dict[str, str] = {}
    for key, gene in zip(map(_key, texts[ids]), genes, strict=True):
        if key in wanted and not cells.is_missing(gene) and genes_of.setdefault(key, gene) != gene:
            raise BasadError(
                f"{table.source}: {key!r} belongs to both {genes_of[key]!r} and {gene!r}. Give it one gene."
            )
    return genes_of, {} if symbols is None else labels_of(zip(genes, texts[symbols], strict=True))


def _sums(data: Dataset, targets: Ints, count: int) -> Selection:
    """A gene is missing in a sample where any of its transcripts is."""
    n = len(data.samples)
    store = BlockStore(data.source, count, ROWS, COLUMNS, n)
    height = max(1, SUMMED_VALUES // count)
    step = band_size(n)
    for top in range(0, n, height):
        sums = np.zeros((count, min(height, n - top)))
        for start in range(0, len(targets), step):
            own = targets[start : start + step]
            values = data.matrix.rows(start, start + len(own))[own >= 0, top : top + height]
            np.add.at(sums, own[own >= 0], values)
        store.append(sums.T)
    return Selection(store, COLUMNS, np.arange(count), np.arange(n))
