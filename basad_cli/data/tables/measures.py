"""Several measures of each sample, as in `S1.AVG_Signal` beside `S1.Detection Pval`.

The titles then form a grid: each is a sample's name with a measure's before or after it. So do those of real
samples (`P1_tumour`, `P1_normal`), so a grid counts only if its words or its values say that it holds measures.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.data.tables import names
from basad_cli.data.tables.profiles import ColumnSample
from basad_cli.errors import BasadError, counted, listing

ALL = "all"
"""The --measure that takes every column of numbers for a sample."""
Grid = dict[str, dict[str, int]]
"""For each measure, the line of each sample. The measure of a title that is only a sample's name is empty."""

_SEPARATOR = re.compile(r"[\s._:|/,;(\[-]+")
_MOST_MEASURES = 40
_EXPRESSION = (
    r"signal|intensity|intensities|lfq|ibaq|[fr]pkm|(log2?)?(tpm|cpm|rpm)|(read|raw|norm)?counts?"
    r"|(num)?reads|abundances?|expr(ession)?|normali[sz]ed|(un)?stranded"
)
_SURELY_OTHER = rf"{names.TEST_RESULT}|detection|nbeads|narrays|stderr|st?dev|conf|peptides|coverage|zscore"
_OTHER = re.compile(
    rf"{_SURELY_OTHER}|p|sd|se|sem|std|err(or)?|var|cov|min|max|call|flags?|status|lo|hi|ms|length|bg|background|z|rank|score"
)
_TELLING = re.compile(f"{_EXPRESSION}|{_SURELY_OTHER}")
"""Words that no group of real samples goes by. `SD` may be a diet, and `cov` a virus."""
_QUALIFIER = re.compile(r"first|second|uq|est|expected|effective|eff|raw|norm|num|avg|mean|value|log2?|of")


def _words(measure: str, kind: re.Pattern[str]) -> frozenset[str]:
    return frozenset(filter(kind.fullmatch, names.words(measure)))


def _grids(titles: Sequence[str]) -> Iterator[Grid]:
    for leading in (False, True):
        lines: Grid = defaultdict(dict)
        for line, title in enumerate(titles):
            for gap in _SEPARATOR.finditer(title[:200]):
                parts = title[: gap.start()], title[gap.end() :].rstrip(")]" if gap[0][-1] in "([" else "")
                measure, sample = parts if leading else reversed(parts)
                if sample and any(map(str.isalpha, measure)):
                    lines[measure].setdefault(sample, line)
        bare = {title: line for line, title in enumerate(titles)}
        # A sample has few measures, and a measure has most samples.
        common = {one: own for one, own in lines.items() if 2 * _MOST_MEASURES * len(own) >= len(titles)}
        alike = Counter(frozenset(own) for own in common.values())
        for samples in sorted(alike, key=lambda samples: -alike[samples] * len(samples))[:50]:
            grid = {
                one: own
                for one, own in common.items()
                if 2 * len(samples & own.keys()) > max(len(samples), len(own))
            }
            if 2 * len(plain := {name: bare[name] for name in sorted(samples & bare.keys())}) > len(samples):
                grid = {"": plain, **grid}
            if 1 < len(grid) <= _MOST_MEASURES:
                yield grid


def _differ(first: dict[str, int], second: dict[str, int], column_sample: ColumnSample) -> bool:
    """Whether two measures' values cannot be those of different samples."""
    ours, theirs = (
        np.array([own[name] for name in first if name in second], np.int64) for own in (first, second)
    )
    if len(ours) < 3 or not column_sample.measured[ours].any():
        return False
    for reference, lines in ((ours, theirs), (theirs, ours)):
        likeness = column_sample.likeness(
            np.isin(np.arange(len(column_sample.values)), reference, kind="table")
        )
        if (likeness.unrelated | likeness.off_scale)[lines].mean() > 0.8:
            return True
    return column_sample.are_copies(ours, theirs)


def find_grid(
    titles: Sequence[str], column_sample: ColumnSample, is_sample: Callable[[str], bool], asked: str | None
) -> Grid | None:
    """The measures among `titles`, if there are several or one was `asked` for.

    What the user names outranks every guess: first the measure, then the phenotypes' ids, which `is_sample` knows.
    """
    grids = list(_likely_grids(titles, column_sample, is_sample))
    if asked is not None:
        having = [grid for grid in grids if names.plain(asked) in map(names.plain, grid)]
        if not having:
            return _grid_of(asked, titles) or next(iter(grids), None)
        grids = having
    grids = [grid for grid in grids if _is_in_phenotypes(grid, titles, is_sample)] or grids
    if not grids:
        return None

    def merit(grid: Grid) -> tuple[bool, float]:
        spread = np.mean([column_sample.scale_spread(_lines(own)) for own in grid.values()])
        return _names_measures(grid), -float(spread)

    # A total beside each measure's columns makes a grid the other way round too, with the samples as its measures.
    # The right way round, the columns of one measure are on one scale.
    largest = grids[0]
    turned = [grid for grid in grids if 2 * len(grid.keys() & _samples(largest)) > len(grid)]
    return max([largest, *turned[:1]], key=merit)


def _is_in_phenotypes(grid: Grid, titles: Sequence[str], is_sample: Callable[[str], bool]) -> bool:
    """Whether the phenotypes know some of its samples, by their own part of a title or by the whole."""
    return any(map(is_sample, _samples(grid))) or any(_known(own, titles, is_sample) for own in grid.values())


def _samples(grid: Grid) -> set[str]:
    return {sample for own in grid.values() for sample in own}


def _names_measures(grid: Grid) -> bool:
    """Whether its measures differ in words that only measures go by."""
    return len({_words(measure, _TELLING) for measure in grid}) > 1


def _likely_grids(
    titles: Sequence[str], column_sample: ColumnSample, is_sample: Callable[[str], bool]
) -> Iterator[Grid]:
    """The grids whose words or values say that they hold measures, the largest first."""
    bare = {
        title: {title: line} for line, title in enumerate(titles[:_MOST_MEASURES]) if _is_measure_alone(title)
    }
    if len(bare) > max(1, len(titles) / 2) and not any(map(is_sample, bare)):
        yield bare
        return

    def size(grid: Grid) -> tuple[int, int, bool]:
        return len({line for own in grid.values() for line in own.values()}), -len(grid), "" in grid

    for grid in sorted(_grids(titles), key=size, reverse=True)[:8]:
        first, *others = grid.values()
        if (
            3 * size(grid)[0] < len(titles)
            or sum(_known(own, titles, is_sample) for own in grid.values()) > 1
            or _has_samples_as_measures(grid, is_sample)
        ):
            continue
        if _names_measures(grid):
            if not all(_words(sample, _TELLING) for sample in first):
                yield grid
        elif any(_differ(first, other, column_sample) for other in others[:8]):
            yield grid


def _has_samples_as_measures(grid: Grid, is_sample: Callable[[str], bool]) -> bool:
    """Whether the phenotypes know most of its measures as samples, and none of its samples."""
    return 2 * sum(map(is_sample, grid)) > len(grid) and not any(map(is_sample, _samples(grid)))


def _grid_of(measure: str | None, titles: Sequence[str]) -> Grid | None:
    """The titles that begin or end with a measure that the user has named."""
    if not measure:
        return None
    word, gap = re.escape(measure), _SEPARATOR.pattern
    fits = re.compile(rf"{word}{gap}(.+)|(.+?){gap}{word}[)\]]?", re.IGNORECASE).fullmatch
    matches = {line: match for line, title in enumerate(titles) if (match := fits(title))}
    # Beside `Intensity A1` and `Intensity A2`, the total `LFQ intensity` is no sample called `LFQ`.
    before = {match[1]: line for line, match in matches.items() if match[1]}
    after = {match[2]: line for line, match in matches.items() if match[2]}
    lines = max(before, after, key=len)
    return {measure: lines} if lines else None


def _is_measure_alone(title: str) -> bool:
    known = _words(title, _TELLING) | _words(title, _QUALIFIER) | _words(title, _OTHER)
    return bool(_words(title, _TELLING)) and known == set(names.words(title))


def _known(lines: dict[str, int], titles: Sequence[str], is_sample: Callable[[str], bool]) -> bool:
    return any(is_sample(titles[line]) for line in lines.values())


def choose(
    source: str,
    grid: Grid,
    asked: str | None,
    titles: Sequence[str],
    column_sample: ColumnSample,
    is_sample: Callable[[str], bool],
) -> str:
    """The measure asked for, or else the one that is clearly expression."""
    named = listing([measure for measure in grid if measure], 12)
    if asked is not None:
        for same in (str, names.plain):
            if len(found := [measure for measure in grid if same(measure) == same(asked)]) == 1:
                return found[0]
        raise BasadError(f"{source}: no measure {asked!r}. --measure can be {named}.")
    if all(measure in lines for measure, lines in grid.items()):
        raise BasadError(
            f"{source}: it holds one sample, measured in {len(grid)} ways: {named}. Join the samples' files into "
            "one table, with a column for each. To predict for this sample alone, give --measure NAME."
        )
    possible = [measure for measure in grid if not _words(measure, _OTHER)]
    for clear in (
        [measure for measure in grid if measure and _known(grid[measure], titles, is_sample)],
        [measure for measure in possible if not measure or "lfq" in names.words(measure)],
        told := [measure for measure in possible if _words(measure, _TELLING)],
        told or possible,
        told or [measure for measure in possible if not column_sample.are_shares(_lines(grid[measure]))],
    ):
        if len(clear) == 1:
            return clear[0]
    example = [titles[next(iter(lines.values()))] for lines in grid.values()]
    raise BasadError(
        f"{source}: each sample has {counted(len(grid), 'measure')}, as in {listing(example, 3)}. Choose one with "
        f"--measure: {named}. If these are all different samples, give --measure {ALL}."
    )


def _lines(samples: dict[str, int]) -> Ints:
    return np.array(list(samples.values()), np.int64)
