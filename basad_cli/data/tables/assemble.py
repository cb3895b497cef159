"""Make a data set of a table whose rows and columns have their roles."""

from collections.abc import Iterator, Sequence

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.data.dataset import Dataset, Trait
from basad_cli.data.labels import labels_of, symbol_column
from basad_cli.data.store import COLUMNS, ROWS, Selection
from basad_cli.data.tables import names
from basad_cli.data.tables.layout import found_among
from basad_cli.data.tables.mixed import numbers_among_words
from basad_cli.data.tables.roles import Roles, others
from basad_cli.data.tables.samples import find_samples
from basad_cli.data.tables.table import Request, Table, stray_word
from basad_cli.data.text import cells
from basad_cli.errors import counted, listing
from basad_cli.messages import Message, note, warning

_SUBHEADER_ROWS = 3
_MOST_TEXT_CELLS = 5_000_000
"""Past this, as in a table of genotypes, a text variable is kept as a trait only when it was asked for."""


def _text_rows(table: Table, roles: Roles, rows: Ints, kept: Ints) -> set[int]:
    """The rows in which words outnumber numbers. One word is not enough to doubt a sample."""
    words, numbers = np.zeros(len(rows), np.int64), np.zeros(len(rows), np.int64)
    by_rows = roles.axis == ROWS
    for start, block in Selection(
        table.store, roles.axis, *((rows, kept) if by_rows else (kept, rows))
    ).blocks():
        part, along = (slice(start, start + len(block)), 1) if by_rows else (slice(None), 0)
        words[part] += cells.is_word(block).sum(axis=along)
        numbers[part] += (~np.isnan(block)).sum(axis=along)
    return set(rows[words > np.maximum(numbers, 0 if by_rows else 1)].tolist())


def _faults(table: Table, matrix: Selection, variables: Sequence[str]) -> dict[int, str]:
    faults = {}
    for start, block in matrix.blocks():
        strays = cells.is_word(block)
        found = np.flatnonzero(strays.any(axis=1))
        firsts = strays[found].argmax(axis=1)
        words = table.vocabulary.texts(block[found, firsts])
        for row, first, word in zip((start + found).tolist(), firsts.tolist(), words, strict=True):
            line, other = int(matrix.lines[row]), int(matrix.places[first])
            place = table.place(line, other) if matrix.axis == ROWS else table.place(other, line)
            faults[row] = f"{stray_word(place, word)}; --exclude {variables[row]!r} skips that variable."
    return faults


def assemble(table: Table, roles: Roles, request: Request) -> Dataset:
    source, by_rows = table.source, roles.axis == ROWS
    table.store.favour(roles.axis)
    void = {at for at in np.flatnonzero(table.words + table.numbers == 0).tolist() if not table.header[at]}
    own = set() if roles.id_column is None else {roles.id_column}
    aside_columns, aside_rows = sorted(roles.not_columns - void - own), roles.not_rows
    kept = others(len(table.header), roles.not_columns | void | own)
    worded = bool(table.words[kept].any())
    if worded:
        aside_rows = aside_rows | _text_rows(table, roles, others(table.height, aside_rows), kept)
    rows = others(table.height, aside_rows)

    header = [name or f"column {column + 1}" for column, name in enumerate(table.header)]
    labels = _row_labels(table, roles)
    along = [(header, kept, aside_columns), (labels, rows, sorted(aside_rows))]
    (titles, lines, annotated), (ids, places, unsampled) = reversed(along) if by_rows else along

    possible = {place: ids[place] for place in sorted([*places.tolist(), *roles.by_looks])}
    found = find_samples(table, roles.axis, lines, possible, roles.by_looks, request, roles.is_sample)
    places, samples = np.array(list(found.ids), np.int64), list(found.ids.values())
    unsampled = sorted({*unsampled} - roles.by_looks | found.annotation)
    samples, unknown_twins = _number_unknown_twins(source, samples, roles)
    if by_rows:
        names.refuse_repeated_samples(source, samples, "the header")
    elif roles.id_column is not None:
        names.refuse_repeated_samples(source, samples, table.title(roles.id_column), ", or give --id-column")

    messages = list(table.messages)
    if twice := names.repeated([titles[line] for line in (*lines.tolist(), *annotated)]):
        order = sorted([*lines.tolist(), *annotated])
        for line, name in zip(order, names.keep_apart([titles[line] for line in order]), strict=True):
            titles[line] = name
        messages.append(
            note(
                "repeated-names",
                f"{source}: {counted(len(twice), 'name')} repeated ({listing(twice, 3)}). "
                f"Later copies are numbered, as in {f'{twice[0]}__2'!r}.",
            )
        )
        if asked := found_among([name for name in request.traits if "*" not in name], twice):
            messages.append(
                warning(
                    "repeated-trait",
                    f"{source}: more than one variable is named {listing(asked)}. The first is used.",
                )
            )
    variables = [titles[line] for line in lines.tolist()]
    matrix = Selection(table.store, roles.axis, lines, places)

    if by_rows and (empty := [ids[at] for at in places[table.numbers[places] == 0].tolist()]):
        messages.append(
            warning(
                "empty-samples",
                f"{source}: no values at all for {counted(len(empty), 'sample')}: {listing(empty)}. They can only "
                "add noise, so leave them out with --exclude-sample.",
            )
        )
    traits = _annotations(table, roles.axis, [(titles[line], line) for line in annotated], places, request)
    if annotated:
        shown = listing([titles[line] for line in annotated])
        messages.append(note("text-variables", f"{source}: text and annotation are not candidates: {shown}."))
    asked_for = {name.strip().casefold() for name in request.traits}
    unused = {line: titles[line] for line in annotated if titles[line].casefold() not in asked_for}
    messages += numbers_among_words(table, roles.axis, unused, places, "candidates")
    set_aside = {at: ids[at] for at in unsampled if not names.GENE_ANNOTATION.fullmatch(names.plain(ids[at]))}
    messages += numbers_among_words(table, COLUMNS if by_rows else ROWS, set_aside, lines, "samples")
    messages += found.messages
    if unsampled:
        # A whole sample of words is more likely damage than a row of units.
        doubtful = not by_rows and any(row >= _SUBHEADER_ROWS for row in aside_rows - roles.not_rows)
        message = (
            f"{source}: text and annotation are not samples: {listing([ids[at] for at in unsampled], 20)}."
        )
        messages.append(
            warning("samples-of-text", message, " If one is a sample, mend its values.")
            if doubtful
            else note("text-rows", message)
        )
    return Dataset(
        source,
        samples,
        variables,
        matrix,
        annotations=traits,
        text_variables=[titles[line] for line in annotated],
        faults=_faults(table, matrix, variables) if worded else {},
        sample_faults=table.sample_faults | unknown_twins,
        messages=[*messages, *_odd_names(source, samples, variables)],
        excluded_samples=found.excluded,
        labels=labels_of(zip(variables, map(symbols.__getitem__, lines.tolist()), strict=True))
        if (symbols := _symbols(table, roles, unsampled))
        else {},
    )


def _number_unknown_twins(source: str, samples: list[str], roles: Roles) -> tuple[list[str], dict[str, str]]:
    """The ids, and their `sample_faults`. An id that the phenotypes lack may repeat, as a plate's controls do."""
    twice = set(names.repeated(samples))
    if not twice or any(map(roles.is_sample, twice)) or not any(map(roles.is_sample, samples)):
        return samples, {}
    apart = names.keep_apart(samples)
    remedy = "Give each sample its own, or leave them out with --exclude-sample."
    return apart, {
        own: f"{source}: sample ids are repeated: {name!r}. {remedy}"
        for own, name in zip(apart, samples, strict=True)
        if name in twice
    }


def _symbols(table: Table, roles: Roles, annotation: Sequence[int]) -> Sequence[str]:
    """For each line. If the symbols name the genes, the ids that they displaced take their place."""
    if roles.axis != ROWS or roles.id_column is None:
        return table.symbols
    column = symbol_column({at: table.header[at] for at in annotation if table.words[at]}, table.texts)
    column = roles.displaced if column is None else column
    return () if column is None else table.texts(column)


def _row_labels(table: Table, roles: Roles) -> list[str]:
    if roles.id_column is None:
        return [f"row {row + 1}" if roles.axis == ROWS else str(row + 1) for row in range(table.height)]
    labels = list(table.texts(roles.id_column))
    if unnamed := [row for row in roles.not_rows if not labels[row]]:
        firsts = table.texts(0)
        for row in unnamed:
            labels[row] = firsts[row]
    return [name or table.row_title(row) for row, name in enumerate(labels)]


def _annotations(
    table: Table, axis: int, lines: list[tuple[str, int]], places: Ints, request: Request
) -> dict[str, Trait]:
    traits = {}
    if table.structure:
        own = places - (table.structure.leading if axis == ROWS else 0)
        traits = {name: trait.at(own) for name, trait in table.structure.traits.items()}
    asked = {name.strip().casefold() for name in request.traits}
    for count, (name, line) in enumerate(lines):
        if count * len(places) <= _MOST_TEXT_CELLS or name.casefold() in asked:
            traits.setdefault(name, table.trait(name, axis, line, places))
    return traits


def _odd_names(source: str, samples: list[str], variables: list[str]) -> Iterator[Message]:
    for titles, noun in ((samples, "samples"), (variables, "variables")):
        marked = [title for title in titles if title[0] == "#" and title != "#N/A"]
        if marked and 2 * len(marked) < len(titles):
            text = f"{source}: read as {noun}, not as comments: {listing(marked, 3)}."
            yield warning("hash-names", text, " If they are comments, remove them from the file.")
    dates = names.dates_among(variables)
    if dates and 2 * len(dates) < len(variables):
        yield warning(
            "date-names",
            f"{source}: a spreadsheet seems to have made dates of gene names: {listing(dates, 3)}. "
            "Their values are still used. For the true names, go back to the file from before the spreadsheet.",
        )
