"""A response as its family codes it, and all that a family must answer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.errors import BasadError
from basad_cli.messages import Message
from basad_cli.model.inference import Likelihood
from basad_cli.options import Options
from basad_cli.prepare.covariates import labels, numbers
from basad_cli.prepare.design import EXPLAINED, Design
from basad_cli.prepare.groups import Arrangement
from basad_cli.prepare.scale import ResponseScale


@dataclass(frozen=True)
class Observed:
    """The response in the samples used, before a family is chosen."""

    design: Design
    name: str
    where: str
    """How errors name it."""
    labels: list[str]
    levels: list[str]
    numbers: Floats | None

    @classmethod
    def of(cls, design: Design) -> Observed:
        dataset, trait = design.expression.dataset, design.traits[0]
        found = [str(label) for label in labels(trait, design.samples)]
        values = None if isinstance(trait.values, list) else numbers(dataset, trait, design.samples)
        levels = sorted(set(found), key=None if values is None else float)
        return cls(
            design,
            trait.name,
            f"{trait.source or dataset.source}: the response {trait.name!r}",
            found,
            levels,
            values,
        )

    def standardised(self, values: Floats) -> tuple[Floats, float]:
        """`values` less their fit on the covariates, with a sum of squares of n', and the size of one unit."""
        fixed, size = self.design.covariates, np.abs(values).max()
        centred = values / size - (values / size).mean()
        residual = centred - (fixed.basis @ centred) @ fixed.basis
        if np.linalg.norm(residual) <= EXPLAINED * np.linalg.norm(centred):
            raise BasadError(
                f"{self.design.expression.dataset.source}: the covariates explain the response "
                f"{self.name!r} fully, which leaves nothing for the genes."
            )
        scale = float(np.sqrt(residual @ residual / fixed.degrees))
        return residual / scale, float(scale * size)


@dataclass(frozen=True)
class Response:
    name: str
    family: Family
    values: Floats
    """In the input's units after any --response-scale, or as class numbers."""
    screening_target: Floats
    """What genes are correlated with, prepared like a gene."""
    modelled: Floats
    """What the sampler is given."""
    scale: float
    """One unit of the model's response, in the units of `values`."""
    centre: float
    """What a refit takes off first, in the model's units."""
    classes: dict[str, str]
    """The label of each class by its role, in the order of the class numbers."""
    given: Floats
    """`values` before any --response-scale."""
    rescaling: ResponseScale = field(default_factory=ResponseScale)

    @property
    def centred(self) -> Floats:
        return self.values / self.scale - self.centre


class LeadingGenes(NamedTuple):
    """The genes most correlated with the response, strongest first."""

    names: list[str]
    values: Floats
    design: Design
    n_candidates: int


@dataclass(frozen=True, kw_only=True)
class Words:
    """How messages and the report speak of the family. See `fill`."""

    target: str
    predicted: str
    higher: str
    lower: str
    effect_axis: str
    effect_remark: str
    panel: str
    """How the response is drawn against a gene: `trend` or `classes`."""
    panel_remark: str
    subject: str
    regression: str
    fixed_priors: tuple[str, str]
    """Without covariates, and with them."""
    scaled: str
    variance_unit: str
    variance_prior: str
    sampler: str
    searches: bool
    """Whether the burn-in looks for large models."""
    refit: str
    lasso: str
    screened_against: str
    """What the robust model's screening does to the response."""
    outlying: str
    """What an outlier is."""
    diffuse: str
    """That the background explains the response."""


def fill(
    phrase: str, response: str, classes: Mapping[str, str] | None, name: Callable[[str], str], **more: object
) -> str:
    """One of the `Words`, with the response's name and each class's label passed through `name`."""
    return phrase.format(
        response=name(response), **{role: name(one) for role, one in (classes or {}).items()}, **more
    )


class Family(Likelihood, Protocol):
    name: str
    words: Words
    prediction: str
    """The column of `columns` that is scored."""
    loss: str
    """The one of `scores` by which rivals are tuned."""
    rivals: tuple[str, ...]
    default_rivals: tuple[str, ...]
    datafit: str
    """What the rivals minimise: `quadratic` or `logistic`."""

    within_groups: Arrangement
    """The design when the response varies within groups."""
    shift_variances: tuple[float, ...]
    """Of an outlier's shift under the robust model, in units of σ²."""

    def suits(self, observed: Observed, options: Options) -> bool: ...

    def code(self, observed: Observed, options: Options) -> Response:
        """Refuses a response, or options, that the family cannot take."""

    def resistant(self, response: Response, design: Design) -> Response:
        """The response for the robust model, and for screening that a few wild values cannot mislead."""

    def why_nothing(self, response: Response, leading: LeadingGenes) -> Iterator[Message]:
        """What else the user should know when no gene is selected."""

    def messages(self, response: Response, design: Design, options: Options) -> Iterator[Message]: ...

    def variances(self, spike: float, slab: float, scale: float, options: Options) -> tuple[float, float]:
        """The family's own, from the paper's."""

    def square_side(self, n: int, p: int) -> int:
        """Of the largest square matrices that a fit holds."""

    def columns(self, mean: Floats, scale: Floats, degrees: float | None) -> dict[str, Floats]:
        """What `predict` writes, from the centre and scale of the linear predictor's distribution."""

    def explained(self, values: Floats, noise: float) -> float:
        """A lower bound on the variance that the genes explain, in units of the noise, from the training response."""

    def scores(self, y: Floats, predicted: Floats) -> dict[str, float]: ...

    def strata(self, y: Floats) -> Ints:
        """Samples whose shares each split keeps."""

    def test_size(self, n: int) -> int: ...
