"""What a batch's results depend on. Results are reused only while all of it stays the same."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from basad_cli import __version__
from basad_cli.data.dataset import Dataset
from basad_cli.options import Options
from basad_cli.prepare.exclusions import find_exclusions
from basad_cli.prepare.transform import block_rows

_CALLED = {
    "version": "the version of basad",
    "data": "the data",
    "labels": "the gene symbols",
    "traits": "the phenotypes or annotations",
    "exclude": "the candidates (--exclude, or responses that are columns of the data)",
}


def fingerprint(dataset: Dataset, covariates: Sequence[str], options: Options) -> dict[str, Any]:
    """By content, so that a touched, moved or piped file is the same file."""
    matrix = hashlib.sha256()
    for rows in block_rows(dataset):
        matrix.update(np.ascontiguousarray(dataset.matrix.rows(rows[0], rows[-1] + 1)).data)
    traits = {
        name: trait.values if isinstance(trait.values, list) else _digest(trait.values.tolist())
        for name, trait in dataset.annotations.items()
    }
    names = [dataset.samples, dataset.variables, dataset.text_variables, sorted(map(int, dataset.faults))]
    weights, exclusions = options.prior_weights, find_exclusions(dataset, options)
    settings = {name: value for name, value in vars(options).items() if name != "threads"}
    settings["trait"] = list(options.trait) or ()
    settings["levels"] = list(options.levels) or ()
    # Options that a journal of format 1 may lack are left out at their defaults, so that its batch resumes.
    for name in (
        "response_scale",
        "group",
        "robust",
        "trait",
        "event",
        "follow_up",
        "min_count",
        "levels",
        "cohort",
    ):
        if settings[name] == getattr(Options, name):
            del settings[name]
    return {
        "version": __version__,
        "data": _digest([matrix.hexdigest(), names]),
        "traits": _digest([traits, [name for name, trait in dataset.annotations.items() if trait.fault]]),
        "covariate": list(covariates),
        **settings,
        "size_bound": list(options.size_bound),
        "exclude": _digest(exclusions.rows),
        "prior_weights": None if weights is None else _digest(dict(weights)),
        "candidates": None if options.candidates is None else _digest(exclusions.unlisted.tolist()),
        "labels": _digest(dataset.labels) if dataset.labels else None,
    }


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """What has changed between two fingerprints, in the user's words."""
    if old.get("version") == "0.1.0":
        old = {**old, "version": new["version"]}
    if "precision" in new.keys() - old.keys():
        # From before runs chose their length. Its default of 5,000 iterations stands for today's.
        chosen = old.get("iterations") == 5000 and new["iterations"] is None
        old = {**old, "precision": Options.precision} | ({"iterations": None} if chosen else {})
    if "labels" not in old:
        # From before genes had symbols. Its rows get none.
        old = {**old, "labels": new.get("labels")}
    changed = [name for name in {**new, **old} if old.get(name) != new.get(name)]
    if "version" in changed:
        changed = ["version"]
    return [_CALLED.get(name, f"--{name.replace('_', '-')}") for name in changed]


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
