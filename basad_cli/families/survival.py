"""A time to an event, which may be censored: log-normal accelerated failure time regression."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.errors import BasadError, UsageError, counted, listing
from basad_cli.families import gaussian
from basad_cli.families.assessment import Assessment, Predicted
from basad_cli.families.events import MARK_MISSING, choose_event, event_as_in_fit, guess_warning
from basad_cli.families.family import RefitResponse, Response, named_sides, refuse_continuous_options
from basad_cli.families.observed import Observed
from basad_cli.families.parts import Columns
from basad_cli.families.rereading import FitCoding, Reread, how_read
from basad_cli.families.survival_assessment import assess_survival
from basad_cli.messages import Message, note, warning
from basad_cli.model.association.gene_test import GeneTest
from basad_cli.model.association.score import CoxScoreTest
from basad_cli.model.likelihoods import LIKELIHOODS
from basad_cli.model.likelihoods.censored import HEADROOM
from basad_cli.model.metrics import concordance
from basad_cli.model.predictive import Predictive
from basad_cli.model.prior import COVARIATE_VARIANCE
from basad_cli.model.refit.censored import censored_regression
from basad_cli.model.refit.cox import cox_regression, partial_likelihood
from basad_cli.model.refit.design import jackknife_error, jackknife_sets
from basad_cli.model.refit.newton import normal_hazard
from basad_cli.model.skill import Skill, concordant_share
from basad_cli.options import Options
from basad_cli.phrases import Flag
from basad_cli.prepare.covariates import labels
from basad_cli.prepare.design import Design
from basad_cli.prepare.follow_up import FollowUp
from basad_cli.prepare.scale import ResponseScale

MIN_EVENTS = 3
"""A response with fewer events is refused."""
FEW_EVENTS = 10
"""One with fewer than this draws a warning."""
NORMAL_QUANTILE = 1.959964
"""The standard errors on each side of a 95% interval."""
WORDS = replace(
    gaussian.WORDS,
    predicted="the risk and the median {response} for {n}, {how}, with 95% intervals",
    higher="longer {response}, so a lower risk",
    lower="shorter {response}, so a higher risk",
    effect_axis="in log time",
    effect_remark=" A positive effect means a longer time to the event.",
    trait="survival ({response})",
    followers=("going with a higher risk", "going with a lower risk"),
    follower_effect="Log hazard ratio per unit of {scale}",
    modelled="log {response}",
    panel="times",
    panel_remark="Dots are events, and open triangles censored times, which are lower bounds",
    held_out="curves",
    subject="{response} ({n_events:,} events; the other times were right-censored)",
    regression="log-normal accelerated failure time",
    scaled="Genes and the log times",
    sampler="a collapsed Gibbs sampler with swap moves, in which each censored log time is a latent value",
    searches=False,
    refit="censored normal regression",
    lasso="Cox lasso",
    screened_against=", with each censored log time at its expected value given the covariates",
    outlying="The time lies far from the fit in",
    diffuse="Many genes together predict {response}, and no single one need stand out",
    fit_remark=(
        " Both are on log time. Censored samples are not drawn, and since those tend to outlive their predictions, "
        "the points lie mostly below zero."
    ),
    cutoff="is in the group at low risk, and any other in that at high risk",
    cutoff_method="at the median of",
    from_score="The median {response} is exp(score), and its 95% interval is exp(score ± {half_width}).",
)


class Survival(gaussian.Gaussian):
    """An outcome is a row (time, event). Given its censored values, log time is a continuous response."""

    name = "survival"
    likelihood = LIKELIHOODS["censored"]
    words = WORDS
    header = "risk\tmedian"
    rivals = ("lasso",)
    default_rivals = ("lasso",)
    datafit = "cox"

    def suits(self, observed: Observed, options: Options) -> bool:
        return observed.event is not None

    def outcomes(self, observed: Observed, positive: str | None, classes: dict[str, str]) -> Floats:
        return _read_outcomes(observed, positive)[0]

    def reread(self, observed: Observed, coding: FitCoding, positive: str | None) -> Reread:
        event = observed.event
        assert event is not None
        choice = event_as_in_fit(event, coding) if positive is None else choose_event(event, positive)
        outcomes = self.outcomes(observed, choice.level, coding.classes)
        messages = [
            how_read(observed, f"a survival time: {_event_counts(event, choice.level, _events(outcomes))}")
        ]
        if choice.guessed:
            messages.append(guess_warning(event, choice.level))
        if observed.follow_up:
            messages += _follow_up_messages(observed.follow_up, _events(outcomes))
        return Reread(outcomes, messages)

    def code(self, observed: Observed, design: Design, options: Options) -> Response:
        refuse_continuous_options(options, "a survival response")
        if design.follow_up:
            observed = replace(observed, follow_up=design.follow_up.at(design.samples))
        outcomes, level = _read_outcomes(observed, options.positive)
        events = _events(outcomes)
        if events.sum() < MIN_EVENTS:
            raise BasadError(
                f"{observed.where} has {counted(int(events.sum()), 'event')}, and at least {MIN_EVENTS} are needed."
            )
        values = _log_times(outcomes)
        target, scale = observed.standardised(design, values)
        modelled = target
        slack = np.full(len(values), np.nan)
        if not events.all():
            # Screening and the chains start from each censored time's expectation, given the covariates.
            slack, sigma = _expected_excess((values - values.mean()) / scale, events, design)
            scale *= sigma
            values = values + scale * np.nan_to_num(slack)
            target, spread = observed.standardised(design, values)
            modelled = target * spread / scale
        return Response(
            name=observed.name,
            family=self,
            given=outcomes,
            values=values,
            screening_target=target,
            modelled=modelled,
            scale=scale,
            centre=float(values.mean() / scale),
            slack=slack,
            event=level,
        )

    def resistant(self, response: Response, design: Design) -> Response:
        if _events(response.given).all():
            return super().resistant(response, design)
        winsorised = np.clip(response.modelled, -gaussian.WINSOR_LIMIT, gaussian.WINSOR_LIMIT)
        target = design.covariates.residuals(winsorised)
        return replace(
            response, screening_target=target / math.sqrt(target @ target / design.covariates.degrees)
        )

    def for_refit(self, y: Floats, rescaling: ResponseScale, n_levels: int) -> RefitResponse:
        logs = _log_times(y)
        return RefitResponse(
            values=(logs - logs.mean()) / logs.std(),
            slack=np.where(_events(y), np.nan, 0),
            scale=float(logs.std()),
            centre=float(logs.mean() / logs.std()),
        )

    def gene_test(self, response: Response, design: Design, used: Bools) -> GeneTest:
        groups = design.group_design(response.values).intercepts
        y = response.given
        return CoxScoreTest(_times(y), _events(y), design.covariates.standardised, groups, used)

    def messages(self, response: Response, design: Design, options: Options) -> Iterator[Message]:
        events = _events(response.given)
        assert design.event is not None
        event = Observed.of(design.dataset, design.event, design.samples)
        choice = choose_event(event, options.positive)
        yield from _how_read(response, event, choice.level)
        if choice.guessed:
            yield guess_warning(event, choice.level)
        if design.follow_up:
            yield from _follow_up_messages(design.follow_up.at(design.samples), events)
        if events.sum() < FEW_EVENTS:
            yield warning(
                "few-events",
                f"With only {events.sum()} events, the data say very little about any gene. "
                "Take any finding as a lead.",
            )
        for trait in design.traits[1:]:
            found = np.array(labels(trait, design.samples))
            levels = set(found.tolist())
            has_levels = isinstance(trait.values, list) or len(levels) == 2
            if has_levels and (empty := sorted(levels.difference(found[events].tolist()))):
                yield warning(
                    "level-without-events",
                    f"No sample with {trait.name!r} = {listing(empty)} has an event. The size of that effect, and "
                    "those samples' predicted times, mean only 'longer than was followed'.",
                )

    def effects(self, response: Response, columns: Floats, groups: Ints | None) -> dict[str, Floats]:
        """Hazard ratios with their 95% intervals, from a Cox regression on all the columns together."""
        times = _times(response.given)
        events = _events(response.given)
        spreads = columns.std(axis=1)
        columns = (columns - columns.mean(axis=1, keepdims=True)) / spreads[:, None]
        log_ratios, errors = cox_regression(columns, times, events)
        if groups is not None:
            kept_sets = [~left_out for left_out in jackknife_sets(groups) if events[~left_out].any()]
            estimates = [cox_regression(columns[:, kept], times[kept], events[kept])[0] for kept in kept_sets]
            errors = jackknife_error(np.array(estimates))
        with np.errstate(over="ignore"):
            return {
                "hazard_ratio": np.exp(log_ratios / spreads),
                "hazard_lower": np.exp((log_ratios - NORMAL_QUANTILE * errors) / spreads),
                "hazard_upper": np.exp((log_ratios + NORMAL_QUANTILE * errors) / spreads),
            }

    def against_fit(self, response: Response, predicted: Floats) -> tuple[Floats, Floats]:
        fitted = -predicted
        return fitted, np.where(_events(response.given), _log_times(response.given) - fitted, np.nan)

    def plotted(self, response: Response) -> tuple[Floats, Bools]:
        return _log_times(response.given), ~_events(response.given)

    def predictions(self, predictive: Predictive) -> Floats:
        """The risk: minus the expected log time."""
        return -predictive.mean

    def columns(
        self, predictive: Predictive, rescaling: ResponseScale, classes: Mapping[str, str]
    ) -> Columns:
        logs = zip(("median", "lower", "upper"), gaussian.centre_and_interval(predictive), strict=True)
        # Above 700, the exponential overflows.
        times = {name: np.exp(np.minimum(values, 700)).tolist() for name, values in logs}
        return {"risk": self.predictions(predictive).tolist(), **times}

    def residuals(self, y: Floats, predicted: Floats) -> Floats:
        """Minus the martingale residuals of a Cox regression on the predicted risk."""
        risks = (predicted - predicted.mean()) / (predicted.std() + 1e-12)
        slope = cox_regression(risks[None], _times(y), _events(y))[0][0] if np.ptp(predicted) else 0.0
        return -partial_likelihood(_times(y), _events(y), slope * risks)[1]

    def cutoff(self, y: Floats, scores: Floats) -> float | None:
        return float(np.median(scores))

    def verdicts(self, above: Floats, classes: Mapping[str, str]) -> Columns:
        """The linear predictor is a log time, so the samples above the cut-off are at low risk."""
        return {"risk_group": named_sides(above, "high", "low")}

    def assess(self, cohort: Predicted) -> Assessment:
        return assess_survival(cohort, _times(cohort.y), _events(cohort.y))

    def without_genes(self, y: Floats, n_levels: int) -> Floats:
        return np.zeros(())

    def scores(self, y: Floats, predicted: Floats) -> dict[str, float]:
        return {"c_index": concordance(_times(y), _events(y), predicted)}

    def skill(self, y: Floats, predicted: Floats, baseline: Floats, groups: Ints, z: float) -> Skill:
        return concordant_share("c_index", -_times(y), _events(y), predicted, baseline, groups, z)

    def loss(self, y: Floats, predicted: Floats) -> float:
        return -partial_likelihood(_times(y), _events(y), predicted)[0] / len(y)

    def strata(self, y: Floats) -> Ints:
        return _events(y).astype(np.int64)

    def test_size(self, n: int) -> int:
        # A C-index needs more than the few that serve a squared error.
        return max(2, round(n / 5))


def _read_outcomes(observed: Observed, positive: str | None) -> tuple[Floats, str]:
    """The rows (time, event), and the level of the event column that was taken for the event."""
    event = observed.event
    times = observed.quantities
    if event is None:
        raise UsageError(
            f"{observed.where} is a survival time: name its event column with ", Flag("event"), "."
        )
    if times is None:
        raise BasadError(f"{observed.where} holds text ({listing(observed.levels)}), and must be a time.")
    level = choose_event(event, positive).level
    events = event.marks(event.alike(level))
    if observed.follow_up:
        # A censored sample was free of the event until the later of its times.
        times = np.where(events, times, np.fmax(times, observed.follow_up.last_seen_times))
    if times.min() < 0:
        raise BasadError(
            f"{observed.where} is {times.min():g} in sample {observed.samples[times.argmin()]!r}, and a time "
            "cannot be negative. Mend it, or ",
            MARK_MISSING,
            ".",
        )
    return np.column_stack([times, events]), level


def _expected_excess(logs: Floats, events: Bools, design: Design) -> tuple[Floats, float]:
    """Under a censored regression on the covariates alone: how many σ each censored log time is expected to lie
    above its bound (NaN for an event), and that σ."""
    fixed = design.covariates.standardised
    fit = censored_regression(fixed, logs, events, np.full(len(fixed), COVARIATE_VARIANCE))
    sigma = math.sqrt(fit.noise)
    margin = (fit.coefficients @ fixed - logs) / sigma
    excess = np.clip(margin + normal_hazard(margin), 1e-3, HEADROOM / 2)
    return np.where(events, np.nan, excess), sigma


def _event_counts(event: Observed, level: str, events: Bools) -> str:
    """Which level is the event, with the numbers of events and of censored samples."""
    n_events = int(events.sum())
    text = f"{event.name!r} = {level!r} is the event ({counted(n_events, 'sample')}), "
    text += f"and {len(events) - n_events:,} are censored"
    other_levels = event.levels_in(~events)
    return f"{text} ({listing(other_levels, 8)})" if len(other_levels) > 1 else text


def _follow_up_messages(follow_up: FollowUp, events: Bools) -> Iterator[Message]:
    """How the two columns of times were joined, and whether they fit the events."""
    response = follow_up.response.name
    last_seen = follow_up.last_seen.name
    followed = int(np.count_nonzero(~events & ~np.isnan(follow_up.last_seen_times)))
    yield note(
        "follow-up",
        f"The events' times are from {response!r}, and {last_seen!r} has those of "
        f"{counted(followed, 'censored sample')}.",
    )
    if undated := int(np.count_nonzero(events & np.isnan(follow_up.event_times))):
        problem = (
            f"{response!r} lacks the time of {counted(undated, 'event')}, for which {last_seen!r} stands in"
        )
    elif not followed and not events.all():
        problem = f"No censored sample has a time in {last_seen!r}"
    else:
        return
    yield warning(
        "doubtful-follow-up",
        f"{problem}. Check which level is the event, and that the response has the times of the events and ",
        Flag("follow_up"),
        " those of the others.",
    )


def _how_read(response: Response, event: Observed, level: str) -> Iterator[Message]:
    yield note(
        "survival-response",
        f"Survival: {_event_counts(event, level, _events(response.given))}. A positive coefficient means a longer "
        "time. If the event is another level, give ",
        Flag("positive"),
        ".",
    )
    if zeros := int(np.count_nonzero(_times(response.given) == 0)):
        yield note(
            "zero-times",
            f"A time of zero ({counted(zeros, 'sample')}) counts as half the shortest other time.",
        )


def _times(outcomes: Floats) -> Floats:
    return outcomes[:, 0]


def _events(outcomes: Floats) -> Bools:
    return np.asarray(outcomes[:, 1] == 1)


def _log_times(outcomes: Floats) -> Floats:
    """A time of zero is taken as half the shortest other, which holds in any unit."""
    times = _times(outcomes)
    return np.log(np.where(times > 0, times, times[times > 0].min() / 2))
