"""How the groups of samples enter a regression. `docs/robust.md` describes the three designs."""

from dataclasses import dataclass
from typing import Literal

from basad_cli.arrays import Floats, Ints, row_squares

GroupKind = Literal["between", "repeated", "matched"]


@dataclass(frozen=True)
class GroupDesign:
    """With no array the rows are independent, as they also are once each group is pooled into one."""

    intercepts: Ints | None = None
    """For repeated measures, each sample's group, which has a random intercept."""
    contrasts: Floats | None = None
    """For matched samples, (groups, samples): the mean of a group's cases less that of its controls."""
    variances: Floats | None = None
    """Among cohorts, the variance of each sample's noise as a multiple of σ². Their mean is 1."""

    @property
    def matched(self) -> bool:
        return self.contrasts is not None

    def for_new_groups(self) -> "GroupDesign":
        """The design of a refit that is to predict new groups.

        A new group's intercept is unknown. Whatever the genes say about it helps to predict, so it stays in the noise.
        """
        return GroupDesign(contrasts=self.contrasts, variances=self.variances)

    def observed(self, rows: Floats) -> Floats:
        """Rows over the samples as rows over the observations. Of a matched group, only the contrast is observed."""
        return rows if self.contrasts is None else rows @ self.contrasts.T

    def per_observation(self, rows: Floats) -> Floats:
        """The weights of rows over the samples that are sums of the observations' rows."""
        return rows if self.contrasts is None else rows @ self.contrasts.T / row_squares(self.contrasts)


INDEPENDENT = GroupDesign()
