"""Bringing what an older release stored up to today's format, as it is read. The folder itself stays as it is.

| `model.json` | What it added |
|---|---|
| 2 | Groups, the response's scale, the genes' spreads and censoring; `samples.tsv`, and checksums in the summary |
| 3 | The model's `ModelSpec`, and predictors by name with the genes that they need |
"""

from typing import Any

import numpy as np

from basad_cli.model.prior import OutlierPrior, Prior
from basad_cli.model.spec import ModelSpec
from basad_cli.prepare.scale import ResponseScale
from basad_cli.results.model import StoredModel, needed_genes
from basad_cli.results.summary import FitSummary

# The models as formats 1 and 2 had them, which must stay here whatever becomes of today's.
_OLD_LIKELIHOODS = {"gaussian": "gaussian", "binary": "probit", "survival": "censored"}
_OLD_SHIFT_VARIANCES = {"gaussian": (100.0, 1e6), "probit": (25.0,), "censored": (100.0, 1e6)}


def coded_messages(stored: dict[str, Any]) -> list[dict[str, Any]]:
    """The `messages` of a JSON file. The first release wrote only their texts, so those get an empty code."""
    if "messages" in stored:
        return list(stored["messages"])
    return [
        {"code": "", "level": level, "text": text}
        for level in ("note", "warning")
        for text in stored.get(f"{level}s", ())
    ]


def upgraded_summary(stored: dict[str, Any]) -> dict[str, Any]:
    """One fit's summary, with the entries that older releases did not write."""
    absent = {
        "messages": coded_messages(stored),
        "model": "basad",
        "check": None,
        "groups": None,
        "event": None,
        "held_out": None,
    }
    left_out = {"unlisted": 0, "low_count": 0} | stored["left_out"]
    return absent | stored | {"left_out": left_out}


def upgraded_model(stored: StoredModel, summary: FitSummary) -> StoredModel:
    """One fit's model in today's format. What an older one lacks follows from its summary."""
    stored = StoredModel(dict(stored.description), dict(stored.arrays))
    version = stored.description["schema_version"]
    if version < 2:
        _upgrade_to_2(stored)
    if version < 3:
        _upgrade_to_3(stored, summary)
    return stored


def _upgrade_to_2(stored: StoredModel) -> None:
    stored.description["grouping"] = None
    stored.put("rescaling", ResponseScale())
    stored.arrays["evidence.censored"] = np.zeros(len(stored.arrays["evidence.response"]), bool)


def _upgrade_to_3(stored: StoredModel, summary: FitSummary) -> None:
    description, arrays = stored
    description["spec"] = _old_spec(summary).to_json()
    if description["grouping"] is not None:
        name, _, fixed_means = description["grouping"]
        description["grouping"] = {"name": name, "fixed_means": fixed_means}
    description["predictors"] = ["averaged", "selected"]
    for name in description["predictors"]:
        coefficients = arrays[f"{name}.coefficients"]
        arrays[f"{name}.needed"] = needed_genes(coefficients, arrays["library"], description["transform"])
        arrays[f"{name}.parameters"] = np.empty(0)


def _old_spec(summary: FitSummary) -> ModelSpec:
    options = summary.options
    robust = summary.model == "robust"
    likelihood = _OLD_LIKELIHOODS[summary.family]
    prior = Prior(
        spike_variance=0.0 if robust else summary.prior.spike_variance,
        slab_variance=summary.prior.slab_variance,
        inclusion=summary.prior.inclusion,
        size_bound=summary.prior.size_bound,
        max_size=summary.prior.max_size,
        n_candidates=summary.n_kept if options.prior == "paper" else summary.n_candidates,
        learned=robust or options.prior == "learned",
        cap_given=options.max_size is not None,
    )
    return ModelSpec(
        likelihood=likelihood,
        background="learned" if robust else "fixed",
        outliers=OutlierPrior(_OLD_SHIFT_VARIANCES[likelihood]) if robust else None,
        groups=None if summary.groups is None else summary.groups.design,
        prior=prior,
    )
