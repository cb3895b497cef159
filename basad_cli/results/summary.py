"""What a fit says of itself, as typed values. `to_json` gives `summary.json`, which `docs/output.md` describes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Literal, Self

from basad_cli.errors import data_name
from basad_cli.messages import Message, recorded, texts
from basad_cli.model.groups import GroupKind
from basad_cli.model.posterior.shares import Share
from basad_cli.model.skill import Skill
from basad_cli.options import Options
from basad_cli.phrases import Interface

SCHEMA_VERSION = 1
Json = dict[str, Any]

_LISTS = ("prior_weights", "candidates")
"""The options whose values are too long to record."""


@dataclass(frozen=True)
class Invocation:
    """What the fit was asked for: enough to repeat it."""

    options: Options
    """Without the values of `prior_weights` and `candidates`. `inputs` says where those came from."""
    covariates: list[str]
    inputs: Json
    """The files that were read and how, by option. A fit from Python has no `data`."""

    @classmethod
    def of(cls, options: Options, covariates: list[str], origin: Mapping[str, Any]) -> Self:
        """`origin` has the files that a command read."""
        inputs = {name: None if getattr(options, name) is None else "given in Python" for name in _LISTS}
        return cls(replace(options, prior_weights=None, candidates=None), covariates, inputs | dict(origin))

    @property
    def data_name(self) -> str | None:
        """What the matrices are called. None for a pipe, or a fit from Python."""
        data = self.inputs.get("data", "-")
        return None if data == "-" else data_name(data)

    def was_given(self, name: str) -> bool:
        """Whether there was such an input, as `prior_weights` or `data`."""
        return self.inputs.get(name) is not None

    def to_json(self) -> Json:
        options = {
            name: list(one) if isinstance(one, tuple) else one for name, one in vars(self.options).items()
        }
        return options | {"covariates": list(self.covariates)} | self.inputs

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """An option that did not yet exist when the result was written gets its default."""
        names = {field.name for field in fields(Options)} - set(_LISTS)
        options: Json = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in stored.items()
            if name in names
        }
        inputs = {name: value for name, value in stored.items() if name not in names and name != "covariates"}
        return cls(Options(**options), stored["covariates"], inputs)


@dataclass(frozen=True)
class Convergence:
    converged: bool
    max_mcse: float
    max_chain_gap: float
    rhat: float | None


@dataclass(frozen=True)
class LeftOut:
    """The number of samples that were not used, and that of the variables left out for each reason."""

    samples: int
    excluded: int
    missing: int
    constant: int
    unlisted: int
    low_count: int


@dataclass(frozen=True)
class Imputed:
    values: int
    genes: int


@dataclass(frozen=True)
class PriorUsed:
    spike_variance: float
    """Under a learned background, its posterior mean."""
    slab_variance: float
    inclusion: float
    size_bound: int | None
    max_size: int


@dataclass(frozen=True)
class SamplerRun:
    name: str
    chains: int
    burn_in: int
    iterations: int
    seed: int
    seconds: float


@dataclass(frozen=True)
class LostGenes:
    """Co-expressed genes that screening discarded, and the chance that one of them belongs in the model."""

    chance: float
    variables: list[str]


@dataclass(frozen=True)
class ChangedFinding:
    """A gene or a signal, with its probability under the paper's model and under the robust one."""

    variables: list[str]
    basad: float
    robust: float


@dataclass(frozen=True)
class CheckOutcome:
    passed: bool
    switched: bool
    fallen: list[ChangedFinding]
    hidden: list[ChangedFinding]

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(
            passed=stored["passed"],
            switched=stored["switched"],
            fallen=[ChangedFinding(**change) for change in stored["fallen"]],
            hidden=[ChangedFinding(**change) for change in stored["hidden"]],
        )


@dataclass(frozen=True)
class GroupCounts:
    design: GroupKind
    n_groups: int
    n_samples: int


@dataclass(frozen=True)
class CohortCounts:
    n_samples: int
    noise: float | None
    """The standard deviation of its noise as a multiple of σ. None for a latent response."""


@dataclass(frozen=True)
class EventCount:
    level: str
    n_events: int


@dataclass(frozen=True, kw_only=True)
class AssociationSummary:
    """The tests of single genes."""

    test: str | None
    """None if the samples allow none."""
    outliers: list[str]
    """The samples that were left out of them."""
    n_positive: int
    n_negative: int
    """The genes that follow the response, by the sign of their statistics."""

    @property
    def n_following(self) -> int:
        return self.n_positive + self.n_negative


@dataclass(frozen=True, kw_only=True)
class PanelSummary:
    """What `basad panel` found. With no panel to offer, its lists are empty."""

    predictive: bool | None
    """Whether the held-out predictions are clearly better than the covariates'. None if there are none to judge."""
    genes: list[str]
    references: list[str]
    kept: float | None
    cutoff: float | None
    scales: list[float]
    """For each fit, the scale of a new sample's distribution around its score."""


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What every result has, whether it is one fit or one for each of several classes."""

    version: str
    response: str
    family: str
    classes: dict[str, str]
    invocation: Invocation
    n_samples: int
    n_candidates: int
    conditional_on_screening: bool
    selected: list[str]
    messages: list[Message]
    diagnostics: Convergence
    panel: PanelSummary | None = None

    @property
    def options(self) -> Options:
        return self.invocation.options

    @property
    def warnings(self) -> list[str]:
        return texts(self.messages, "warning")

    @property
    def notes(self) -> list[str]:
        return texts(self.messages, "note")

    def spelled(self, interface: Interface) -> Self:
        """The summary with its messages fixed in this interface's spelling."""
        return replace(self, messages=[message.spelled(interface) for message in self.messages])

    def to_json(self) -> Json:
        raise NotImplementedError

    def _json_head(self) -> Json:
        """The first entries, by which a file is known to be a summary."""
        return {"schema_version": SCHEMA_VERSION, "version": self.version, "response": self.response}

    def _json_panel(self) -> Json:
        return {} if self.panel is None else {"panel": asdict(self.panel)}

    @staticmethod
    def _shared_fields(stored: Mapping[str, Any]) -> Json:
        """The fields of this class, from their JSON."""
        same = (
            "version",
            "response",
            "family",
            "n_samples",
            "n_candidates",
            "conditional_on_screening",
            "selected",
        )
        return {name: stored[name] for name in same} | {
            "classes": stored["classes"] or {},
            "invocation": Invocation.from_json(stored["options"]),
            "messages": list(map(Message.from_json, stored["messages"])),
            "diagnostics": Convergence(**stored["diagnostics"]),
            "panel": PanelSummary(**stored["panel"]) if "panel" in stored else None,
        }


@dataclass(frozen=True, kw_only=True)
class FitSummary(Summary):
    """The summary of one fit."""

    n_kept: int
    left_out: LeftOut
    imputed: Imputed
    prior: PriorUsed
    sampler: SamplerRun
    audit: list[LostGenes]
    model: Literal["basad", "robust"]
    check: CheckOutcome | None
    variance: dict[str, Share] | None
    """Under the robust model, each part's share of the variance."""
    groups: GroupCounts | None
    event: EventCount | None
    held_out: Skill | None
    """How well each sample is predicted from the others."""
    association: AssociationSummary | None
    """None in the results of older releases."""
    cohorts: dict[str, CohortCounts] | None
    """By name."""

    def to_json(self) -> Json:
        stored = self._json_head() | {
            "family": self.family,
            "classes": dict(self.classes) or None,
            "options": self.invocation.to_json(),
            "n_samples": self.n_samples,
            "n_candidates": self.n_candidates,
            "n_kept": self.n_kept,
            "conditional_on_screening": self.conditional_on_screening,
            "selected": list(self.selected),
            **recorded(self.messages),
            "left_out": asdict(self.left_out),
            "imputed": asdict(self.imputed),
            "prior": asdict(self.prior),
            "sampler": asdict(self.sampler),
            "diagnostics": asdict(self.diagnostics),
            "audit": [asdict(lost) for lost in self.audit],
            "model": self.model,
            "check": None if self.check is None else asdict(self.check),
        }
        if self.variance is not None:
            stored["variance"] = {part: share._asdict() for part, share in self.variance.items()}
        stored["groups"] = None if self.groups is None else asdict(self.groups)
        stored["event"] = None if self.event is None else asdict(self.event)
        stored["held_out"] = None if self.held_out is None else self.held_out._asdict()
        stored["association"] = None if self.association is None else asdict(self.association)
        if self.cohorts is not None:
            stored["cohorts"] = {name: asdict(counts) for name, counts in self.cohorts.items()}
        return stored | self._json_panel()

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        variance = stored.get("variance")
        association = stored.get("association")
        return cls(
            **cls._shared_fields(stored),
            n_kept=stored["n_kept"],
            left_out=LeftOut(**stored["left_out"]),
            imputed=Imputed(**stored["imputed"]),
            prior=PriorUsed(**stored["prior"]),
            sampler=SamplerRun(**stored["sampler"]),
            audit=[LostGenes(**lost) for lost in stored["audit"]],
            model=stored["model"],
            check=None if stored["check"] is None else CheckOutcome.from_json(stored["check"]),
            variance=None if variance is None else {part: Share(**share) for part, share in variance.items()},
            groups=None if stored["groups"] is None else GroupCounts(**stored["groups"]),
            event=None if stored["event"] is None else EventCount(**stored["event"]),
            held_out=None if stored["held_out"] is None else Skill(**stored["held_out"]),
            association=None if association is None else AssociationSummary(**association),
            cohorts={name: CohortCounts(**own) for name, own in stored.get("cohorts", {}).items()} or None,
        )
