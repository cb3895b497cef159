"""Long tables, which have a row for each sample and gene."""

import re
import shlex
from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data.dataset import Trait
from basad_cli.data.labels import symbol_column
from basad_cli.data.store import COLUMNS, band_size
from basad_cli.data.tables import columns, names
from basad_cli.data.tables.matrix import MatrixOutline
from basad_cli.data.tables.table import Request, Table
from basad_cli.data.text import cells
from basad_cli.errors import BasadError, UsageError, counted, listing, suggestion
from basad_cli.messages import note, warning

NOT_LONG = "none"
"""The value of --long for a table that only looks long."""
_WIDEST = 200
_MOST_ID_COLUMNS = 12
_FEWEST_LEVELS = 3
_MOST_MEASURES = 6
"""A table in which more columns differ from row to row is a matrix."""
_NAMES_GENES = re.compile(rf"{names.GENE_ID.pattern}|assay|analyte|marker|metabolite|variable|var1|key|name")
_NAMES_VALUES = re.compile(r".*(value|expr|npx|count|abundance|intensity|signal|tpm|fpkm|level).*")


def long_columns(option: str | None) -> tuple[str, ...]:
    """The three names in --long, or none."""
    if option is None or option == NOT_LONG:
        return ()
    found = tuple(name.strip() for name in option.split(","))
    if len(found) != 3 or len(set(found)) != 3:
        raise UsageError(f"--long takes three different columns, as SAMPLE,GENE,VALUE, and not {option!r}.")
    return found


def widened(table: Table, request: Request) -> Table:
    """The table with a row for each sample. Its traits are the columns that are constant within the samples."""
    if table.structure:
        raise BasadError(f"{table.source}: its format ({table.format}) is no long table. Leave out --long.")
    of_samples, of_genes, of_values = (_find(table, name) for name in request.long)
    if not table.numbers[of_values]:
        raise BasadError(
            f"{table.source}: {table.title(of_values)} holds no numbers. --long takes SAMPLE,GENE,VALUE."
        )
    samples, rows = _ids(table, of_samples)
    genes, places = _ids(table, of_genes)
    pairs = rows * len(genes) + places
    order = np.argsort(pairs, kind="stable")
    faults = _repeated_pairs(table, order[1:][np.diff(pairs[order]) == 0], samples, genes, pairs)
    others = [
        at for at, title in enumerate(table.header) if title and at not in (of_samples, of_genes, of_values)
    ]
    is_sound = np.array([sample not in faults for sample in samples])[rows]
    traits, varying = _traits(table, others, samples, rows, is_sound, request)
    symbols = _symbols(table, varying, places)
    outline = MatrixOutline(
        table.source,
        f"a long table, {table.format}",
        samples,
        genes,
        ids=(table.title(of_samples), table.title(of_genes)),
        symbols=symbols,
        traits=traits,
    )
    values = table.values(of_values)[order]
    wide = outline.dense(_bands(pairs[order], values, len(samples), len(genes)), table.vocabulary)
    wide.lines = list(map(repr, samples))
    wide.line_noun = "sample"
    wide.sample_faults = faults
    wide.messages = table.messages
    if varying:
        shown = listing([table.header[column] for column in varying])
        wide.messages.append(
            note("long-columns", f"{table.source}: no traits, since they differ within a sample: {shown}.")
        )
    if absent := len(samples) * len(genes) - 1 - int(np.count_nonzero(np.diff(pairs[order]))):
        text = f"{table.source}: no row for {counted(absent, 'pair')} of a sample and a gene, so those are missing."
        wide.messages.append(
            warning("absent-pairs", text, " If they are zeros, add them. Else check that the file is whole.")
        )
    return wide


def _find(table: Table, name: str) -> int:
    column = table.find(name)
    if column is None:
        raise BasadError(
            f"{table.source}: {name!r} of --long is not a column.{suggestion(name, table.header)}"
        )
    return column


def _ids(table: Table, column: int) -> tuple[list[str], Ints]:
    """A column's different ids in the order in which they come, and each row's place among them."""
    texts = table.labels.get(column) or table.texts(column)
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    if "" in places:
        raise BasadError(f"{table.place(texts.index(''), column)}: the id is empty. Give it on every row.")
    return list(places), np.fromiter(map(places.__getitem__, texts), np.int64, len(texts))


def _repeated_pairs(
    table: Table, repeats: Ints, samples: list[str], genes: list[str], pairs: Ints
) -> dict[str, str]:
    """The `sample_faults`, from the rows that repeat an earlier one's pair."""
    faults = {}
    for row in repeats[np.unique(pairs[repeats] // len(genes), return_index=True)[1]].tolist():
        sample, gene = divmod(int(pairs[row]), len(genes))
        cause = (
            " A spreadsheet may have made one date of two genes." if names.dates_among([genes[gene]]) else ""
        )
        faults[samples[sample]] = (
            f"{table.source}, {table.row_title(row)}: the pair of {samples[sample]!r} and {genes[gene]!r} is repeated."
            f"{cause} Keep one value, or leave the sample out with --exclude-sample."
        )
    return faults


def _bands(pairs: Ints, values: Floats, height: int, width: int) -> Iterator[Floats]:
    """`pairs` ascend."""
    for start in range(0, height, step := band_size(width)):
        band = np.full(min(step, height - start) * width, np.nan)
        own = slice(*np.searchsorted(pairs, [start * width, start * width + len(band)]))
        band[pairs[own] - start * width] = values[own]
        yield band.reshape(-1, width)


def _contents(table: Table, column: int) -> tuple[Ints, Bools]:
    """A number for each row that is equal where the cells are, and the rows that are not blank."""
    values = table.values(column)
    if column in table.labels:
        values = table.vocabulary.encode_labels(table.labels[column])
    return values.view(np.int64), ~np.isnan(values) | cells.is_word(values)


def _representatives(contents: Ints, known: Bools, owners: Ints) -> tuple[Ints, Bools]:
    """For each owner a row, which is not blank if any is not, and the rows that differ from their owner's."""
    rows = np.empty(owners.max() + 1, np.int64)
    rows[owners] = np.arange(len(owners))
    rows[owners[known]] = np.flatnonzero(known)
    return rows, known & (contents != contents[rows][owners])


def _traits(
    table: Table, others: Sequence[int], samples: list[str], rows: Ints, is_sound: Bools, request: Request
) -> tuple[dict[str, Trait], list[int]]:
    """The traits among the `others`, and those that differ within a sound sample. One that is asked for has a fault."""
    traits = {}
    varying = []
    titles = names.keep_apart([table.header[column] for column in others])
    for name, column in zip(titles, others, strict=True):
        chosen, differs = _representatives(*_contents(table, column), rows)
        wrong = np.flatnonzero(differs & is_sound)
        if not len(wrong):
            traits[name] = table.trait(name, COLUMNS, column, chosen)
            continue
        varying.append(column)
        if request.asks_for(name):
            fault = (
                f"{table.place(int(wrong[0]), column)}: it differs within the sample {samples[rows[wrong[0]]]!r}, "
                "so it is no trait. Give each sample one value."
            )
            traits[name] = Trait(name, np.full(len(samples), np.nan), fault=fault)
    return traits, varying


def _symbols(table: Table, varying: Sequence[int], places: Ints) -> list[str]:
    """From a column that is constant within each gene."""
    by_gene = {}
    for column in (column for column in varying if table.is_text[column]):
        chosen, differs = _representatives(*_contents(table, column), places)
        if not differs.any():
            by_gene[column] = table.vocabulary.texts(table.values(column)[chosen])
    found = symbol_column({column: table.header[column] for column in by_gene}, by_gene.__getitem__)
    return [] if found is None else by_gene[found]


def long_advice(table: Table) -> str | None:
    """What to say of a table that looks long: two columns of ids form a grid, and few others differ along both."""
    if table.structure or len(table.header) > _WIDEST or table.height < _FEWEST_LEVELS**2:
        return None
    codes = {}
    for column in sorted({*np.flatnonzero(table.is_text).tolist(), *table.id_columns})[:_MOST_ID_COLUMNS]:
        levels, own = np.unique(_contents(table, column)[0], return_inverse=True)
        if _FEWEST_LEVELS <= len(levels) <= table.height / 2:
            codes[column] = own
    grids = [pair for pair in permutations(codes, 2) if _is_grid(codes[pair[0]], codes[pair[1]])]
    grids.sort(
        key=lambda pair: (not _holds_genes(table, pair[1]), not names.is_id_name(table.header[pair[0]]))
    )
    for of_samples, of_genes in grids[:1]:
        measures = _measures(table, codes[of_samples], codes[of_genes])
        if not 1 <= len(measures) <= (_MOST_MEASURES if _holds_genes(table, of_genes) else 1):
            break
        named = (column for column in measures if _NAMES_VALUES.fullmatch(names.plain(table.header[column])))
        three = ",".join(table.header[column] for column in (of_samples, of_genes, next(named, measures[0])))
        return (
            f"{table.source}: it looks like a long table, with a row for each sample and gene. Give "
            f"--long {shlex.quote(three)}. If it is a matrix after all, give --long {NOT_LONG}."
        )
    return None


def _is_grid(first: Ints, second: Ints) -> bool:
    """Whether most rows have a pair of their own, and at least half of the possible pairs occur."""
    width = int(second.max()) + 1
    pairs = len(np.unique(first * width + second))
    return bool(pairs >= 0.6 * len(first) and 2 * pairs >= (first.max() + 1) * width)


def _holds_genes(table: Table, column: int) -> bool:
    first = table.vocabulary.texts(table.top[:1, column])[0]
    return bool(_NAMES_GENES.fullmatch(names.plain(table.header[column])) or names.LIKE_GENE.fullmatch(first))


def _measures(table: Table, samples: Ints, genes: Ints) -> list[int]:
    """The columns of numbers that differ within the samples and within the genes, up to one more than is allowed."""
    found: list[int] = []
    for column in np.flatnonzero(~table.is_text).tolist():
        contents = _contents(table, column)
        differs = all(_representatives(*contents, owners)[1].any() for owners in (samples, genes))
        if differs and not columns.counts_rows(table, column):
            found.append(column)
        if len(found) > _MOST_MEASURES:
            break
    return found
