"""All that a kind of response must answer, and a response as its family codes it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.errors import UsageError
from basad_cli.families.assessment import Assessment, Predicted
from basad_cli.families.observed import Observed
from basad_cli.families.parts import Columns, Parts
from basad_cli.families.rereading import FitCoding, Reread
from basad_cli.families.words import Words
from basad_cli.messages import Message
from basad_cli.model.association.gene_test import GeneTest
from basad_cli.model.association.linear import linear_test
from basad_cli.model.groups import GroupDesign, GroupKind
from basad_cli.model.likelihoods.likelihood import Likelihood
from basad_cli.model.panel.search import ProjectionSearch, Search
from basad_cli.model.predictive import Predictive
from basad_cli.model.refit.estimate import Refit
from basad_cli.model.regression import Regression
from basad_cli.model.skill import Skill
from basad_cli.options import Options
from basad_cli.phrases import Flag
from basad_cli.prepare.design import Design
from basad_cli.prepare.scale import ResponseScale


@dataclass(frozen=True, kw_only=True)
class Response:
    """A response on the samples used, in each of the forms that a fit needs.

    For a survival time, say, `given` has the rows (time, event), `values` the log times, and `modelled` those
    adjusted for the covariates and scaled. For two classes all three are 0 or 1.
    """

    name: str
    family: Family
    given: Floats
    """The outcomes, as `Family.scores` takes them: before any `response_scale`."""
    values: Floats
    """One number for each sample: in the input's units after any `response_scale`, or its class number."""
    screening_target: Floats
    """What genes are correlated with, prepared like a gene."""
    modelled: Floats
    """What the sampler is given."""
    scale: float = 1.0
    """One unit of the model's response, in the units of `values`."""
    centre: float = 0.0
    """What a refit takes off first, in the model's units."""
    classes: dict[str, str] = field(default_factory=dict)
    """The label of each class by its role, in the order of the class numbers."""
    rescaling: ResponseScale = field(default_factory=ResponseScale)
    slack: Floats | None = None
    """How far each censored sample's `modelled` value lies above its bound, and NaN for the other samples."""
    may_be_outlier: Bools | None = None
    """Marks the samples that the robust model may take for outliers. None allows them all."""
    event: str | None = None
    """The level that marks an event."""

    @property
    def parts(self) -> Parts:
        return self.family.parts(self.classes, self.given)

    @property
    def for_refit(self) -> RefitResponse:
        """The response in the model's units, with the covariates' part left in."""
        return RefitResponse(
            self.values / self.scale - self.centre, self.slack, self.scale, self.centre, len(self.classes)
        )


class RefitResponse(NamedTuple):
    """A response coded for a refit. In the input's units it is `scale` x (`centre` + `values`)."""

    values: Floats
    slack: Floats | None
    scale: float
    centre: float
    n_levels: int = 0

    def regression(self, genes: Floats, fixed: Floats, design: GroupDesign) -> Regression:
        """Its regression on these genes alone."""
        return Regression.plain(genes, self.values, fixed, design, self.slack, self.n_levels)


class LeadingGenes(NamedTuple):
    """The genes most correlated with the response, strongest first."""

    names: list[str]
    values: Floats
    design: Design
    n_candidates: int


class Family(ABC):
    """A kind of response. The methods that have a body suit an outcome that is one known number."""

    name: str
    """Its value of `--family`, under which results store it too."""
    likelihood: Likelihood
    words: Words
    within_groups: GroupKind
    """The design when the response varies within groups. "repeated" needs an observed or censored response, and
    "matched" two classes. A family that suits neither must refuse such a response in `code`."""
    header: str
    """A pattern for how the columns of `predict` begin, by which an earlier file of predictions is known."""
    rivals: tuple[str, ...]
    """The methods that `cv` can compare it with."""
    default_rivals: tuple[str, ...]
    datafit: str
    """What those methods minimise: a key of `evaluation.rivals.DATAFITS`."""

    # Reading a response

    @abstractmethod
    def suits(self, observed: Observed, options: Options) -> bool:
        """Whether this family is taken for the response when none is asked for."""

    @abstractmethod
    def code(self, observed: Observed, design: Design, options: Options) -> Response:
        """Code the response for a fit. Refuses a response, or options, that the family cannot take."""

    @abstractmethod
    def outcomes(self, observed: Observed, positive: str | None, classes: dict[str, str]) -> Floats:
        """`Response.given` for a new cohort, under the classes of a fit."""

    @abstractmethod
    def reread(self, observed: Observed, coding: FitCoding, positive: str | None) -> Reread:
        """A second cohort's outcomes, and how they were read. `positive` is what the user named for that cohort."""

    def parts(self, classes: Mapping[str, str], y: Floats) -> Parts:
        """The fits that a response with these classes and outcomes is split into."""
        return Parts()

    def resistant(self, response: Response, design: Design) -> Response:
        """The response for the robust model, and for screening that a few wild values cannot mislead."""
        return response

    # Fitting it

    @abstractmethod
    def variances(self, spike: float, slab: float, scale: float, options: Options) -> tuple[float, float]:
        """The family's default spike and slab variances, from the paper's and from `Response.scale`."""

    def for_refit(self, y: Floats, rescaling: ResponseScale, n_levels: int) -> RefitResponse:
        """A new cohort's outcomes, coded for a refit. `n_levels` counts the fit's classes."""
        return RefitResponse(rescaling.apply(y), slack=None, scale=1.0, centre=0.0, n_levels=n_levels)

    def gene_test(self, response: Response, design: Design, used: Bools) -> GeneTest:
        """The test of each gene by itself, on the samples marked `used`."""
        groups = design.group_design(response.values)
        return linear_test(response.values, design.covariates.standardised, groups, used)

    # Describing the fit

    @abstractmethod
    def messages(self, response: Response, design: Design, options: Options) -> Iterator[Message]:
        """How the response was read, and what looks wrong with it."""

    def why_nothing(self, response: Response, leading: LeadingGenes) -> Iterator[Message]:
        """What else the user should know when no gene is selected."""
        yield from ()

    def effects(self, response: Response, columns: Floats, groups: Ints | None) -> dict[str, Floats]:
        """Further columns of the tables, for these covariates and selected genes in the input's units.

        Their names must be in `results.tables.FURTHER`.
        """
        return {}

    def against_fit(self, response: Response, predicted: Floats) -> tuple[Floats, Floats]:
        """The columns `fitted` and `residual` of `samples.tsv`."""
        return predicted, response.given - predicted

    def parameter_names(self, classes: Mapping[str, str]) -> list[str]:
        """Those of `Predictive.parameters`, which the tables give the role "threshold"."""
        return []

    def plotted(self, response: Response) -> tuple[Floats, Bools]:
        """The values that the report draws, and which of them are lower bounds."""
        return response.values, np.zeros(len(response.values), bool)

    # Predicting it

    @abstractmethod
    def predictions(self, predictive: Predictive) -> Floats:
        """What `scores` takes, before any `response_scale` is undone: a number or a row for each sample."""

    @abstractmethod
    def columns(
        self, predictive: Predictive, rescaling: ResponseScale, classes: Mapping[str, str]
    ) -> Columns:
        """What `predict` writes for one fit."""

    def predict_by_refit(self, fit: Refit, columns: Floats, response: RefitResponse) -> Floats:
        """The scored predictions of a refit of `response`, for (fixed columns + genes, samples)."""
        return self.predictions(fit.predict(columns).in_units(response.scale, response.centre))

    def without_genes(self, y: Floats, n_levels: int) -> Floats:
        """One sample's prediction from these outcomes alone."""
        return np.asarray(y.mean())

    @abstractmethod
    def explained(self, values: Floats, noise: float) -> float:
        """A lower bound on the variance that the genes explain, in units of the noise, from `plotted` values."""

    # A panel for it

    def panel_search(self, plain: ProjectionSearch, regression: Regression, outlying: Bools | None) -> Search:
        """How a panel's genes are found: by the `plain` search, or by a better one for the same target."""
        return plain

    def sharpening(self, y: Floats, held_out: Callable[[], Predictive | None]) -> float:
        """The factor by which the whole model's scale is too wide, going by its `held_out` predictions of `y`."""
        return 1.0

    def residuals(self, y: Floats, predicted: Floats) -> Floats:
        """What these predictions leave, with the sign of a change in the linear predictor that would mend it."""
        return y - predicted

    def cutoff(self, y: Floats, scores: Floats) -> float | None:
        """The value of the linear predictor that parts the samples in two, where there is a use for one."""
        return None

    def verdicts(self, above: Floats, classes: Mapping[str, str]) -> Columns:
        """What `predict` writes for the samples that lie `above` the cut-off (1), not above it (0), or NaN."""
        return {}

    # Scoring predictions

    def assess(self, cohort: Predicted) -> Assessment:
        """What `validate` reports beyond the `scores`."""
        return Assessment({"observed": cohort.y.tolist()})

    @abstractmethod
    def scores(self, y: Floats, predicted: Floats) -> dict[str, float]:
        """The metrics of `cv` and `validate`, by name."""

    @abstractmethod
    def skill(self, y: Floats, predicted: Floats, baseline: Floats, groups: Ints, z: float) -> Skill:
        """The one measure by which a fit says how well it predicts. The samples of a group are not independent.

        A gain over the baseline counts from `z` standard errors.
        """

    @abstractmethod
    def loss(self, y: Floats, predicted: Floats) -> float:
        """The loss by which the rivals are tuned."""

    @abstractmethod
    def strata(self, y: Floats) -> Ints:
        """Each sample's stratum. A split keeps the strata's shares."""

    def test_size(self, n: int) -> int:
        """How many of n samples a random split holds out. A metric of ranks needs more than a few."""
        return max(2, round(n / 5))


def named_sides(above: Floats, lower: str, upper: str) -> list[str]:
    """Each sample's side of a cut-off, by name."""
    return ["NA" if np.isnan(side) else upper if side else lower for side in above]


def refuse_continuous_options(options: Options, kind: str) -> None:
    """Refuse the options that only a continuous response has a use for. `kind` names what this one is."""
    if options.sampler == "gibbs":
        raise UsageError(Flag("sampler", "gibbs"), f" is for a continuous response, and this is {kind}.")
    for name in ("residual_variance", "response_scale"):
        if getattr(options, name) != getattr(Options, name):
            raise UsageError(Flag(name), f" has no meaning for {kind}.")
