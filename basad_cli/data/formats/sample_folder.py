"""A folder with a quantifier's file, or a subfolder that holds one, for each sample."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data.formats.quantifiers import STRANDS, Quantifier, SampleFile, recognise, strand_of
from basad_cli.data.labels import symbol_column
from basad_cli.data.store import band_size
from basad_cli.data.streams import open_stream
from basad_cli.data.tables import names
from basad_cli.data.tables.matrix import MatrixOutline
from basad_cli.data.tables.table import Request, Table
from basad_cli.errors import BasadError, counted, listing
from basad_cli.messages import Message, note, warning
from basad_cli.parallel.threads import Progress

_ENDINGS = re.compile(
    r"(?<=.)([._-]?ReadsPerGene|\.(gz|bz2|xz|zst|txt|tsv|tab|out|sf|results|genes|isoforms|rna_seq)"
    r"|[._-](counts?|htseq|feature_?counts|quant|abundance|rsem|(augmented_)?star_gene))+$",
    re.IGNORECASE,
)
"""What the programs, and pipelines, add to a sample's name."""
_DOCUMENT = re.compile(r"readme|licen[cs]e|manifest|md5(sum|\b)|sha\d*sum", re.IGNORECASE)
_NO_SAMPLE = re.compile(r"logs?|.*\.stat|.*_STAR(tmp|genome|pass1)|__MACOSX")
"""Subfolders that the programs make for themselves."""


@dataclass(frozen=True)
class Found:
    sample: str
    path: Path
    quantifier: Quantifier | None


def read(source: str, request: Request, progress: Progress | None) -> Table | None:
    """None if the folder has no file of a quantifier."""
    found = list(_files(Path(source), request.beside))
    if not any(one.quantifier for one in found):
        return None
    everyone = [one.sample for one in found]
    unwanted = {sample for pattern in request.exclude_sample for sample in names.matching(pattern, everyone)}
    kinds = {one.quantifier for one in found if one.quantifier and one.sample not in unwanted}
    if not kinds:
        raise BasadError(f"{source}: --exclude-sample leaves no sample.")
    quantifier = min(kinds, key=lambda kind: (kind.of_transcripts != request.wants_transcripts, kind.columns))
    files, messages = _one_for_each_sample(source, found, quantifier, unwanted)
    used = [one for one in files if one.quantifier]
    genes = _Genes(used[0], quantifier)
    measure = quantifier.measure(source, request.measure) if request.measure else quantifier.measures[0]
    by_strand = request.measure is None and measure == STRANDS[0]
    strands: dict[str, str] = {}

    def counts(one: Found, measure: str) -> Floats:
        if one.quantifier is None:
            return np.full(len(genes.names), np.nan)
        file = SampleFile.read(str(one.path), quantifier, STRANDS if by_strand else [measure])
        rows = genes.rows_in(file)
        if by_strand and (strand := strand_of([file.values(name)[rows] for name in STRANDS])):
            strands[one.sample] = strand
        return file.values(measure)[rows]

    def bands(measure: str) -> Iterator[Floats]:
        for start in range(0, len(files), step := band_size(len(genes.names))):
            yield np.array([counts(one, measure) for one in files[start : start + step]])
            if progress:
                progress("Reading", min(start + step, len(files)), len(files))

    outline = MatrixOutline(
        source,
        f"a folder of {quantifier.program} files",
        [one.sample for one in files],
        genes.names,
        ids=("the names of files or folders", "the first column"),
        symbols=genes.symbols,
    )
    if by_strand:
        counts(used[0], measure)
        measure = _common_strand(strands)
    table = outline.dense(bands(measure))
    if by_strand and _common_strand(strands) != measure:
        measure = _common_strand(strands)
        del table  # Frees its room.
        table = outline.dense(bands(measure))
    table.messages += [*messages, *_measure_messages(source, quantifier, measure, strands)]
    return table


def _entries(folder: Path) -> list[Path]:
    """Those that are not hidden, with `S2` before `S10`."""
    try:
        paths = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise BasadError(f"{folder}: cannot open it: {error.strerror}.") from error
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda run: run[0].zfill(20), path.name))


def _files(folder: Path, beside: Sequence[str]) -> Iterator[Found]:
    """Each file with the sample that it would be of. A subfolder without files stands for itself."""
    others = set(map(os.path.realpath, beside))
    for entry in _entries(folder):
        if os.path.realpath(entry) in others:
            continue
        if not entry.is_dir():
            quantifier = _recognised(entry)
            if quantifier or not _DOCUMENT.match(entry.name):
                yield Found(_ENDINGS.sub("", entry.name), entry, quantifier)
        elif not _NO_SAMPLE.fullmatch(entry.name):
            for path in _entries(entry) or [entry / "nothing"]:
                yield Found(entry.name, path, _recognised(path))


def _recognised(path: Path) -> Quantifier | None:
    try:
        with open_stream(str(path) if path.is_file() else os.devnull) as stream:
            return recognise(stream.read(2**16), path.name)
    except BasadError:
        # If it is named like the samples' files, it is refused with them in view.
        return None


def _one_for_each_sample(
    source: str, found: Sequence[Found], quantifier: Quantifier, unwanted: set[str]
) -> tuple[list[Found], list[Message]]:
    """An `unwanted` sample has no quantifier, and its file is not read."""
    model = next(one for one in found if one.quantifier == quantifier)
    is_flat = model.path.parent == Path(source)
    is_read = {one.sample for one in found if one.quantifier == quantifier}

    def ending(one: Found) -> str:
        return one.path.name.removeprefix(one.sample) if is_flat else one.path.name.partition(".")[2]

    by_sample = defaultdict[str, list[Found]](list)
    for one in found:
        is_alike = one.sample not in is_read and ending(one) == ending(model)
        if one.sample in unwanted:
            if is_alike or one.quantifier:
                by_sample[one.sample] = [Found(one.sample, one.path, None)]
        elif one.quantifier == quantifier:
            by_sample[one.sample].append(one)
        elif one.quantifier and not _is_other_level(one.quantifier, quantifier):
            raise BasadError(
                f"{one.path}: it is of {one.quantifier.program}, and laid out unlike {str(model.path)!r}, which is of "
                f"{quantifier.program}. Keep one kind of file in the folder."
            )
        elif is_alike:
            raise BasadError(
                f"{one.path}: it is named like the samples' files, but is empty, damaged or not of "
                f"{quantifier.program}. Mend it, move it, or leave it out with --exclude-sample."
            )
    for sample, own in by_sample.items():
        if own[1:]:
            raise BasadError(
                f"{source}: {sample!r} has several files: {listing([str(one.path) for one in own])}."
            )
    expected = (one.sample for one in found if one.quantifier or one.path.parent != Path(source))
    without = [
        sample for sample in dict.fromkeys(expected) if sample not in by_sample and sample not in unwanted
    ]
    messages = []
    if without:
        text = f"{source}: passed over {listing(without)}, with no such file as {model.path.name!r}."
        messages.append(warning("folders-without-counts", text, " If one is a sample, its run has failed."))
    return [own[0] for own in by_sample.values()], messages


def _is_other_level(first: Quantifier, second: Quantifier) -> bool:
    """Whether they are one program's genes and transcripts."""
    return first.program == second.program and first.of_transcripts != second.of_transcripts


class _Genes:
    """Those of the first file, which every other must have."""

    def __init__(self, first: Found, quantifier: Quantifier) -> None:
        titles = [
            title for title in quantifier.columns[1:] if title == "gene_name" or title.startswith("attribute")
        ]
        self._first = SampleFile.read(str(first.path), quantifier, (), titles)
        ids = self._first.ids.to_pylist()
        self._rows = np.array([row for row, name in enumerate(ids) if name not in names.TALLIES], np.int64)
        self.names: list[str] = [ids[row] for row in self._rows]
        texts = {title: self._first.table.column(title).to_pylist() for title in titles}
        # HTSeq's attributes have no titles. One is taken for symbols if it looks like them.
        column = symbol_column(dict.fromkeys(titles, "name"), texts.__getitem__)
        self.symbols: list[str] = [] if column is None else [texts[column][row] for row in self._rows]

    def rows_in(self, file: SampleFile) -> Ints:
        if file.ids.equals(self._first.ids):
            return self._rows
        ids = file.ids.to_pylist()
        rows = {name: row for row, name in enumerate(ids) if name not in names.TALLIES}
        ours = set(self.names)
        if rows.keys() == ours and len(ours) == len(self.names) == sum(name in ours for name in ids):
            return np.array([rows[name] for name in self.names], np.int64)
        lacking = [name for name in self.names if name not in rows]
        surplus = [name for name in rows if name not in ours]
        short, whole = (file, self._first) if lacking or not surplus else (self._first, file)
        if lacking or surplus:
            absent = lacking or surplus
            fault = f"it lacks {counted(len(absent), 'gene')} of {whole.path!r}: {listing(absent, 3)}"
        else:
            fault = f"it repeats genes, or orders them, unlike {whole.path!r}"
        raise BasadError(f"{short.path}: {fault}. It is cut short, or was made with another annotation.")


def _common_strand(strands: dict[str, str]) -> str:
    """Only the unstranded counts suit libraries of several kinds."""
    kinds = set(strands.values())
    return kinds.pop() if len(kinds) == 1 else STRANDS[0]


def _measure_messages(
    source: str, quantifier: Quantifier, measure: str, strands: dict[str, str]
) -> Iterator[Message]:
    if others := [other for other in quantifier.measures if other != measure]:
        why = ", by the reads that each strand assigns" if strands else ""
        yield note("measure", f"{source}: read {measure!r}{why}. --measure can choose {listing(others, 6)}.")
    examples = {strand: sample for sample, strand in strands.items()}
    if len(examples) > 1:
        shown = ", ".join(f"{sample!r} is {strand}" for strand, sample in examples.items())
        text = f"{source}: the libraries are of several kinds: {shown}."
        yield warning(
            "mixed-strands", text, " The unstranded counts suit all. Consider the kind as a covariate."
        )
