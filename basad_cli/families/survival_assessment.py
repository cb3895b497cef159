"""How well a predicted risk parts the survival times of a second cohort."""

from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import Bools, Floats
from basad_cli.families.assessment import Assessment, Predicted
from basad_cli.families.parts import Columns
from basad_cli.messages import Message, warning
from basad_cli.model.clinical import Estimate, at_risk, hazard_ratio, log_rank, round_times
from basad_cli.model.metrics import kaplan_meier
from basad_cli.phrases import Flag

MIN_GROUP_SHARE = 0.1
"""Training puts half of its samples in each risk group. A cohort with fewer than this in one draws a warning."""


def assess_survival(cohort: Predicted, times: Floats, events: Bools) -> Assessment:
    """The risk is minus the linear predictor. Its groups are cut where training put them, never in this cohort."""
    risks = cohort.predicted
    cutoff = -(cohort.median if cohort.cutoff is None else cohort.cutoff)
    high = risks >= cutoff
    nothing = cohort.covariates[:0]
    scaled = (risks - risks.mean()) / risks.std(ddof=1) if np.ptp(risks) else np.zeros(len(risks))

    def ratio(column: Floats, beside: Floats) -> Estimate:
        return hazard_ratio(column, beside, times, events, cohort.groups)

    # Unless each group has an event, their ratio is 0 or infinite.
    both_have_events = events[high].any() and events[~high].any()
    estimates = {
        "hazard_ratio": ratio(high.astype(np.float64), nothing) if both_have_events else Estimate(),
        "log_rank": log_rank(high, times, events, cohort.groups),
        "hazard_ratio_per_sd": ratio(scaled, nothing),
    }
    if len(cohort.covariates):
        estimates["hazard_ratio_per_sd_adjusted"] = ratio(scaled, cohort.covariates)
    return Assessment(
        columns={
            "risk_group": ["high" if one else "low" for one in high],
            "observed": times.tolist(),
            "event": events.tolist(),
        },
        estimates=estimates,
        tables={"at_risk": _at_risk_table(high, times, events)},
        above=(~high).astype(np.float64),
        cutoff=cutoff,
        messages=list(_lopsided_groups(high)) if np.ptp(risks) else [],
    )


def _at_risk_table(high: Bools, times: Floats, events: Bools) -> Columns:
    moments = round_times(times)
    table: Columns = {name: [] for name in ("risk_group", "time", "at_risk", "events", "survival")}
    for name, members in (("low", ~high), ("high", high)):
        if not members.any():
            continue
        steps, shares = kaplan_meier(times[members], events[members])
        survival = np.append(1, shares)[np.searchsorted(steps, moments, "right")]
        counts = at_risk(times[members], moments)
        table["risk_group"] += [name] * len(moments)
        table["time"] += moments.tolist()
        table["at_risk"] += counts.tolist()
        table["events"] += np.searchsorted(np.sort(times[members & events]), moments, "right").tolist()
        table["survival"] += np.where((counts > 0) | (survival == 0), survival, np.nan).tolist()
    return table


def _lopsided_groups(high: Bools) -> Iterator[Message]:
    if not MIN_GROUP_SHARE <= high.mean() <= 1 - MIN_GROUP_SHARE:
        yield warning(
            "lopsided-risk-groups",
            f"The cut from training puts {high.sum():,} of {len(high):,} samples at high risk, where it put half of "
            "its own. This cohort has other patients, or is on another scale. For another platform, see ",
            Flag("rescale", True),
            ".",
        )
