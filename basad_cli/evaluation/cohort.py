"""From a data set to the cohort that cross-validation splits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from basad_cli.dataset import Dataset
from basad_cli.errors import BasadError, counted, listing
from basad_cli.evaluation.holdout import Cohort, Covariate
from basad_cli.memory import available_bytes
from basad_cli.options import Options
from basad_cli.pipeline import check_feasible
from basad_cli.prepare.design import Design, make_design
from basad_cli.prepare.genes import Genes, Status
from basad_cli.prepare.transform import block_rows
from basad_cli.screening import rank, scan
from basad_cli.threads import Progress


@dataclass(frozen=True)
class Gathered:
    cohort: Cohort
    candidates: int
    """In all the samples together. A training set may have a few more or fewer."""
    classes: tuple[str, str] | None
    notes: list[str]
    warnings: list[str]


def gather_cohort(
    dataset: Dataset,
    response: str,
    covariates: Sequence[str],
    options: Options,
    screen_once: bool,
    progress: Progress,
) -> Gathered:
    """Whatever `select` would refuse in the data is refused here, before any split is fitted."""
    design = make_design(dataset, response, covariates, options)
    genes = Genes(design, options)
    check_feasible(genes)
    survey, correlations = scan(genes, design.prepared[None], progress)
    candidates = len(rank(genes, survey, correlations[0]))
    _check_classes(dataset, design)

    # Constant genes and those with many gaps stay: each training set judges them for itself.
    wanted = genes.status == Status.CANDIDATE
    needed, available = 3 * 8 * int(wanted.sum()) * len(design.samples), available_bytes()
    if available is not None and needed > available:
        raise BasadError(
            f"{dataset.source}: cv holds the matrix in memory, which needs about {needed / 1e9:.2f} GB, and "
            f"{max(available, 0) / 1e9:.2f} GB is available. Ask for more memory."
        )
    names = [dataset.variables[row] for row in np.flatnonzero(wanted).tolist()]
    dropped = {dataset.variables[row] for row in np.flatnonzero(~wanted).tolist()}
    weights = {name: weight for name, weight in (options.prior_weights or {}).items() if name not in dropped}
    cohort = Cohort(
        source=dataset.source,
        samples=[dataset.samples[sample] for sample in design.samples],
        genes=names,
        values=np.vstack([design.expression.values(rows[wanted[rows]]) for rows in block_rows(dataset)]),
        response=design.response.name,
        y=design.response.values,
        covariates=_covariates(dataset, design),
        options=replace(
            options,
            exclude=(),
            transform="none",
            transform_response=False,
            family="binary" if design.binary else "gaussian",
            positive=None,
            prior_weights=weights or None,
            audit=False,
            threads=1,
        ),
        correlation=correlations[0][wanted] if screen_once else None,
    )
    notes, warnings = list(dataset.notes), list(dataset.warnings)
    if left_out := len(dataset.samples) - len(design.samples):
        lacking = "the response or a covariate" if covariates else "the response"
        notes.append(f"Left out {counted(left_out, 'sample')} missing {lacking}.")
    if genes.idle_patterns:
        warnings.append(f"--exclude {listing(genes.idle_patterns)} matches nothing.")
    return Gathered(cohort, candidates, design.response.classes, notes, warnings)


def _check_classes(dataset: Dataset, design: Design) -> None:
    for value, label in enumerate(design.response.classes or ()):
        if np.count_nonzero(design.response.values == value) < 2:
            raise BasadError(
                f"{dataset.source}: only one sample has {design.response.name!r} = {label!r}, and "
                "cross-validation needs one to train on and one to test."
            )


def _covariates(dataset: Dataset, design: Design) -> list[Covariate]:
    found = []
    for coding, trait in zip(design.covariates.codings, design.traits[1:], strict=True):
        columns = coding.encode(dataset, trait, design.samples)
        if coding.levels is None:
            found.append(Covariate(coding.columns, columns, text=False))
        else:
            # The first level goes last, where it is the one dropped as redundant, as in `select`.
            names = [*coding.columns, f"{coding.name}={coding.levels[0]}"]
            found.append(Covariate(names, np.vstack([columns, 1 - columns.sum(axis=0)]), text=True))
    return found
