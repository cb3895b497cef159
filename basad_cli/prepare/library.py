"""What `--transform logcpm` sums: the genes, excluded ones too, and no trait."""

from collections.abc import Sequence

import numpy as np

from basad_cli.arrays import Bools
from basad_cli.errors import listing
from basad_cli.messages import Message, note, warning
from basad_cli.phrases import Flag
from basad_cli.prepare.transform import Expression, block_rows

MATTERS = 0.03
"""A standard deviation, between samples, of what the excluded variables add to log2 of the library size."""


def sift_excluded(raw: Expression, excluded: Sequence[int]) -> tuple[Bools, list[Message]]:
    """The library without those `excluded` rows that cannot be a gene's counts, and a warning on the rest."""
    dataset, library = raw.dataset, raw.library
    if not (rows := [row for row in sorted(set(excluded)) if library[row]]):
        return library, []
    sure = library.copy()
    sure[rows] = False
    sizes, whole = np.zeros(len(raw.names)), True
    for block in block_rows(dataset):
        values = raw.unchecked(block)[sure[block]]
        values[~np.isfinite(values)] = 0
        sizes, whole = sizes + values.sum(axis=0), whole and bool((values == np.rint(values)).all())
    if not (sizes > 0).all():
        return library, []

    added, traits, weights = np.zeros(len(sizes)), [], {}
    for row in rows:
        own = raw.unchecked(np.array([row]))[0]
        own = np.where(np.isnan(own), 0, own)
        counts = (own >= 0) & np.isfinite(own) & ((own == np.rint(own)) | (not whole))
        # In a library of any size, no one gene outweighs all the others in most samples.
        if row in dataset.faults or not counts.all() or ((own > sizes).mean() > 0.5 and sure.sum() >= 20):
            traits.append(row)
        else:
            sure[row], added, weights[dataset.variables[row]] = True, added + own, (own / sizes).std()
    messages = []
    if traits:
        shown = listing([dataset.variables[row] for row in traits])
        text = f"By their values, {shown} are no counts of a gene, so the library sizes leave them out."
        messages.append(note("trait-out-of-library", f"{text} See ", Flag("trait"), "."))
    if np.log2(1 + added / sizes).std() > MATTERS:
        messages.append(
            warning(
                "excluded-in-library",
                "What ",
                Flag("exclude"),
                f" names counts in the library sizes, and makes up {(added / (added + sizes)).max():.0%} "
                f"of one: {listing(sorted(weights, key=lambda name: -weights[name]), 3)}. That is right for a gene. "
                "Give anything else as ",
                Flag("trait"),
                ", or it will shift every gene.",
            )
        )
    return sure, messages
