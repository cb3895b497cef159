"""From files to a data set: read, decide the layout, assemble, join."""

import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from basad_cli.data.dataset import ArrayMatrix, Dataset
from basad_cli.data.file_names import FileNames
from basad_cli.data.formats import detect
from basad_cli.data.gene_map import summed_to_genes
from basad_cli.data.labels import table_labels
from basad_cli.data.missing import declare_missing
from basad_cli.data.tables import columns, layout, long, names, roles
from basad_cli.data.tables.assemble import assemble
from basad_cli.data.tables.header import check_header
from basad_cli.data.tables.layout import GENES, SAMPLES, Decision
from basad_cli.data.tables.phenotypes import LEADING_IDS, Phenotypes, join_classes, join_files
from basad_cli.data.tables.table import Classes, Request, Table
from basad_cli.errors import BasadError, UsageError, counted
from basad_cli.messages import note, warning
from basad_cli.options import Layout, ReadOptions
from basad_cli.parallel.threads import Progress
from basad_cli.phrases import Flag


@dataclass(frozen=True)
class Reading:
    """A data set, and how it was got from its file."""

    dataset: Dataset
    format: str
    decision: Decision
    ids: str | None
    """The column that names the rows, as messages call it."""
    own_ids: tuple[str, str] | None
    """As `Structure.ids`."""

    def summary(self) -> str:
        data = self.dataset
        size = f"{counted(len(data.samples), 'sample')} and {counted(len(data.variables), 'variable')}"
        named = f"named by {self.ids}" if self.ids else "without names (no --id-column)"
        if self.own_ids:
            return f"{data.source}: {size}; {self.decision.reason}, with samples named by {self.own_ids[0]}."
        in_rows = self.decision.layout.replace("-", " ")
        return f"{data.source}: {size}; {in_rows} ({self.decision.reason}), {named}."


def read_dataset(
    source: str,
    options: ReadOptions,
    *,
    traits: Sequence[str] = (),
    genes: Collection[str] = (),
    group: str | None = None,
    progress: Progress | None = None,
    file_names: FileNames | None = None,
) -> Dataset:
    """Read a path, or `-` for standard input.

    `traits` (names or `*` patterns) and `genes` are what the caller will ask for. Where they are found
    tells the layout, and keeps them from being taken for ids. `file_names` are those of a run that has more inputs.
    """
    request = Request(tuple(dict.fromkeys([*traits, *filter(None, [group])])), frozenset(genes), group=group)
    reading = read(source, options, request, progress, file_names=file_names)
    data = reading.dataset
    return replace(data, messages=[data.file_names.applied(note("read", reading.summary())), *data.messages])


def source_stem(source: str) -> str:
    """`expr` for `a/expr.csv.gz`, and `stdin` for standard input or a shell's `<(...)`."""
    if source == "-" or re.fullmatch(r"/dev/stdin|/(dev|proc/self)/fd/\d+", source):
        return "stdin"
    name = os.path.basename(os.path.abspath(source))
    name = re.sub(r"(?<=.)\.(gz|bgz|bz2|xz|zst|zstd|zip)$", "", name, flags=re.IGNORECASE)
    return re.sub(r"(?<=.)\.[A-Za-z][A-Za-z\d]{0,6}$", "", name)


def read(
    source: str,
    options: ReadOptions,
    request: Request,
    progress: Progress | None = None,
    guess: bool = False,
    file_names: FileNames | None = None,
) -> Reading:
    """With `guess`, even a table without numbers or without a clear layout is read."""
    if options.layout not in ("auto", SAMPLES, GENES):
        raise UsageError(f"--layout must be auto, {SAMPLES} or {GENES}, not {options.layout!r}.")
    beside = options.files
    if [source, *beside].count("-") > 1:
        raise UsageError("Standard input can give the data or --phenotypes or --labels, not both.")
    for path in beside:
        if path != "-" and not os.path.exists(path):
            raise BasadError(f"{path}: no such file.")
    request = _with_options(request, options)
    table = detect.load(source, request, progress)
    if isinstance(table, Classes):
        raise BasadError(
            f"{table.source}: a CLS file holds classes, not expression. Give it as --phenotypes."
        )
    if options.layer is not None and not (table.structure and table.structure.has_layers):
        raise BasadError(
            f"{table.source}: --layer is for h5ad files, Bioconductor objects and 10x, and this is {table.format}."
        )
    if request.long:
        table = long.widened(table, request)
    elif options.long is None and (advice := long.long_advice(table)):
        if not guess:
            raise BasadError(advice)
        table.messages.append(warning("looks-long", advice))
    if not guess and not table.numbers.any():
        raise _no_numbers(table)
    if not options.phenotypes and _traits_lie_in_another_sheet(source, table, request):
        options = replace(options, phenotypes=(source,))
    files = _read_phenotypes(source, options, table, request)
    tables, classes = (
        [one for one in files if isinstance(one, list)],
        [one for one in files if isinstance(one, Classes)],
    )
    phenotypes = Phenotypes([one for own in tables for one in own], request) if tables else None
    check_header(table, request, phenotypes)

    chosen = None if options.id_column is None else table.find(options.id_column)
    if options.id_column is not None and chosen is None and not (phenotypes and phenotypes.has_chosen_ids):
        raise table.no_id_column(options.id_column)
    decision = _decide(table, options.layout, request, phenotypes or next(iter(classes), None), guess)
    assign = roles.genes_in_rows if decision.layout == GENES else roles.samples_in_rows
    found = assign(table, request, chosen, phenotypes)
    data = assemble(table, found, request)
    if not guess and not (data.variables and data.samples):
        raise _no_numbers(table)
    if options.gene_map is not None:
        data = summed_to_genes(data, _list_table(options.gene_map, "gene_map", "genes"), request.traits)
    if options.labels is not None:
        data = replace(data, labels=data.labels | read_labels(options.labels, data.variables))

    if phenotypes:
        if decision.layout == SAMPLES and found.id_column is None:
            raise BasadError(
                f"{table.source}: no column holds sample ids, and --phenotypes is never joined by position. "
                "Name one with --id-column."
            )
        data = join_files(data, [Phenotypes(own, request) for own in tables] if tables[1:] else [phenotypes])
    for labelled in classes:
        data = join_classes(data, labelled, request.traits if labelled is classes[-1] else ())
    if options.na:
        is_sparse = table.structure is not None and table.structure.is_sparse
        data = declare_missing(data, options.na, request.traits, not is_sparse)
    doubts = [
        trait.doubt
        for name, trait in data.annotations.items()
        if trait.doubt and layout.found_among(request.traits, [name])
    ]
    file_names = file_names or FileNames([source, *beside])
    messages = list(map(file_names.applied, [*data.messages, *doubts]))
    data = replace(data, messages=messages, file_names=file_names)
    if options.layout != "auto" and not guess and not table.structure:
        _refuse_wrong_layout(data, request.traits, options.layout)
    ids = None if found.id_column is None else table.title(found.id_column)
    return Reading(data, table.format, decision, ids, table.structure.ids if table.structure else None)


def _with_options(request: Request, options: ReadOptions) -> Request:
    return replace(
        request,
        id_column=options.id_column,
        sheet=options.sheet,
        layer=options.layer,
        measure=options.measure,
        exclude_sample=options.exclude_sample,
        na=options.na,
        long=long.long_columns(options.long),
        beside=options.files,
        wants_transcripts=options.gene_map is not None,
    )


def read_labels(path: str, variables: Sequence[str]) -> dict[str, str]:
    return table_labels(_list_table(path, "labels", "symbols"), variables)


def _list_table(path: str, option: str, second_column: str) -> Table:
    table = detect.load(path, Request(leading_ids=LEADING_IDS))
    if isinstance(table, Classes):
        raise BasadError(f"{path}: ", Flag(option), f" needs a column of ids and one of {second_column}.")
    return table


def _refuse_wrong_layout(data: Dataset, traits: Sequence[str], asked: Layout) -> None:
    for name in traits:
        if name in data.samples and data.resolve(name) is None:
            raise BasadError(
                f"{data.source}: with --layout {asked}, {name!r} is a sample. Try the other layout."
            )


def _no_numbers(table: Table) -> BasadError:
    if table.format.startswith("GEO"):
        return BasadError(
            f"{table.source}: this series matrix has no expression values, as is usual for sequencing. "
            "Read the series' supplementary table, with this file as --phenotypes."
        )
    return BasadError(f"{table.source}: it holds no table of measurements (read as {table.format}).")


def _traits_lie_in_another_sheet(source: str, data: Table, request: Request) -> bool:
    """Whether a trait that was asked for is no row or column of the matrix, but a column of another sheet."""
    if not data.other_sheets or not os.path.isfile(source):
        return False
    present = layout.found_among(request.traits, [*data.header, *data.texts(0)])
    lacking = [name for name in request.traits if name not in present and "*" not in name]
    return bool(lacking) and any(
        layout.found_among(lacking, sheet.header) for sheet in _other_sheets(source, data, request)
    )


def _other_sheets(source: str, data: Table, request: Request) -> list[Table]:
    """The tables that lie beside the matrix in its file, and may describe its samples."""
    found = []
    for sheet in data.other_sheets:
        with suppress(BasadError):  # Such as a sheet of notes.
            found.append(detect.load(source, replace(request, sheet=sheet)))
    return [one for one in found if isinstance(one, Table) and not _repeats_matrix(one, data)]


def _repeats_matrix(sheet: Table, data: Table) -> bool:
    """Whether a sheet is another version of the matrix, such as its raw counts: most of its names are the same."""
    pairs = ((sheet.header, data.header), (sheet.texts(0), data.texts(0)))
    return all(2 * len(set(own[1:]) & set(other)) > len(own[1:]) for own, other in pairs)


def _read_phenotypes(
    source: str, options: ReadOptions, data: Table, request: Request
) -> list[list[Table] | Classes]:
    """The tables of each file. `--sheet` belongs to the data if that is a workbook, and else to the phenotypes."""
    request = replace(
        request,
        leading_ids=LEADING_IDS,
        layer=None,
        long=(),
        sheet=None if data.has_sheets else request.sheet,
    )
    files: list[list[Table] | Classes] = []
    for path in dict.fromkeys(options.phenotypes):
        found: list[Table | Classes] = []
        if data.other_sheets and "-" not in (source, path) and os.path.samefile(source, path):
            found += _other_sheets(path, data, request)
        found = found or [detect.load(path, request)]
        files.append([one for one in found if isinstance(one, Table)] or cast(Classes, found[0]))
    if request.sheet is not None and not any(
        one.has_sheets for own in files if isinstance(own, list) for one in own
    ):
        raise BasadError(
            f"{data.source}: --sheet is for Excel files and R files of several tables, and this is {data.format}."
        )
    return files


def _decide(
    table: Table, asked: Layout, request: Request, second: Phenotypes | Classes | None, guess: bool
) -> Decision:
    if table.structure:
        if asked not in ("auto", table.structure.layout):
            in_rows = table.structure.layout.replace("-", " ")
            raise BasadError(
                f"{table.source}: its format ({table.format}) has {in_rows}. Leave out --layout."
            )
        return Decision(table.structure.layout, table.format.partition(",")[0])
    if asked != "auto":
        return Decision(asked, "--layout")
    decision = layout.decide(table, request, second if isinstance(second, Phenotypes) else None)
    if (
        decision.layout == SAMPLES
        and table.is_text[0]
        and names.GENE_ID.fullmatch(names.plain(table.header[0]))
    ):
        table.messages.append(
            warning(
                "doubtful-layout",
                f"{table.source}: its rows are read as samples, though {table.title(0)} suggests genes. {layout.ASK}",
            )
        )
    if decision.sure or guess or request.genes or isinstance(second, Phenotypes):
        return decision
    if isinstance(second, Classes):
        counts = {len(trait.values) for trait in second.traits.values()}
        across = len(table.header) - int(table.is_text.sum()) in counts
        if across != (table.height in counts):
            return Decision(GENES if across else SAMPLES, f"by the number of labels in {second.source}")
    else:
        _refuse_unknown(table, request.traits)
    raise BasadError(f"{table.source}: nothing shows whether its rows are samples or genes. {layout.ASK}")


def _refuse_unknown(table: Table, traits: Sequence[str]) -> None:
    """A name that is neither a row nor a column is the real trouble, and its look-alikes may be either."""
    first = columns.gene_id_column(table)
    known = [*table.header, *([] if first is None else table.texts(first))]
    everything = Dataset(
        table.source, [], known, ArrayMatrix(np.empty((len(known), 0))), messages=table.messages
    )
    for name in traits:
        if name.strip("*"):
            everything.trait(name)
