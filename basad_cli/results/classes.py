"""The result of several classes: the fits of each against the rest, summarised and stored as one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Self

from basad_cli.families.family import Response
from basad_cli.families.parts import WHOLE, ClassParts, Part
from basad_cli.messages import recorded
from basad_cli.options import Options
from basad_cli.phrases import Interface
from basad_cli.prepare.design import Design
from basad_cli.results.association import with_joint_q_values
from basad_cli.results.migration import upgraded_summary
from basad_cli.results.model import StoredModel
from basad_cli.results.result import PartResult, Result
from basad_cli.results.summary import Convergence, FitSummary, Json, Summary
from basad_cli.results.tsv import Table

_OF_TWO_CLASSES = ("binary-response", "number-made-binary")
"""The messages of a class's fit that speak as if the user had asked for that class alone."""
_OF_THE_WHOLE = ("try-panel",)
"""The messages that are said once, of the whole response, if any class has them."""
_SHARED_ENTRIES = ("schema_version", "transform", "genes")
"""The entries of `model.json` that are the same for every class, and are stored once."""


@dataclass(frozen=True, kw_only=True)
class ClassesSummary(Summary):
    class_sizes: list[int]
    by_class: dict[str, FitSummary]

    def spelled(self, interface: Interface) -> Self:
        by_class = {level: own.spelled(interface) for level, own in self.by_class.items()}
        return replace(super().spelled(interface), by_class=by_class)

    def to_json(self) -> Json:
        return self._json_head() | {
            "n_samples": self.n_samples,
            "n_candidates": self.n_candidates,
            "conditional_on_screening": self.conditional_on_screening,
            "family": self.family,
            "classes": dict(self.classes),
            "class_sizes": list(self.class_sizes),
            "options": self.invocation.to_json(),
            "selected": list(self.selected),
            **recorded(self.messages),
            "diagnostics": asdict(self.diagnostics),
            "by_class": {level: own.to_json() for level, own in self.by_class.items()},
            **self._json_panel(),
        }

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return cls(
            **cls._shared_fields(stored),
            class_sizes=stored["class_sizes"],
            by_class={
                level: FitSummary.from_json(upgraded_summary(own))
                for level, own in stored["by_class"].items()
            },
        )


class ClassesResult(Result):
    def stored_model(self) -> StoredModel:
        """Each class's entries go in a list, and its arrays in a folder of the archive, by its place there."""
        each = [fit.model.stored() for fit in self.fits.values()]
        description = {name: each[0].description[name] for name in _SHARED_ENTRIES}
        description["classes"] = [
            {name: value for name, value in own.description.items() if name not in _SHARED_ENTRIES}
            for own in each
        ]
        arrays = {
            f"{place}/{name}": array for place, own in enumerate(each) for name, array in own.arrays.items()
        }
        return StoredModel(description, arrays)

    @classmethod
    def restore_summary(cls, stored: Json) -> Summary:
        return ClassesSummary.from_json(stored)

    @classmethod
    def restore(cls, summary: Summary, tables: dict[str, Table], stored: StoredModel) -> Result:
        assert isinstance(summary, ClassesSummary)
        parts = ClassParts.of(list(summary.classes.values()), summary.class_sizes, list(summary.by_class))
        split = {name: parts.split_table(table) for name, table in tables.items()}

        def restore_part(part: Part) -> PartResult:
            place = parts.members.index(part)
            folder = f"{place}/"
            own = StoredModel(
                description=stored.description | stored.description["classes"][place],
                arrays={
                    name.removeprefix(folder): one
                    for name, one in stored.arrays.items()
                    if name.startswith(folder)
                },
            )
            own_tables = {name: by_part[part] for name, by_part in split.items()}
            return PartResult.restore(summary.by_class[str(part.level)], own_tables, own)

        return cls(summary, parts, parts.each(restore_part))


def result_class(stored_summary: Json) -> type[Result]:
    """The kind of result that a stored summary belongs to."""
    return ClassesResult if "by_class" in stored_summary else Result


def join_fits(
    fits: Mapping[Part, PartResult], response: Response, design: Design, options: Options
) -> Result:
    """The result of a response, from the fits of its parts."""
    parts = response.parts
    if not isinstance(parts, ClassParts):
        return Result.of_one(fits[WHOLE])
    joined = with_joint_q_values(parts.each(lambda part: _as_one_of_several(fits[part])))
    each = [fit.summary for fit in joined.values()]
    first = each[0]
    asked = replace(first.options, family=options.family, positive=options.positive, robust=options.robust)
    of_classes = parts.join_messages({part: fit.summary.messages for part, fit in joined.items()})
    once = {
        one.code: one for fit in fits.values() for one in fit.summary.messages if one.code in _OF_THE_WHOLE
    }
    summary = ClassesSummary(
        version=first.version,
        response=first.response,
        family=response.family.name,
        classes=response.classes,
        invocation=replace(first.invocation, options=asked),
        n_samples=len(design.samples),
        n_candidates=first.n_candidates,
        conditional_on_screening=first.conditional_on_screening,
        selected=list(dict.fromkeys(name for own in each for name in own.selected)),
        messages=[*response.family.messages(response, design, options), *of_classes, *once.values()],
        diagnostics=_worst([own.diagnostics for own in each]),
        class_sizes=list(parts.sizes),
        by_class={str(part.level): fit.summary for part, fit in joined.items()},
    )
    return ClassesResult(summary, parts, joined)


def _as_one_of_several(fit: PartResult) -> PartResult:
    dropped = (*_OF_TWO_CLASSES, *_OF_THE_WHOLE)
    messages = [message for message in fit.summary.messages if message.code not in dropped]
    return replace(fit, summary=replace(fit.summary, messages=messages))


def _worst(each: list[Convergence]) -> Convergence:
    rhats = [one.rhat for one in each if one.rhat is not None]
    return Convergence(
        converged=all(one.converged for one in each),
        max_mcse=max(one.max_mcse for one in each),
        max_chain_gap=max(one.max_chain_gap for one in each),
        rhat=max(rhats) if len(rhats) == len(each) else None,
    )
