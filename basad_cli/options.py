"""Every option of an analysis, with its default and its limits. Light to import: `--help` needs it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, Literal, get_args, get_origin, get_type_hints

from basad_cli.errors import UsageError
from basad_cli.phrases import Flag

Layout = Literal["auto", "samples-in-rows", "genes-in-rows"]
Missing = Literal["impute", "drop", "error"]
Transform = Literal["none", "log2", "logcpm", "tmm"]
PER_MILLION = ("logcpm", "tmm")
"""The transforms that divide by a library size."""
FamilyName = Literal["auto", "gaussian", "binary", "survival", "multiclass", "ordinal"]
PriorName = Literal["auto", "paper", "learned"]
SamplerName = Literal["collapsed", "gibbs"]
ScaleName = Literal["none", "log", "rank"]
Rule = Literal["median", "bic", "ebic", "fdr", "signals"]
PredictorName = Literal["averaged", "selected", "panel"]
FILE_COHORT = "cohort"
"""The trait that says which of several matrices a sample is from."""
MIN_COHORTS_AS_FOLDS = 3
"""With so many cohorts, a panel's cross-validation leaves out one at a time."""


@dataclass(frozen=True)
class ReadOptions:
    """How to read the files."""

    phenotypes: tuple[str, ...] = ()
    layout: Layout = "auto"
    id_column: str | None = None
    sheet: str | None = None
    layer: str | None = None
    measure: str | None = None
    exclude_sample: tuple[str, ...] = ()
    na: tuple[str, ...] = ()
    labels: str | None = None
    long: str | None = None
    """The columns of a long table, as `SAMPLE,GENE,VALUE`, or `none` for a table that only looks long."""
    gene_map: str | None = None

    @property
    def files(self) -> list[str]:
        """Those that are read beside the matrix."""
        return [*self.phenotypes, *filter(None, [self.labels, self.gene_map])]


@dataclass(frozen=True)
class PredictOptions:
    """How to predict for new samples."""

    selected: bool = False
    allow_missing_genes: bool = False
    group: str | None = None
    rescale: bool = False
    predictor: PredictorName | None = None
    """None takes the result's panel if it has one, and else the average over models."""
    cohort: str | None = None

    def __post_init__(self) -> None:
        if self.predictor not in (None, *get_args(PredictorName)):
            raise _refusal("predictor", self.predictor, f"one of {', '.join(get_args(PredictorName))}")
        if self.selected and self.predictor not in (None, "selected"):
            raise UsageError(
                Flag("selected", True), " and ", Flag("predictor", self.predictor), " disagree: give one."
            )


@dataclass(frozen=True)
class PanelOptions:
    """How to choose a panel. `docs/panel.md` describes each field."""

    size: int | None = None
    require: tuple[str, ...] = ()
    allowed: tuple[str, ...] | None = None
    reference: tuple[str, ...] = ()
    folds: int = 5

    def __post_init__(self) -> None:
        if self.size is not None:
            object.__setattr__(self, "size", _Whole(1).apply("size", self.size))
        object.__setattr__(self, "folds", _Whole(0).apply("folds", self.folds))
        if self.folds == 1:
            raise _refusal("folds", self.folds, "0, or at least 2")


@dataclass(frozen=True)
class Options:
    """How to analyse a data set. `docs/options.md` describes each field."""

    exclude: tuple[str, ...] = ()
    trait: tuple[str, ...] = ()
    missing: Missing = "impute"
    transform: Transform = "none"
    transform_response: bool = False
    family: FamilyName = "auto"
    positive: str | None = None
    response_scale: ScaleName = "none"
    group: str | None = None
    event: str | None = None
    follow_up: str | None = None

    screen: int | None = None
    rescreen: int = 0
    audit: bool = True

    robust: bool | None = None
    prior: PriorName = "auto"
    size_bound: tuple[int, ...] = ()
    max_size: int | None = None
    residual_variance: float | None = None
    spike_variance: float | None = None
    slab_variance: float | None = None
    prior_inclusion: float | None = None
    prior_weights: Mapping[str, float] | None = None

    burn_in: int = 1000
    iterations: int | None = None
    chains: int = 4
    seed: int = 0
    threads: int | None = None
    sampler: SamplerName = "collapsed"

    rule: Rule = "median"
    threshold: float = 0.5
    fdr: float = 0.1
    coverage: float = 0.95
    precision: float = 0.005
    candidates: tuple[str, ...] | None = None
    min_count: int = 0
    levels: tuple[str, ...] = ()
    cohort: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise _refusal(name, getattr(self, name), f"one of {', '.join(choices)}")
        defaults = {field.name: field.default for field in fields(self)}
        for name, check in _LIMITS.items():
            value = getattr(self, name)
            if value is not None or defaults[name] is not None:
                object.__setattr__(self, name, check.apply(name, value))
        for name in _SWITCHES:
            # numpy's booleans equal Python's, but JSON cannot hold them.
            if getattr(self, name) in (True, False):
                object.__setattr__(self, name, bool(getattr(self, name)))
        bounds = (_Whole(1).apply("size_bound", bound) for bound in self.size_bound)
        object.__setattr__(self, "size_bound", tuple(dict.fromkeys(bounds)))
        if len(self.levels) == 1:
            object.__setattr__(self, "levels", tuple(level.strip() for level in self.levels[0].split(",")))
        self._check_combinations()

    @property
    def fixing_the_prior(self) -> list[str]:
        """The options given that the robust model has no place for."""
        names = "prior size_bound residual_variance spike_variance slab_variance prior_inclusion sampler"
        return [name for name in names.split() if getattr(self, name) != getattr(Options, name)]

    @property
    def further_traits(self) -> list[str]:
        """Beside the response and the covariates."""
        return [name for name in (self.group, self.event, self.follow_up, self.cohort) if name is not None]

    @property
    def is_ordinal(self) -> bool:
        return self.family == "ordinal" or bool(self.levels)

    @property
    def starts_robust(self) -> bool:
        by_default = bool(self.further_traits) or self.is_ordinal
        return by_default and not self.fixing_the_prior if self.robust is None else self.robust

    @property
    def robust_by_default(self) -> "Options":
        """These options with the robust model, unless they choose a model or its prior themselves."""
        return replace(self, robust=True) if self.robust is None and not self.fixing_the_prior else self

    @property
    def checked(self) -> bool:
        """Whether the fit is checked under the robust model."""
        return self.robust is None and not self.starts_robust

    def _check_combinations(self) -> None:
        if self.robust not in (None, True, False):
            raise _refusal("robust", self.robust, "True, False or None")
        if self.robust and (names := self.fixing_the_prior):
            raise UsageError(
                Flag("robust", True), " has a prior and a sampler of its own: leave out ", Flag(names[0]), "."
            )
        if self.spike_variance and self.slab_variance and self.spike_variance >= self.slab_variance:
            raise UsageError(Flag("slab_variance"), " must be larger than ", Flag("spike_variance"), ".")
        if self.size_bound and self.prior_inclusion is not None:
            raise UsageError(
                Flag("size_bound"),
                " and ",
                Flag("prior_inclusion"),
                " both set the prior inclusion: give one.",
            )
        if self.prior == "learned" and (self.size_bound or self.prior_inclusion is not None):
            raise UsageError(
                Flag("prior", "learned"),
                " estimates the prior inclusion: leave out ",
                Flag("size_bound"),
                " and ",
                Flag("prior_inclusion"),
                ".",
            )
        if self.positive is not None and self.family == "gaussian":
            raise UsageError(
                Flag("positive"), " is for a binary response, not ", Flag("family", "gaussian"), "."
            )
        if self.event is not None and self.family not in ("auto", "survival"):
            raise UsageError(
                Flag("event"), " is for a survival response, not ", Flag("family", self.family), "."
            )
        if self.levels and (self.family not in ("auto", "ordinal") or self.event is not None):
            other = Flag("family", self.family) if self.event is None else Flag("event")
            raise UsageError(Flag("levels"), " is for an ordered response: leave out ", other, ".")
        if len(self.levels) == 1 or "" in self.levels:
            raise _refusal("levels", ",".join(self.levels), "two or more levels, from the lowest up")
        if self.is_ordinal and self.positive is not None:
            raise UsageError("an ordered response has no positive level: leave out ", Flag("positive"), ".")
        if self.follow_up is not None and self.event is None:
            raise UsageError(Flag("follow_up"), " is for a survival response: give ", Flag("event"), " too.")
        if self.follow_up is not None and self.transform_response:
            raise UsageError(
                Flag("follow_up"), " is for a time, and ", Flag("transform_response", True), " for a gene."
            )
        if self.cohort is not None and self.sampler == "gibbs":
            raise UsageError(Flag("sampler", "gibbs"), " cannot give each cohort its own noise.")
        if self.rescreen and self.screen is None:
            raise UsageError(
                Flag("rescreen"),
                " brings back genes that ",
                Flag("screen"),
                " discarded: give ",
                Flag("screen"),
                " too.",
            )
        if self.transform_response and self.transform == "none":
            raise UsageError(
                Flag("transform_response", True), " needs ", Flag("transform", "log2"), ", logcpm or tmm."
            )


def whole_number(name: str, value: Any, least: int, most: int = 10**9) -> int:
    """The value of the option `name`, unless it is no whole number within these limits."""
    return _Whole(least, most).apply(name, value)


def _refusal(name: str, value: Any, wanted: str) -> UsageError:
    return UsageError(Flag(name), f" must be {wanted}, not {value!r}.")


@dataclass(frozen=True)
class _Whole:
    least: int
    most: int = 10**9

    def apply(self, name: str, value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < self.least:
            raise _refusal(name, value, f"a whole number of at least {self.least}")
        if int(value) > self.most:
            raise _refusal(name, value, f"at most {self.most:,}")
        return int(value)


@dataclass(frozen=True)
class _Between:
    low: float
    high: float

    def apply(self, name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not self.low < float(value) < self.high:
            upper = f" and below {self.high:g}" if math.isfinite(self.high) else ""
            raise _refusal(name, value, f"a number above {self.low:g}{upper}")
        return float(value)


CHOICES: dict[str, tuple[str, ...]] = {
    name: get_args(kind) for name, kind in get_type_hints(Options).items() if get_origin(kind) is Literal
}

_SWITCHES = [name for name, kind in get_type_hints(Options).items() if kind in (bool, bool | None)]

_LIMITS: dict[str, _Whole | _Between] = {
    "screen": _Whole(1, 2**62),
    "rescreen": _Whole(0),
    "min_count": _Whole(0),
    "max_size": _Whole(1),
    "burn_in": _Whole(0),
    "iterations": _Whole(1),
    "chains": _Whole(1, 1000),
    "seed": _Whole(0, 2**128),
    "threads": _Whole(1),
    "residual_variance": _Between(0, math.inf),
    # Past these, 1 / variance drowns in the rounding of the genes' sums of squares.
    "spike_variance": _Between(0, 1e6),
    "slab_variance": _Between(1e-12, 1e10),
    "prior_inclusion": _Between(0, 1),
    "precision": _Between(0, 1),
    "threshold": _Between(0, 1),
    "fdr": _Between(0, 1),
    "coverage": _Between(0, 1),
}
