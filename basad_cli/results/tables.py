"""The columns of a result's tables. `docs/output.md` describes them, and new ones go last."""

_ESTIMATES = dict.fromkeys(("pip", "mean", "sd", "lower", "upper", "mean_if_included"), float)

COLUMNS: dict[str, dict[str, type]] = {
    "selected": {"variable": str, **_ESTIMATES},
    "inclusion": {"variable": str, "pip": float, "mcse": float, "mean": float, "selected": bool},
    "screening": {"variable": str, "correlation": float, "rank": int, "status": str},
    "posterior": {"variable": str, "role": str, **_ESTIMATES},
    "models": {"probability": float, "size": int, "variables": str},
    "signals": {"signal": int, "probability": float, "credible": bool, "variable": str, "pip": float},
    "samples": {"sample": str, "fitted": float, "residual": float, "outlier": float},
}
"""The columns that every result has, with their types, by table."""

ASSOCIATION: dict[str, type] = {
    "variable": str,
    **dict.fromkeys(("effect", "statistic", "p_value", "q_value"), float),
}
"""The columns of `association.tsv`, which the results of older releases lack."""

COHORTS: dict[str, type] = {
    "variable": str,
    "cohort": str,
    **dict.fromkeys(("effect", "lower", "upper"), float),
}
"""The columns of `cohorts.tsv`, which only a fit of several cohorts has."""
OPTIONAL_COLUMNS = {"association": ASSOCIATION, "cohorts": COHORTS}

FORMULA: dict[str, type] = {"variable": str, "role": str, "weight": float}
"""The columns of `refit.tsv`, which follows from the stored model and so is never read."""

PANEL_COLUMNS: dict[str, dict[str, type]] = {
    "panel": {**FORMULA, "pip": float, "stability": float, "substitutes": str},
    "sizes": {"size": str, "kept": float, "metric": str, "value": float, "se": float},
}
"""The tables that `basad panel` adds."""
COVARIATES = "covariates"
ALL_GENES = "all"
THE_PANEL = "panel"
"""What `sizes.tsv` has for a size that is no number."""

ALL_COLUMNS = {**COLUMNS, **OPTIONAL_COLUMNS, "refit": FORMULA, **PANEL_COLUMNS}

FURTHER: dict[str, type] = {
    "reference_level": float,
    "hazard_ratio": float,
    "hazard_lower": float,
    "hazard_upper": float,
    "class": str,
    "label": str,
    "held_out": float,
}
"""The columns that only some results have, after the others and in this order."""
