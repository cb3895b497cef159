"""Which lines of numbers are samples: not further measures, not statistics, and not excluded."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from basad_cli.arrays import Bools, Ints
from basad_cli.data.tables import measures, names
from basad_cli.data.tables.profiles import ColumnSample
from basad_cli.data.tables.table import Request, Table
from basad_cli.errors import BasadError, counted, listing, suggestion
from basad_cli.messages import Message, note, warning

_FEWEST_TO_DOUBT = 30
"""Genes, to doubt a line that is named like the others."""


@dataclass
class Samples:
    """Lines are columns, or with samples in rows they are rows."""

    ids: dict[int, str]
    """By line, in order."""
    annotation: set[int] = field(default_factory=set)
    """The lines of numbers that are no samples, but for further measures."""
    excluded: list[int] = field(default_factory=list)
    """The places that --exclude-sample emptied, among all the samples."""
    messages: list[Message] = field(default_factory=list)


def find_samples(
    table: Table,
    axis: int,
    genes: Ints,
    titles: dict[int, str],
    annotation: Collection[int],
    request: Request,
    is_sample: Callable[[str], bool],
) -> Samples:
    """`genes` lie along `axis`, and `titles` names the lines of numbers across it.

    Those in `annotation` look like no samples, which only a grid of measures overrules.
    """
    found = Samples({line: title for line, title in titles.items() if line not in annotation})
    found.annotation = set(annotation)
    if (
        request.measure == measures.ALL
        or not titles
        or (table.structure and table.structure.layout == "samples-in-rows")
    ):
        _exclude(table.source, found, titles, request.exclude_sample)
    else:
        lines = np.array(list(titles), np.int64)
        column_sample = ColumnSample.of(table.store, axis, genes, lines)
        further = _take_measure(table.source, found, titles, column_sample, request.measure, is_sample)
        found.annotation = titles.keys() - found.ids.keys() - further
        _exclude(table.source, found, titles, request.exclude_sample)
        _judge(table.source, found, lines, column_sample, lambda line: is_sample(found.ids[line]))
    return found


def _take_measure(
    source: str,
    found: Samples,
    titles: dict[int, str],
    column_sample: ColumnSample,
    asked: str | None,
    is_sample: Callable[[str], bool],
) -> set[int]:
    """Keep one measure of each sample, and return the lines of the others."""
    lines, every = list(titles), list(titles.values())
    grid = measures.find_grid(every, column_sample, is_sample, asked)
    if grid is None:
        if asked is not None:
            raise BasadError(f"{source}: no sample's name begins or ends with the --measure {asked!r}.")
        return set()
    measure = measures.choose(source, grid, asked, every, column_sample, is_sample)
    chosen = {lines[at]: every[at] if is_sample(every[at]) else name for name, at in grid[measure].items()}
    further = {lines[at] for own in grid.values() for at in own.values()} - chosen.keys()
    rest = {
        line: name
        for line, name in found.ids.items()
        if line not in further and (not measure or is_sample(name))
    }
    found.ids = dict(sorted((rest | chosen).items()))
    if others := [one or "the plain names" for one in grid if one != measure]:
        which = repr(measure) if measure else f"the plain names, as in {next(iter(chosen.values()))!r}"
        text = f"{source}: each sample has several measures. Read {which}, and not {listing(others)}. See --measure."
        found.messages.append(note("measure", text))
    if lacking := sorted(
        {name for own in grid.values() for name in own} - grid[measure].keys() - grid.keys()
    ):
        text = f"{source}: left out {listing(lacking)}, for lack of the measure that was read."
        found.messages.append(
            warning("samples-without-measure", text, " If they are needed, choose another --measure.")
        )
    return further


def _exclude(source: str, found: Samples, titles: dict[int, str], patterns: Sequence[str]) -> None:
    """A sample goes by its id or by its whole title."""
    if not patterns:
        return
    known, unwanted = list(dict.fromkeys([*found.ids.values(), *titles.values()])), set()
    for pattern in patterns:
        unwanted.update(matches := names.matching(pattern, known))
        if not matches and "*" not in pattern:
            raise BasadError(
                f"{source}: no sample {pattern!r} to --exclude-sample.{suggestion(pattern, known)}"
            )
        if not matches:
            text = (
                f"--exclude-sample {pattern!r} matches nothing, so it left nothing out. Check its spelling."
            )
            found.messages.append(warning("idle-exclusion", text))
    gone = {line: name for line, name in found.ids.items() if name in unwanted or titles[line] in unwanted}
    if len(gone) == len(found.ids):
        raise BasadError(f"{source}: --exclude-sample leaves no sample.")
    found.excluded = [place for place, line in enumerate(found.ids) if line in gone]
    found.ids = {line: name for line, name in found.ids.items() if line not in gone}
    if gone:
        text = f"{source}: excluded {counted(len(gone), 'sample')}: {listing(list(gone.values()))}."
        found.messages.append(note("samples-excluded", text))


def _odd_names(titles: Sequence[str]) -> Bools:
    """Those that break the pattern of the others, as `score` does beside `WT_1`, `WT_2` and `KO_1`."""
    shapes = [re.sub(r"\d+", "0", re.sub(r"[^\W\d_]+", "a", title)) for title in titles]
    counts = Counter(shapes)
    usual = [counts[shape] >= max(3, len(titles) / 10) and "0" in shape for shape in shapes]
    # `S3_again` belongs with `S3`.
    starts = [re.sub(r"\d.*", "0", title) for title in titles]
    kin = {start for start, fits in zip(starts, usual, strict=True) if fits}
    # `TCGA-9Z-A1` belongs with `TCGA-AB-12`: a code may have a digit where the others have a letter.
    codes = [_code_pattern(title) for title in titles]
    usual_codes = {code for code, fits in zip(codes, usual, strict=True) if fits}
    pairs = zip(starts, codes, strict=True)
    return np.array([bool(kin) and start not in kin and code not in usual_codes for start, code in pairs])


def _code_pattern(title: str) -> str:
    """A name's first word, and the rest with every capital and digit alike."""
    first, *rest = re.split(r"([\W_])", title, maxsplit=1)
    return first + re.sub(r"[A-Z\d]", "0", "".join(rest))


def _judge(
    source: str, found: Samples, lines: Ints, column_sample: ColumnSample, is_known: Callable[[int], bool]
) -> None:
    """Set aside a line when both its name and its values are no sample's. Warn when only one of them is odd."""
    places = np.searchsorted(lines, list(found.ids))
    titles, unknown = list(found.ids.values()), np.array([not is_known(line) for line in found.ids], bool)
    if len(titles) < 3:
        return
    statistic = unknown & np.array([names.is_statistic(title) for title in titles])
    suspect = statistic.copy()
    suspect[~statistic] = _odd_names([titles[at] for at in np.flatnonzero(~statistic)])
    suspect &= unknown
    reference = np.zeros(len(lines), bool)
    reference[places[~suspect]] = True
    likeness = column_sample.likeness(reference)
    strays, smooth, off_scale = (
        one[places] for one in (likeness.strays, likeness.too_smooth, likeness.off_scale)
    )
    unlike = strays | (off_scale & (not likeness.has_profile))

    aside = (suspect & unlike) | (statistic & (smooth | off_scale))
    numbered = np.array([any(map(str.isdigit, title)) for title in titles])
    lone = (
        ~numbered
        & numbered[~suspect].all()
        & (np.count_nonzero(~suspect) > 2 * np.count_nonzero(suspect & ~aside))
    )
    doubtful = ~aside & np.where(
        suspect,
        likeness.smoothest[places] | off_scale | lone,
        unlike & (column_sample.values.shape[1] >= _FEWEST_TO_DOUBT),
    )
    for line in lines[places[aside]].tolist():
        del found.ids[line]
    found.annotation.update(lines[places[aside & statistic]].tolist())
    if dropped := [titles[at] for at in np.flatnonzero(aside & ~statistic)]:
        found.messages.append(
            warning(
                "not-samples",
                f"{source}: left out {listing(dropped, 20)}, whose names and values are unlike the samples'. "
                f"If they are samples, give --measure {measures.ALL}.",
            )
        )
    if doubts := [titles[at] for at in np.flatnonzero(doubtful)]:
        found.messages.append(
            warning(
                "doubtful-samples",
                f"{source}: read as samples, but unlike the others in name or in values: {listing(doubts, 20)}. "
                "Leave out a statistic or a failed library with --exclude-sample.",
            )
        )
