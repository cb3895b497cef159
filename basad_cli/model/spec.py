"""The description of a model. `sample.py` dispatches on it, a result stores it, and the report reads it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from basad_cli.model.groups import GroupKind
from basad_cli.model.prior import OutlierPrior, Prior

BackgroundKind = Literal["fixed", "learned"]


@dataclass(frozen=True, kw_only=True)
class ModelSpec:
    """All that says which posterior is sampled, apart from the data."""

    likelihood: str
    """A key of `likelihoods.LIKELIHOODS`."""
    background: BackgroundKind
    """Whether the spikes have the prior's variance, or their share of the variance is learned."""
    max_background_share: float = 1.0
    """The most of the variance that a learned background may take."""
    outliers: OutlierPrior | None
    """None if no sample can be an outlier."""
    groups: GroupKind | None
    """None if the samples are independent."""
    noise_by_cohort: bool = False
    """Whether the samples' noise has the unequal variances that the regression's design gives."""
    prior: Prior

    @property
    def robust(self) -> bool:
        """Whether this is the robust model of `docs/robust.md`, and not the paper's."""
        return self.background == "learned" and self.outliers is not None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> ModelSpec:
        outliers = stored["outliers"]
        return cls(
            likelihood=stored["likelihood"],
            background=stored["background"],
            max_background_share=stored["max_background_share"],
            outliers=None if outliers is None else OutlierPrior(tuple(outliers["shift_variances"])),
            groups=stored["groups"],
            noise_by_cohort=stored.get("noise_by_cohort", False),
            prior=Prior(**stored["prior"]),
        )
