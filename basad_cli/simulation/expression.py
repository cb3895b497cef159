"""A made-up expression study of any size: modules of co-expressed genes, and traits that a few drive."""

import math
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.errors import UsageError
from basad_cli.simulation.designs import check_size

DECIMALS = 4
# Each tile of the matrix has its own random stream, so any block can be made alone, in any order.
TILE_SAMPLES, TILE_GENES = 64, 1024

_IN_MODULES = 0.7
_SEX_DEPENDENT = 0.03
_TWIN_CORRELATION = 0.995
_GENES_PER_TWIN_PAIR = 200
# The share of a trait's variance beyond the genes that sex accounts for.
_SEX_SHARE = 0.15

_GRADE_CUTS = (0.15, 0.55, 0.85)

_STRUCTURE, _TILES, _TRAITS, _TRUE_GENES, _OUTCOMES = range(5)
_TRAIT_NAMES = ("PEPCK", "GPAT", "SCD1", "status")


@dataclass(frozen=True)
class StudyDesign:
    """`true_genes` genes explain the share `explained` of each trait's variance."""

    samples: int = 60
    genes: int = 2000
    true_genes: int = 4
    explained: float = 0.9

    def __post_init__(self) -> None:
        check_size(self.samples, self.genes, self.true_genes)
        if not 0 < self.explained < 1:
            raise UsageError(f"--explained is a share above 0 and below 1, not {self.explained}.")


@dataclass(frozen=True)
class PlantedTrait:
    """A trait's value in each sample, the columns of its true genes, and their coefficients."""

    values: Floats
    genes: Ints
    coefficients: Floats


class Study:
    """Log expression, made on demand: the matrix itself is never held."""

    def __init__(self, design: StudyDesign, seed: int) -> None:
        self.design, self._seed = design, seed
        n, p = design.samples, design.genes
        rng = self._stream(_STRUCTURE)
        self.male = rng.permutation(n) < n // 2
        self.module = _modules(p, rng)  # -1 for a gene in none
        self._activity = _module_activity(n, int(self.module.max()) + 1, rng)
        strength = rng.uniform(0.3, 0.95, p) * rng.choice([1, -1], p, p=[0.8, 0.2])
        self._loading = np.where(self.module >= 0, strength, 0.0)
        self._level = 3 + rng.gamma(6, 0.8, p)
        self._spread = rng.lognormal(math.log(0.45), 0.35, p)
        self._sex_shift = np.where(rng.random(p) < _SEX_DEPENDENT, rng.normal(0, 1.5, p), 0.0)
        # A twin all but repeats the gene before it, like a second probe. Odd columns share its tile.
        pairs = min(p // 2, 1 + p // _GENES_PER_TWIN_PAIR)
        self.twins = np.sort(2 * rng.choice(p // 2, pairs, replace=False) + 1)
        self.module[self.twins] = self.module[self.twins - 1]

    def block(self, samples: range, genes: range) -> Floats:
        """Consecutive samples (rows) by consecutive genes (columns)."""
        block = np.empty((len(samples), len(genes)))
        for top, tile_rows, rows in _overlaps(samples, TILE_SAMPLES):
            for left, tile_columns, columns in _overlaps(genes, TILE_GENES):
                block[rows, columns] = self._tile(top, left)[tile_rows, tile_columns]
        return block

    def trait(self, name: str) -> PlantedTrait:
        """`PEPCK`, `GPAT` (one of whose genes has a twin), `SCD1`, or the liability behind `status`."""
        n, design = self.design.samples, self.design
        rng = self._stream(_TRAITS, _TRAIT_NAMES.index(name))
        genes = self._true_genes(name)
        x = self._columns(genes)
        x -= x.mean(axis=0)
        weights = rng.uniform(0.8, 1.2, len(genes)) * rng.choice([1, -1], len(genes)) / x.std(axis=0)
        signal = np.zeros(n)
        for place, gene in enumerate(x.T):
            # In a small sample, genes correlate by chance. This sign stops one from masking the others.
            if weights[place] * (gene * signal).sum() < 0:
                weights[place] *= -1
            signal += weights[place] * gene
        explained = design.explained if len(genes) else 0.0
        scale = math.sqrt(explained) / signal.std() if len(genes) else 0.0
        signal, weights = scale * signal, scale * weights
        # Without true genes the trait is pure noise: an effect of sex would show in the sex-dependent genes.
        sex_share = _SEX_SHARE if len(genes) else 0.0
        rest = math.sqrt(sex_share) * (2 * self.male - 1) + math.sqrt(1 - sex_share) * rng.standard_normal(n)
        return PlantedTrait(np.round(10 + signal + math.sqrt(1 - explained) * rest, DECIMALS), genes, weights)

    def survival(self) -> tuple[PlantedTrait, Bools]:
        """Months of follow-up, which `GPAT`'s genes lengthen or shorten, and who died within it."""
        trait = self.trait("GPAT")
        end = self._stream(_OUTCOMES).uniform(12, 84, self.design.samples)
        months = 30 * np.exp(trait.values - 10)
        return replace(trait, values=np.round(np.minimum(months, end), 2)), months <= end

    def grades(self) -> tuple[Ints, PlantedTrait]:
        """Four ordered levels of unequal sizes, from 1 up, and the latent value behind them, which is `SCD1`."""
        trait = self.trait("SCD1")
        return 1 + np.digitize(trait.values, np.quantile(trait.values, _GRADE_CUTS)), trait

    def subtypes(self) -> tuple[Ints, list[PlantedTrait]]:
        """Three classes. Each has a marker gene, and a sample belongs to the one that is highest but for noise."""
        genes, explained = self._true_genes("SCD1")[:3], self.design.explained
        x, scores = self._columns(genes), self._stream(_OUTCOMES, 1).standard_normal((3, self.design.samples))
        weights = math.sqrt(explained / (1 - explained)) / x.std(axis=0)
        scores[: len(genes)] += ((x - x.mean(axis=0)) * weights).T
        return scores.argmax(axis=0), [
            PlantedTrait(scores[k], genes[k : k + 1], weights[k : k + 1]) for k in range(3)
        ]

    def _true_genes(self, trait: str) -> Ints:
        """Random genes: the trait's own, without twins and from different modules, while such genes last."""
        order = self._stream(_TRUE_GENES).permutation(self.design.genes)
        paired = np.isin(order, np.concatenate([self.twins, self.twins - 1]))
        start = _TRAIT_NAMES.index(trait) * int((~paired).sum()) // len(_TRAIT_NAMES)
        order = np.concatenate([np.roll(order[~paired], -start), order[paired]])
        if trait == "GPAT":
            order = np.roll(order, 1)  # Brings one of a pair to the front.
        module = self.module[order]
        repeated = module >= 0
        repeated[np.unique(module, return_index=True)[1]] = False
        return np.sort(np.concatenate([order[~repeated], order[repeated]])[: self.design.true_genes])

    def _columns(self, genes: Ints) -> Floats:
        x = np.empty((self.design.samples, len(genes)))
        for tile in np.unique(genes // TILE_GENES):
            wanted, left = genes // TILE_GENES == tile, int(tile) * TILE_GENES
            strip = self.block(range(len(x)), range(left, min(left + TILE_GENES, self.design.genes)))
            x[:, wanted] = strip[:, genes[wanted] - left]
        return x

    def _tile(self, top: int, left: int) -> Floats:
        rows, columns = slice(top, top + TILE_SAMPLES), slice(left, left + TILE_GENES)
        rng = self._stream(_TILES, top, left)
        loading = self._loading[columns]
        tile: Floats = self._activity[rows, self.module[columns]] * loading
        tile += np.sqrt(1 - loading**2) * rng.standard_normal(tile.shape)
        tile += np.outer(self.male[rows] - 0.5, self._sex_shift[columns])
        twins = self.twins[(self.twins >= left) & (self.twins < columns.stop)] - left
        own = math.sqrt(1 - _TWIN_CORRELATION**2) * rng.standard_normal((len(tile), len(twins)))
        tile[:, twins] = _TWIN_CORRELATION * tile[:, twins - 1] + own
        return np.round(self._level[columns] + self._spread[columns] * tile, DECIMALS)

    def _stream(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))


def _modules(genes: int, rng: np.random.Generator) -> Ints:
    """Each gene's module, or -1. Most modules hold a few dozen genes, and a few hold hundreds."""
    members = math.ceil(_IN_MODULES * genes)
    sizes = np.clip(rng.lognormal(math.log(30), 0.9, members // 5 + 1), 5, 500).astype(np.int64)
    module = np.full(genes, -1)
    module[:members] = np.searchsorted(np.cumsum(sizes), np.arange(members), side="right")
    return rng.permutation(module)


def _module_activity(samples: int, modules: int, rng: np.random.Generator) -> Floats:
    """Unit-variance scores. Each follows one of three broad programmes a little, so modules correlate too."""
    programmes = rng.standard_normal((samples, 3))[:, rng.integers(3, size=modules)]
    share = rng.uniform(0, 0.4, modules)
    return np.sqrt(share) * programmes + np.sqrt(1 - share) * rng.standard_normal((samples, modules))


def _overlaps(wanted: range, size: int) -> list[tuple[int, slice, slice]]:
    """Each tile that meets `wanted`: its start, and where the overlap lies in it and in `wanted`."""
    found = []
    for start in range(wanted.start - wanted.start % size, wanted.stop, size):
        low, high = max(start, wanted.start), min(start + size, wanted.stop)
        found.append(
            (start, slice(low - start, high - start), slice(low - wanted.start, high - wanted.start))
        )
    return found
