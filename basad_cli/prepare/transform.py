"""`--transform`: the genes as the model sees them, before any centring or scaling."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data.dataset import Dataset
from basad_cli.data.text.cells import is_word
from basad_cli.errors import BasadError
from basad_cli.model.tmm import TmmReference
from basad_cli.options import PER_MILLION, Transform
from basad_cli.phrases import Either, Flag, Piece
from basad_cli.prepare.cohorts import Cohorts
from basad_cli.prepare.groups import Groups

MOST_OF_LIBRARY_MISSING = 0.01
HELD_COUNTS = 2**24
"""The most that `tmm`, which goes sample by sample, holds at once."""


def block_rows(dataset: Dataset) -> Iterator[Ints]:
    """The matrix's rows in blocks: small enough for the processor's cache, unless samples are many."""
    n, p = max(len(dataset.samples), 1), len(dataset.variables)
    step = max(2**17 // n, min(1024, 2**21 // n), 1)
    return (np.arange(start, min(start + step, p)) for start in range(0, p, step))


def looks_logged(values: Floats) -> bool:
    """Whether the most expressed genes' values are more likely logarithms than counts or intensities."""
    known = values[~np.isnan(values)]
    return bool((known != np.rint(known)).any() and known.max() < 25)


class Expression:
    """A data set's genes on some of its samples."""

    def __init__(
        self,
        dataset: Dataset,
        samples: Ints,
        transform: Transform,
        library: Bools,
        groups: Groups | None = None,
        measured: float = 1.0,
        cohorts: Cohorts | None = None,
        reference: TmmReference | None = None,
    ) -> None:
        """`library` marks the rows that a library size sums, which make up the share `measured` of the whole.

        Under `tmm`, the `reference` has a count for each of those rows. By default it is one of these samples.
        """
        for sample in samples.tolist() if dataset.sample_faults else ():
            if fault := dataset.sample_faults.get(dataset.samples[sample]):
                raise BasadError(fault)
        self.dataset = dataset
        self.samples = samples
        self.transform = transform
        self.groups = groups
        self.cohorts = cohorts
        pooled = groups is not None and groups.kind == "between"
        self.names = groups.names if groups and pooled else [dataset.samples[sample] for sample in samples]
        """Of the columns: the samples, or the groups if those are pooled."""
        self._means = dataset.group_means(samples, groups.codes) if groups and pooled else None
        self.library = library
        self._gaps = False
        self.reference = reference
        self.factors: Floats | None = None
        """Under `tmm`, each column's."""
        self._per_million: Floats | float = 1.0
        if transform in PER_MILLION:
            sizes, is_counted = self._library_sizes(library)
            if transform == "tmm":
                self.reference, self.factors = self._tmm(sizes / measured, is_counted)
                sizes = sizes * self.factors
            self._per_million = 1e6 * measured / sizes

    @property
    def key(self) -> tuple[bytes, ...]:
        """Equal for two of one data set that have the same libraries."""
        pooled = self.groups.codes.tobytes() if self.groups and self.groups.kind == "between" else b""
        return self.samples.tobytes(), self.library.tobytes(), pooled

    def as_counts(self, values: Floats) -> Floats:
        """Untransformed values, with a pooled group's as its sum and not its mean."""
        groups = self.groups
        return np.round(values * groups.sizes, 6) if groups and groups.kind == "between" else values

    def _tmm(self, sizes: Floats, is_counted: Bools) -> tuple[TmmReference, Floats]:
        """`is_counted` marks the rows with a count in some column."""
        depths = self.as_counts(sizes).tolist()
        height = max(1, HELD_COUNTS // max(1, int(self.library.sum())))

        @lru_cache(maxsize=1)
        def band(top: int) -> Floats:
            counts = np.empty((min(height, len(depths) - top), int(self.library.sum())))
            done = 0
            for rows in block_rows(self.dataset):
                values = self.as_counts(self.suited_to("tmm", rows[self.library[rows]]))
                counts[:, done : done + len(values)] = values[:, top : top + height].T
                done += len(values)
            return counts

        def libraries() -> Iterator[tuple[Floats, float]]:
            for column, depth in enumerate(depths):
                yield band(column - column % height)[column % height], depth

        if self.reference is not None:
            return self.reference, self.reference.factors(libraries())
        return self.dataset.latest(
            "tmm", self.key, lambda: TmmReference.fit(libraries, is_counted[self.library])
        )

    @cached_property
    def shares(self) -> Floats:
        """Under a library size, each row's mean share of a library, in the samples that have a value."""
        shares = np.zeros(len(self.library))
        for rows in block_rows(self.dataset):
            rows = rows[self.library[rows]]
            values = self.untransformed(rows) * self._per_million / 1e6
            shares[rows] = np.nansum(values, axis=1) / np.maximum((~np.isnan(values)).sum(axis=1), 1)
        return shares

    def refuse_gaps_in_library(self, usual_shares: Floats | float = 0.0) -> None:
        """Missing counts would shrink a sample's library size, and so raise all its genes."""
        if not self._gaps:
            return
        shares, missing = np.maximum(self.shares, usual_shares) * self.library, np.zeros(len(self.names))
        whole = float(np.sum(usual_shares)) or shares.sum()
        for rows in block_rows(self.dataset):
            rows = rows[shares[rows] > 0]
            missing += shares[rows] @ np.isnan(self.untransformed(rows)) / whole
        if missing.max() > MOST_OF_LIBRARY_MISSING:
            sample, rows = int(missing.argmax()), np.flatnonzero(shares)
            lacking = [
                row
                for row in rows[np.argsort(-shares[rows])][:1000]
                if np.isnan(self.untransformed(row[None])[0, sample])
            ]
            such = f" (above all {self.dataset.variables[lacking[0]]!r})" if lacking else ""
            raise BasadError(
                f"{self.dataset.source}: sample {self.names[sample]!r} is missing genes that make up about "
                f"{min(missing.max(), 1):.0%} of a library{such}, and ",
                Flag("transform", self.transform),
                " needs their counts. Leave the sample out",
                Either(command=" with --exclude-sample", python=""),
                ", or fit without those genes by ",
                Flag("trait"),
                ".",
            )

    def values(self, rows: Ints) -> Floats:
        """A new array of these rows (ascending), with NaN where missing."""
        values = self.on_one_scale(self.transformed(rows))
        return self.groups.levelled(values) if self.groups else values

    def on_one_scale(self, values: Floats) -> Floats:
        """Transformed values, standardised within each cohort if there are several."""
        return self.cohorts.standardised(values) if self.cohorts else values

    def transformed(self, rows: Ints) -> Floats:
        """The `values` before cohorts are brought to one scale, and matched groups to one level."""
        values = self.suited_to(self.transform, rows)
        return values if self.transform == "none" else np.log2(values * self._per_million + 1)

    def suited_to(self, transform: Transform, rows: Ints) -> Floats:
        """The untransformed values, unless this transform could not take them."""
        values = self.untransformed(rows)
        if transform != "none" and (values < 0).any():
            advice = " takes values of 0 or more. Is the matrix logged already?"
            raise self.complaint(rows, values < 0, "is negative", Flag("transform", transform), advice)
        return values

    def complaint(self, rows: Ints, wrong: Bools, what: str, *advice: Piece) -> BasadError:
        """The error for the first marked value."""
        row, sample = np.argwhere(wrong)[0]
        gene = self.dataset.variables[rows[row]]
        name = self.names[sample]
        return BasadError(f"{self.dataset.source}: {gene!r} {what} in sample {name!r}. ", *advice)

    def untransformed(self, rows: Ints) -> Floats:
        dataset = self.dataset
        if not len(rows):
            return np.empty((0, len(self.names)))
        if dataset.faults:
            for row in rows.tolist():
                if row in dataset.faults and self._has_stray_word(row):
                    raise BasadError(dataset.faults[row])
        values = self.unchecked(rows)
        if np.isinf(values).any():
            advice = "Mend the value (a log of zero gives one), or leave the gene out with "
            raise self.complaint(rows, np.isinf(values), "is infinite", advice, Flag("exclude"), ".")
        return values

    def unchecked(self, rows: Ints) -> Floats:
        """Untransformed, with any stray word as NaN."""
        if self._means is not None:
            return self._means[rows]
        dataset, first, span = self.dataset, int(rows[0]), int(rows[-1] - rows[0]) + 1
        if span > 16 * len(rows):
            values = dataset.take(rows.tolist())
        else:
            values = np.take(dataset.matrix.rows(first, first + span), rows - first, axis=0)
        if len(self.samples) < len(dataset.samples):
            values = np.take(values, self.samples, axis=1)
        if self.groups:
            values = np.where(np.isinf(values), np.inf, values)  # Both signs together would cancel.
            values = self.groups.pooled(values)
        return values

    def _has_stray_word(self, row: int) -> bool:
        """In the samples used. A data frame's matrix has a plain NaN for one."""
        values = self.dataset.matrix.rows(row, row + 1)[0]
        words = is_word(values)
        return bool((words if words.any() else np.isnan(values))[self.samples].any())

    def _library_sizes(self, library: Bools) -> tuple[Floats, Bools]:
        """Each column's sum, and the rows that have a count in any."""
        sizes = np.zeros(len(self.names))
        is_counted = np.zeros(len(library), bool)
        for rows in block_rows(self.dataset):
            values = self.untransformed(rows[library[rows]])
            sizes += np.nansum(values, axis=0)
            is_counted[rows[library[rows]]] = (values > 0).any(axis=1)
            self._gaps = self._gaps or bool(np.isnan(values).any())
        if (sizes <= 0).any():
            name = self.names[np.argmax(sizes <= 0)]
            raise BasadError(
                f"{self.dataset.source}: the genes of sample {name!r} do not add up to a positive count, so ",
                Flag("transform", self.transform),
                " cannot scale it.",
            )
        return sizes, is_counted
