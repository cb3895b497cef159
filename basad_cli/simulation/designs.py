"""The six simulated designs of Narisetty and He (2014), section 8."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.errors import UsageError

# The ends of each case's equally spaced coefficients. Case 6 draws them uniformly from its range.
_COEFFICIENTS = {1: (0.6, 3.0), 2: (0.6, 3.0), 3: (0.6, 0.6), 4: (0.6, 3.0), 5: (1.0, 3.0), 6: (0.0, 3.0)}
# Case 4's correlations: among the true variables, between the two groups, and among the others.
_AMONG_TRUE, _BETWEEN, _AMONG_OTHERS = 0.25, 0.5, 0.75


@dataclass(frozen=True)
class PaperDesign:
    """A case at one size. The first `true_genes` variables have an effect, and the noise has variance 1.

    `rho` is the correlation of every pair of variables; cases 4 and 6 have none.
    """

    case: int
    samples: int
    genes: int
    rho: float | None
    true_genes: int

    def __post_init__(self) -> None:
        if self.case in (4, 6) and self.rho is not None:
            raise UsageError(f"case {self.case} has correlations of its own: leave out --rho.")
        if self.case not in (4, 6) and (self.rho is None or not 0 <= self.rho < 1):
            raise UsageError(f"--rho must be at least 0 and below 1, not {self.rho}.")
        check_size(self.samples, self.genes, self.true_genes)
        if self.case == 4:
            if not 0 < self.true_genes < self.genes:
                raise UsageError("case 4 needs --true-genes above 0 and below --genes.")
            if np.linalg.det(_covariance_of_group_means(self)) <= 0:
                raise UsageError(
                    f"case 4's correlations are impossible with {self.true_genes} true genes: "
                    "keep --true-genes at 9 or fewer."
                )

    @property
    def replicates(self) -> int:
        """How many data sets the paper drew at a size like this."""
        return 500 if self.samples >= self.genes else 200


@dataclass(frozen=True)
class Replicate:
    """A training set, its coefficients, and as many new samples from the same population."""

    x: Floats
    y: Floats
    coefficients: Floats
    x_test: Floats
    y_test: Floats

    @property
    def truth(self) -> Ints:
        """The columns that have an effect."""
        return np.flatnonzero(self.coefficients)


def check_size(samples: int, genes: int, true_genes: int) -> None:
    if samples < 5:
        raise UsageError(f"--samples must be at least 5, not {samples}.")
    if genes < 1:
        raise UsageError(f"--genes must be at least 1, not {genes}.")
    if samples * genes > 10**12:
        raise UsageError(f"--samples {samples} by --genes {genes} is over a million million values.")
    if not 0 <= true_genes <= genes:
        raise UsageError(f"--true-genes must be from 0 to the {genes:,} of --genes, not {true_genes}.")


def draw(design: PaperDesign, rng: np.random.Generator) -> Replicate:
    """One data set. In case 6 the covariance and the coefficients are new each time."""
    coefficients = np.zeros(design.genes)
    low, high = _COEFFICIENTS[design.case]
    spread = rng.uniform if design.case == 6 else np.linspace
    coefficients[: design.true_genes] = spread(low, high, design.true_genes)
    variables = _population(design, rng)

    def observe() -> tuple[Floats, Floats]:
        x = variables(rng.standard_normal((design.samples, design.genes)))
        return x, x @ coefficients + rng.standard_normal(design.samples)

    x, y = observe()
    return Replicate(x, y, coefficients, *observe())


def _population(design: PaperDesign, rng: np.random.Generator) -> Callable[[Floats], Floats]:
    """The map from independent standard normals to the design's variables."""
    if design.case == 4:
        return lambda noise: _two_groups(design, noise, rng)
    if design.rho is None:
        # root'root is Wishart with p degrees of freedom, and its mean is the identity.
        root = rng.standard_normal((design.genes, design.genes)) / math.sqrt(design.genes)
        return lambda noise: noise @ root
    shared, own = math.sqrt(design.rho), math.sqrt(1 - design.rho)
    return lambda noise: shared * rng.standard_normal((design.samples, 1)) + own * noise


def _two_groups(design: PaperDesign, noise: Floats, rng: np.random.Generator) -> Floats:
    # No shared factors give these correlations (0.5² > 0.25 × 0.75). But within a group the deviations
    # from its mean are independent of both means, so the means can be drawn as a pair.
    root = np.linalg.cholesky(_covariance_of_group_means(design))
    means = rng.standard_normal((design.samples, 2)) @ root.T
    groups = np.hsplit(noise, [design.true_genes])
    return np.hstack(
        [
            mean[:, None] + math.sqrt(1 - rho) * (group - group.mean(axis=1, keepdims=True))
            for group, mean, rho in zip(groups, means.T, (_AMONG_TRUE, _AMONG_OTHERS), strict=True)
        ]
    )


def _covariance_of_group_means(design: PaperDesign) -> Floats:
    of_true = _AMONG_TRUE + (1 - _AMONG_TRUE) / design.true_genes
    of_others = _AMONG_OTHERS + (1 - _AMONG_OTHERS) / (design.genes - design.true_genes)
    return np.array([[of_true, _BETWEEN], [_BETWEEN, of_others]])


# Every setting in the paper's tables, in their order. Vary one with `dataclasses.replace`.
PAPER_DESIGNS = {
    1: (PaperDesign(1, 100, 100, 0.25, 5), PaperDesign(1, 200, 200, 0.25, 5)),
    2: (PaperDesign(2, 100, 500, 0.25, 5), PaperDesign(2, 200, 1000, 0.25, 5)),
    3: (PaperDesign(3, 100, 500, 0.25, 5),),
    4: (PaperDesign(4, 100, 500, None, 5),),
    5: (PaperDesign(5, 100, 500, 0.25, 25), PaperDesign(5, 100, 500, 0.75, 25)),
    6: (PaperDesign(6, 100, 50, None, 3), PaperDesign(6, 200, 50, None, 3)),
}
