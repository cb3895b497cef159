"""Messages about the samples: those that were left out, and their groups."""

import re
from collections.abc import Iterator

import numpy as np

from basad_cli.errors import BasadError, counted, listing
from basad_cli.families.family import Response
from basad_cli.messages import Message, note, warning
from basad_cli.phrases import Flag
from basad_cli.prepare.covariates import labels
from basad_cli.prepare.design import Design, all_known
from basad_cli.prepare.groups import Groups

_LIKE_GROUPS = re.compile(
    r"(\w+ ?\[)?(donor|patient|subject|participant|individual|person|animal|mouse|rat|litter|pair|twin|family)"
    r"[\W_]*(id|no|nr|num|number|name|code|barcode|identifier)?\W*",
    re.IGNORECASE,
)


def sample_messages(design: Design, response: Response) -> Iterator[Message]:
    yield from _left_out(design)
    if design.groups is None:
        yield from _unheeded_groups(design)
    else:
        yield from _group_messages(design, design.groups, response)


def _left_out(design: Design) -> Iterator[Message]:
    count = int(np.count_nonzero(~all_known(design.used_traits)))
    if not count:
        return
    lacking = ["the response"]
    if design.covariates.names:
        lacking.append("a covariate")
    if design.group:
        lacking.append("a group")
    if design.event:
        lacking.append("its event")
    yield note("samples-left-out", f"Left out {counted(count, 'sample')} missing {' or '.join(lacking)}.")


def _group_messages(design: Design, groups: Groups, response: Response) -> Iterator[Message]:
    counts = f"{counted(len(groups.samples), 'sample')} in {counted(len(groups.names), 'group')}"
    counts += f" by {groups.trait.name!r}"
    if groups.kind == "between":
        how = "summing their counts" if design.expression.transform == "logcpm" else "averaging its samples"
        yield note(
            "between-groups",
            f"Between groups: {counts}. The response is the same within each, so each is one row, {how}.",
        )
    elif groups.kind == "matched":
        yield note(
            "matched-groups",
            f"Matched: {counts}, each with both classes. Only differences within a group count.",
        )
        if unmatched := int(all_known(design.used_traits).sum()) - len(groups.samples):
            yield warning(
                "unmatched-samples",
                f"Left out {counted(unmatched, 'sample')} whose group has one class only.",
            )
    else:
        yield note("repeated-measures", f"Repeated measures: {counts}. Each group has a random intercept.")
        varying = [groups.names[group] for group in np.flatnonzero(groups.varies(response.given))]
        if 4 * len(varying) <= np.count_nonzero(groups.sizes > 1):
            yield warning(
                "nearly-constant-in-groups",
                f"The response is the same within every group but {listing(varying)}, which leaves the genes almost "
                "nothing to explain. If those differences are slips, mend them.",
            )


def _unheeded_groups(design: Design) -> Iterator[Message]:
    """Warn of the first trait that is named like a group and whose values repeat."""
    dataset = design.dataset
    used = {trait.name for trait in design.traits}
    for name in filter(_LIKE_GROUPS.fullmatch, dict.fromkeys([*dataset.annotations, *dataset.variables])):
        try:
            found = [label for label in labels(dataset.trait(name), design.samples) if label is not None]
        except BasadError:
            continue
        if name not in used and 2 < len(set(found)) < len(found):
            yield warning(
                "repeated-samples",
                f"{name!r} repeats ({len(found):,} samples, {len(set(found)):,} values), and the fit takes all samples "
                "as independent, which can select false genes. Give ",
                Flag("group", name, quoted=True),
                ".",
            )
            return
