"""Messages about the samples: those that were left out, and their groups."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.data.dataset import Trait
from basad_cli.errors import BasadError, counted, listing
from basad_cli.families.family import Response
from basad_cli.fitting.messages.cohorts import cohort_messages
from basad_cli.messages import Message, note, warning
from basad_cli.options import PER_MILLION
from basad_cli.phrases import Either, Flag
from basad_cli.prepare.cohorts import nested
from basad_cli.prepare.covariates import labels
from basad_cli.prepare.design import MIN_SAMPLES, Design, all_known
from basad_cli.prepare.groups import Groups
from basad_cli.prepare.missingness import informative_gaps

_SUBJECT = (
    r"(donor|patient|u?subj(ect)?|participant|individual|person|animal|mouse|rat|litter|pair|twin|family)"
)
_ID = r"(u?u?id|no|nr|num|number|name|code|barcode|identifier)"
_LIKE_GROUPS = re.compile(
    rf"(\w+ ?\[)?[\W_]*{_SUBJECT}[\W_]*{_ID}?[\W_]*"
    rf"|(.*[\W_])?({_SUBJECT}|case)s?[\W_]*(submitter[\W_]*)?(u?u?id|barcode|identifier)",
    re.IGNORECASE,
)
"""A word for a subject by itself, or with a word for an id after any prefix."""
_BARCODE = re.compile(r"(?P<patient>TCGA[-._]\w\w[-._]\w{4})[-._](?P<tissue>[01])\d", re.IGNORECASE)
"""TCGA's sample types from 10 on are normal tissue."""


def sample_messages(design: Design, response: Response) -> Iterator[Message]:
    yield from _left_out(design)
    yield from informative_gaps(
        design.traits[0], design.event, [*design.traits[1:], *filter(None, [design.group])]
    )
    if design.groups is None:
        yield from _unheeded_groups(design)
    else:
        yield from _group_messages(design, design.groups, response)
    yield from cohort_messages(design)
    yield from _normal_tissue(design)


def _left_out(design: Design) -> Iterator[Message]:
    count = int(np.count_nonzero(~all_known(design.used_traits)))
    if not count:
        return
    lacking = ["the response"]
    if design.traits[1:]:
        lacking.append("a covariate")
    if design.group:
        lacking.append("a group")
    if design.cohorts:
        lacking.append("a cohort")
    if design.event:
        lacking.append("its event")
    yield note("samples-left-out", f"Left out {counted(count, 'sample')} missing {' or '.join(lacking)}.")


def _group_messages(design: Design, groups: Groups, response: Response) -> Iterator[Message]:
    counts = f"{counted(len(groups.samples), 'sample')} in {counted(len(groups.names), 'group')}"
    counts += f" by {groups.trait.name!r}"
    ids = groups.trait.values
    if not isinstance(ids, list) and (ids[groups.samples] % 1).any():
        yield warning(
            "fractional-groups",
            f"The ids in {groups.trait.name!r} were read as numbers, so ids such as 1.1 and 1.10 are one group. "
            "If they are not, put a letter in front of each.",
        )
    if groups.kind == "between":
        how = (
            "summing their counts" if design.expression.transform in PER_MILLION else "averaging its samples"
        )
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
            text = f"Left out {counted(unmatched, 'sample')} whose group has one class only."
            if unmatched > len(groups.samples):
                text += f" That is most of them: check {listing(groups.names)} for slips in the labels."
            else:
                text += (
                    " They have nothing to be compared with. Check that no partner is missing or mislabelled."
                )
            yield warning("unmatched-samples", text)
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
    """Warn of the first trait that seems to hold the samples' subjects, and whose values repeat."""
    dataset = design.dataset
    used = {trait.name for trait in design.traits}
    ids = [dataset.samples[sample] for sample in design.samples]
    named = filter(_LIKE_GROUPS.fullmatch, dict.fromkeys([*dataset.annotations, *dataset.variables]))
    stems = (name for name, trait in dataset.annotations.items() if _holds_stems(trait, design.samples, ids))
    independent = "and the fit takes all samples as independent, which can select false genes. Give "
    for name in chain(named, stems):
        try:
            trait = dataset.trait(name)
            trait = nested(trait, design.cohorts.trait) if design.cohorts else trait
            found = [label for label in labels(trait, design.samples) if label is not None]
        except BasadError:
            continue
        if name not in used and 2 < len(set(found)) < len(found):
            yield warning(
                "repeated-samples",
                f"{name!r} repeats ({len(found):,} samples, {len(set(found)):,} values), {independent}",
                Flag("group", name, quoted=True),
                ".",
            )
            return
    patients = [match["patient"] for match in map(_BARCODE.match, ids) if match]
    if len(set(patients)) < len(patients) and not any(map(_LIKE_GROUPS.fullmatch, used)):
        yield warning(
            "repeated-samples",
            f"By their barcodes, {len(patients):,} samples are of {len(set(patients)):,} patients, {independent}",
            "their patients as ",
            Flag("group"),
            ".",
        )


def _holds_stems(trait: Trait, samples: Ints, ids: list[str]) -> bool:
    """Whether each value starts its sample's id, as `P7` does `P7-liver`, and is shared by few, as a tissue is not."""
    values = trait.values
    if not isinstance(values, list):
        return False
    if not all(name.startswith(values[sample] or "") for sample, name in zip(samples, ids, strict=True)):
        return False
    return 2 * len({values[sample] for sample in samples}) >= max(len(samples), 2 * MIN_SAMPLES)


def _normal_tissue(design: Design) -> Iterator[Message]:
    """Warn of normal tissue among TCGA's tumours, unless the response or a covariate tells them apart."""
    dataset = design.dataset
    samples = design.expression.samples
    matches = (_BARCODE.match(dataset.samples[sample]) for sample in samples)
    tissues = np.array([match["tissue"] if match else "" for match in matches])
    normal = samples[tissues == "1"]
    tumours = samples[tissues == "0"]
    said = any(message.code == "normal-among-tumours" for message in dataset.messages)
    if said or not len(normal) or not len(tumours):
        return
    for trait in design.traits:
        of_normal = set(labels(trait, normal))
        of_tumours = set(labels(trait, tumours))
        is_class = isinstance(trait.values, list) or 2 * len(of_tumours) <= len(tumours)
        if is_class and not of_normal & of_tumours:
            return
    yield warning(
        "normal-among-tumours",
        f"By their barcodes, {listing([dataset.samples[sample] for sample in normal], 3)} are normal tissue, and "
        "were fitted like the tumours. ",
        Either(command="See --exclude-sample.", python="Drop their rows, unless that is meant."),
    )
