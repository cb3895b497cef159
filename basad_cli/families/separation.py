"""With few labels, genes that separate two classes perfectly are expected by chance. This says so, and lists them."""

import math
from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import Bools, Floats, row_squares
from basad_cli.errors import counted, listing
from basad_cli.families.family import LeadingGenes
from basad_cli.messages import Message, note

MIN_EXPECTED = 0.1
"""The note is given when at least this many genes would separate the classes by chance."""
MAX_SHOWN = 3


def too_few_labels(cases: Bools, leading: LeadingGenes) -> Iterator[Message]:
    groups = leading.design.groups
    if groups and groups.kind == "matched":
        # A gene separates matched classes when its contrast has the same sign in every group.
        cases_by_group = np.bincount(groups.codes[cases]).tolist()
        labellings = math.prod(map(math.comb, groups.sizes.tolist(), cases_by_group))
        in_cases = leading.values @ groups.contrasts(cases.astype(np.float64)).T / 2
        in_controls = -in_cases
    else:
        labellings = math.comb(len(cases), int(cases.sum()))
        in_cases = leading.values[:, cases]
        in_controls = leading.values[:, ~cases]
    # A gene separates two of all the possible labellings, one in each direction.
    expected = 2 * leading.n_candidates / labellings
    if expected < MIN_EXPECTED:
        return
    distances = _separating(leading.names, in_cases, in_controls)
    these = f"These do: {listing(list(distances), MAX_SHOWN)}" if distances else "None does"
    yield note(
        "too-few-labels",
        f"{int(cases.sum())} against {int((~cases).sum())} labels are too few to single out one of "
        f"{counted(leading.n_candidates, 'gene')}: about {expected:.2g} would separate the classes by chance. "
        f"{these}. Use association.tsv, or a differential-expression test such as limma.",
        details={"expected": expected, "standard_deviations_apart": distances},
    )


def _separating(names: list[str], cases: Floats, controls: Floats) -> dict[str, float]:
    """The genes whose values in the two classes do not overlap, with the distance between their means."""
    higher = cases.min(axis=1) > controls.max(axis=1)
    lower = cases.max(axis=1) < controls.min(axis=1)
    distances = np.minimum(_standardised_differences(cases, controls), 999)
    return {names[gene]: round(float(distances[gene]), 2) for gene in np.flatnonzero(higher | lower)}


def _standardised_differences(cases: Floats, controls: Floats) -> Floats:
    """Cohen's d of each gene, without its sign."""
    squares = sum(row_squares(values - values.mean(axis=1)[:, None]) for values in (cases, controls))
    pooled_sd = np.sqrt(squares / max(cases.shape[1] + controls.shape[1] - 2, 1))
    return np.asarray(np.abs(cases.mean(axis=1) - controls.mean(axis=1)) / (pooled_sd + 1e-9))
