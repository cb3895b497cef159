"""A response as its family codes it, and all that a family must answer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.data.dataset import Dataset, Trait
from basad_cli.errors import BasadError, UsageError, listing, suggestion
from basad_cli.messages import Message
from basad_cli.model.inference import Likelihood
from basad_cli.options import Options
from basad_cli.prepare.covariates import composed, labels, numbers
from basad_cli.prepare.design import EXPLAINED, Design
from basad_cli.prepare.groups import Arrangement
from basad_cli.prepare.scale import ResponseScale


@dataclass(frozen=True)
class Observed:
    """The response in the samples used, before a family is chosen."""

    name: str
    where: str
    """How errors name it."""
    samples: list[str]
    labels: list[str]
    levels: list[str]
    numbers: Floats | None
    event: Observed | None

    @classmethod
    def of(
        cls, dataset: Dataset, trait: Trait, samples: Ints, event: Trait | None = None, role: str = "response"
    ) -> Observed:
        found = [str(label) for label in labels(trait, samples)]
        values = None if isinstance(trait.values, list) else numbers(dataset, trait, samples)
        return cls(
            trait.name,
            f"{trait.source or dataset.source}: the {role} {trait.name!r}",
            [dataset.samples[sample] for sample in samples],
            found,
            sorted(set(found), key=None if values is None else float),
            values,
            cls.of(dataset, event, samples, role="event column") if event else None,
        )

    def spelling(self, label: str) -> str:
        """As it would be among the levels."""
        if self.numbers is not None:
            with suppress(ValueError):
                return f"{float(label) + 0.0:.15g}"
        return composed(label)

    def level(self, positive: str) -> str:
        if (level := self.spelling(positive)) not in self.levels:
            hint = suggestion(level, self.levels) or f" Its levels are {listing(self.levels, 12)}."
            raise BasadError(f"{self.where} has no level {positive!r} for --positive.{hint}")
        return level

    def among(self, known: Sequence[str]) -> Floats:
        """Each sample's place among a fit's levels, in whatever letter case."""
        places = {self.spelling(level): place for place, level in enumerate(known)}
        places = {level.casefold(): place for level, place in places.items()} | places
        found = {level: places.get(level, places.get(level.casefold())) for level in self.levels}
        if unseen := [level for level, place in found.items() if place is None]:
            raise BasadError(
                f"{self.where} has {listing(unseen)}, which the fit never saw. It knows {listing(known, 12)}."
            )
        return np.array([found[label] for label in self.labels], float)

    def standardised(self, design: Design, values: Floats) -> tuple[Floats, float]:
        """`values` less their fit on the covariates, with a sum of squares of n', and the size of one unit."""
        fixed, size = design.covariates, np.abs(values).max()
        centred = values / size - (values / size).mean()
        residual = centred - (fixed.basis @ centred) @ fixed.basis
        if np.linalg.norm(residual) <= EXPLAINED * np.linalg.norm(centred):
            raise BasadError(
                f"{design.expression.dataset.source}: the covariates explain the response "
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
    """The outcomes, as `Family.scores` takes them: before any --response-scale."""
    rescaling: ResponseScale = field(default_factory=ResponseScale)
    slack: Floats | None = None
    """See `Regression`."""
    event: str | None = None
    """The level that marks an event."""
    parts: tuple[str, ...] = ()
    """The levels that each get a fit of their own, against the rest."""

    @property
    def centred(self) -> Floats:
        return self.values / self.scale - self.centre


def refuse_options(options: Options, kind: str) -> None:
    """Those that only a continuous response has a use for."""
    if options.sampler == "gibbs":
        raise UsageError(f"--sampler gibbs is for a continuous response, and this is {kind}.")
    for name in ("residual_variance", "response_scale"):
        if getattr(options, name) != getattr(Options, name):
            raise UsageError(f"--{name.replace('_', '-')} has no meaning for {kind}.")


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
    modelled: str = "{response}"
    panel: str
    """How the response is drawn against a gene: `trend`, `classes` or `times`."""
    held_out: str
    """How it is drawn against predictions: `scatter`, `roc` or `curves`."""
    fit_remark: str = ""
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
    rivals: tuple[str, ...]
    default_rivals: tuple[str, ...]
    datafit: str
    """What the rivals minimise: `quadratic`, `logistic` or `cox`."""

    within_groups: Arrangement
    """The design when the response varies within groups."""
    shift_variances: tuple[float, ...]
    """Of an outlier's shift under the robust model, in units of σ²."""

    def suits(self, observed: Observed, options: Options) -> bool: ...

    def code(self, observed: Observed, design: Design, options: Options) -> Response:
        """Refuses a response, or options, that the family cannot take."""

    def outcomes(self, observed: Observed, positive: str | None, classes: dict[str, str]) -> Floats:
        """`Response.given` for a new cohort, under the classes of a fit."""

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

    def for_refit(self, y: Floats, rescaling: ResponseScale) -> tuple[Floats, Floats | None, float, float]:
        """Outcomes as the `response` and `slack` of a `Regression`, with the scale and centre that undo that."""

    def effects(self, response: Response, columns: Floats, groups: Ints | None) -> dict[str, Floats]:
        """Further columns of the tables, for these covariates and selected genes in the input's units."""

    def against_fit(self, response: Response, predicted: Floats) -> tuple[Floats, Floats]:
        """`fitted` and `residual` of `samples.tsv`."""

    def plotted(self, response: Response) -> tuple[Floats, Bools]:
        """The values that the report draws, and which of them are lower bounds."""

    def without_genes(self, y: Floats) -> Floats:
        """The prediction from these outcomes alone."""

    def explained(self, values: Floats, noise: float) -> float:
        """A lower bound on the variance that the genes explain, in units of the noise, from the training response."""

    def scores(self, y: Floats, predicted: Floats) -> dict[str, float]: ...

    def loss(self, y: Floats, predicted: Floats) -> float:
        """By which rivals are tuned."""

    def strata(self, y: Floats) -> Ints:
        """Samples whose shares each split keeps."""

    def test_size(self, n: int) -> int: ...


class Uncensored:
    """What the families share whose outcome is one known number."""

    def for_refit(self, y: Floats, rescaling: ResponseScale) -> tuple[Floats, Floats | None, float, float]:
        return rescaling.apply(y), None, 1.0, 0.0

    def effects(self, response: Response, columns: Floats, groups: Ints | None) -> dict[str, Floats]:
        return {}

    def against_fit(self, response: Response, predicted: Floats) -> tuple[Floats, Floats]:
        return predicted, response.given - predicted

    def plotted(self, response: Response) -> tuple[Floats, Bools]:
        return response.values, np.zeros(len(response.values), bool)

    def without_genes(self, y: Floats) -> Floats:
        return np.asarray(y.mean())
