"""Which samples take part, with their covariates and the trait to explain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Bools, Ints
from basad_cli.data.dataset import Dataset, Trait
from basad_cli.errors import BasadError, UsageError, counted
from basad_cli.options import Options
from basad_cli.prepare.covariates import Covariates, known
from basad_cli.prepare.transform import Expression

MIN_SAMPLES = 5
EXPLAINED = 1e-6
"""What the covariates leave of a variable is taken for rounding when it is less than this share of it."""


@dataclass(frozen=True)
class Design:
    expression: Expression
    covariates: Covariates
    traits: list[Trait]
    """The response, then the covariates."""
    library: Bools
    """The rows of the matrix that are genes for `logcpm`."""

    @property
    def samples(self) -> Ints:
        return self.expression.samples


def make_design(dataset: Dataset, response: str, covariates: Sequence[str], options: Options) -> Design:
    target = dataset.trait(response)
    adjusting = list({trait.name: trait for trait in map(dataset.trait, covariates)}.values())
    if any(trait.name == target.name for trait in adjusting):
        raise UsageError(f"{target.name!r} is the response, so it cannot be a --covariate too.")
    traits = [target, *adjusting]
    samples = np.flatnonzero(np.all([known(trait) for trait in traits], axis=0))
    if len(samples) < MIN_SAMPLES:
        raise BasadError(
            f"{dataset.source}: too few samples: {len(samples)} of {counted(len(dataset.samples), 'sample')} "
            f"with {target.name!r}{' and every covariate' if adjusting else ''}, and at least {MIN_SAMPLES} "
            "are needed."
        )

    library = np.ones(len(dataset.variables), bool)
    untransformed = adjusting if options.transform_response else traits
    library[[trait.variable for trait in untransformed if trait.variable is not None]] = False
    expression = Expression(dataset, samples, options.transform, library)
    if options.transform_response:
        if target.variable is None:
            raise UsageError(
                f"--transform-response is for a gene of the matrix, and {target.name!r} is not one."
            )
        values = np.full(len(dataset.samples), np.nan)
        values[samples] = expression.values(np.array([target.variable]))[0]
        traits[0] = replace(target, values=values)
    return Design(expression, Covariates(dataset, adjusting, samples), traits, library)
