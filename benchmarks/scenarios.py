"""Responses that break the paper's model in one way each, on real matrices. The true genes are known."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.measure import real_data

GENES = 4000
MATRICES = {
    "wgcna_female_liver": ("wgcna_female_liver.csv.gz", ["weight_g"]),
    "scheetz_rat_eye": ("../studies/scheetz_rat_eye/expression.csv.gz", []),
}


@dataclass(frozen=True)
class Case:
    x: np.ndarray
    y: np.ndarray
    truth: set[int] = field(default_factory=set)
    groups: np.ndarray | None = None


Scenario = Callable[[np.ndarray, np.random.Generator], Case]


@cache
def matrix(name: str) -> np.ndarray | None:
    """Up to 4,000 random genes, standardised and with gaps filled."""
    file, traits = MATRICES[name]
    if not (path := real_data(file)):
        return None
    x = pd.read_csv(path, index_col=0).drop(columns=traits)
    x = x.sample(min(GENES, x.shape[1]), axis=1, random_state=0)
    return ((x - x.mean()) / x.std()).fillna(0).to_numpy()


def planted(count: int, share: float, outliers: int = 0) -> Scenario:
    """Equal effects of random sign. An outlier is shifted by 8 standard deviations of the response."""

    def make(x: np.ndarray, rng: np.random.Generator) -> Case:
        genes = rng.choice(x.shape[1], count, replace=False)
        signal = x[:, genes] @ rng.choice([-1.0, 1.0], count)
        y = share**0.5 * signal / signal.std() + (1 - share) ** 0.5 * rng.normal(size=len(x))
        y[rng.choice(len(x), outliers, replace=False)] += 8 * rng.choice([-1, 1], outliers)
        return Case(x, y, set(genes.tolist()))

    return make


def hidden_factor(x: np.ndarray, rng: np.random.Generator) -> Case:
    """A mix of the first five principal components explains 70%."""
    factor = np.linalg.eigh(x @ x.T)[1][:, -5:] @ rng.normal(size=5)
    return Case(x, 0.7**0.5 * factor / factor.std() + 0.3**0.5 * rng.normal(size=len(x)))


def subset(samples: int | None = None, genes: tuple[int, int] | None = None) -> Scenario:
    def make(x: np.ndarray, rng: np.random.Generator) -> Case:
        n = samples or rng.integers(25, 61)
        columns = rng.choice(x.shape[1], rng.integers(*genes), replace=False) if genes else slice(None)
        return Case(x[rng.choice(len(x), n, replace=False)][:, columns], rng.normal(size=n))

    return make


def grouped(response: Callable[[np.ndarray, np.random.Generator], np.ndarray]) -> Scenario:
    """40 subjects of two samples each. A subject's own profile, a real sample, is 70% of a gene's variance."""

    def make(x: np.ndarray, rng: np.random.Generator) -> Case:
        rows, groups = x[rng.permutation(len(x))], np.arange(80) // 2
        return Case(0.7**0.5 * rows[groups] + 0.3**0.5 * rows[40:120], response(groups, rng), groups=groups)

    return make


NOISE: dict[str, Scenario] = {
    "t with 2 degrees of freedom": lambda x, rng: Case(x, rng.standard_t(2, len(x))),
    "Log-normal": lambda x, rng: Case(x, rng.lognormal(size=len(x))),
    "Panels of 10 to 70 genes, 25 to 60 samples": subset(genes=(10, 71)),
    "12 samples": subset(12),
    "A hidden factor": hidden_factor,
}
GROUPED_NOISE: dict[str, Scenario] = {
    "Between groups, continuous": grouped(lambda groups, rng: rng.normal(size=40)[groups]),
    "Between groups, binary": grouped(lambda groups, rng: rng.permutation(40)[groups] % 2),
    "Repeated measures": grouped(lambda groups, rng: 2 * rng.normal(size=40)[groups] + rng.normal(size=80)),
    "Matched": grouped(lambda groups, rng: (np.arange(80) + rng.integers(2, size=40)[groups]) % 2),
}
PLANTED: dict[str, Scenario] = {
    "3 genes, 60%": planted(3, 0.6),
    "3 genes, 60%, two outliers": planted(3, 0.6, 2),
    "8 genes, 85%": planted(8, 0.85),
}
