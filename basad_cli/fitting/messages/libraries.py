"""Warnings about libraries of counts: shallow ones, and a depth or a composition that goes with the response."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.data.dataset import Dataset
from basad_cli.errors import BasadError, counted, listing
from basad_cli.families.family import Response
from basad_cli.fitting.libraries import composition_correlation, depth_correlation
from basad_cli.fitting.task import make_task, split_task
from basad_cli.messages import Message, note, warning
from basad_cli.options import Options
from basad_cli.phrases import Either, Flag
from basad_cli.prepare.depth import library_overview
from basad_cli.prepare.design import Design
from basad_cli.prepare.transform import Expression

SHALLOW = 0.1
"""A library is shallow under this share of the median depth."""
NEARLY_EMPTY = 0.2
"""And nearly empty under this share of the median number of genes with a count."""


def inspected_libraries(dataset: Dataset, response: str | None) -> list[Message]:
    """The warnings that `select` would give. A response that it would refuse as it stands is passed over."""
    library = np.ones(len(dataset.variables), bool)
    library[dataset.other_traits] = False
    sound = [place for place, name in enumerate(dataset.samples) if name not in dataset.sample_faults]
    expression = Expression(dataset, np.array(sound, np.int64), "none", library)
    found = {message.code: message for message in shallow_samples(expression)}
    with suppress(BasadError):
        if response is not None and library_overview(expression):
            for task in split_task(make_task(dataset, response, (), Options())).values():
                found = {one.code: one for one in confounded_libraries(task.design, task.response)} | found
    return list(found.values())


def shallow_samples(expression: Expression) -> Iterator[Message]:
    """Each is compared with its own cohort."""
    overview = library_overview(expression)
    if overview is None:
        return
    cohorts = expression.cohorts.codes if expression.cohorts else np.zeros(len(overview.depths), np.int64)

    def medians(values: Floats) -> Floats:
        return np.array([np.median(values[cohorts == code]) for code in range(cohorts.max() + 1)])[cohorts]

    is_weak = overview.depths < SHALLOW * medians(overview.depths)
    is_weak |= overview.detected < NEARLY_EMPTY * medians(overview.detected)
    weak = np.flatnonzero(is_weak)[np.argsort(overview.depths[is_weak], kind="stable")]
    if not len(weak):
        return
    names = [expression.names[sample] for sample in weak]
    lowest = weak[0]
    yield warning(
        "shallow-samples",
        f"Far shallower than the rest, or nearly empty: {listing(names)}. The first has "
        f"{overview.depths[lowest]:,.0f} reads in {counted(int(overview.detected[lowest]), 'gene')}, where the "
        f"median is {medians(overview.depths)[lowest]:,.0f} in {medians(overview.detected)[lowest]:,.0f}. "
        "Their values are mostly noise: see whether the findings hold without them",
        Either(command=" (--exclude-sample).", python="."),
        details={"depths": dict(zip(names, overview.depths[weak].tolist(), strict=True))},
    )


def confounded_libraries(design: Design, response: Response) -> Iterator[Message]:
    name = design.traits[0].name
    if correlation := depth_correlation(design, response):
        yield warning(
            "depth-follows-response",
            f"The depth of sequencing goes with {name!r} (|r| = {abs(correlation):.2f}). Genes of few reads can then "
            "follow it through the depth alone. Give ",
            Flag("min_count"),
            ", or the log of the depth as a covariate.",
        )
    if correlation := composition_correlation(design, response):
        text = (
            f"The libraries' composition goes with {name!r} (|r| = {abs(correlation):.2f}): on one side, "
            "some genes take more of the reads."
        )
        if design.expression.transform == "tmm":
            yield note("composition-corrected", text, " TMM allows for that, if most genes do not change.")
        else:
            advice = " Every other gene then seems to fall. Give "
            yield warning("composition-follows-response", text, advice, Flag("transform", "tmm"), ".")
