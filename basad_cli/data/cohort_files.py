"""Reading one matrix, or several with their phenotypes."""

import os
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from basad_cli.data.dataset import Dataset
from basad_cli.data.file_names import FileNames
from basad_cli.data.joining import CohortJoin
from basad_cli.data.reading import read_dataset, source_stem
from basad_cli.errors import BasadError, UsageError, listing
from basad_cli.options import FILE_COHORT, ReadOptions
from basad_cli.parallel.threads import Progress, no_progress, ordered_map, usable_cpus

MAX_READERS = 2
"""So many files are read at once. Parquet takes as long for each column of a small cohort as of a large one."""


def read_matrices(
    sources: Sequence[str],
    options: ReadOptions,
    *,
    traits: Sequence[str] = (),
    genes: Collection[str] = (),
    group: str | None = None,
    progress: Progress | None = None,
    threads: int | None = 1,
) -> Dataset:
    """As `read_dataset`. Several matrices are joined, and the trait `FILE_COHORT` tells them apart.

    `threads` is the option of that name.
    """
    if len(sources) == 1:
        return read_dataset(sources[0], options, traits=traits, genes=genes, group=group, progress=progress)
    traits = [name for name in traits if name != FILE_COHORT]
    join = CohortJoin([*traits, *filter(None, [group])])
    file_names = FileNames([*sources, *options.files])
    shares_phenotypes = len(options.phenotypes) == 1
    seen: set[str] = set()
    files = list(cohort_files(sources, options))

    def read(place: int) -> Dataset:
        _, source, own = files[place]
        return read_dataset(source, own, traits=traits, genes=genes, group=group, file_names=file_names)

    readers = min(MAX_READERS, threads or usable_cpus())
    places = range(len(files))
    datasets = ordered_map(read, places, readers) if readers > 1 else map(read, places)
    for place, (name, _, _) in enumerate(files):
        (progress or no_progress)("Reading cohorts", place, len(files))
        data = next(datasets)
        if shares_phenotypes:
            _refuse_recurring_ids(data, seen, options.phenotypes[0])
            data = replace(data, messages=[one for one in data.messages if one.code != "spare-phenotypes"])
        join.add(name, data)
        del data  # Frees the matrix, now that the join has its copy.
    return join.dataset()


def cohort_files(sources: Sequence[str], options: ReadOptions) -> Iterator[tuple[str, str, ReadOptions]]:
    """Each cohort's name, its matrix, and the options with its own phenotypes."""
    phenotypes = options.phenotypes
    if len(phenotypes) not in (0, 1, len(sources)):
        raise UsageError(
            f"{len(sources)} matrices take one --phenotypes for all, or one for each in the same order, "
            f"not {len(phenotypes)}."
        )
    is_shared_pipe = "-" in (options.labels, options.gene_map) or phenotypes == ("-",)
    if is_shared_pipe or [*sources, *phenotypes].count("-") > 1:
        raise UsageError("With several matrices, standard input can give only one file of one cohort.")
    if twice := [path for path, count in Counter(map(os.path.realpath, sources)).items() if count > 1]:
        raise UsageError(f"{twice[0]} is given twice. Each matrix is a cohort of its own.")
    for place, (name, source) in enumerate(zip(_cohort_names(sources), sources, strict=True)):
        yield name, source, replace(options, phenotypes=phenotypes[place : place + 1] or phenotypes)


def _cohort_names(sources: Sequence[str]) -> list[str]:
    """The files' stems. Those that share one go by their paths."""
    stems = list(map(source_stem, sources))
    return [stem if stems.count(stem) == 1 else source for stem, source in zip(stems, sources, strict=True)]


def _refuse_recurring_ids(data: Dataset, seen: set[str], phenotypes: str) -> None:
    if recurring := [sample for sample in data.samples if sample in seen]:
        raise BasadError(
            f"{data.source}: an earlier matrix has the samples {listing(recurring, 3)} too, so {phenotypes} cannot "
            "serve both. If they are other samples, give one --phenotypes for each matrix."
        )
    seen.update(data.samples)
