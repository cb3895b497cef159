"""Several classes: the fits of each against the rest, as one result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from basad_cli.errors import BasadError
from basad_cli.families.response import Response
from basad_cli.messages import Message, recorded
from basad_cli.options import Options
from basad_cli.prepare.design import Design
from basad_cli.results.folder import Result
from basad_cli.results.prediction import by_class

_OF_ONE_CLASS = ("binary-response", "number-made-binary")
_SHARED = ("schema_version", "version", "response", "n_samples", "n_candidates", "conditional_on_screening")


def join_classes(
    parts: dict[str, Result],
    design: Design,
    response: Response,
    options: Options,
    origin: Mapping[str, Any] | None,
) -> Result:
    if len({(part.summary["groups"] or {}).get("design") for part in parts.values()}) > 1:
        raise BasadError(
            f"{design.expression.dataset.source}: some classes of {response.name!r} fill whole groups, and others "
            "vary within them, which are different designs. Fit each by itself, with --positive."
        )
    said = {
        level: [Message(**one) for one in part.summary["messages"] if one["code"] not in _OF_ONE_CLASS]
        for level, part in parts.items()
    }
    parts = {
        level: replace(part, summary=part.summary | recorded(said[level])) for level, part in parts.items()
    }
    each = [part.summary for part in parts.values()]
    first, checks = each[0], [one["diagnostics"] for one in each]
    asked = {name: getattr(options, name) for name in ("family", "positive", "robust")}
    summary = {
        **{name: first[name] for name in _SHARED},
        "family": response.family.name,
        "classes": response.classes,
        "class_sizes": np.bincount(response.family.strata(response.given)).tolist(),
        "n_samples": len(design.samples),
        "options": first["options"] | asked | dict(origin or {}),
        "selected": list(dict.fromkeys(name for one in each for name in one["selected"])),
        **recorded([*response.family.messages(response, design, options), *by_class(said)]),
        "diagnostics": {
            "converged": all(one["converged"] for one in checks),
            **{
                name: None if None in (values := [one[name] for one in checks]) else max(values)
                for name in ("max_mcse", "max_chain_gap", "rhat")
            },
        },
    }
    return Result.of_classes(summary, parts)
