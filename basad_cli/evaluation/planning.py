"""From a data set and what was asked for to the plan of a cross-validation, for the command and for Python."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from basad_cli.data.dataset import Dataset
from basad_cli.errors import UsageError
from basad_cli.evaluation.cohort import gather_cohort
from basad_cli.evaluation.cv import CvPlan, make_plan
from basad_cli.evaluation.methods import BASAD, NO_RIVALS, PANEL, default_methods
from basad_cli.evaluation.splits import Scheme
from basad_cli.messages import Message, note, warning
from basad_cli.options import Options, PanelOptions, whole_number
from basad_cli.parallel.threads import Progress, no_progress
from basad_cli.phrases import Either, Flag


@dataclass(frozen=True)
class CvRequest:
    options: Options
    scheme: Scheme
    methods: tuple[str, ...] | None
    """None takes basad and the family's usual rivals."""
    sizes: int
    screen_once: bool

    def __post_init__(self) -> None:
        whole_number("sizes", self.sizes, 0)
        if self.scheme.by_cohort and self.options.cohort is None:
            raise UsageError(
                Flag("by_cohort", True),
                " needs ",
                Either(command="several matrices, or ", python=""),
                Flag("cohort"),
                ".",
            )
        if self.screen_once and self.options.screen is None:
            raise UsageError(
                Flag("screen_once", True),
                " changes when ",
                Flag("screen"),
                " is done: give ",
                Flag("screen"),
                " too.",
            )

    def plan(
        self, dataset: Dataset, response: str, covariates: Sequence[str], progress: Progress = no_progress
    ) -> tuple[CvPlan, list[Message]]:
        """The plan, and all that can be said before any split is fitted."""
        panel = PanelOptions() if PANEL in (self.methods or ()) else None
        cohort, messages = gather_cohort(
            dataset, response, covariates, self.options, self.screen_once, progress, panel
        )
        methods = self.methods or default_methods(cohort.family.default_rivals)
        plan = make_plan(cohort, methods, self.scheme, self.sizes)
        return plan, [*messages, *self._messages(plan)]

    def _messages(self, plan: CvPlan) -> Iterator[Message]:
        if self.methods is None and plan.methods == (BASAD,):
            yield NO_RIVALS
        if plan.largest < self.sizes:
            yield note(
                "sizes-cut",
                f"Sizes end at {plan.largest}, the most that the genes and training samples allow.",
            )
        yield note("cross-validated", f"{plan.title}.")
        if self.screen_once:
            yield warning(
                "optimistic",
                "These errors are optimistic: with ",
                Flag("screen_once", True),
                ", the test samples helped to choose the genes. Use them only to compare with figures made that way.",
            )
